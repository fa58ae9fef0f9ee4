"""One call of scipy, watched through its objective: some methods have no callback, and none shows it a gradient."""

import copy
import functools
import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from concurrent import futures
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize
from scipy.optimize import OptimizeResult

from mulligan.solvers.libraries.scipy_differences import Differences
from mulligan.solvers.libraries.scipy_feasibility import Feasibility
from mulligan.solvers.libraries.scipy_problems import LeastSquares, OptimizationProblem

_AS_GOOD = 1e-6  # scipy's last point is preferred to the best one, if it is worse by no more than this share
_FLOAT = np.dtype(float)
_METHODS_WITHOUT_GRADIENT = ("nelder-mead", "powell", "cobyla", "cobyqa")

# Each robust loss of `least_squares` as a function of the squared residuals, and its derivative.
_ROBUST_LOSSES: dict[str, Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]] = {
    "soft_l1": lambda z: (2 * (np.sqrt(1 + z) - 1), 1 / np.sqrt(1 + z)),
    "huber": lambda z: (np.where(z <= 1, z, 2 * np.sqrt(z) - 1), 1 / np.sqrt(np.maximum(z, 1))),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z)),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z * z)),
}


class Evaluation(NamedTuple):
    x: Any
    loss: float
    fun: Any  # as scipy's result has it


_NOTHING = Evaluation(None, math.inf, None)
_Gradient = tuple[np.ndarray, Any]  # a point, and the gradient there


def is_as_good(loss: float, best: float, target: float | None) -> bool:
    if not math.isfinite(loss) or (target is not None and best <= target < loss):
        return False
    return loss <= best + _AS_GOOD * abs(loss)


def new_descent(problem: OptimizationProblem, start: np.ndarray, target: float | None) -> "Descent":
    return (_LeastSquaresDescent if isinstance(problem, LeastSquares) else _MinimizeDescent)(problem, start, target)


