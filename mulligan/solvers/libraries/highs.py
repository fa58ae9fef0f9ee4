"""HiGHS, for mixed-integer programs."""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from mulligan.solvers.libraries import highs_model
from mulligan.solvers.libraries.base import (
    LibraryRun,
    LibrarySearch,
    LibrarySolver,
    is_path,
    warn_of_unseen_signals,
    wrong_instance,
)
from mulligan.solvers.libraries.highs_model import library, option
from mulligan.solvers.libraries.interrupts import call_stoppably, ctrl_c_never_lost
from mulligan.solvers.libraries.statuses import CallResult, Meaning, meaning_of, settled
from mulligan.solvers.protocol import Answer, RunHandle, Search, SolverCrash
from mulligan.support.errors import MulliganError

MEANINGS = {
    "kOptimal": Meaning.PROVEN,
    "kInfeasible": Meaning.INFEASIBLE,
    "kUnbounded": Meaning.UNBOUNDED,
    "kUnboundedOrInfeasible": Meaning.INFEASIBLE_OR_UNBOUNDED,
    "kObjectiveBound": Meaning.LIMIT,
    "kObjectiveTarget": Meaning.LIMIT,
    "kTimeLimit": Meaning.LIMIT,
    "kIterationLimit": Meaning.LIMIT,
    "kSolutionLimit": Meaning.LIMIT,  # also for the limits on nodes and leaves
    "kInterrupt": Meaning.LIMIT,
    "kHighsInterrupt": Meaning.LIMIT,
    "kUnknown": Meaning.GAVE_UP,
    "kNotset": Meaning.ERROR,
    "kLoadError": Meaning.ERROR,
    "kModelError": Meaning.ERROR,
    "kModelEmpty": Meaning.ERROR,
    "kPresolveError": Meaning.ERROR,
    "kSolveError": Meaning.ERROR,
    "kPostsolveError": Meaning.ERROR,
    "kMemoryLimit": Meaning.ERROR,  # an allocation failed; it has no such option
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
            instance = template
        elif isinstance(instance, highspy.Highs):
            if not instance.getNumCol():
                raise MulliganError("the HiGHS model has no variables; add some")
            template = highs_model.copy_of(instance)
        else:
            raise wrong_instance(self.name, instance, "an .mps or .lp file, or a highspy.Highs")
        if self.target is not None and option(template, "mip_rel_gap") == highspy.HighsOptions().mip_rel_gap:
            template.setOptionValue("mip_rel_gap", 0.0)  # or it could stop short of a target that is within reach
        for name, value in self.parameters.items():
            if template.setOptionValue(name, str(value)) != highspy.HighsStatus.kOk:
                raise MulliganError(f"HiGHS does not take {name}={value}; check its name and value")
        return _HighsSearch(self, template, instance)

    def fingerprint(self, instance: Any) -> bytes | None:
        return highs_model.fingerprint_of(instance) if isinstance(instance, library().Highs) else None


class _HighsSearch(LibrarySearch):
    """The solution is a `HighsSolution`.

    Each run works on a copy of `template`. But a callback from `setCallback` cannot be copied, so then the runs borrow
    the user's model, and since that callback displaces any other, they are stopped by HiGHS's own limits.
    """

    def __init__(self, solver: LibrarySolver, template: Any, own: Any) -> None:
        super().__init__(solver)
        self.template = template
        self.callbacks = [each for each in own.callbacks if each.callbacks]
        self.borrowed = own if highs_model.has_raw_callback(own) else None
        self.overlap = "never" if self.borrowed is not None else "if asked" if self.callbacks else "safe"
        if self.borrowed is not None:
            self.report_nothing()
        self._checker = highs_model.Checker(template)
        problem, objectives = template.getLp(), highs_model.linear_objectives(template)
        self.maximize = problem.sense_ == library().ObjSense.kMaximize and not objectives
        self.branches = highs_model.has_integers(problem) and not option(template, "solve_relaxation")
        self._is_lexicographic = bool(objectives) and not option(template, "blend_multi_objectives")
        if self._is_lexicographic and solver.target is not None:
            raise MulliganError("objectives that HiGHS takes one after another have no one target; leave it out")

    @ctrl_c_never_lost()
    def run(self, run: RunHandle) -> Answer | None:
        live = LibraryRun(self, run)
        if self.borrowed is None:
            return self._run_on(highs_model.copy_of(self.template), live)
        warn_of_unseen_signals("highs, with a callback from setCallback,", run)
        original = highs_model.copy_of(self.borrowed)
        try:
            highs_model.restore(self.borrowed, self.template)
            return self._run_on(self.borrowed, live)
        finally:
            highs_model.restore(self.borrowed, original)

    def _run_on(self, engine: Any, live: LibraryRun) -> Answer | None:
        result = _Call(self, live, engine).result()
        if result.meaning is Meaning.INFEASIBLE_OR_UNBOUNDED:
            result = settled(result, _Call(self, live, self._without_objective(), result.count).result())
        elif result.meaning is Meaning.INFEASIBLE and self._cuts_off():
            result = replace(result, meaning=Meaning.LIMIT, status="objective_bound")
        elif result.meaning is Meaning.PROVEN or (result.meaning is Meaning.LIMIT and self._has_solution(engine)):
            result = replace(result, found=self._checked(engine))
        return self.conclude(live, result)

    def _cuts_off(self) -> bool:
        """Then `infeasible` may mean only that no solution beats the user's bound."""
        return self.branches and math.isfinite(option(self.template, "objective_bound"))

    def _without_objective(self) -> Any:
        problem, engine = self.template.getLp(), highs_model.copy_of(self.template)
        problem.col_cost_ = np.zeros(problem.num_col_)
        engine.passModel(problem)
        engine.clearLinearObjectives()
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
        if self._is_lexicographic:  # HiGHS then gives no objective, so incumbents are ranked by the first one
            first = max(highs_model.linear_objectives(self.template), key=lambda each: each.priority)
            objective = first.weight * (np.dot(first.coefficients, solution.col_value) + first.offset)
            return self.offer(solution, details, float(objective))
        return self.offer(solution, details, engine.getInfo().objective_function_value)


class _Call:
    """One solve. `earlier_nodes` is given for a run's second solve, which has no objective."""

    def __init__(self, search: _HighsSearch, live: LibraryRun, engine: Any, earlier_nodes: float | None = None) -> None:
        self._search, self._live, self._engine = search, live, engine
        self._has_objective, self._earlier_nodes = earlier_nodes is None, earlier_nodes or 0
        self._own_time_limit, self._setup_seconds = option(engine, "time_limit"), live.wall_seconds()
        self._first_bound: float | None = None
        self._cancelled = False

    def result(self) -> CallResult:
        engine = self._engine
        engine.setOptionValue("random_seed", self._search.solver.seeds(self._live.run)["random_seed"])
        self._set_time_limit()
        if engine is self._search.borrowed:
            self._solve_within_limits()
        else:
            self._solve_watched()
        status = engine.getModelStatus()
        meaning = meaning_of(status.name, MEANINGS, "HiGHS")
        return CallResult(meaning, engine.modelStatusToString(status).lower(), max(0, engine.getInfo().mip_node_count))

    def _solve_within_limits(self) -> None:
        search, engine, cutoff = self._search, self._engine, self._live.run.cutoff
        if not search.timed and cutoff < option(engine, "mip_max_nodes"):
            engine.setOptionValue("mip_max_nodes", math.ceil(cutoff))
        if search.solver.target is not None:
            engine.setOptionValue("objective_target", search.solver.target)
        call_stoppably(engine.run, lambda: engine.setOptionValue("time_limit", 0.0))

    def _solve_watched(self) -> None:
        engine = self._engine
        for own in self._search.callbacks:
            engine.callbacks[int(own.callback_type)].subscribe(functools.partial(self._pass_on, own))
        if self._search.branches:
            engine.cbMipInterrupt.subscribe(self._on_progress)
        else:
            for callback in (engine.cbSimplexInterrupt, engine.cbIpmInterrupt):
                callback.subscribe(self._on_iteration)
        call_stoppably(engine.run, self._cancel, _PATIENCE)
        engine.clearCallbacks()

    def _set_time_limit(self) -> None:
        """Only this limit holds inside an LP."""
        seconds = self._live.time_limit(self._own_time_limit) - self._setup_seconds
        self._engine.setOptionValue("time_limit", max(0.0, seconds))

    def _cancel(self) -> None:
        self._cancelled = True

    def _fail(self, error: BaseException) -> None:
        self._live.note_failure(error)
        self._cancelled = True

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
        search, live, run = self._search, self._live, self._live.run
        if self._has_objective and search.meets_target(progress.mip_primal_bound):
            return True
        effort, cutoff = live.effort(self._earlier_nodes + progress.mip_node_count), live.cutoff_by_the_wall()
        if run.report_all(effort, self._signals(progress) if run.wants_signals else {}):
            return True
        if search.timed and live.cutoff_by_the_wall() != cutoff:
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
