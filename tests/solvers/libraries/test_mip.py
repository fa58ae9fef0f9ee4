"""What SCIP and HiGHS have in common, and what each has of its own."""

import highspy
import numpy as np
import pyscipopt
import pytest

import mulligan
from mulligan.engine.active_run import ActiveRun
from mulligan.solvers.registry import make_solver
from tests.helpers import plain_run
from tests.solvers.own_models import OWN_MODELS, HighsKnapsack, ScipKnapsack, dot

both = pytest.mark.parametrize("name", ["scip", "highs"])
pytestmark = pytest.mark.filterwarnings("ignore:.*your own limit")

# Nothing bounds y, so presolve cannot say more than "infeasible or unbounded".
FREE_RIDER = """Maximize
 y
Subject To
 r1: a + b + c >= {}
 r2: a + b <= 1
 r3: b + c <= 1
 r4: a + c <= 1
 r5: y - z >= 0
Binary
 a b c
General
 z
End
"""


@both
@pytest.mark.parametrize(("least", "status", "outcome"), [(2, "unsat", "infeasible"), (1, "unbounded", "unbounded")])
def test_infeasible_is_told_from_unbounded(name, tmp_path, least, status, outcome):
    (tmp_path / "pick.lp").write_text(FREE_RIDER.format(least))
    result = mulligan.solve(tmp_path / "pick.lp", solver=name)
    assert (result.status, result.answer.details, result.solution) == (status, {"outcome": outcome}, None)


@both
def test_a_large_objective_must_reach_its_target(name, tmp_path):
    rows = "c: x + y <= 7\n d: 3 x - 2 y <= 20\nBounds\n x <= 10\n y <= 10\n one = 1\nGeneral\n x y\nEnd\n"
    (tmp_path / "big.lp").write_text(f"Maximize\n x + 10000000000 one\nSubject To\n {rows}")
    assert mulligan.solve(tmp_path / "big.lp", solver=name, target=1e10 + 6).answer.details["objective"] == 1e10 + 6


class _Extending(mulligan.Episode):
    def start_run(self, spent):
        return 1, 2

    def review(self, check, observer):
        return float("inf"), 6


@both
def test_a_cutoff_may_move(name):
    own = OWN_MODELS[name](40)
    with make_solver(name).open(own.model) as search:
        assert search.run(run := ActiveRun(1, (1, 2), review=_Extending().review)) is None
    assert run.stopped and run.effort >= 6


@both
def test_a_seed_among_the_parameters_shifts_that_of_every_run(name):
    parameter = {"scip": "randomization/randomseedshift", "highs": "random_seed"}[name]
    own, options = OWN_MODELS[name](), {f"param.{parameter}": "3"}
    assert make_solver(name, options=options).seeds(plain_run(10))[parameter] == 13
    before = own.state()
    assert own.worth(mulligan.solve(own.model, solver=name, options=options).solution) == own.optimum()
    assert own.state() == before


def test_scip_solves_a_model_that_is_set_up_for_reoptimization():
    own = ScipKnapsack()
    own.model.enableReoptimization()
    before = own.state()
    assert own.worth(mulligan.solve(own.model, "geometric:2,4", solver="scip").solution) == own.optimum()
    assert own.state() == before


@both
def test_a_start_serves_every_run_and_stays(name):
    chosen = np.round((solved := OWN_MODELS[name]()).chosen(mulligan.solve(solved.model, solver=name).solution))
    own = OWN_MODELS[name]()
    if name == "scip":
        start = own.model.createSol()
        for item, value in zip(own.items, chosen, strict=True):
            start[item] = value
        own.model.addSol(start)
    else:
        own.model.setSolution(len(chosen), np.arange(len(chosen), dtype=np.int32), chosen)
    before = own.state()
    with make_solver(name, options={"target": own.optimum()}).open(own.model) as search:
        runs = [plain_run(seed) for seed in (1, 2, 3)]
        assert all(search.run(run).status == "solved" for run in runs)
    assert max(run.effort for run in runs) <= 1
    assert own.state() == before


@both
def test_a_bound_on_the_objective_does_not_make_a_model_unsatisfiable(name):
    own = OWN_MODELS[name]()
    if name == "scip":
        own.model.setObjlimit(1e6)
    else:
        own.model.setMinimize()
        own.model.setOptionValue("objective_bound", -1e6)
    before = own.state()
    result = mulligan.solve(own.model, solver=name)
    assert result.status == "unknown" or result.answer.details["objective"] == 0
    assert own.state() == before


def test_scip_obeys_the_users_interrupt():
    class Stop(pyscipopt.Eventhdlr):
        def eventinit(self):
            self.model.catchEvent(pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND, self)

        def eventexec(self, event):
            self.model.interruptSolve()

    own = ScipKnapsack()
    own.model.includeEventhdlr(Stop(), "stop", "")
    assert mulligan.solve(own.model, solver="scip").answer.details["limit"] == "userinterrupt"