class Descent(ABC):
    """Other runs may use the user's functions between two evaluations, so it copies all that goes in or comes out.

    Attributes:
        best: The allowed point with the least loss so far.
        evaluations: Those that scipy asked for, which are the effort.
        spare_evaluations: Those made besides.
        ended: scipy's own result, once there is one.
        has_converged: Whether scipy has converged, and `best` is its last point.
        typical: A point that shows the size of the constraints.
    """

    def __init__(self, problem: OptimizationProblem, start: np.ndarray, target: float | None) -> None:
        self.problem, self.start, self.typical, self.target = problem, start, start, target
        self.best = self._best_step = _NOTHING  # the second leaves out finite differences
        self.evaluations = self.spare_evaluations = 0
        self.ended: OptimizeResult | None = None
        self.has_converged = False
        self._feasibility: Feasibility | None = None
        self._first: Any = None
        self._fetched: deque[Any] = deque()
        self._wanted: list[np.ndarray] | None = None
        self._gradient: _Gradient | None = None
        self._gradient_when_evaluated: _Gradient | None = None  # a signal is what was known at the last evaluation
        jac = problem.settings.get("jac")
        has_differences = not (jac is True or callable(jac) or problem.method in _METHODS_WITHOUT_GRADIENT)
        self._differences = Differences() if has_differences else None
        self._fun = self._with_arguments(problem.fun)

    def begin(self) -> None:
        """Evaluate the start. A run that ends there never pays for scipy's set-up."""
        if self.problem.may_stray:
            self._feasibility = Feasibility(self.problem, self.typical)
        self._first = self._take(self.start, self._fun(self.start.copy()))

    def refresh(self) -> None:
        """Evaluate the start again, for derivatives and constraints that read what the objective has kept of it."""
        settings = self.problem.settings
        if self.problem.constraints or any(callable(settings.get(name)) for name in ("jac", "hess", "hessp")):
            self.spare_evaluations += 1
            self._fun(self.start.copy())

    def go_on(self, pause: Callable[[], None] = lambda: None) -> None:
        """Call scipy, after `begin`.

        `pause` is called before each evaluation, and may wait or raise. By then `jac` and the constraints are done with
        the last point, and with whatever the objective has kept of it for them.
        """
        with ExitStack() as pools:
            self.ended = self._call_scipy(functools.partial(self._objective, pause), self._settings(pools))
        self._consider_end(self.ended)

    @property
    def has_moved(self) -> bool:
        """Whether scipy has made a step to a point that is no worse than the start."""
        return self._best_step.x is not None and self._best_step.x.tobytes() != self.start.tobytes()

    def is_at_target(self) -> bool:
        return self.target is not None and self.best.loss <= self.target

    def signals(self) -> dict[str, float]:
        if self.best is _NOTHING:
            return {}
        loss = self.best.loss
        signals = {"loss": loss}
        if self.target is not None and loss > self.target:
            signals["log_gap"] = math.log10(loss - self.target)
        if math.isfinite(steepness := self._steepness()):
            signals["gradient"] = steepness
        return signals

    def result(self) -> OptimizeResult:
        """The best point, with the other fields of scipy's result if there is one."""
        return OptimizeResult(self.ended or {"nfev": self.evaluations}, x=self.best.x, **self._fields(self.best))

    def _objective(self, pause: Callable[[], None], point: np.ndarray, /, *_: Any, **__: Any) -> Any:
        if self._first is not None:
            first, self._first = self._first, None
            if point.tobytes() == self.start.tobytes():
                return first
        if self._wanted is not None:
            self._wanted.append(point.copy())
            raise _OnlyAsked
        pause()
        if self._fetched:
            self.spare_evaluations -= 1
            return self._take(point, self._fetched.popleft())
        return self._take(point, self._fun(point.copy()))

    def _take(self, point: np.ndarray, returned: Any) -> Any:
        """Take note of an evaluation, and give what scipy is to get."""
        self.evaluations += 1
        loss, fun, for_scipy = self._read(point, returned)
        self._gradient_when_evaluated = self._gradient
        if not math.isfinite(loss) or point.dtype.kind == "c":  # scipy's complex steps are no points of the problem
            return for_scipy
        is_probe = self._differences is not None and self._differences.takes(point.tolist(), loss)
        is_news = loss < self.best.loss if is_probe else loss <= self._best_step.loss
        if is_news and (self._feasibility is None or self._feasibility.allows(point)):
            evaluation = Evaluation(point.copy(), loss, fun if type(fun) is float else fun.copy())
            if not is_probe:
                self._best_step = evaluation
            if loss <= self.best.loss:
                self.best = evaluation
        return for_scipy

    def _consider_end(self, ended: OptimizeResult) -> None:
        """Some methods give a loss that is not that of their last point, so only an evaluation is believed."""
        last, x = self._best_step, np.array(ended.x, dtype=float, ndmin=1)
        if last.x is None or x.tobytes() != last.x.tobytes():
            if not self._is_as_good(float(np.ravel(ended.get("cost", ended.get("fun", math.inf)))[0])):
                return
            if self._feasibility and not self._feasibility.allows(x, has_converged=bool(ended.get("success"))):
                return
            self.evaluations += 1
            last = Evaluation(x, *self._read(x, self._fun(x.copy()))[:2])
        if self._is_as_good(last.loss):
            self.best, self.has_converged = last, bool(ended.get("success"))

    def _is_as_good(self, loss: float) -> bool:
        """A finite difference that happens to be lower counts against it only where it reached the target."""
        loses_target = self.target is not None and self.best.loss <= self.target < loss
        return not loses_target and is_as_good(loss, self._best_step.loss, self.target)

    def _steepness(self) -> float:
        """The gradient's length, without the parts that push against a bound, so that it is 0 at every minimum."""
        given = self._gradient_when_evaluated if self.ended is None else self._gradient
        latest = given if self._differences is None else self._differences.latest
        if latest is None:
            return math.nan
        point, gradient, problem = latest[0], np.ravel(latest[1]).real, self.problem
        if problem.is_bounded and gradient.shape == point.shape:
            gradient = gradient[np.where(gradient > 0, point > problem.low, point < problem.high)]
        return math.hypot(*gradient.tolist())

    def _settings(self, pools: ExitStack) -> dict[str, Any]:
        problem, settings = self.problem, dict(self.problem.settings)
        if problem.is_bounded:
            settings["bounds"] = problem.bounds_for(self.start)
        if callable(settings.get("jac")):
            settings["jac"] = self._jac
        if "hess" in settings:
            settings["hess"] = _fresh(settings["hess"])
        if problem.constraints:
            settings["constraints"] = [_with_fresh_hessian(each) for each in problem.constraints]
        if "options" in settings:
            settings["options"] = dict(settings["options"] or {})
        holder = settings.get("options", settings)
        if holder.get("workers") not in (None, 1) and not callable(problem.method):
            holder["workers"] = self._mapper(holder["workers"], pools)
        return settings

    def _mapper(self, workers: Any, pools: ExitStack) -> Callable[..., Any]:
        """Only the user's function goes to the workers. scipy's wrapper of it is asked for its points beforehand."""
        if not callable(workers):
            # A `multiprocessing.Pool` ends its workers by SIGTERM, which one that has only just been forked can miss.
            workers = pools.enter_context(futures.ProcessPoolExecutor(None if workers == -1 else workers)).map

        def mapper(wrapper: Callable[..., Any], given: Iterable[np.ndarray]) -> list[Any]:
            points = [each.copy() for each in given]
            wanted: list[np.ndarray] = []
            self._wanted = wanted
            for point in points:
                try:
                    wrapper(point.copy())
                except _OnlyAsked:
                    continue
            self._wanted = None
            self._fetched.extend(map(copy.copy, workers(self._fun, wanted)))
            self.spare_evaluations += len(wanted)
            return [wrapper(point) for point in points]

        return mapper

    @abstractmethod
    def _with_arguments(self, function: Callable[..., Any]) -> Callable[[np.ndarray], Any]:
        """As a function of the point alone."""

    @abstractmethod
    def _read(self, point: np.ndarray, returned: Any) -> tuple[float, Any, Any]:
        """The loss, the result's `fun`, and what scipy is to get."""

    @abstractmethod
    def _jac(self, point: np.ndarray, *args: Any, **kwargs: Any) -> Any:
        """The user's, watched."""

    @abstractmethod
    def _call_scipy(self, objective: Callable[..., Any], settings: dict[str, Any]) -> OptimizeResult: ...

    @abstractmethod
    def _fields(self, evaluation: Evaluation) -> dict[str, Any]:
        """How scipy's result names the loss and the function's value."""


