"""OR-Tools' CP-SAT. It shows nothing while it searches, so it takes policies that need no signals."""

import functools
import math
from typing import Any

import numpy as np

from mulligan.solvers.answers import SatInstance
from mulligan.solvers.libraries.base import (
    LibraryRun,
    LibrarySearch,
    LibrarySolver,
    is_path,
    require,
    warn_of_unseen_signals,
    wrong_instance,
)
from mulligan.solvers.libraries.interrupts import call_stoppably, ctrl_c_never_lost
from mulligan.solvers.libraries.statuses import CallResult, Meaning, meaning_of
from mulligan.solvers.protocol import Answer, RunHandle, Search, SolverCrash
from mulligan.support.errors import MulliganError, warn

MEANINGS = {
    "OPTIMAL": Meaning.PROVEN,
    "INFEASIBLE": Meaning.INFEASIBLE,
    "FEASIBLE": Meaning.LIMIT,
    "UNKNOWN": Meaning.LIMIT,
    "MODEL_INVALID": Meaning.ERROR,
}
_MOST_CONFLICTS = 2**62
_EARLY_STOPS = ("stop_after_presolve", "stop_after_root_propagation")


def _library() -> Any:
    return require("ortools.sat.python.cp_model", "ortools")


class CpSatSolver(LibrarySolver):
    counter = "conflicts"
    default_policy = None
    seed_parameters = ("random_seed",)

    def open(self, instance: Any) -> Search:
        if isinstance(instance, _library().CpModel):
            return _CpSatSearch(self, instance, None)
        if not is_path(instance):
            raise wrong_instance(self.name, instance, "a .cnf or .pls file, or a CpModel")
        formula, model = SatInstance(instance), _library().CpModel()
        variables = [model.new_bool_var("") for _ in range(formula.formula.variables)]
        for clause in formula.formula.clauses():
            model.add_bool_or([variables[each - 1] if each > 0 else ~variables[-each - 1] for each in clause])
        return _CpSatSearch(self, model, formula)

    def fingerprint(self, instance: Any) -> bytes | None:
        return str(instance.proto).encode() if isinstance(instance, _library().CpModel) else None


@functools.cache
def _watcher_class() -> Any:
    class Watcher(_library().CpSolverSolutionCallback):  # type: ignore[misc]
        is_enough: Any

        def on_solution_callback(self) -> None:
            if self.is_enough(self):
                self.stop_search()

    return Watcher


