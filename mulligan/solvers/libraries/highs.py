"""HiGHS, for mixed-integer programs."""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from mulligan.solvers.libraries import highs_model
from mulligan.solvers.libraries.base import (
    Ending,
    LibrarySearch,
    LibrarySolver,
    Verdict,
    is_path,
    settled,
    verdict_of,
    wrong_instance,
)
from mulligan.solvers.libraries.highs_model import library, option
from mulligan.solvers.libraries.interrupts import call_stoppably
from mulligan.solvers.protocol import Answer, RunHandle, Search, SolverCrash
from mulligan.support.errors import MulliganError

VERDICTS = {
    "kOptimal": Verdict.PROVEN,
    "kInfeasible": Verdict.INFEASIBLE,
    "kUnbounded": Verdict.UNBOUNDED,
    "kUnboundedOrInfeasible": Verdict.INFEASIBLE_OR_UNBOUNDED,
    "kObjectiveBound": Verdict.LIMIT,
    "kObjectiveTarget": Verdict.LIMIT,
    "kTimeLimit": Verdict.LIMIT,
    "kIterationLimit": Verdict.LIMIT,
    "kSolutionLimit": Verdict.LIMIT,  # also for the limits on nodes and leaves
    "kInterrupt": Verdict.LIMIT,
    "kHighsInterrupt": Verdict.LIMIT,
    "kUnknown": Verdict.GAVE_UP,
    "kNotset": Verdict.ERROR,
    "kLoadError": Verdict.ERROR,
    "kModelError": Verdict.ERROR,
    "kModelEmpty": Verdict.ERROR,
    "kPresolveError": Verdict.ERROR,
    "kSolveError": Verdict.ERROR,
    "kPostsolveError": Verdict.ERROR,
    "kMemoryLimit": Verdict.ERROR,  # an allocation failed; it has no such option
}
_LARGEST_GAP = 1e3
_PATIENCE = 0.5  # seconds to wait after Ctrl-C; in a root LP it calls no callback, and so cannot be stopped


class HighsSolver(LibrarySolver):
    counter = "nodes"
    suffixes = (".mps", ".lp")
    seed_parameters = ("random_seed",)

    def open(self, instance: Any) -> Search:
        highspy = library()
        if is_path(instance):
            template = highs_model.read_model(instance)
            callbacks = []
        elif isinstance(instance, highspy.Highs):
            highs_model.refuse_what_cannot_be_copied(instance)
            template = highs_model.copy_of(instance)
            callbacks = [each for each in instance.callbacks if each.callbacks]
        else:
            raise wrong_instance(self.name, instance, "an .mps or .lp file, or a highspy.Highs")
        if self.target is not None and option(template, "mip_rel_gap") == highspy.HighsOptions().mip_rel_gap:
            template.setOptionValue("mip_rel_gap", 0.0)  # or it could stop short of a target that is within reach
        for name, value in self.parameters.items():
            if template.setOptionValue(name, str(value)) != highspy.HighsStatus.kOk:
                raise MulliganError(f"HiGHS does not take {name}={value}; check its name and value")
        return _HighsSearch(self, template, callbacks)

    def fingerprint(self, instance: Any) -> bytes | None:
        return highs_model.fingerprint_of(instance) if isinstance(instance, library().Highs) else None


class _HighsSearch(LibrarySearch):
    """The solution is a `HighsSolution`."""

    def __init__(self, solver: LibrarySolver, template: Any, callbacks: list[Any]) -> None:
        super().__init__(solver)
        self.template, self.callbacks = template, callbacks
        self._checker = highs_model.Checker(template)
        problem = template.getLp()
        self.maximize = problem.sense_ == library().ObjSense.kMaximize
        self.branches = highs_model.has_integers(problem) and not option(template, "solve_relaxation")

    def run(self, run: RunHandle) -> Answer | None:
        self.start_clock()
        engine = highs_model.copy_of(self.template)
        ending = _Call(self, run, engine).ending()
        if ending.verdict is Verdict.INFEASIBLE_OR_UNBOUNDED:
            ending = settled(ending, _Call(self, run, self._without_objective(), ending.count).ending())
        elif ending.verdict is Verdict.INFEASIBLE and self._cuts_off():
            ending = replace(ending, verdict=Verdict.LIMIT, status="objective_bound")
        elif ending.verdict is Verdict.PROVEN or (ending.verdict is Verdict.LIMIT and self._has_solution(engine)):
            ending = replace(ending, found=self._checked(engine))
        return self.conclude(run, ending)

    def _cuts_off(self) -> bool:
        """Then `infeasible` may mean only that no solution beats the user's bound."""
        return self.branches and math.isfinite(option(self.template, "objective_bound"))

    def _without_objective(self) -> Any:
        problem, engine = self.template.getLp(), highs_model.copy_of(self.template)
        problem.col_cost_ = np.zeros(problem.num_col_)
        engine.passModel(problem)
        engine.setOptionValue("objective_bound", math.inf)
        return engine

    def _has_solution(self, engine: Any) -> bool:
        return bool(engine.getInfo().primal_solution_status == int(library().SolutionStatus.kSolutionStatusFeasible))

    def _checked(self, engine: Any) -> Answer:
        solution = highs_model.portable(engine.getSolution())
        if not self._checker.accepts(np.array(solution.col_value)):
            raise SolverCrash("HiGHS's solution breaks a constraint; check the model's scaling")
        details: dict[str, Any] = {"values": dict(zip(self._checker.names, solution.col_value, strict=True))}
        if option(engine, "solve_relaxation"):
            details["outcome"] = "relaxation"
        return self.offer(solution, details, engine.getInfo().objective_function_value)


