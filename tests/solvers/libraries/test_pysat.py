import signal
import subprocess
import sys

import pytest
from pysat.formula import CNF, PYSAT_FALSE, PYSAT_TRUE, WCNF, Atom, CNFPlus

import mulligan
from mulligan.problems.shuffling import shuffled
from mulligan.solvers.libraries import pysat
from mulligan.solvers.libraries.pysat import BACKENDS
from mulligan.solvers.registry import make_solver
from tests.helpers import plain_run, random_formula, satisfies

ENDLESS = random_formula(0, 500, 4.6)


def solve(formula, policy=None, **options):
    return mulligan.solve(formula, policy, solver="pysat", options=options)


@pytest.mark.parametrize("backend", BACKENDS)
def test_every_back_end_answers_and_keeps_to_a_cutoff_or_warns(backend):
    easy = random_formula(1, 60, 3.5)
    assert satisfies(solve(easy, "none", backend=backend).solution, easy)
    assert solve(random_formula(0, 60, 6), "none", backend=backend).status == "unsat"
    with make_solver("pysat", options={"backend": backend}).open(ENDLESS) as search:
        if backend.startswith("glucose"):
            with pytest.warns(mulligan.MulliganWarning, match="past a cutoff"):
                assert satisfies(solve(easy, "luby:10", backend=backend).solution, easy)
        else:
            assert search.run(run := plain_run(1, 200)) is None
            assert run.stopped and run.effort < 220


INTERRUPTED_OFTEN = """
import os, subprocess, sys
from mulligan.solvers.registry import make_solver
from tests.helpers import plain_run
from tests.solvers.libraries.test_pysat import ENDLESS

backend, cutoff, *points = sys.argv[1:]
with make_solver("pysat", options={"backend": backend}).open(ENDLESS) as search:
    for number in range(100):
        try:
            with subprocess.Popen(["sh", "-c", f"sleep {0.03 + number / 4000}; kill -INT {os.getpid()}"]):
                while True:
                    search.run(plain_run(1, float(cutoff), sample_points=tuple(map(int, points))))
        except KeyboardInterrupt:
            print("heard")
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments", ["cadical195 inf", "cadical195 20", "glucose4 inf", "minisat22 20", "minisatep inf 10"]
)
def test_ctrl_c_is_heard_every_time(arguments, pytestconfig):
    """PySAT's own handler wrecks the heap about once in fifty times. No timeout in this process could end that."""
    command = [sys.executable, "-c", INTERRUPTED_OFTEN, *arguments.split()]
    done = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["heard"] * 100, done.stderr


def test_ctrl_c_in_a_finalizer_is_heard(monkeypatch):
    class Struck:
        def __del__(self):
            monkeypatch.undo()
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(pysat, "shuffled", lambda *arguments: (Struck(), shuffled(*arguments))[1])
    with pytest.raises(KeyboardInterrupt):
        mulligan.solve(ENDLESS, "fixed:20", solver="pysat", deadline=50_000)


def test_a_cnf_and_a_list_of_clauses():
    clauses = [[1, 2], [-1], [-2, -3]]
    assert solve(CNF(from_clauses=clauses)).solution == solve(clauses).solution == [-1, 2, -3]
    assert solve([[1.0, 2.0], ["-1"], [-2, -3]]).solution == [-1, 2, -3]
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
