"""scipy's local optimizers, each run from a random start.

The adapter watches the objective and not scipy's callback, which some methods lack and which never sees a gradient.
"""

import math
import time
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from mulligan.solvers.libraries.base import LibrarySearch, LibrarySolver, is_only_ranked, wrong_instance
from mulligan.solvers.libraries.scipy_problems import OptimizationProblem
from mulligan.solvers.protocol import Answer, RunHandle, Search, SolverCrash
from mulligan.support.errors import MulliganError

_MAX_RUNS_WITHOUT_A_VALUE = 1000
_ROUNDING = 1e-9
_LARGEST_PROBE = 1e-4  # relative to the variable; scipy's finite differences take steps of 1e-5 or less


class ScipySolver(LibrarySolver):
    """Its instances are `Minimization` and `LeastSquares`. The option `target` overrides theirs."""

    counter = "evaluations"
    default_policy = "lowest:loss"
    reads_files = False
    suffixes = ()

    def open(self, instance: Any) -> Search:
        if not isinstance(instance, OptimizationProblem):
            raise wrong_instance(self.name, instance, "a mulligan.solvers.Minimization or LeastSquares, from Python")
        if self.parameters:
            raise MulliganError("scipy's own settings belong to the instance, as in Minimization(f, method='TNC')")
        return ScipySearch(self, instance)


class _RunOver(BaseException):
    """Unwinds scipy. It is no `Exception`, so that nothing on the way takes it for an error."""


class Descent:
    """What one call of scipy has shown so far: its best point, and the latest gradient."""

    def __init__(self, problem: OptimizationProblem) -> None:
        self.problem = problem
        self.evaluations = 0
        self.loss = math.inf
        self.point: Any = None
        self.value: Any = None
        self._loss_but_for_probes = math.inf
        self._gradient: Any = None
        self._gradient_point: Any = None
        jac = problem.settings.get("jac")
        self._differences = None if jac is True or callable(jac) else _Differences()

    def saw_value(self, point: np.ndarray, loss: float, value: Any) -> None:
        self.evaluations += 1
        if not math.isfinite(loss) or point.dtype.kind == "c":  # scipy's complex steps are no points of the problem
            return
        is_probe = self._differences is not None and self._differences.takes(point, loss)
        if is_probe and self._differences is not None and (gradient := self._differences.gradient()):
            self.saw_gradient(self._differences.centre, gradient)
        if loss >= self._loss_but_for_probes or (self.problem.may_stray and not self.problem.allows(point)):
            return
        if not is_probe:
            self._loss_but_for_probes = loss
        if loss < self.loss:
            self.loss, self.point, self.value = float(loss), point.copy(), value

    def saw_gradient(self, point: np.ndarray, gradient: Any) -> None:
        self._gradient_point, self._gradient = point, gradient

    def signals(self, target: float | None) -> dict[str, float]:
        if self.point is None:
            return {}
        signals = {"loss": self.loss}
        if target is not None and self.loss > target:
            signals["log_gap"] = math.log10(self.loss - target)
        if self._gradient is not None and math.isfinite(steepness := self._steepness()):
            signals["gradient"] = steepness
        return signals

    def _steepness(self) -> float:
        """The gradient's length, without the parts that push against a bound, so that it is 0 at every minimum."""
        gradient, point, problem = np.ravel(self._gradient), self._gradient_point, self.problem
        if problem.is_bounded:
            gradient = gradient[np.where(gradient > 0, point > problem.low, point < problem.high)]
        return math.hypot(*gradient.tolist())

    def result(self, ended: OptimizeResult | None, target: float | None) -> OptimizeResult:
        """scipy's own result if that is as good, and otherwise the chief fields of one for the best point."""
        if ended is not None and self.problem.allows(ended.x):
            own_loss = float(ended.get("cost", ended.fun))
            loses_target = target is not None and self.loss <= target < own_loss
            if own_loss <= self._loss_but_for_probes + _ROUNDING * abs(own_loss) and not loses_target:
                return ended
        return OptimizeResult(x=self.point, **self.problem._fields(self.loss, self.value), nfev=self.evaluations)


class _Differences:
    """Reads the gradient off the small steps that scipy takes to estimate it, at no further evaluation."""

    def __init__(self) -> None:
        self.centre: Any = None
        self._loss = math.nan
        self._slopes: dict[int, float] = {}

    def takes(self, point: np.ndarray, loss: float) -> bool:
        """Whether this evaluation is such a step. If not, it becomes the `centre`."""
        moved = [] if self.centre is None else (point != self.centre).nonzero()[0].tolist()
        if len(moved) == 1:
            variable = moved[0]
            step = float(point[variable] - self.centre[variable])
            if abs(step) <= _LARGEST_PROBE * max(1.0, abs(point[variable])):
                self._slopes[variable] = (loss - self._loss) / step
                return True
        self.centre, self._loss, self._slopes = point.copy(), loss, {}
        return False

    def gradient(self) -> list[float]:
        """At the `centre`. It is empty until a step has been seen along every variable."""
        if len(self._slopes) < self.centre.size:
            return []
        return [self._slopes[variable] for variable in range(self.centre.size)]


