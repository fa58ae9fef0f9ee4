"""PySAT's back ends. Each run gets a new solver and a shuffled formula, which randomizes all of them."""

import itertools
import math
import os
import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mulligan.problems.formula import Formula
from mulligan.problems.shuffling import shuffled
from mulligan.solvers.answers import SatInstance
from mulligan.solvers.libraries.base import SHORTEST_COUNT, is_path, require, warn_of_unseen_signals, wrong_instance
from mulligan.solvers.libraries.interrupts import call_in_child, call_stoppably, ctrl_c_never_lost
from mulligan.solvers.protocol import Answer, RunHandle, Search, Solver
from mulligan.support.errors import MulliganError, warn


class Backend(NamedTuple):
    name: str  # PySAT's
    keeps_budget: bool = True
    can_interrupt: bool = True


_WITH_SIGNALS = "minisatep"  # a propagator leaves its search as it is; on CaDiCaL it would change it
BACKENDS = {
    **{name: Backend(name) for name in (_WITH_SIGNALS, "minisat22", "minicard", "mergesat3")},
    "minisatgh": Backend("minisat-gh"),
    **{name: Backend(name) for name in ("maplesat", "maplecm", "maplechrono")},
    **{name: Backend(name, can_interrupt=False) for name in ("cadical153", "cadical195", "cadical300")},
    # Glucose looks at its budget and for an interrupt only when it restarts, which may be 100,000 conflicts later.
    **{name: Backend(name, False, False) for name in ("glucose3", "glucose4", "glucose42")},
}
_MOST_CONFLICTS = 2**31 - 1
_BRIEF = 1000  # conflicts: Ctrl-C can wait for so many, and a process of its own would slow such a run


def _library(module: str) -> Any:
    return require(f"pysat.{module}", "--pre python-sat")


