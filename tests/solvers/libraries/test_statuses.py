"""Every status that a library can end with has a stated meaning."""

import highspy
import pyscipopt
import pytest
from ortools.sat.python import cp_model

import mulligan
from mulligan.solvers.libraries import cpsat, highs, scip
from mulligan.solvers.libraries.base import LibraryRun
from mulligan.solvers.libraries.statuses import CallResult, Meaning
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
    assert set(statuses) == set(adapter.MEANINGS)


@pytest.mark.parametrize("name", STATUSES)
def test_a_new_status_is_never_guessed_at(name, monkeypatch):
    monkeypatch.setattr(STATUSES[name][0], "MEANINGS", {})
    with pytest.raises(mulligan.MulliganError, match="(?i)optimal, which Mulligan does not know"):
        mulligan.solve(OWN_MODELS[name]().model, "none", solver=name)


@pytest.mark.filterwarnings("ignore::mulligan.MulliganWarning")
@pytest.mark.parametrize(
    ("meaning", "count", "outcome", "status"),
    [
        (Meaning.INFEASIBLE, 12, "solved", "unsat"),
        (Meaning.UNBOUNDED, 3, "solved", "unbounded"),
        (Meaning.LIMIT, 12, "censored", None),
        (Meaning.LIMIT, 3, "failed", "unknown"),
        (Meaning.GAVE_UP, 3, "failed", None),
        (Meaning.INFEASIBLE_OR_UNBOUNDED, 3, "failed", "unknown"),
    ],
)
def test_each_ending_has_its_outcome(meaning, count, outcome, status):
    with make_solver("cpsat").open(cp_model.CpModel()) as search:
        answer = search.conclude(LibraryRun(search, run := plain_run(1, 10)), CallResult(meaning, "some status", count))
    assert (run.outcome, run.effort, answer and answer.status) == (outcome, count, status)


@pytest.mark.parametrize("meaning", [Meaning.ERROR, Meaning.PROVEN])
def test_an_error_or_a_proof_without_a_solution_is_a_crash(meaning):
    with make_solver("cpsat").open(cp_model.CpModel()) as search, pytest.raises(mulligan.solvers.SolverCrash):
        search.conclude(LibraryRun(search, plain_run()), CallResult(meaning, "some status", 1))
