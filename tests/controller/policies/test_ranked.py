"""`lowest:` and `highest:` in a loop of the user's own. test_turns.py tests the rule behind them by replay."""

import itertools
import math
import pickle
import random

import numpy as np
import pytest

import mulligan
from mulligan.analysis import expected_effort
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


def sharp(luck, effort, own):
    return luck + own.gauss(0, 0.05)


LUBY = expected_effort({100: 0.05}, "luby:1", deadline=1e8).mean_effort


def test_a_sharp_signal_costs_a_fraction_of_luby():
    assert mean_effort("lowest:x", one_in_twenty(sharp)) < LUBY / 3


def test_a_telling_signal_that_only_falls_gets_past_seeds_that_hang():
    draw = one_in_twenty(lambda luck, effort, own: luck + 1 / effort)
    assert mean_effort("lowest:x", draw, 20, deadline=1e6) < 1.5 * LUBY


@pytest.mark.slow
def test_noise_costs_little_more_than_luby():
    assert mean_effort("lowest:x", one_in_twenty(lambda luck, effort, own: own.random()), 40) < 1.5 * LUBY


@pytest.mark.parametrize(("policy", "sign"), [("lowest:x", 1), ("highest:x", -1)])
def test_it_is_the_rule_of_turns(policy, sign):
    draw = one_in_twenty(lambda luck, effort, own: sign * sharp(luck, effort, own))
    assert mean_effort(policy, draw, 10) == mean_effort("turns:lowest:x", one_in_twenty(sharp), 10)


@pytest.mark.parametrize(
    ("policy", "overlaps"),
    [("lowest:x", False), ("lenient:8", False), ("lenient:8,highest:x", False), ("turns:lowest:x", True)],
)
def test_runs_never_overlap_though_waiting_is_offered(policy, overlaps):
    going, counts = set(), []

    def solver(instance, run):
        going.add(run)
        counts.append(len(going))
        next(step for step in itertools.count(1) if run.report(step, x=run.seed))
        going.remove(run)

    mulligan.solve("any", solver=solver, policy=policy, deadline=3000, pause=8)
    assert (len(counts) > 2, max(counts) > 1) == (True, overlaps)


@pytest.mark.slow
def test_runs_that_hang_at_both_extremes_of_the_signal_do_not_stop_it():
    draw = one_in_twenty(lambda luck, effort, own: (luck + 0.475) % 1 + 1 / effort)
    assert all(episode("lowest:x", draw, seed, deadline=1e7).solved for seed in range(5))


@pytest.mark.slow
def test_a_reversed_signal_does_not_stop_it_where_most_seeds_hang():
    draw = one_in_twenty(lambda luck, effort, own: 1 / effort - luck)
    assert all(episode("lowest:x", draw, seed, deadline=1e7).solved for seed in range(5))


@pytest.mark.parametrize("step", [2.0**-30, 2.0**-7, 2.0**30])
def test_the_unit_makes_little_difference(step):
    draw = one_in_twenty(sharp)
    usual = mean_effort("lowest:x", draw, 10)
    assert mean_effort("lowest:x", draw, 10, step=step) == pytest.approx(step * usual, rel=0.1)


@pytest.mark.slow
def test_it_finds_a_distant_scale_whatever_the_signal():
    assert episode("lowest:x", lambda own: (2**14, True, lambda effort: own.random()), 0, deadline=40 * 2**14).solved


@pytest.mark.slow
def test_a_signal_that_makes_each_run_look_worse_than_the_last_cannot_stop_a_complete_solver():
    clock = iter(range(10**9))

    def draw(own):
        return 300, True, lambda effort: next(clock) * (-1) ** effort.bit_length()

    assert episode("lowest:x", draw, 0, deadline=1e7).solved


def placements(count=400, estimate_at=300, length=1000):
    """Each run prints one estimate on the way. It succeeds if its quality is in the best tenth."""
    own, runs = np.random.default_rng(1), []
    for seed, quality in enumerate(own.normal(size=count)):
        trace = Trace(np.array([estimate_at]), ("x",), np.array([[quality + own.normal(0, 0.6)]]))
        runs.append(Run("chip", seed, length, quality > 1.28, trace, outcome="failed"))
    return RunTable.of(RunSet(runs))


def test_an_estimate_on_the_way_saves_effort():
    table = placements()
    effort = Replay(table, 1e7).outcomes(mulligan.load("highest:x"), 200).effort.mean()
    assert effort < 0.95 * table.lengths.sum() / table.solved.sum()


def test_an_estimate_at_the_very_end_stops_next_to_nothing():
    table = placements(estimate_at=990)
    efforts = [Replay(table, 1e7).outcomes(mulligan.load(each), 100).effort.mean() for each in ("lowest:x", "none")]
    assert efforts[0] < 1.15 * efforts[1]


def test_live_control_sees_an_event_between_checkpoints():
    stops = set()
    for run in mulligan.Controller(mulligan.load("highest:x"), 300_000):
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


@pytest.mark.parametrize("text", ["lowest", "highest:", "lowest: "])
def test_the_signal_must_be_named(text):
    with pytest.raises(mulligan.MulliganError, match="lowest:loss"):
        mulligan.load(text)


def test_a_signal_keeps_its_case_and_punctuation():
    assert mulligan.load("Highest:Fmax/clk:0").signals == ("Fmax/clk:0",)
