"""PySAT's back ends. Each run gets a new solver and a shuffled formula, which randomizes all of them."""

import math
from typing import Any

import numpy as np

from mulligan.problems.formula import Formula
from mulligan.problems.shuffling import shuffled
from mulligan.solvers.answers import SatInstance
from mulligan.solvers.libraries.base import is_path, require, wrong_instance
from mulligan.solvers.protocol import Answer, RunHandle, Search, Solver
from mulligan.support.errors import MulliganError

_WITH_SIGNALS = "minisatep"  # a propagator leaves its search as it is; on CaDiCaL it would change it
_BACKENDS = (
    _WITH_SIGNALS,
    "minisat22",
    "minisatgh",
    "minicard",
    "glucose3",
    "glucose4",
    "glucose42",
    "maplesat",
    "maplecm",
    "maplechrono",
    "mergesat3",
    "cadical153",
    "cadical195",
    "cadical300",
)


class PysatSolver(Solver):
    unit = "conflicts"
    defaults = {"backend": _WITH_SIGNALS}

    def open(self, instance: Any) -> Search:
        library, backend = require("pysat.solvers", "--pre python-sat"), self.options["backend"]
        if backend not in _BACKENDS:
            raise MulliganError(
                f"the back end {backend!r} cannot be given a budget; choose one of {', '.join(_BACKENDS)}"
            )
        if not is_path(instance) and not isinstance(instance, Formula):
            try:
                clauses = [[int(each) for each in clause] for clause in getattr(instance, "clauses", instance)]
                variables = max([getattr(instance, "nv", 0), *(abs(each) for clause in clauses for each in clause)])
                if getattr(instance, "atmosts", None) or any(0 in clause for clause in clauses):
                    raise ValueError
            except (TypeError, ValueError):
                raise wrong_instance(self.name, instance, "a .cnf or .pls file, a CNF, or a list of clauses") from None
            instance = Formula.from_clauses(variables, clauses)
        return _PysatSearch(library, backend, SatInstance(instance))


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
    def __init__(self, library: Any, backend: str, instance: SatInstance) -> None:
        self._library, self._backend, self._instance, self.is_cnf = (
            library,
            backend,
            instance,
            instance.is_cnf,
        )

    def run(self, run: RunHandle) -> Answer | None:
        formula, names = shuffled(self._instance.formula, run.seed)
        if formula.has_empty_clause():
            run.finish(0)
            return Answer("unsat")
        with self._library.Solver(self._backend, bootstrap_with=formula.clauses()) as engine:
            watcher = _LevelWatcher(engine, run)
            if run.wants_signals and self._backend == _WITH_SIGNALS:
                engine.connect_propagator(watcher)
            # One budget for the whole run: giving it in slices would change the search.
            engine.conf_budget(math.ceil(min(run.cutoff, 2**31 - 1)))
            try:
                satisfiable = engine.solve_limited()
            except Exception as error:
                if "interrupt" in str(error):  # PySAT takes Ctrl-C itself
                    raise KeyboardInterrupt from None
                raise
            conflicts, model = max(run.effort, engine.accum_stats()["conflicts"]), engine.get_model()
        if watcher.failure:
            raise watcher.failure
        if satisfiable is None:
            run.report(conflicts)
            return None
        answer = self._instance.answer_from_truth(np.isin(names, model)) if satisfiable else Answer("unsat")
        run.finish(conflicts)
        return answer