class _ControlledDescent(Descent):
    """Reports to a run, and ends scipy's call at the target or when the run is stopped."""

    def __init__(self, search: "ScipySearch", run: RunHandle) -> None:
        super().__init__(search.problem)
        self._search, self._run = search, run
        self._quiet_until = 0.0
        self._good_enough = -math.inf if search.target is None else search.target

    def saw_value(self, point: np.ndarray, loss: float, value: Any) -> None:
        super().saw_value(point, loss, value)
        if self.is_at_target() or time.perf_counter() >= self._search.closing_time:
            raise _RunOver
        due = self._search.timed or self.evaluations >= max(self._run.next_check, self._quiet_until)
        if due and self.report(self._search.effort(self._run, self.evaluations)):
            raise _RunOver
        if self.evaluations == 1 and is_only_ranked(self._run):
            # Ranking knows nothing of a restart's cost, and would stop most runs before they had repaid the set-up.
            self._quiet_until = min(self.problem._set_up, self._run.cutoff)

    def is_at_target(self) -> bool:
        return self.loss <= self._good_enough

    def report(self, effort: float) -> bool:
        run = self._run
        return run.report_all(effort, self.signals(self._search.target) if run.wants_signals else {})


class ScipySearch(LibrarySearch):
    """The solution is an `OptimizeResult`, whose `success` says whether the target was met."""

    def __init__(self, solver: LibrarySolver, problem: OptimizationProblem) -> None:
        super().__init__(solver)
        self.problem = problem
        self.target = problem.target if solver.target is None else solver.target
        self.evaluations = 0
        self.closing_time = math.inf  # on `time.perf_counter`: a deadline in seconds, whatever the unit of effort
        self._runs = 0

    def run(self, run: RunHandle) -> Answer | None:
        self.start_clock()
        descent = _ControlledDescent(self, run)
        ended = self._descend(descent, run)
        self.evaluations += descent.evaluations
        self._runs += 1
        # The last signals, unless the run has only now passed a check: no policy may stop one that has ended.
        effort = self.effort(run, descent.evaluations)
        if effort < run.next_check or descent.is_at_target():
            descent.report(effort)
        if descent.is_at_target():
            run.finish(effort)
            self.incumbent = self._answer(descent, None, run.seed)
            return self.incumbent
        if descent.loss < self.incumbent.badness:
            self.incumbent = self._answer(descent, ended, run.seed)
        if self.incumbent.solution is None and self._runs >= _MAX_RUNS_WITHOUT_A_VALUE:
            raise MulliganError(f"{self._runs} runs found no allowed point with a finite loss; check the objective")
        if time.perf_counter() >= self.closing_time:
            return self.incumbent
        run.fail(effort)
        return None

    def verdict(self, loss: float) -> dict[str, Any]:
        """The fields in which a result says how the search went."""
        if self.target is None:
            return {"success": True, "message": "This is the best result by the deadline."}
        if loss <= self.target:
            return {"success": True, "message": "The loss reached the target."}
        return {"success": False, "message": "No run reached the target; this is the best."}

    def _descend(self, descent: Descent, run: RunHandle) -> OptimizeResult | None:
        start = self.problem.start(run.seed)
        try:
            return self.problem._descend(start, descent)
        except _RunOver:
            return None
        except MulliganError:
            raise
        except Exception as error:
            if "not finite in the initial point" in str(error):  # a poor start, which `minimize` lets fail too
                return None
            run.report(self.effort(run, descent.evaluations + 1))
            raise SolverCrash(f"the objective or scipy raised {type(error).__name__}: {error}") from error

    def _answer(self, descent: _ControlledDescent, ended: OptimizeResult | None, seed: int) -> Answer:
        solved = descent.is_at_target()
        if solved and not self.problem.allows(descent.point):
            raise SolverCrash("scipy's point lies outside the bounds; choose a method that keeps to them")
        result = descent.result(ended, self.target)
        result.update(self.verdict(descent.loss), seed=seed)
        details = {"objective": float(result.get("cost", result.fun)), "x": result.x.tolist(), "verified": True}
        return Answer("solved" if solved else "unknown", result, details, badness=descent.loss)
