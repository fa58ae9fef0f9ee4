import math
from types import SimpleNamespace

import pytest

import mulligan
from mulligan.controller.policies.dynamic import DynamicPolicy
from mulligan.controller.policies.index import IndexPolicy
from mulligan.engine.replay import Recording, Replayer, Tape


def stops(policy, prediction, count, deadline=10**6):
    episode, spent, found = policy.start(), 0, []
    observer = SimpleNamespace(predict=lambda predictor, horizon: prediction)
    while len(found) < count:
        reached, (check, cutoff) = 0, episode.start_run(spent)
        while check < min(cutoff, deadline):
            reached, (check, cutoff) = check, episode.review(check, observer)
        found.append(max(reached, cutoff))
        spent += found[-1]
    return found


def test_wu_policies():
    assert stops(DynamicPolicy(horizon=8), 1, 2) == [8, 8]
    assert stops(DynamicPolicy(horizon=8), 0, 1) == [math.inf]
    assert stops(DynamicPolicy(horizon=8, first_cutoff=1, limit=50), 0, 5) == [1, 2, 4, 50, 50]
    assert stops(DynamicPolicy(horizon=8, first_cutoff=1, predicts=False), 0, 5) == [1, 2, 4, 8, 8]


def test_index_grows_patient_with_an_instance_that_always_looks_long():
    policy = IndexPolicy(checks=[10, 20], usual=[0, 0], centring=0, tilt=0, restart_value=100, patience=1)
    assert stops(policy, math.log(125), 6) == [10, 10, 10, 40, 40, 40]


def test_index_judges_against_earlier_runs():
    usual = [math.log(50)] * 2
    policy = IndexPolicy(checks=[10, 20], usual=usual, centring=1, tilt=0, restart_value=100, patience=1e-9)
    assert stops(policy, math.log(180), 3) == [10, 10, 20]


def test_glue_restarts_when_recent_clauses_are_worse():
    run = next(mulligan.Controller(mulligan.load("glue:10,1.1")))
    assert not run.report(10, glue=5.4, glue_slow=5)
    assert not run.report(19, glue=5.6)
    assert run.report(20)


def test_the_level_at_the_first_checkpoint_carries_over_to_later_ones():
    def stopped(standing):
        usual = [math.log(50)] * 2
        policy = IndexPolicy(checks=[10, 20], usual=usual, standing=standing, tilt=0, restart_value=100, patience=1e-9)
        return stops(policy, math.log(180), 3)

    # After two runs the level is half of log(180 / 50), which brings 180 down to 95.
    assert stopped([1, 1]) == [10, 10, 40]
    assert stopped([1, 0]) == [10, 10, 20]


def test_an_event_is_judged_by_its_line_and_the_effort_spent():
    event = ("estimate", 70, math.log(100), -math.log(2))  # each unit more halves the index
    policy = IndexPolicy(checks=[1e9], usual=[0], tilt=0, restart_value=100, patience=1, event_checks=[event])
    controller = mulligan.Controller(policy)
    assert next(controller).report(60, estimate=69)
    assert next(controller).report(60, estimate=69)  # 200 against 160
    assert not next(controller).report(60, estimate=69)  # against 220


@pytest.mark.parametrize(("takes_turns", "pause", "effort"), [(True, 8, 50), (True, 0, None), (False, 8, None)])
def test_a_waiting_run_goes_on_once_its_index_is_the_least(takes_turns, pause, effort):
    """A restart is worth 10 + the effort spent. Only the second run can succeed, and its index is 35."""

    class Foretold(Tape):
        def __init__(self, index):
            self.index = index

        def predict(self, predictor, horizon):
            return math.log(self.index)

    runs = [Recording(Foretold(index), 30 if index == 35 else math.inf, "solved") for index in (39, 35, *[1e6] * 9)]
    policy = IndexPolicy(checks=[10, 100], usual=[0, 0], tilt=0, restart_value=10, patience=1, takes_turns=takes_turns)
    episode = Replayer(policy, runs, 1000, pause=pause)
    assert (episode.play() and episode.effort) == effort
