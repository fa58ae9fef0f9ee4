import itertools
import math
import os
import pty
import random
import signal
import subprocess
import sys
import threading
import time

import pytest

import mulligan
from mulligan import MulliganError, best
from tests.engine.toys import Census, descent, floor_of, plain_seeds, run_threads

POLICIES = pytest.mark.parametrize("policy", [None, "none", "lowest:loss"])
quiet = pytest.mark.filterwarnings("ignore::mulligan.MulliganWarning")


@pytest.mark.parametrize("runs", [1, 7])
def test_without_a_policy_it_is_the_plain_loop(runs):
    made = []

    def fit(run):
        made.append((run.seed, threading.current_thread()))
        return descent(run, steps=10 + run.seed % 50)

    result, seeds = best(fit, "lowest:loss", runs=runs, policy="none", seed=3), plain_seeds(runs, 3)
    winner = min(seeds, key=floor_of)
    assert made == [(seed, threading.current_thread()) for seed in seeds]
    assert (result.solution, result.seed, result.signals) == (winner, winner, {"loss": floor_of(winner)})
    assert (result.started, result.finished, result.solved) == (runs, runs, False)
    assert result.effort == sum(10 + seed % 50 for seed in seeds)


@pytest.mark.parametrize("pause", [None, 0])
@pytest.mark.parametrize("runs", [1, 2, 10])
def test_the_counts_are_those_of_the_runs_and_the_budget_holds(runs, pause):
    begun, finished, steps = set(), [], itertools.count()

    def fit(run):
        begun.add(run.seed)
        for step in range(1, 41):
            next(steps)
            if run.report(step, loss=floor_of(run.seed) + (40 - step) / 40):
                return None
        finished.append(run.seed)
        return run.seed

    result = best(fit, "lowest:loss", runs=runs, pause=pause)
    assert (result.started, result.finished, result.effort) == (len(begun), len(finished), next(steps))
    assert result.solution == result.seed == min(finished, key=floor_of)
    assert 40 * runs <= result.effort <= 40 * (runs + 8)
    assert f"{len(begun)} runs started, {len(finished)} finished" in str(result)


def test_turns_find_better_optima_than_the_plain_loop():
    def mean_loss(policy):
        return sum(best(descent, "lowest:loss", runs=20, seed=n, policy=policy).signals["loss"] for n in range(15))

    assert mean_loss(None) < mean_loss("none")


def test_highest_mirrors_lowest():
    def climb(run):
        for step in range(1, 41):
            if run.report(step, score=-floor_of(run.seed) - (40 - step) / 40):
                return None
        return run.seed

    low, high = best(descent, "lowest:loss", runs=10), best(climb, "highest:score", runs=10)
    assert (high.solution, high.effort, high.started) == (low.solution, low.effort, low.started)
    assert best(climb, "highest:score", target=-0.05).signals["score"] >= -0.05


def test_found_counts_the_runs_at_the_best_optimum():
    def fit(run):
        run.report(1, loss=5 + run.seed % 3 + 1e-7 * floor_of(run.seed))
        return run.seed

    result = best(fit, "lowest:loss", runs=30, policy="none")
    assert result.found == sum(seed % 3 == 0 for seed in plain_seeds(30))


@POLICIES
def test_a_deadline_limits_the_effort(policy):
    result = best(descent, "lowest:loss", deadline=1000, policy=policy)
    assert result.effort == 1000 and result.signals == {"loss": floor_of(result.solution)}


def test_a_deadline_can_be_by_the_clock():
    result = best(descent, "lowest:loss", deadline="0.5s")
    assert result.seconds >= 0.5 and result.signals == {"loss": floor_of(result.solution)}


def test_a_stopped_run_is_no_result():
    def fit(run):
        descent(run)
        return "half done"

    with pytest.warns(mulligan.MulliganWarning, match="before the deadline"):
        result = best(fit, "lowest:loss", deadline=30)
    assert (result.solution, result.seed, result.finished) == (None, None, 0)


