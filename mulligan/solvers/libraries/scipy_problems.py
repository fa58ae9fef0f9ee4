"""What the scipy adapter solves: an objective, where to start, and a loss that is good enough."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy import optimize

from mulligan.support.errors import MulliganError
from mulligan.support.text import excerpt

_TOLERANCE = 1e-6  # by which a point may break a constraint
_UNBOUNDED_METHODS = ("bfgs", "cg", "newton-cg", "dogleg", "trust-ncg", "trust-exact", "trust-krylov", "lm")
_METHODS_THAT_STAY_INSIDE = (None, "l-bfgs-b", "nelder-mead", "tnc", "trf", "dogbox")

# Each robust loss of `least_squares` as a function of the squared residuals, and its derivative.
_ROBUST_LOSSES: dict[str, Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]] = {
    "soft_l1": lambda z: (2 * (np.sqrt(1 + z) - 1), 1 / np.sqrt(1 + z)),
    "huber": lambda z: (np.where(z <= 1, z, 2 * np.sqrt(z) - 1), 1 / np.sqrt(np.maximum(z, 1))),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z)),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z * z)),
}


class Watcher(Protocol):
    """Is told of each call that scipy makes, and may raise to end the run."""

    def saw_value(self, point: np.ndarray, loss: float, value: Any) -> None: ...

    def saw_gradient(self, point: np.ndarray, gradient: Any) -> None: ...


class OptimizationProblem(ABC):
    """What `Minimization` and `LeastSquares` share.

    Args:
        fun: The function that scipy calls.
        bounds: The variables' bounds, as scipy takes them.
        starts: Draws a start from a numpy `Generator`. By default starts are uniform within the bounds.
        target: A run has solved the instance once its loss is at or below this.
        **settings: Passed on to scipy.
    """

    default_solver = "scipy"
    _set_up: int  # about how many quick evaluations it takes to start a call of scipy

    def __init__(
        self,
        fun: Callable[..., Any],
        bounds: Any = None,
        *,
        starts: Callable[[np.random.Generator], Any] | None = None,
        target: float | None = None,
        **settings: Any,
    ) -> None:
        if not callable(fun):
            raise MulliganError(f"the objective must be a function, not {excerpt(fun)}")
        if "x0" in settings or not (starts is None or callable(starts)):
            raise MulliganError("each run needs a start of its own; give bounds, or starts=lambda rng: ...")
        self.fun, self.starts, self.settings = fun, starts, settings
        self.target = None if target is None else _number(target, "the target")
        self.low, self.high = (np.array(-np.inf), np.array(np.inf)) if bounds is None else self._read_bounds(bounds)
        if starts is None and not (self.low.ndim and np.isfinite(self.high - self.low).all()):
            raise MulliganError("there is nowhere to start; bound every variable, or give starts=lambda rng: ...")
        method = settings.get("method")
        method = method.lower() if isinstance(method, str) else method
        self.is_bounded = bounds is not None and method not in _UNBOUNDED_METHODS
        constraints = settings.get("constraints") or []
        self._constraints = list(constraints) if isinstance(constraints, list | tuple) else [constraints]
        self.may_stray = bool(self._constraints) or (self.is_bounded and method not in _METHODS_THAT_STAY_INSIDE)

    def _read_bounds(self, bounds: Any) -> tuple[np.ndarray, np.ndarray]:
        try:
            sides = (bounds.lb, bounds.ub) if isinstance(bounds, optimize.Bounds) else self._sides(bounds)
            low, high = np.broadcast_arrays(*(np.array(side, dtype=float) for side in sides))
        except (TypeError, ValueError):
            raise MulliganError(f"cannot read the bounds {excerpt(bounds)}; write them as for scipy") from None
        # None, for no bound, has become NaN.
        low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
        if low.ndim > 1 or not low.size or (low > high).any():
            raise MulliganError(f"the bounds {excerpt(bounds)} hold no point; put each lower bound first")
        return low, high

    def _sides(self, bounds: Any) -> Any:
        return [low for low, _ in bounds], [high for _, high in bounds]

    def start(self, seed: int) -> np.ndarray:
        """The point from which a run sets out, so that it can be repeated with scipy alone.

        Args:
            seed: The run's seed.
        """
        generator = np.random.default_rng(seed)
        if self.starts is None:
            return generator.uniform(self.low, self.high)
        point = np.atleast_1d(np.asarray(self.starts(generator), dtype=float))
        if point.ndim > 1 or self.low.size not in (1, point.size) or not np.isfinite(point).all():
            raise MulliganError(f"starts must give one finite number for each variable, not {excerpt(point)}")
        return np.clip(point, self.low, self.high) if self.is_bounded else point

    def allows(self, point: np.ndarray) -> bool:
        """Whether a point meets the bounds and the constraints.

        Args:
            point: A value for each variable.
        """
        if self.is_bounded and not _between(self.low, point, self.high):
            return False
        return all(_meets(constraint, point) for constraint in self._constraints)

    def _scipy_settings(self, watched_jac: Callable[..., Any]) -> dict[str, Any]:
        settings = dict(self.settings)
        if self.is_bounded:
            settings["bounds"] = optimize.Bounds(self.low, self.high)
        if callable(settings.get("jac")):
            settings["jac"] = watched_jac
        return settings

    @abstractmethod
    def _descend(self, start: np.ndarray, watcher: Watcher) -> optimize.OptimizeResult:
        """One call of scipy."""

    @abstractmethod
    def _fields(self, loss: float, value: Any) -> dict[str, Any]:
        """How scipy's result names the loss and the function's value."""


class Minimization(OptimizationProblem):
    """An instance for the solver `scipy`, whose every run is one call of `scipy.optimize.minimize`.

    Args:
        fun: The objective, as scipy takes it. Its value is the loss.
        bounds: A (low, high) pair for each variable, or a `scipy.optimize.Bounds`. Starts are uniform within them.
        starts: Draws a start from a numpy `Generator`, in place of the uniform one.
        target: A run has solved the instance once its loss is at or below this.
        **settings: Passed on to scipy, such as `jac`, `args`, `method`, `constraints` and `options`.
    """

    _set_up = 8

    def _descend(self, start: np.ndarray, watcher: Watcher) -> optimize.OptimizeResult:
        fun, jac = self.fun, self.settings.get("jac")

        def watched_fun(point: np.ndarray, *args: Any) -> Any:
            returned = fun(point, *args)
            value = returned
            if jac is True:
                value, gradient = returned
                watcher.saw_gradient(point, gradient)
            loss = value if isinstance(value, float) else np.asarray(value).real.item()
            watcher.saw_value(point, loss, loss)
            return returned

        def watched_jac(point: np.ndarray, *args: Any) -> Any:
            gradient = self.settings["jac"](point, *args)
            watcher.saw_gradient(point, gradient)
            return gradient

        args = self.settings.get("args", ())
        begun = _begun_at(start, watched_fun, *(args if isinstance(args, tuple) else [args]))
        return optimize.minimize(begun, start, **self._scipy_settings(watched_jac))

    def _fields(self, loss: float, value: Any) -> dict[str, Any]:
        return {"fun": loss}


class LeastSquares(OptimizationProblem):
    """An instance for the solver `scipy`, whose every run is one call of `scipy.optimize.least_squares`.

    Args:
        fun: Gives the residuals. The loss is scipy's `cost`: by default half the sum of their squares.
        bounds: The pair (lows, highs), or a `scipy.optimize.Bounds`. Starts are uniform within them.
        starts: Draws a start from a numpy `Generator`, in place of the uniform one.
        target: A run has solved the instance once its loss is at or below this.
        **settings: Passed on to scipy, such as `jac`, `args`, `method` and `loss`.
    """

    _set_up = 4

    def _sides(self, bounds: Any) -> Any:
        return bounds if len(bounds) == 2 else super()._sides(bounds)

    def _descend(self, start: np.ndarray, watcher: Watcher) -> optimize.OptimizeResult:
        pull = np.empty(0)  # the derivative of the cost by each residual, at the last point

        def watched_fun(point: np.ndarray, *args: Any, **kwargs: Any) -> Any:
            nonlocal pull
            returned = self.fun(point, *args, **kwargs)
            residuals = np.array(returned, ndmin=1).real
            cost, pull = self._cost(residuals)
            watcher.saw_value(point, cost, residuals)
            return returned

        def watched_jac(point: np.ndarray, *args: Any, **kwargs: Any) -> Any:
            jacobian = self.settings["jac"](point, *args, **kwargs)
            if pull.size:
                matrix = (
                    jacobian if hasattr(jacobian, "rmatvec") or hasattr(jacobian, "nnz") else np.atleast_2d(jacobian)
                )
                watcher.saw_gradient(point, matrix.T @ pull)
            return jacobian

        begun = _begun_at(start, watched_fun, *self.settings.get("args", ()), **(self.settings.get("kwargs") or {}))
        return optimize.least_squares(begun, start, **self._scipy_settings(watched_jac))

    def _cost(self, residuals: np.ndarray) -> tuple[float, np.ndarray]:
        loss = self.settings.get("loss", "linear")
        if loss == "linear":
            return 0.5 * float(np.vdot(residuals, residuals)), residuals
        scale = self.settings.get("f_scale", 1.0)
        values, slopes, *_ = (loss if callable(loss) else _ROBUST_LOSSES[loss])((residuals / scale) ** 2)
        return 0.5 * scale**2 * float(np.sum(values)), slopes * residuals

    def _fields(self, loss: float, value: Any) -> dict[str, Any]:
        return {"cost": loss, "fun": value}


def _begun_at(start: np.ndarray, fun: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Callable[..., Any]:
    """`fun`, with its first evaluation already made. A run that is stopped there never pays for scipy's set-up."""
    pending = [fun(start.copy(), *args, **kwargs)]

    def begun(point: np.ndarray, *args: Any, **kwargs: Any) -> Any:
        if pending:
            first = pending.pop()
            if np.array_equal(point, start):
                return first
        return fun(point, *args, **kwargs)

    return begun


def _number(value: Any, what: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise MulliganError(f"{what} must be a finite number, not {excerpt(value)}")
    return number


def _between(low: Any, values: Any, high: Any) -> bool:
    values = np.asarray(values)
    return bool(np.all((values + _TOLERANCE >= low) & (values - _TOLERANCE <= high)))


def _meets(constraint: Any, point: np.ndarray) -> bool:
    if isinstance(constraint, optimize.LinearConstraint):
        return _between(constraint.lb, constraint.A @ point, constraint.ub)
    if isinstance(constraint, optimize.NonlinearConstraint):
        return _between(constraint.lb, constraint.fun(point), constraint.ub)
    values = constraint["fun"](point, *constraint.get("args", ()))
    return _between(0, values, 0 if constraint["type"].lower() == "eq" else np.inf)
