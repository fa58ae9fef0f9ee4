"""Every status that a library can end with has a stated meaning."""

import highspy
import pyscipopt
import pytest
from ortools.sat.python import cp_model

import mulligan
from mulligan.solvers.libraries import cpsat, highs, scip
from mulligan.solvers.libraries.base import Ending, Verdict
from mulligan.solvers.registry import make_solver
from tests.helpers import plain_run
from tests.solvers.own_models import OWN_MODELS

STATUSES = {
    "scip": (scip, [name.lower() for name in dir(pyscipopt.SCIP_STATUS) if name.isupper()]),
    "highs": (highs, highspy.HighsModelStatus.__members__),
    "cpsat": (cpsat, cp_model.CpSolverStatus.__members__),
}


@pytest.mark.parametrize("name", STATUSES)
def test_the_library_has_no_status_that_we_do_not_know(name):
    adapter, statuses = STATUSES[name]
    assert set(statuses) == set(adapter.VERDICTS)


@pytest.mark.parametrize("name", STATUSES)
def test_a_new_status_is_never_guessed_at(name, monkeypatch):
    monkeypatch.setattr(STATUSES[name][0], "VERDICTS", {})
    with pytest.raises(mulligan.MulliganError, match="(?i)optimal, which Mulligan does not know"):
        mulligan.solve(OWN_MODELS[name]().model, "none", solver=name)


@pytest.mark.filterwarnings("ignore::mulligan.MulliganWarning")
@pytest.mark.parametrize(
    ("verdict", "count", "outcome", "status"),
    [
        (Verdict.INFEASIBLE, 12, "solved", "unsat"),
        (Verdict.LIMIT, 12, "censored", None),
        (Verdict.LIMIT, 3, "failed", "unknown"),
        (Verdict.GAVE_UP, 3, "failed", None),
        (Verdict.INFEASIBLE_OR_UNBOUNDED, 3, "failed", "unknown"),
    ],
)
def test_each_ending_has_its_outcome(verdict, count, outcome, status):
    with make_solver("cpsat").open(cp_model.CpModel()) as search:
        answer = search.conclude(run := plain_run(1, 10), Ending(verdict, "some status", count))
    assert (run.outcome, run.effort, answer and answer.status) == (outcome, count, status)


@pytest.mark.parametrize("verdict", [Verdict.ERROR, Verdict.PROVEN])
def test_an_error_or_a_proof_without_a_solution_is_a_crash(verdict):
    with make_solver("cpsat").open(cp_model.CpModel()) as search, pytest.raises(mulligan.solvers.SolverCrash):
        search.conclude(plain_run(), Ending(verdict, "some status", 1))