@POLICIES
@pytest.mark.parametrize("goal", [{"target": 0.02}, {"target": "loss<0.02"}, {"require": "loss<=0.02"}])
def test_a_run_that_meets_the_goal_goes_to_its_end_and_wins(goal, policy):
    result = best(descent, "lowest:loss", policy=policy, **goal)
    assert result.solved and result.signals["loss"] == floor_of(result.solution) <= 0.02


def test_a_goal_that_is_missed_leaves_the_best():
    result = best(descent, "lowest:loss", target=-1, runs=5, policy="none")
    assert not result.solved and result.solution == min(plain_seeds(5), key=floor_of)


def test_a_fit_that_calls_finish_does_not_end_the_search():
    def fit(run):
        solution = descent(run)
        run.finish()
        return solution

    result = best(fit, "lowest:loss", runs=9, policy="none")
    assert (result.solution, result.finished, result.solved) == (min(plain_seeds(9), key=floor_of), 9, False)


@pytest.mark.parametrize("solution", [0, False, [], {"success": False}])
def test_anything_but_none_is_a_solution(solution):
    assert best(lambda run: descent(run) and solution, "lowest:loss", runs=2).solution == solution


@POLICIES
@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_a_run_whose_loss_is_not_finite_never_wins(bad, policy):
    def fit(run):
        if run.seed % 2:
            return descent(run)
        return None if run.report(1, loss=-5) or run.report(2, loss=bad) else "diverged"

    result = best(fit, "lowest:loss", runs=20, policy=policy)
    assert result.signals == {"loss": floor_of(result.solution)} and result.solution % 2


@quiet
@POLICIES
def test_some_crashes_cost_only_their_own_runs(policy):
    def fit(run):
        return descent(run) if run.seed % 2 else 1 / 0

    assert best(fit, "lowest:loss", runs=12, policy=policy).solution % 2


@POLICIES
def test_a_result_outlives_a_fit_that_breaks_for_good(policy):
    finished = []

    def fit(run):
        if finished:
            raise OSError("the disk is gone")
        if solution := descent(run):
            finished.append(solution)
        return solution

    with pytest.warns(mulligan.MulliganWarning, match="the disk is gone"):
        assert best(fit, "lowest:loss", runs=1000, policy=policy).solution == min(finished, key=floor_of)


LIMITS = pytest.mark.parametrize("limit", [{"runs": 1}, {"runs": 5}, {"runs": 10**6}, {"target": 0.5}])


@quiet
@POLICIES
@LIMITS
@pytest.mark.parametrize("steps", [lambda seed: 0, lambda seed: 30, lambda seed: seed % 90], ids=["0", "30", "any"])
def test_a_fit_that_always_raises_is_an_error(steps, limit, policy):
    def fit(run):
        for step in range(1, steps(run.seed) + 1):
            if run.report(step, loss=1 + floor_of(run.seed)):
                return
        raise ValueError("singular matrix")

    with pytest.raises(MulliganError, match="ValueError: singular matrix"):
        best(fit, "lowest:loss", policy=policy, **limit)
    assert not run_threads()


@quiet
@POLICIES
@LIMITS
@pytest.mark.parametrize(
    "fit",
    [lambda run: None, lambda run: descent(run) and None, lambda run: run.report(1, loss=math.nan) or 1],
    ids=["silent", "no return", "nan"],
)
def test_a_fit_that_never_gives_a_result_is_an_error(fit, limit, policy):
    with pytest.raises(MulliganError, match="returned None or had no finite 'loss'"):
        best(fit, "lowest:loss", policy=policy, **limit)


