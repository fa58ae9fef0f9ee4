"""Attaching to a model that the user built, and getting the solver's own solution back."""

import gc
import itertools
import signal
import weakref
from types import SimpleNamespace

import highspy
import pyscipopt
import pytest
from ortools.constraint_solver import pywrapcp
from ortools.sat.python import cp_model
from pysat.formula import CNF

import mulligan
from mulligan.solvers import ConstraintModel
from mulligan.solvers.libraries import pywrapcp_profile
from mulligan.solvers.registry import make_solver
from tests.helpers import plain_run

WEIGHTS, VALUES, ROOM = [23, 31, 29, 44, 53, 38, 63, 85, 89, 82], [92, 57, 49, 68, 60, 43, 67, 84, 87, 72], 165


def dot(numbers, chosen):
    return sum(number * each for number, each in zip(numbers, chosen, strict=True))


BEST = max(dot(VALUES, each) for each in itertools.product((0, 1), repeat=10) if dot(WEIGHTS, each) <= ROOM)


def test_scip():
    model = pyscipopt.Model()
    model.hideOutput()
    chosen = [model.addVar(vtype="B") for _ in WEIGHTS]
    model.addCons(dot(WEIGHTS, chosen) <= ROOM)
    model.setObjective(dot(VALUES, chosen), "maximize")
    for seed in range(2):
        solution = mulligan.solve(model, "luby:5", solver="scip", seed=seed).solution
        assert dot(VALUES, [solution[each] for each in chosen]) == pytest.approx(BEST)
    assert model.getParam("limits/totalnodes") == -1


def test_scips_incumbent_is_its_own_solution():
    model = pyscipopt.Model()
    model.hideOutput()
    chosen, miss = [model.addVar(vtype="B") for _ in range(40)], model.addVar()
    model.addCons(dot([7**power % 1_000_003 * 2 for power in range(9, 49)], chosen) + miss == 20_000_001)
    model.setObjective(miss)
    result = mulligan.solve(model, "fixed:3", solver="scip", deadline=9)
    assert result.status == "unknown"
    assert model.checkSol(result.solution, original=True)
    assert model.getSolVal(result.solution, miss) == pytest.approx(result.answer.details["objective"])


def test_highs():
    model = highspy.Highs()
    model.silent()
    chosen = [model.addBinary(obj=value) for value in VALUES]
    model.addConstr(dot(WEIGHTS, chosen) <= ROOM)
    model.setMaximize()
    assert dot(VALUES, mulligan.solve(model, "luby:5", solver="highs").solution.col_value) == pytest.approx(BEST)


@pytest.mark.parametrize("options", [{}, {"target": BEST}])
def test_cpsat(options):
    model = cp_model.CpModel()
    chosen = [model.new_bool_var("") for _ in WEIGHTS]
    model.add(dot(WEIGHTS, chosen) <= ROOM)
    model.maximize(dot(VALUES, chosen))
    solution = mulligan.solve(model, "luby:50", solver="cpsat", options=options).solution
    assert dot(VALUES, map(solution.value, chosen)) == BEST


def test_pywrapcp_minimizes_and_keeps_its_incumbent():
    solver = pywrapcp.Solver("knapsack")
    chosen = [solver.BoolVar() for _ in WEIGHTS]
    solver.Add(solver.ScalProd(chosen, WEIGHTS) <= ROOM)
    model = ConstraintModel(solver, chosen, minimize=(-solver.ScalProd(chosen, VALUES)).Var())
    early = mulligan.solve(model, "fixed:12", solver="pywrapcp", deadline=60)
    assert early.status == "unknown"
    assert -early.answer.details["objective"] == dot(VALUES, early.solution)
    assert dot(VALUES, mulligan.solve(model, "luby:20", solver="pywrapcp").solution) == BEST


def test_pywrapcp_lets_go_of_a_solved_model():
    solver = pywrapcp.Solver("one variable")
    model = ConstraintModel(solver, [solver.IntVar(3, 3)])
    assert mulligan.solve(model, "luby:20", solver="pywrapcp").solution == [3]
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


def pigeons(count):
    """Unsatisfiable, and only search can tell."""
    solver = pywrapcp.Solver("pigeons")
    holes = [solver.IntVar(1, count - 1) for _ in range(count)]
    for one, other in itertools.combinations(holes, 2):
        solver.Add(one != other)
    return ConstraintModel(solver, holes)


def test_pywrapcp_sees_the_state_at_a_failure():
    with make_solver("pywrapcp").open(pigeons(6)) as search:
        search.run(run := plain_run(1, 40, sample_points=[40]))
    # With three placed, three pigeons share two holes. Placing a fourth forces at least one more, and fails.
    assert run.latest("most_assigned") == 3 / 6
    assert run.latest("conflict_most_assigned") >= 5 / 6


def test_pywrapcp_repeats_its_trace_whatever_ran_before():
    with make_solver("pywrapcp").open(pigeons(12)) as search:
        runs = [plain_run(1, 5000, sample_points=range(1, 5000)) for _ in range(3)]
        for run in runs:
            search.run(run)
    first, *others = (run.trace().values.tolist() for run in runs)
    assert others == [first, first]


def test_pywrapcp_reads_domains_through_its_public_interface_if_it_must():
    model = pigeons(5)  # its solver owns the variables
    holes = model.variables
    assert list(pywrapcp_profile.domain_reader(holes)()) == [4] * 5
    assert list(pywrapcp_profile.domain_reader([SimpleNamespace(Size=each.Size) for each in holes])()) == [4] * 5


def test_pywrapcp_survives_ctrl_c_inside_its_monitor(monkeypatch):
    def interrupt(*_):
        signal.raise_signal(signal.SIGINT)

    with make_solver("pywrapcp").open(pigeons(6)) as search:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(pywrapcp_profile._Averages, "add", interrupt)
            search.run(plain_run(1, sample_points=[40]))
        assert search.run(plain_run(1, sample_points=[40])).status == "unsat"


def test_pysat():
    assert mulligan.solve(CNF(from_clauses=[[1, 2], [-1], [-2, -3]]), solver="pysat").solution == [-1, 2, -3]


def test_an_error_in_a_callback_keeps_its_message():
    from mulligan.solvers.registry import make_solver

    model = pyscipopt.Model()
    model.hideOutput()
    chosen = [model.addVar(vtype="B") for _ in range(30)]
    model.addCons(dot([7**power % 1_000_003 for power in range(9, 39)], chosen) == 7_000_001)
    run = plain_run(review=lambda check, observer: 1 / 0)
    run._check = run.next_check = 1
    with pytest.raises(ZeroDivisionError):
        make_solver("scip").open(model).run(run)


def test_a_function_may_finish_return_or_crash():
    def returning(instance, run):
        return None if run.report(run.seed % 10) else instance

    def raising(instance, run):
        raise KeyError("lost")

    assert mulligan.solve("mine", "fixed:2", solver=returning).solution == "mine"
    with pytest.raises(mulligan.MulliganError, match="3 runs in a row crashed.*KeyError"):
        mulligan.solve("mine", "fixed:2", solver=raising)