class PysatSolver(Solver):
    unit = "conflicts"
    defaults = {"backend": _WITH_SIGNALS}

    def __init__(self, name: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(name, options)
        self.options["backend"] = backend = self.options["backend"].lower().replace("-", "")
        if backend not in BACKENDS:
            usable = ", ".join(name for name, each in BACKENDS.items() if each.keeps_budget)
            raise MulliganError(f"the back end {backend!r} cannot be given a budget; choose one of {usable}")
        self.default_policy = "turns" if backend == _WITH_SIGNALS else None

    def open(self, instance: Any) -> Search:
        _library("solvers")
        if not is_path(instance) and not isinstance(instance, Formula):
            instance = self._formula(instance)
        return _PysatSearch(self.options["backend"], SatInstance(instance))

    def _formula(self, instance: Any) -> Formula:
        """The clauses are those that iteration gives, as in PySAT: a `Formula` holds only some in `.clauses`."""
        if getattr(instance, "atmosts", None):
            raise MulliganError("pysat takes no native atmosts constraints here; encode them with CardEnc")
        if hasattr(instance, "soft"):
            raise MulliganError("pysat does not optimize the soft clauses of a WCNF; pass its .hard clauses")
        given = instance if hasattr(instance, "__iter__") else getattr(instance, "clauses", instance)
        try:
            clauses = [[_literal(each) for each in clause] for clause in given]
        except (TypeError, ValueError, OverflowError):
            raise wrong_instance(self.name, instance, "a .cnf or .pls file, a CNF, or a list of clauses") from None
        if _is_constant_false(instance):
            clauses.append([])
        variables = max([getattr(instance, "nv", 0), *(abs(each) for clause in clauses for each in clause)])
        return Formula.from_clauses(variables, clauses)

    def is_one_instance(self, given: Any) -> bool:
        if isinstance(given, _library("formula").Formula):
            return True
        if not isinstance(given, list | tuple) or not given or not isinstance(given[0], list | tuple):
            return False
        return all(isinstance(literal, int | np.integer) for literal in given[0])

    def fingerprint(self, instance: Any) -> bytes | None:
        formulas = _library("formula")
        if isinstance(instance, formulas.Formula) and not isinstance(instance, formulas.CNF):
            return repr(instance).encode()  # its pickle changes once it has been turned into clauses
        return None


def _literal(given: Any) -> int:
    """Clauses that were read from a table may hold floats or text."""
    literal = int(given)
    if not literal or literal != float(given):
        raise ValueError
    return literal


def _is_constant_false(instance: Any) -> bool:
    return instance is _library("formula").PYSAT_FALSE


class _LevelWatcher:
    """A propagator that never propagates. It follows the decision level and reports at each backjump."""

    is_lazy = False

    def __init__(self, engine: Any, run: RunHandle) -> None:
        self._engine, self._run = engine, run
        self._level, self._mean_level, self._mean_jump, self._jumps = 0, 0.0, 0.0, 0
        self.failure: BaseException | None = None

    def on_new_level(self) -> None:
        self._level += 1

    def on_backtrack(self, to: int) -> None:
        self._jumps += 1
        weight = 3 / (self._jumps + 2)
        self._mean_level += weight * (self._level - self._mean_level)
        self._mean_jump += weight * (self._level - to - self._mean_jump)
        self._level = to
        try:
            counts = self._engine.accum_stats()
            signals = {
                "level": self._mean_level,
                "backjump": self._mean_jump,
                "propagations": counts["propagations"],
            }
            if self._run.report_all(counts["conflicts"], signals):
                self._engine.interrupt()
        except BaseException as error:
            self.failure = error
            self._engine.interrupt()

    def on_assignment(self, lit: int, fixed: bool = False) -> None:
        return None

    def check_model(self, model: list[int]) -> bool:
        return True

    def decide(self) -> int:
        return 0

    def propagate(self) -> list[int]:
        return []

    def provide_reason(self, lit: int) -> list[int]:
        return []

    def add_clause(self) -> list[int]:
        return []


class _PysatSearch(Search):
    def __init__(self, backend: str, instance: SatInstance) -> None:
        self._name, self._backend = backend, BACKENDS[backend]
        self._instance, self.is_cnf = instance, instance.is_cnf
        self.overlap = "safe" if backend == _WITH_SIGNALS else "never"  # the others cannot report, and so cannot wait
        self.least_cutoff = None if backend == _WITH_SIGNALS else SHORTEST_COUNT

    @ctrl_c_never_lost()
    def run(self, run: RunHandle) -> Answer | None:
        backend = self._backend
        if run.cutoff < math.inf and not backend.keeps_budget:
            warn(
                f"{self._name} looks at its budget only when it restarts, so a run may go far past a cutoff, a cap or "
                "a deadline; cadical195 keeps to them"
            )
        if self._name != _WITH_SIGNALS:
            warn_of_unseen_signals(self._name, run)
        formula, names = shuffled(self._instance.formula, run.seed)
        if formula.has_empty_clause():
            run.finish(0)
            return Answer("unsat")
        is_brief = backend.keeps_budget and run.cutoff <= _BRIEF
        call = _Call(backend, formula.clauses(), run)
        if backend.can_interrupt or is_brief or not hasattr(os, "fork"):
            satisfiable, conflicts, model = call.make()
        else:
            satisfiable, conflicts, model = call_in_child(call.make)
        conflicts = max(run.effort, conflicts)
        if satisfiable is None:
            run.report(conflicts)
            run.fail()
            return None
        answer = self._instance.answer_from_truth(np.isin(names, model)) if satisfiable else Answer("unsat")
        run.finish(conflicts)
        return answer


class _Call:
    """One solver's whole life, which is never in the main thread.

    There PySAT takes Ctrl-C by jumping out of the search, even out of `malloc`, and one that strikes while a solver is
    being deleted has it freed twice.
    """

    def __init__(self, backend: Backend, clauses: list[list[int]], run: RunHandle) -> None:
        self._backend, self._clauses, self._run = backend, clauses, run
        self._is_stopped = False
        self._interruptible: Any = None
        self._lock = threading.Lock()  # so that it is not interrupted while it is being deleted

    def make(self) -> tuple[bool | None, float, list[int]]:
        """Whether the formula is satisfiable, if that is known; the conflicts; and the model."""
        return call_stoppably(self._solve, self._stop)

    def _stop(self) -> None:
        self._is_stopped = True
        with self._lock:
            if self._interruptible is not None:
                self._interruptible.interrupt()

    def _solve(self) -> tuple[bool | None, float, list[int]]:
        backend, run = self._backend, self._run
        clauses = itertools.takewhile(lambda _: not self._is_stopped, self._clauses)
        with _library("solvers").Solver(backend.name, bootstrap_with=clauses) as engine:
            if self._is_stopped:
                return None, 0, []
            watcher = _LevelWatcher(engine, run)
            is_watched = run.wants_signals and backend.name == _WITH_SIGNALS
            if is_watched:
                engine.connect_propagator(watcher)  # which stops the run, wherever its cutoff moves
            elif run.cutoff <= _MOST_CONFLICTS:
                # One budget for the whole run: giving it in slices would change the search.
                engine.conf_budget(math.ceil(run.cutoff))
            self._interruptible = engine if backend.can_interrupt else None
            try:
                # With a propagator PySAT must keep the GIL, but the callbacks then let other threads have it.
                satisfiable = engine.solve_limited(expect_interrupt=not is_watched)
            finally:
                with self._lock:
                    self._interruptible = None
            if watcher.failure:
                raise watcher.failure
            return satisfiable, engine.accum_stats()["conflicts"], engine.get_model()
