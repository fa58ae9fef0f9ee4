import subprocess
import sys
import time

import pytest

import mulligan
from tests.helpers import control_toy


def endless(controller):
    lengths = []
    for run in controller:
        step = 1
        while not run.report(step):
            step += 1
        lengths.append(step)
    return lengths


def test_the_deadline_cuts_the_last_run():
    controller = mulligan.Controller(mulligan.load("luby:10"), deadline=75)
    assert endless(controller) == [10, 10, 20, 10, 10, 15]
    assert (controller.solved, controller.effort, controller.restarts) == (False, 75, 5)


def test_a_deadline_in_seconds_that_steps_use_up_is_warned_of():
    with pytest.warns(mulligan.MulliganWarning, match="the deadline of 600 s came after") as caught:
        controller = mulligan.Controller(mulligan.load("none"), deadline="10m")
        assert (endless(controller), list(controller)) == ([600], [])
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_a_deadline_in_seconds_is_no_fault_if_runs_report_the_time_or_state_their_unit():
    for run in mulligan.Controller(mulligan.load("none"), deadline="20ms"):
        began = time.monotonic()
        while not run.report(time.monotonic() - began):
            pass
    assert endless(mulligan.Controller(mulligan.load("none"), deadline="10m", unit="seconds")) == [600]


def test_overhead_counts_towards_the_deadline():
    controller = mulligan.Controller(mulligan.load("fixed:10"), deadline=38, overhead=5)
    assert endless(controller) == [10, 10, 8]
    assert controller.effort == 38


def test_overshoot_is_charged_in_full():
    controller = mulligan.Controller(mulligan.load("fixed:10"))
    assert next(controller).report(70)
    next(controller).finish(3)
    assert (controller.solved, controller.effort, list(controller)) == (True, 73, [])


def test_finishing_on_the_cutoff_counts():
    controller = mulligan.Controller(mulligan.load("fixed:10"))
    run = next(controller)
    assert run.report(10)
    run.finish(10)
    assert controller.solved


def test_seeds_repeat_and_differ():
    def seeds(seed):
        controller = mulligan.Controller(mulligan.load("fixed:1"), 500, seed)
        return [run.seed for run in controller if run.report(1)]

    assert seeds(1) == seeds(1)
    assert len({*seeds(1), *seeds(2)}) == 1000


@pytest.mark.parametrize(("effort", "message"), [(4, "backwards"), (float("nan"), "finite"), (float("inf"), "finite")])
def test_bad_effort(effort, message):
    run = next(mulligan.Controller(mulligan.load("none")))
    run.report(5)
    with pytest.raises(mulligan.MulliganError, match=message):
        run.report(effort)


def test_a_loop_that_never_reports_does_not_hang():
    with pytest.raises(mulligan.MulliganError, match="run.report"):
        list(mulligan.Controller(mulligan.load("fixed:5"), 100))


def test_units_do_not_mix():
    with pytest.raises(mulligan.MulliganError, match="seconds"):
        mulligan.Controller(mulligan.load("fixed:1s"), unit="nodes")
    with pytest.raises(mulligan.MulliganError, match="seconds"):
        mulligan.Controller(mulligan.load("fixed:100"), deadline="5m")


def test_unreported_signals_fall_back_to_the_tuned_schedule(toy_model):
    with pytest.warns(mulligan.MulliganWarning, match="luck"):
        controller = control_toy(toy_model, seed=3, signal="other")
    assert controller.solved
    assert controller.policy is toy_model.baselines[0]


def test_a_nan_signal_counts_as_missing(toy_model):
    run = next(mulligan.Controller(toy_model))
    with pytest.warns(mulligan.MulliganWarning, match="nan"):
        while not run.report(run.next_check, luck=float("nan")):
            pass


def test_control_imports_nothing_heavy(toy_model, tmp_path):
    toy_model.save(tmp_path / "model.json")
    script = (
        "import sys, mulligan\n"
        "run = next(mulligan.Controller(mulligan.load(sys.argv[1])))\n"
        "while not run.report(run.next_check, luck=0): pass\n"
        "print({'scipy', 'sklearn', 'xgboost', 'numba', 'matplotlib', 'joblib', 'click'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path / "model.json"], text=True) == "set()\n"
