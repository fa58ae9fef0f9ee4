import math
import time

import numpy as np
import pytest
from scipy.optimize import OptimizeResult

import mulligan
from mulligan.solvers.protocol import Answer
from mulligan.solvers.registry import make_solver


def one_run(function, cutoff=math.inf, **options):
    run = mulligan.ActiveRun(1, (mulligan.NEVER, cutoff))
    answer = make_solver(function, options=options).open("instance").run(run)
    assert (answer is not None) == run.solved
    return run


def descend(instance, run):
    for step, loss in enumerate([9, 1, 4], 1):
        if run.report(step, loss=loss):
            break
    return f"step {step}"


NO_SOLUTIONS = [None, False, np.False_, np.array(False), math.nan, np.float32("nan"), Answer("unknown")]
NO_SOLUTIONS += [OptimizeResult(x=1, success=False), OptimizeResult(success=np.False_)]
SOLUTIONS = [True, np.True_, 0, np.int64(0), 0.0, [], np.array([]), [False], np.array([False]), np.zeros(3), ""]
SOLUTIONS += [OptimizeResult(x=1, success=True), Answer("unsat")]


@pytest.mark.parametrize(
    ("returned", "outcome"), [*((each, "failed") for each in NO_SOLUTIONS), *((each, "solved") for each in SOLUTIONS)]
)
def test_what_a_function_returns(returned, outcome):
    assert one_run(lambda instance, run: returned).outcome == outcome


def test_fail_overrules_what_is_returned_and_a_stop_overrules_both():
    assert one_run(lambda instance, run: run.fail(3) or "a poor minimum").outcome == "failed"
    assert one_run(descend, cutoff=2).outcome == "censored"


@pytest.mark.parametrize(
    ("goal", "outcome", "effort"),
    [
        ({"require": "loss<=2"}, "failed", 3),
        ({"require": "loss<=4"}, "solved", 3),
        ({"target": "loss<=2"}, "solved", 2),
        ({"target": "loss<1"}, "failed", 3),
    ],
)
def test_require_reads_the_last_value_and_target_the_first_good_one(goal, outcome, effort):
    run = one_run(descend, **goal)
    assert (run.outcome, run.effort) == (outcome, effort)


def test_finish_does_not_get_round_a_requirement():
    assert one_run(lambda instance, run: run.report(1, loss=5) or run.finish(2), require="loss<1").outcome == "failed"


def test_a_goal_on_an_unreported_signal_is_named():
    with pytest.warns(mulligan.MulliganWarning, match="without reporting 'los'.*loss"):
        one_run(descend, require="los<1")


def test_the_run_nearest_the_goal_survives_the_deadline():
    seen = []

    def guess(instance, run):
        seen.append(run.seed)
        run.report(1, score=run.seed)
        return run.seed

    result = mulligan.solve(0, "none", solver=guess, options={"require": "score<0"}, deadline=20)
    assert (result.status, result.solution) == ("unknown", min(seen))


def test_a_function_keeps_its_own_argument_target():
    assert mulligan.solve(0, solver=lambda instance, run, target: target, options={"target": "0.5"}).solution == 0.5
    with pytest.raises(mulligan.MulliganError, match="cannot read --target"):
        one_run(descend, target="0.5")


@pytest.mark.parametrize("ending", [lambda run: True, lambda run: None, lambda run: run.finish()])
def test_seconds_are_counted_by_mulligan_with_the_set_up(ending):
    def slow_to_start(instance, run):
        time.sleep(0.02)
        return ending(run)

    assert 0.02 <= one_run(slow_to_start, unit="seconds").effort < 1000


def test_a_function_with_a_clock_of_its_own_is_charged_what_it_reports():
    def simulated(instance, run):
        run.report(5.0)
        run.report(94.0)
        return "done"

    assert one_run(simulated, unit="seconds").effort == 94


def test_a_result_that_denies_its_success_is_a_failure_with_a_warning():
    with pytest.warns(mulligan.MulliganWarning, match="success is false.*run.finish"):
        assert one_run(lambda instance, run: {"success": False}).outcome == "failed"


def test_a_timed_function_is_stopped_by_the_clock():
    def endless(instance, run):
        while not run.report(0):
            time.sleep(0.001)

    run = one_run(endless, cutoff=0.01, unit="seconds")
    assert (run.outcome, run.effort >= 0.01) == ("censored", True)