@quiet
def test_a_misspelt_signal_is_named():
    with pytest.raises(MulliganError, match=r"without reporting 'cost' \(its signals: loss\)"):
        best(descent, "lowest:cost", runs=3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "never end"),
        ({"deadline": math.inf}, "never end"),
        ({"runs": 0}, "runs must be"),
        ({"runs": 2.5}, "runs must be"),
        ({"runs": math.inf}, "runs must be"),
        ({"runs": "5"}, "runs must be"),
        ({"runs": 5, "jobs": 0}, "jobs must be"),
        ({"runs": 5, "jobs": 1.5}, "jobs must be"),
        ({"runs": 5, "pause": -1}, "pause must be"),
        ({"deadline": -1}, "deadline"),
        ({"target": 1, "require": "loss<1"}, "one of them"),
    ],
)
def test_bad_arguments_are_refused(keywords, message):
    with pytest.raises(MulliganError, match=message):
        best(descent, "lowest:loss", **keywords)


def test_a_fit_with_the_wrong_arguments_is_told_so():
    with pytest.raises(MulliganError, match="missing 1 required positional argument"):
        best(lambda instance, run: None, "lowest:loss", runs=3)


def test_a_fit_may_raise_to_stop_its_library():
    def fit(run):
        return descent(run) or 1 / 0

    result, expected = best(fit, "lowest:loss", runs=20), best(descent, "lowest:loss", runs=20)
    assert (result.solution, result.effort) == (expected.solution, expected.effort)


@POLICIES
@pytest.mark.parametrize("struck", [threading.main_thread, threading.current_thread])
@pytest.mark.timeout(60)
def test_ctrl_c_hands_over_the_best_so_far(policy, struck):
    """The system may give a signal to any thread, and then nothing wakes the main one."""
    finished, census = [], Census()

    def fit(run):
        with census:
            if len(finished) == 3:
                finished.append(None)
                time.sleep(0.05)  # until the main thread sleeps
                signal.pthread_kill(struck().ident, signal.SIGINT)
            while None in finished and not run.report(run.effort):
                time.sleep(0.001)
            if solution := descent(run):
                finished.append(solution)
            return solution

    with pytest.raises(KeyboardInterrupt) as caught:
        best(fit, "lowest:loss", runs=10**6, policy=policy)
    assert caught.value.result.solution == min(filter(None, finished), key=floor_of)
    assert (census.alive, run_threads()) == (0, [])


def test_the_same_seed_gives_the_same_search_and_none_draws_one():
    first, again, drawn = (best(descent, "lowest:loss", runs=5, seed=seed) for seed in (4, 4, None))
    assert (first.seed, first.effort) == (again.seed, again.effort) and drawn.seed != first.seed


def test_best_leaves_the_global_generator_alone():
    random.seed(1)
    state = random.getstate()
    best(descent, "lowest:loss", runs=5)
    assert random.getstate() == state


@pytest.mark.slow
def test_progress_shows_on_a_terminal_and_is_wiped(capfd):
    script = (
        "import mulligan; from tests.engine.toys import descent; mulligan.best(descent, 'lowest:loss', deadline='1s')"
    )
    ours, theirs = pty.openpty()
    subprocess.run([sys.executable, "-c", script], stderr=theirs, check=True, timeout=120)
    *lines, wiped, rest = os.read(ours, 4096).decode().split("\r")
    os.close(ours)
    os.close(theirs)
    assert lines[-1].startswith("mulligan: ") and "finished, best loss " in lines[-1]
    assert (wiped, rest) == (" " * len(lines[-1].rstrip()), "")
    best(descent, "lowest:loss", deadline="0.3s")
    assert capfd.readouterr().err == ""


@pytest.mark.filterwarnings("error")
def test_a_fit_that_ignores_its_seed_is_warned_of_but_not_one_that_always_finds_the_optimum():
    def fit(run, seed):
        for step in range(1, 10 + seed % 50):
            if run.report(step, loss=max(0, 5 - step)):
                return None
        return seed

    with pytest.warns(mulligan.MulliganWarning, match="the same length and result; check that each uses run.seed"):
        best(lambda run: fit(run, 0), "lowest:loss", runs=10)
    assert best(lambda run: fit(run, run.seed), "lowest:loss", runs=10).found > 5