class _Call:
    """One solve, on a copy of its own. `earlier_nodes` is given for a run's second solve, which has no objective."""

    def __init__(self, search: _HighsSearch, run: RunHandle, engine: Any, earlier_nodes: float | None = None) -> None:
        self._search, self._run, self._engine = search, run, engine
        self._has_objective, self._earlier_nodes = earlier_nodes is None, earlier_nodes or 0
        self._own_time_limit, self._setup_seconds = option(engine, "time_limit"), search.run_seconds()
        self._first_bound: float | None = None
        self._cancelled = False

    def ending(self) -> Ending:
        engine = self._engine
        engine.setOptionValue("random_seed", self._run.seed)
        self._set_time_limit()
        for own in self._search.callbacks:
            engine.callbacks[int(own.callback_type)].subscribe(functools.partial(self._pass_on, own))
        if self._search.branches:
            engine.cbMipInterrupt.subscribe(self._on_progress)
        else:
            for callback in (engine.cbSimplexInterrupt, engine.cbIpmInterrupt):
                callback.subscribe(self._on_iteration)
        call_stoppably(engine.run, self._cancel, _PATIENCE)
        engine.clearCallbacks()
        status = engine.getModelStatus()
        verdict = verdict_of(status.name, VERDICTS, "HiGHS")
        return Ending(verdict, engine.modelStatusToString(status).lower(), max(0, engine.getInfo().mip_node_count))

    def _set_time_limit(self) -> None:
        """Only this limit holds inside an LP."""
        seconds = self._search.time_limit(self._run, self._own_time_limit) - self._setup_seconds
        self._engine.setOptionValue("time_limit", max(0.0, seconds))

    def _cancel(self) -> None:
        self._cancelled = True

    def _fail(self, error: BaseException) -> None:
        self._search.failure, self._cancelled = error, True

    def _pass_on(self, own: Any, event: Any) -> None:
        try:
            if not self._cancelled:
                own.fire(event.callback_type, event.message, event.data_out, event.data_in)
        except BaseException as error:
            self._fail(error)

    def _on_iteration(self, event: Any) -> None:
        if self._cancelled:
            event.interrupt()

    def _on_progress(self, event: Any) -> None:
        try:
            if self._cancelled or self._should_stop(event.data_out):
                event.interrupt()
        except BaseException as error:
            self._fail(error)
            event.interrupt()

    def _should_stop(self, progress: Any) -> bool:
        search, run, cutoff = self._search, self._run, self._run.cutoff
        if self._has_objective and search.meets_target(progress.mip_primal_bound):
            return True
        effort = search.effort(run, self._earlier_nodes + progress.mip_node_count)
        if run.report_all(effort, self._signals(progress) if run.wants_signals else {}):
            return True
        if search.timed and run.cutoff != cutoff:
            self._set_time_limit()
        return False

    def _signals(self, progress: Any) -> dict[str, float]:
        bound = progress.mip_dual_bound
        signals = {
            "gap": min(progress.mip_gap, _LARGEST_GAP),
            "has_solution": float(math.isfinite(progress.mip_primal_bound)),
        }
        if math.isfinite(bound):
            if self._first_bound is None:
                self._first_bound = bound
            signals["bound_gain"] = abs(bound - self._first_bound) / max(1, abs(self._first_bound))
        return signals
