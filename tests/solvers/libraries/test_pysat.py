import subprocess
import sys

import pytest
from pysat.formula import CNF, PYSAT_FALSE, PYSAT_TRUE, WCNF, Atom, CNFPlus

import mulligan
from mulligan.solvers.libraries.pysat import BACKENDS
from mulligan.solvers.registry import make_solver
from tests.helpers import plain_run, random_formula, satisfies

ENDLESS = random_formula(0, 500, 4.6)


def solve(formula, policy=None, **options):
    return mulligan.solve(formula, policy, solver="pysat", options=options)


@pytest.mark.parametrize("backend", BACKENDS)
def test_every_back_end_answers_and_keeps_to_a_cutoff_or_refuses_it(backend):
    easy = random_formula(1, 60, 3.5)
    assert satisfies(solve(easy, "none", backend=backend).solution, easy)
    assert solve(random_formula(0, 60, 6), "none", backend=backend).status == "unsat"
    with make_solver("pysat", options={"backend": backend}).open(ENDLESS) as search:
        if backend.startswith("glucose"):
            with pytest.raises(mulligan.MulliganError, match="cannot keep to a cutoff"):
                search.run(plain_run(1, 200))
        else:
            assert search.run(run := plain_run(1, 200)) is None
            assert run.stopped and run.effort < 220


INTERRUPTED_TWICE = """
import os, subprocess, sys
from mulligan.solvers.registry import make_solver
from tests.helpers import plain_run
from tests.solvers.libraries.test_pysat import ENDLESS

with make_solver("pysat", options={"backend": sys.argv[1]}).open(ENDLESS) as search:
    for _ in range(2):
        try:
            with subprocess.Popen(["sh", "-c", f"sleep 1; kill -INT {os.getpid()}"]):
                search.run(plain_run(1, sample_points=tuple(map(int, sys.argv[2:]))))
        except KeyboardInterrupt:
            print("heard")
"""


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [["cadical195"], ["glucose4"], ["minisatep", "10"]], ids=" ".join)
def test_ctrl_c_is_heard_every_time(arguments, pytestconfig):
    """In a process of its own: these back ends keep the GIL, so no timeout here could end a miss."""
    command = [sys.executable, "-c", INTERRUPTED_TWICE, *arguments]
    done = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["heard", "heard"], done.stderr


def test_a_cnf_and_a_list_of_clauses():
    clauses = [[1, 2], [-1], [-2, -3]]
    assert solve(CNF(from_clauses=clauses)).solution == solve(clauses).solution == [-1, 2, -3]
    assert solve([[1], []]).status == "unsat"


def test_a_formula_is_read_with_all_its_parts():
    a, b = Atom("a"), Atom("b")
    assert [solve(each).status for each in ((a | b) & ~a & ~b, PYSAT_FALSE, a & PYSAT_FALSE)] == ["unsat"] * 3
    assert solve(PYSAT_TRUE).status == "sat"
    assert set(solve((a | b) & ~a).solution) >= {-a.name, b.name}
    assert solve(a).solution[a.name - 1] > 0


def test_what_it_would_misread_is_refused():
    cardinality = CNFPlus()
    cardinality.append([[1, 2, 3], 1], is_atmost=True)
    for formula, cause in ((cardinality, "atmosts"), (WCNF(), "soft"), ([[1.5]], "clauses"), ([[1, 0]], "clauses")):
        with pytest.raises(mulligan.MulliganError, match=cause):
            solve(formula)


@pytest.mark.parametrize("formula", [[[1, 2], [-1]], CNF(from_clauses=[[1, 2], [-1]]), Atom("p") | Atom("q")])
def test_one_formula_is_recorded_as_one_instance(formula, tmp_path):
    counts = [mulligan.collect(formula, "pysat", out=tmp_path / "runs.db", runs=1) for _ in range(2)]
    assert [(each["runs"], each["new"]) for each in counts] == [(1, 1), (1, 0)]
