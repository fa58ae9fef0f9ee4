import itertools
import math
import pickle
import random

import numpy as np
import pytest

import mulligan
from mulligan.analysis import expected_effort
from mulligan.controller.standings import REMEMBERED, Checkpoint
from mulligan.evaluation.replay import Replay
from mulligan.runs import Run, RunSet, Trace
from mulligan.runs.run_table import RunTable

STUCK = math.inf


def episode(policy, draw, seed, step=1.0, deadline=None):
    """`draw(random)` gives a run's length, whether it then succeeds, and its signal as a function of effort."""
    controller = mulligan.Controller(mulligan.load(policy), deadline, seed)
    for run in controller:
        length, succeeds, signal = draw(random.Random(run.seed))
        steps = 1
        while steps < length and not run.report(steps * step, x=signal(steps)):
            steps = max(steps + 1, math.ceil(min(run.next_check, 2 * steps * step) / step))
        if not run.stopped:
            (run.finish if succeeds else run.fail)(length * step)
    return controller


def mean_effort(policy, draw, episodes=60, **more):
    return np.mean([episode(policy, draw, seed, **more).effort for seed in range(episodes)])


def one_in_twenty(signal):
    """That many runs finish at 100, and the others never. `signal(luck, effort, random)` is low for the lucky."""

    def draw(own):
        luck = own.random()
        return 100 if luck < 0.05 else STUCK, True, lambda effort: signal(luck, effort, own)

    return draw


