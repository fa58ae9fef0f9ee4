import gc
import itertools
import signal
import sys
import weakref
from pathlib import Path
from types import SimpleNamespace

import pytest
from ortools.constraint_solver import pywrapcp

import mulligan
from mulligan.engine.active_run import ActiveRun
from mulligan.models.model import Model
from mulligan.runs.sampler import grid_until
from mulligan.solvers import ConstraintModel
from mulligan.solvers.libraries import pywrapcp_profile
from mulligan.solvers.libraries.pywrapcp import first_fail
from mulligan.solvers.registry import make_solver
from tests.helpers import plain_run

SHIPPED = mulligan.load(Path(__file__).parents[2] / "release/data/7133e14/csp-qwh27-v1.json.xz").content
VERSION_1_MODEL = Model({**SHIPPED, "training": {**SHIPPED["training"], "solver": {"name": "pywrapcp", "options": {}}}})
RELEASE_NEAR_MISS = 0.46303110023014404  # what version 0.1.0 reports for the run in the test below


def pigeons(count):
    """Unsatisfiable, and only search can tell."""
    solver = pywrapcp.Solver("pigeons")
    holes = [solver.IntVar(1, count - 1) for _ in range(count)]
    for one, other in itertools.combinations(holes, 2):
        solver.Add(one != other)
    return ConstraintModel(solver, holes)


def solve(model, policy="none", **settings):
    return mulligan.solve(model, policy, solver="pywrapcp", **settings)


def run_once(model, run):
    with make_solver("pywrapcp").open(model) as search:
        search.run(run)
    return run


def test_a_run_from_the_held_root_is_the_search_that_the_library_makes_alone():
    alone = pigeons(7)
    alone.solver.ReSeed(5)
    assert not alone.solver.Solve(first_fail(alone, 5))
    with make_solver("pywrapcp").open(pigeons(7)) as search:
        search.run(plain_run(4, 50))
        assert search.run(run := plain_run(5)).status == "unsat"
    assert run.effort == alone.solver.Branches()


def test_a_live_run_sees_at_its_checkpoints_what_a_recording_does():
    checkpoints, model = [2, 10, 20, 44, 64, 208, 1024, 4096], pigeons(12)
    live, recorded = (
        run_once(model, plain_run(3, 4096, sample_points=points)).trace()
        for points in (checkpoints, grid_until(4096, 1))
    )
    assert live.values_at(checkpoints, live.signals).tolist() == recorded.values_at(checkpoints, live.signals).tolist()
    assert len(set(live.values_at(checkpoints, ["near_miss"]).ravel())) > 4


@pytest.mark.parametrize(("sample_points", "most_looks"), [((), 0), ((4096, 16384), 3 * 35)])
def test_the_search_is_looked_at_only_in_a_window_before_each_checkpoint(sample_points, most_looks):
    """Python also runs a few times a second to hear Ctrl-C, which depends on the machine, so that is not counted."""
    calls = []
    with make_solver("pywrapcp").open(pigeons(14)) as search:
        sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code.co_qualname))
        try:
            search.run(run := plain_run(1, 20_000, sample_points=sample_points))
        finally:
            sys.setprofile(None)
    assert run.effort == 20_000
    assert calls.count("state_reader.<locals>.read") <= most_looks  # the cutoff has a window too
    assert 0 < calls.count("_Descent._poll") < 20 + 10 * most_looks


def test_a_version_1_model_gets_averages_over_every_failure():
    run = run_once(pigeons(6), plain_run(1, 40, sample_points=[40], policy=VERSION_1_MODEL))
    # With three placed, three pigeons share two holes. Placing a fourth forces at least one more, and fails.
    assert run.latest("most_assigned") == 3 / 6
    assert run.latest("conflict_most_assigned") >= 5 / 6
    assert run.latest("near_miss") == pytest.approx(RELEASE_NEAR_MISS)


def test_a_policy_may_ask_for_the_state_at_a_failure():
    run = ActiveRun(1, (float("inf"), 40), sample_points=[40], policy=mulligan.load("highest:conflict_near_miss"))
    assert run_once(pigeons(6), run).latest("conflict_near_miss") > 0.8


def test_a_ranked_policy_ends_a_complete_search():
    assert solve(pigeons(6), "highest:near_miss").status == "unsat"


def test_a_timed_run_has_signals():
    with make_solver("pywrapcp", options={"effort": "seconds"}).open(pigeons(14)) as search:
        search.run(run := plain_run(1, 0.05, sample_points=[0.02, 0.04]))
    assert 0 <= run.latest("near_miss") < 1