class _MinimizeDescent(Descent):
    def _with_arguments(self, function: Callable[..., Any]) -> Callable[[np.ndarray], Any]:
        args = self.problem.settings.get("args", ())
        return _bound(function, args if isinstance(args, tuple) else (args,), {})

    def _read(self, point: np.ndarray, returned: Any) -> tuple[float, Any, Any]:
        value, gradient = returned[:2] if self.problem.settings.get("jac") is True else (returned, None)
        if not isinstance(value, float):
            value = np.asarray(value).item()
        loss = float(value.real)
        return loss, loss, value if gradient is None else (value, self._noted(point, gradient))

    def _jac(self, point: np.ndarray, *args: Any, **kwargs: Any) -> Any:
        return self._noted(point, self.problem.settings["jac"](point.copy(), *args))

    def _noted(self, point: np.ndarray, returned: Any) -> np.ndarray:
        gradient = np.array(returned)
        self._gradient = point.copy(), gradient.copy()
        return gradient

    def _call_scipy(self, objective: Callable[..., Any], settings: dict[str, Any]) -> OptimizeResult:
        return optimize.minimize(objective, self.start.copy(), **settings)

    def _fields(self, evaluation: Evaluation) -> dict[str, Any]:
        return {"fun": np.float64(evaluation.loss)}


class _LeastSquaresDescent(Descent):
    _pull = np.empty(0)  # the derivative of the cost by each residual, at the last point

    def _with_arguments(self, function: Callable[..., Any]) -> Callable[[np.ndarray], Any]:
        settings = self.problem.settings
        return _bound(function, tuple(settings.get("args", ())), settings.get("kwargs") or {})

    def _read(self, point: np.ndarray, returned: Any) -> tuple[float, Any, Any]:
        for_scipy = residuals = returned.copy() if type(returned) is np.ndarray else np.array(returned)
        if residuals.dtype is not _FLOAT or residuals.ndim != 1:
            residuals = residuals.real.astype(float).ravel()
        loss = self.problem.settings.get("loss", "linear")
        if loss == "linear" or not (callable(loss) or loss in _ROBUST_LOSSES):  # scipy names a wrong one
            self._pull = residuals
            return 0.5 * float(residuals.dot(residuals)), residuals, for_scipy
        scale = self.problem.settings.get("f_scale", 1.0)
        values, slopes, *_ = (loss if callable(loss) else _ROBUST_LOSSES[loss])((residuals / scale) ** 2)
        self._pull = slopes * residuals
        return 0.5 * scale**2 * float(np.sum(values)), residuals, for_scipy

    def _jac(self, point: np.ndarray, *args: Any, **kwargs: Any) -> Any:
        jacobian = self.problem.settings["jac"](point.copy(), *args, **kwargs)
        if not hasattr(jacobian, "rmatvec"):
            jacobian = jacobian.copy() if hasattr(jacobian, "nnz") else np.array(jacobian, ndmin=2)
        if jacobian.shape[0] == self._pull.size:  # or else scipy says what is wrong
            self._gradient = point.copy(), jacobian.T @ self._pull
        return jacobian

    def _call_scipy(self, objective: Callable[..., Any], settings: dict[str, Any]) -> OptimizeResult:
        return optimize.least_squares(objective, self.start.copy(), **settings)

    def _fields(self, evaluation: Evaluation) -> dict[str, Any]:
        return {"cost": np.float64(evaluation.loss), "fun": evaluation.fun}


class _OnlyAsked(BaseException):
    """Leaves scipy's wrapper of the objective, once that has shown which point it wants."""


@dataclass(frozen=True)
class _Bound:
    """Unlike a closure, it can be sent to scipy's workers."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: dict[str, Any]

    def __call__(self, point: np.ndarray) -> Any:
        return self.function(point, *self.args, **self.kwargs)


def _bound(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Callable[..., Any]:
    return _Bound(function, args, kwargs) if args or kwargs else function


def _fresh(hessian: Any) -> Any:
    """An estimate of the Hessian is the state of one run."""
    return copy.deepcopy(hessian) if isinstance(hessian, optimize.HessianUpdateStrategy) else hessian


def _with_fresh_hessian(constraint: Any) -> Any:
    if isinstance(constraint, optimize.NonlinearConstraint):
        constraint = copy.copy(constraint)
        constraint.hess = _fresh(constraint.hess)
    return constraint