BEST_STATIC = 2000  # twenty runs, cut off at 100
LUBY = expected_effort({100: 0.05}, "luby:1", deadline=1e8).mean_effort
TELLING = {
    "from the start": lambda luck, effort, own: luck + own.gauss(0, 0.05),
    "in two values": lambda luck, effort, own: int(luck > 0.1),
    "in few values": lambda luck, effort, own: int(5 * luck),
    "after resting": lambda luck, effort, own: 7 if effort < 8 else luck + 1 / effort,
    "after missing": lambda luck, effort, own: None if effort < 8 else luck + 1 / effort,
    "with gaps": lambda luck, effort, own: math.nan if own.random() < 0.2 else luck + 1 / effort,
}
USELESS = {
    "reversed": lambda luck, effort, own: -luck + own.gauss(0, 0.05),
    "noise": lambda luck, effort, own: own.random(),
    "constant": lambda luck, effort, own: 3,
    "the same in every run": lambda luck, effort, own: effort,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", TELLING)
def test_a_telling_signal_costs_a_fraction_of_luby(kind):
    assert mean_effort("lowest:x", one_in_twenty(TELLING[kind])) < LUBY / 4


def test_a_sharp_signal_beats_the_best_static_schedule():
    assert mean_effort("lowest:x", one_in_twenty(TELLING["from the start"])) < BEST_STATIC


@pytest.mark.slow
@pytest.mark.parametrize("kind", USELESS)
def test_a_useless_signal_costs_little_more_than_luby(kind):
    assert mean_effort("lowest:x", one_in_twenty(USELESS[kind]), 40, deadline=1e8) < 1.5 * LUBY


def test_runs_that_hang_at_both_extremes_of_the_signal_do_not_stop_it():
    draw = one_in_twenty(lambda luck, effort, own: (luck + 0.475) % 1 + 1 / effort)
    assert all(episode("lowest:x", draw, seed, deadline=1e7).solved for seed in range(5))


@pytest.mark.parametrize("step", [2.0**-30, 2.0**-7, 2.0**30])
def test_the_unit_makes_no_difference(step):
    draw = one_in_twenty(TELLING["from the start"])
    assert mean_effort("lowest:x", draw, 10, step=step) == pytest.approx(step * mean_effort("lowest:x", draw, 10))


def test_highest_mirrors_lowest():
    low, high = (one_in_twenty(lambda luck, effort, own, sign=sign: sign * luck) for sign in (1, -1))
    assert mean_effort("lowest:x", low, 10) == mean_effort("highest:x", high, 10)


@pytest.mark.slow
def test_it_finds_a_distant_scale_in_few_restarts():
    controller = episode("lowest:x", lambda own: (2**26, True, lambda effort: own.random()), 0)
    assert controller.solved and controller.restarts < 50_000 and controller.effort < 40 * 2**26


@pytest.mark.slow
def test_a_signal_that_makes_each_run_look_worse_than_the_last_cannot_stop_a_complete_solver():
    clock = iter(range(10**9))

    def draw(own):
        return 300, True, lambda effort: next(clock) * (-1) ** effort.bit_length()

    assert episode("lowest:x", draw, 0, deadline=1e7).solved


def test_checkpoints_that_show_only_noise_are_dropped():
    policy = mulligan.load("lowest:x")
    controller, lengths = mulligan.Controller(policy, 300_000), []
    for run in controller:
        own, effort = random.Random(run.seed), 1
        luck = own.random()
        while not run.report(effort, x=own.random() if effort < 64 else luck + 1 / effort):
            effort = math.ceil(run.next_check)
        lengths.append(effort)
    late = np.array(lengths[-300:])
    assert late[late < 64].sum() < 0.2 * late.sum()  # Luby's would spend over a third there


def placements(count=400, estimate_at=300, length=1000):
    """Each run prints one estimate on the way. It succeeds if its quality is in the best tenth."""
    own, runs = np.random.default_rng(1), []
    for seed, quality in enumerate(own.normal(size=count)):
        trace = Trace(np.array([estimate_at]), ("x",), np.array([[quality + own.normal(0, 0.6)]]))
        runs.append(Run("chip", seed, length, quality > 1.28, trace, outcome="failed"))
    return RunTable.of(RunSet(runs))


def test_an_estimate_is_judged_when_it_arrives():
    table = placements()
    replay, stops = Replay(table, 1e7), []
    replay.on_stop = lambda spent, stop: stops.append(stop)
    effort = replay.outcomes(mulligan.load("highest:x"), 200).effort.mean()
    assert effort < 0.7 * table.lengths.sum() / table.solved.sum()
    assert stops.count(300) > len(stops) / 2


def test_an_estimate_at_the_very_end_stops_next_to_nothing():
    table = placements(estimate_at=990)
    efforts = [Replay(table, 1e7).outcomes(mulligan.load(each), 200).effort.mean() for each in ("lowest:x", "none")]
    assert efforts[0] < 1.15 * efforts[1]


def test_live_control_sees_an_event_between_checkpoints():
    stops = set()
    for run in mulligan.Controller(mulligan.load("highest:x"), 30_000):
        for effort in range(10, 1000, 10):
            if run.report(effort, **({"x": run.seed} if effort == 300 else {})):
                stops.add(effort)
                break
        run.fail()
    assert 300 in stops


def test_a_signal_that_never_comes_is_named_and_the_solver_still_finishes():
    with pytest.warns(mulligan.MulliganWarning, match="'x'"):
        assert episode("lowest:x", lambda own: (10**7, True, lambda effort: None), 0).solved


def test_memory_is_bounded():
    def size(deadline):
        controller = episode("lowest:x", lambda own: (8, False, lambda effort: own.random()), 0, deadline=deadline)
        return len(pickle.dumps(controller._episode))

    assert size(40_000) < 1.1 * size(20_000)


def test_a_standing_is_the_place_among_the_latest_values():
    checkpoint = Checkpoint()
    assert [checkpoint.standing(value) for value in (5, 9, 1, 7)] == [0.5, 1.5 / 2, 0.5 / 3, 2.5 / 4]
    for _ in range(REMEMBERED):
        checkpoint.standing(100)
    assert checkpoint.standing(50) == 0.5 / (REMEMBERED + 1)


def test_jobs_share_what_they_have_seen():
    def goes_on(episode, x):
        run = mulligan.ActiveRun(1, episode.start_run(0), events=("x",), review_event=episode.review_event)
        return not run.report(1, x=x)

    policy, alone, listener = (mulligan.load("lowest:x"), *(mulligan.load("lowest:x").start() for _ in range(2)))
    teller = policy.start_under(mulligan.Conditions(tell=listener.hear))
    for episode, values in ((teller, [1, 2, 3, 4]), (alone, [9, 8]), (listener, [9, 8])):
        for x in values:
            goes_on(episode, x)
    assert (goes_on(alone, 7), goes_on(listener, 7)) == (True, False)


@pytest.mark.parametrize("text", ["lowest", "highest:", "lowest: "])
def test_the_signal_must_be_named(text):
    with pytest.raises(mulligan.MulliganError, match="lowest:loss"):
        mulligan.load(text)


def test_a_signal_keeps_its_case_and_punctuation():
    assert mulligan.load("Highest:Fmax/clk:0").signals == ("Fmax/clk:0",)


@pytest.mark.parametrize(("second_report", "kept"), [(2, 1 / 2), (4, 1 / 4), (8, 1 / 8), (64, 1 / 8)])
def test_the_first_report_keeps_half_for_each_doubling_until_the_next(second_report, kept):
    went_on = []
    for run in itertools.islice(mulligan.Controller(mulligan.load("lowest:loss")), 400):
        start = random.Random(run.seed).random()
        went_on.append(not run.report(1, loss=start))
        if went_on[-1]:
            run.report(second_report, loss=start / 2)
        run.fail()
    assert np.mean(went_on) == pytest.approx(kept, rel=0.3)