def triangle():
    """It cannot have two colours, but propagation alone does not see that."""
    solver = pywrapcp.Solver("triangle")
    corners = [solver.IntVar(0, 1, f"corner{number}") for number in range(3)]
    return solver, corners, solver.Sum([(corners[each] == corners[each - 1]).Var() for each in range(3)])


@pytest.mark.parametrize("optimizes", [False, True])
def test_variables_that_do_not_decide_the_model_are_refused(optimizes):
    solver, corners, clashes = triangle()
    if not optimizes:
        solver.Add(clashes == 0)
    goal = clashes if optimizes else None
    with pytest.raises(mulligan.MulliganError, match="do not decide the whole model"):
        solve(ConstraintModel(solver, [solver.IntVar(0, 3)], minimize=goal))
    result = solve(ConstraintModel(solver, corners, minimize=goal))
    assert (result.status, result.answer.details.get("objective")) == (("solved", 1) if optimizes else ("unsat", None))


def test_a_builder_may_decide_more_or_fewer_variables_than_are_listed():
    solver, corners, clashes = triangle()
    makespan = solver.IntVar(0, 9)
    solver.Add(makespan >= clashes)
    builder = solver.Phase(corners[1:], solver.CHOOSE_RANDOM, solver.ASSIGN_RANDOM_VALUE)
    result = solve(ConstraintModel(solver, [corners[0] + 5], builder, makespan))
    assert (result.status, result.answer.details["objective"], result.answer.details["verified"]) == ("solved", 1, True)
    assert result.solution in ([5], [6])


def test_a_builder_that_gives_up_proves_nothing():
    solver = pywrapcp.Solver("queens")
    queens = [solver.IntVar(0, 7) for _ in range(8)]
    for slope in (-1, 0, 1):
        solver.Add(solver.AllDifferent([queen + slope * row for row, queen in enumerate(queens)]))
    phase = solver.Phase(queens, solver.CHOOSE_FIRST_UNBOUND, solver.ASSIGN_MIN_VALUE)
    model = ConstraintModel(solver, queens, solver.SolveOnce(phase, [solver.FailuresLimit(1)]))
    assert run_once(model, plain_run()).outcome == "failed"
    with pytest.warns(mulligan.MulliganWarning, match="gives up"):
        assert solve(model).status == "unknown"


def test_a_deadline_ends_a_nested_search():
    model = pigeons(20)
    nested = ConstraintModel(model.solver, model.variables, model.solver.SolveOnce(first_fail(model, 1), []))
    assert solve(nested, "fixed:100", deadline=3000).status == "unknown"


def test_a_deadline_holds_inside_the_first_propagation():
    solver = pywrapcp.Solver("bounds that creep")
    one, other = solver.IntVar(0, 2**50), solver.IntVar(0, 2**50)
    solver.Add(one < other)
    solver.Add(other < one)
    assert solve((solver, [one, other]), options={"effort": "seconds"}, deadline=0.01).status == "unknown"


def test_an_error_in_the_users_builder_leaves_the_solver_usable():
    class Broken(pywrapcp.PyDecisionBuilder):
        def Next(self, solver):
            raise KeyError("lost")

    model = pigeons(4)
    with pytest.raises(KeyError):
        solve(ConstraintModel(model.solver, model.variables, Broken()))
    assert solve(model).status == "unsat"


def test_it_lets_go_of_a_solved_model():
    solver = pywrapcp.Solver("one variable")
    assert solve(ConstraintModel(solver, [solver.IntVar(3, 3)]), "highest:near_miss").solution == [3]
    reference = weakref.ref(solver)
    del solver
    gc.collect()
    assert reference() is None


def test_it_reads_domains_through_its_public_interface_if_it_must():
    model = pigeons(5)  # its solver owns the variables
    holes = model.variables
    assert list(pywrapcp_profile.domain_reader(holes)()) == [4] * 5
    assert list(pywrapcp_profile.domain_reader([SimpleNamespace(Size=each.Size) for each in holes])()) == [4] * 5


def test_it_survives_ctrl_c_inside_its_monitor(monkeypatch):
    with make_solver("pywrapcp").open(pigeons(6)) as search:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(pywrapcp_profile._Averages, "add", lambda *_: signal.raise_signal(signal.SIGINT))
            search.run(plain_run(1, sample_points=[40], policy=VERSION_1_MODEL))
        assert search.run(plain_run(1, sample_points=[40])).status == "unsat"