def test_scips_solution_is_its_own_kind_and_the_model_can_be_extended_and_solved_alone():
    own = ScipKnapsack()
    result = mulligan.solve(own.model, solver="scip")
    assert own.model.checkSol(result.solution, original=True)
    own.model.addCons(dot(own.values, own.items) <= own.optimum() - 1)
    own.model.optimize()
    assert own.model.getStatus() == "optimal" and own.model.getObjVal() < own.optimum()
    assert own.worth(result.solution) == own.optimum()
    assert mulligan.solve(own.model, solver="scip").status == "solved"


def test_scip_refuses_a_mistyped_truth_value():
    with pytest.raises(mulligan.MulliganError, match="true or false"):
        mulligan.solve(ScipKnapsack().model, solver="scip", options={"param.misc/scaleobj": "ture"})


def test_highs_passes_on_the_users_callbacks_in_every_run():
    own, seen = HighsKnapsack(25), []
    own.model.cbMipImprovingSolution.subscribe(lambda event: event.user_data.append(event.val(own.items[0])), seen)
    with make_solver("highs").open(own.model) as search:
        for seed in (1, 2):
            seen.clear()
            search.run(plain_run(seed, 1))
            assert seen
    own.model.cbMipInterrupt.subscribe(lambda event: event.interrupt())
    assert mulligan.solve(own.model, solver="highs").answer.details["limit"] == "interrupted by user"
    own.model.cbMipInterrupt.subscribe(lambda event: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        mulligan.solve(own.model, solver="highs")


def test_highs_calls_a_callback_from_set_callback_and_keeps_to_cutoffs():
    own, seen = HighsKnapsack(40), []
    own.model.setCallback(lambda *arguments: seen.append(arguments[-1]), "mine")
    own.model.startCallback(highspy.cb.HighsCallbackType.kCallbackMipImprovingSolution)
    options = own.state()[0]
    with make_solver("highs").open(own.model) as search:
        for seed in (1, 2):
            seen.clear()
            assert search.run(run := plain_run(seed, 3)) is None
            assert set(seen) == {"mine"} and run.stopped and run.effort < 10
    assert mulligan.solve(own.model, "none", solver="highs", target=500).status == "solved"
    assert own.state()[0] == options


@pytest.mark.parametrize(("blend", "best", "objective"), [(True, [2, 10], -32), (False, [10, 2], -10)])
def test_highs_solves_for_several_objectives(blend, best, objective):
    model = highspy.Highs()
    model.silent()
    model.addConstr(model.addIntegral(0, 10) + model.addIntegral(0, 10) <= 12)
    model.setOptionValue("blend_multi_objectives", blend)
    for coefficients, weight, priority in (([1, 0], -1, 2), ([0, 1], -3, 1)):
        each = highspy.HighsLinearObjective()
        each.coefficients, each.weight, each.priority = coefficients, weight, priority
        each.abs_tolerance = each.rel_tolerance = 0
        model.addLinearObjective(each)
    result = mulligan.solve(model, solver="highs")
    assert (result.status, result.solution.col_value, result.answer.details["objective"]) == ("solved", best, objective)


def test_highs_holds_a_solution_to_the_users_tolerances(capfd):
    own = HighsKnapsack()
    relaxed = mulligan.solve(own.model, solver="highs", options={"param.solve_relaxation": "true"}).answer.details
    assert relaxed["outcome"] == "relaxation" and relaxed["objective"] > own.optimum()
    model = highspy.Highs()
    model.silent()
    x, y = model.addIntegral(0, 10, obj=-1), model.addIntegral(0, 3)
    model.addConstr(x - y <= -0.0005)
    loose = mulligan.solve(model, solver="highs", options={"param.mip_feasibility_tolerance": 1e-3})
    assert [each.answer.details["objective"] for each in (loose, mulligan.solve(model, solver="highs"))] == [-3, -2]
    assert capfd.readouterr() == ("", "")


def test_highs_keeps_to_a_deadline_inside_an_lp():
    size, random, model = 4000, np.random.default_rng(1), highspy.Highs()
    model.silent()
    model.addVars(size, np.zeros(size), np.ones(size))
    model.changeColsCost(size, np.arange(size), -random.uniform(1, 99, size))
    for _ in range(size):
        model.addRow(-np.inf, 300, 12, random.choice(size, 12, replace=False), random.uniform(1, 99, 12))
    result = mulligan.solve(model, "none", solver="highs", options={"effort": "seconds"}, deadline=0.1)
    assert result.status == "unknown" and "limit" not in result.answer.details