class _CpSatSearch(LibrarySearch):
    """For a model of your own the solution is the `CpSolver` that found it: ask it for `value(variable)`."""

    def __init__(self, solver: LibrarySolver, model: Any, formula: SatInstance | None) -> None:
        super().__init__(solver)
        self.report_nothing()
        self._model, self._formula = model, formula
        self.is_cnf = formula is not None and formula.is_cnf
        proto = model.proto
        if proto.has_floating_point_objective():
            self._optimizes, self.maximize = True, proto.floating_point_objective.maximize
        elif proto.has_objective():
            self._optimizes, self.maximize = True, proto.objective.scaling_factor < 0
        else:
            self._optimizes = False

    @ctrl_c_never_lost()
    def run(self, run: RunHandle) -> Answer | None:
        live = LibraryRun(self, run)
        warn_of_unseen_signals("cpsat", run)
        engine = self._new_engine(run)
        own_limit = self._limit(engine.parameters, live)
        watcher = _watcher_class()()
        watcher.is_enough = functools.partial(self._is_enough, run)
        status = call_stoppably(lambda: engine.solve(self._model, watcher), engine.stop_search).name
        meaning = meaning_of(status, MEANINGS, "CP-SAT")
        if meaning is Meaning.ERROR:
            cause = " ".join((self._model.validate() or engine.solution_info()).split())
            raise MulliganError(f"CP-SAT refuses the model ({cause}); correct it")
        found = self._checked(engine) if status in ("OPTIMAL", "FEASIBLE") else None
        result = CallResult(meaning, status, engine.num_conflicts, found)
        if meaning is Meaning.LIMIT and self.earned(result) is None:
            if limit := self._own_limit_that_struck(engine, live.wall_seconds() >= own_limit / 2, found):
                result = CallResult(meaning, limit, result.count, found)
            elif run.cutoff < math.inf:
                # It stops a little before a time limit, and leaves some conflicts of its presolve uncounted.
                run.report(max(live.effort(result.count), run.cutoff if self.timed else math.ceil(run.cutoff)))
        return self.conclude(live, result)

    def _new_engine(self, run: RunHandle) -> Any:
        engine = _library().CpSolver()
        parameters = engine.parameters
        parameters.random_seed = self.solver.seeds(run)["random_seed"]
        parameters.permute_variable_randomly = True  # without it the seed changes next to nothing
        if "num_search_workers" not in self.solver.parameters:
            parameters.num_workers = 1
        for name, value in self.solver.parameters.items():
            if not parameters.merge_text_format(f"{name}: {str(value).lower() if isinstance(value, bool) else value}"):
                raise MulliganError(f"CP-SAT does not take {name}={value}; check its name and value")
        parameters.catch_sigint_signal = False
        return engine

    def _limit(self, parameters: Any, live: LibraryRun) -> float:
        """Set the run's limits. Returns the seconds after which the user's time limit strikes, if it comes first."""
        run, own_seconds = live.run, live.own_seconds(parameters.max_time_in_seconds)
        parameters.max_time_in_seconds = live.time_limit(parameters.max_time_in_seconds)
        if self.timed:
            return own_seconds if own_seconds < run.cutoff else math.inf
        if run.cutoff < _MOST_CONFLICTS:
            if (parameters.num_workers or parameters.num_search_workers) != 1 or parameters.interleave_search:
                warn(
                    "with several workers or interleave_search, CP-SAT may go far past a limit on conflicts; "
                    "the option effort=seconds gives limits that it keeps"
                )
            parameters.max_number_of_conflicts = min(parameters.max_number_of_conflicts, math.ceil(run.cutoff))
        return own_seconds

    def _is_enough(self, run: RunHandle, solution: Any) -> bool:
        if not self._optimizes or self.meets_target(solution.objective_value):
            return True
        return not self.timed and solution.num_conflicts >= run.cutoff  # its own count starts again at each solution

    def _own_limit_that_struck(self, engine: Any, time_is_short: bool, found: Answer | None) -> str | None:
        """CP-SAT does not say which limit it was."""
        parameters = engine.parameters
        for name in _EARLY_STOPS:
            if getattr(parameters, name):
                return name
        if parameters.stop_after_first_solution and found is not None:
            return "stop_after_first_solution"
        if engine.deterministic_time >= parameters.max_deterministic_time:
            return "max_deterministic_time"
        out_of_conflicts = engine.num_conflicts >= parameters.max_number_of_conflicts
        if not out_of_conflicts and time_is_short:  # it stops early rather than late
            return "max_time_in_seconds"
        own_conflicts = float(self.solver.parameters.get("max_number_of_conflicts", math.inf))
        if own_conflicts == parameters.max_number_of_conflicts and (out_of_conflicts or not self.timed):
            return "max_number_of_conflicts"
        return None

    def _checked(self, engine: Any) -> Answer:
        values = list(engine.response_proto.solution)
        if self._formula is not None:
            return self._formula.answer_from_truth(np.array(values) == 1)
        fixed, checker = self._model.clone(), _library().CpSolver()
        fixed.clear_hints()
        fixed.proto.solution_hint.vars.extend(range(len(values)))
        fixed.proto.solution_hint.values.extend(values)
        checker.parameters.fix_variables_to_their_hinted_value, checker.parameters.num_workers = True, 1
        checker.parameters.catch_sigint_signal = False
        if checker.solve(fixed).name != "OPTIMAL":
            raise SolverCrash("CP-SAT's solution breaks a constraint; report this as a bug in it")
        if not self._optimizes:
            return Answer("sat", engine, {"verified": True})
        return self.offer(engine, {}, engine.objective_value)
