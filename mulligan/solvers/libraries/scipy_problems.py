"""What the scipy adapter solves: an objective, where to start, and a loss that is good enough."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import optimize

from mulligan.solvers.libraries.scipy_feasibility import Feasibility
from mulligan.support.errors import MulliganError, warn
from mulligan.support.text import excerpt

_UNBOUNDED_METHODS = ("bfgs", "cg", "newton-cg", "dogleg", "trust-ncg", "trust-exact", "trust-krylov", "lm")
_METHODS_THAT_STAY_INSIDE = (None, "l-bfgs-b", "nelder-mead", "tnc", "trf", "dogbox")


class OptimizationProblem:
    """What `Minimization` and `LeastSquares` share.

    Args:
        fun: The function that scipy calls.
        bounds: The variables' bounds, as scipy takes them.
        starts: Draws a start from a numpy `Generator`. By default starts are uniform within the bounds.
        target: A run has solved the instance once its loss is at or below this.
        **settings: Passed on to scipy.
    """

    default_solver = "scipy"
    _keep_feasible: Any = False
    _bounds_form = "a pair for each variable, as in [(0, 1), (0, 5)]"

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
        if isinstance(settings.get("constraints"), Iterator | np.ndarray):  # an iterator could be read only once
            settings["constraints"] = list(settings["constraints"])
        self.fun, self.starts, self.settings = fun, starts, settings
        self.target = None if target is None else _number(target, "the target")
        self.low, self.high = (np.array(-np.inf), np.array(np.inf)) if bounds is None else self._read_bounds(bounds)
        if starts is None and not (self.low.ndim and np.isfinite(self.high - self.low).all()):
            raise MulliganError("there is nowhere to start; bound every variable, or give starts=lambda rng: ...")
        method = settings.get("method")
        method = method.lower() if isinstance(method, str) else method
        self.is_bounded = bounds is not None and method not in _UNBOUNDED_METHODS
        constraints = settings.get("constraints") or []
        is_one = isinstance(constraints, dict | optimize.LinearConstraint | optimize.NonlinearConstraint)
        self._constraints = [constraints] if is_one else list(constraints)
        self.may_stray = bool(self._constraints) or (self.is_bounded and method not in _METHODS_THAT_STAY_INSIDE)

    @property
    def constraints(self) -> list[Any]:
        """Those among the settings, as a list."""
        return self._constraints

    @property
    def method(self) -> Any:
        """The one that scipy will use: its name in lower case, or a function."""
        method = self.settings.get("method") or self._default_method()
        return method.lower() if isinstance(method, str) else method

    def _default_method(self) -> str:
        return "slsqp" if self._constraints else "l-bfgs-b" if self.is_bounded else "bfgs"

    def _read_bounds(self, bounds: Any) -> tuple[np.ndarray, np.ndarray]:
        if np.any(getattr(bounds, "keep_feasible", False)):
            self._keep_feasible = bounds.keep_feasible
        try:
            sides = (bounds.lb, bounds.ub) if isinstance(bounds, optimize.Bounds) else self._sides(list(bounds))
            low, high = np.broadcast_arrays(*(np.array(side, dtype=float) for side in sides))
        except (TypeError, ValueError):
            remedy = f"give {self._bounds_form}, or scipy's Bounds"
            raise MulliganError(f"cannot read the bounds {excerpt(bounds)}; {remedy}") from None
        # None, for no bound, has become NaN.
        low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
        if low.ndim > 1 or not low.size or (low > high).any():
            raise MulliganError(f"the bounds {excerpt(bounds)} hold no point; put each lower bound first")
        return low, high

    def _sides(self, bounds: Any) -> Any:
        pairs = [(np.asarray(low).item(), np.asarray(high).item()) for low, high in bounds]
        return [low for low, _ in pairs], [high for _, high in pairs]

    def start(self, seed: int) -> np.ndarray:
        """The point from which a run sets out, so that it can be repeated with scipy alone.

        Args:
            seed: The run's seed.
        """
        generator = np.random.default_rng(seed)
        if self.starts is None:
            return generator.uniform(self.low, self.high)
        point = np.array(self.starts(generator), dtype=float, ndmin=1)
        if point.ndim > 1 or self.low.size not in (1, point.size) or not np.isfinite(point).all():
            raise MulliganError(f"starts must give one finite number for each variable, not {excerpt(point)}")
        return np.clip(point, self.low, self.high) if self.is_bounded else point

    def allows(self, point: np.ndarray) -> bool:
        """Whether a point meets the bounds and the constraints.

        Args:
            point: A value for each variable.
        """
        point = np.asarray(point, dtype=float)
        return Feasibility(self, point).allows(point)

    def bounds_for(self, point: np.ndarray) -> optimize.Bounds:
        """The bounds as scipy gets them, with a pair for each variable.

        Args:
            point: A value for each variable.
        """
        low, high = np.full(point.shape, self.low), np.full(point.shape, self.high)
        return optimize.Bounds(low, high, self._keep_feasible)


class Minimization(OptimizationProblem):
    """An instance for the solver `scipy`, whose every run is one call of `scipy.optimize.minimize`.

    Effort is evaluations of the objective, finite differences included. The signals are `loss`, the least so far;
    `log_gap`, the logarithm of its distance above the target; and `gradient`, the latest one's length. To train on
    problems of your own:

    ```python
    problems = {name: Minimization(loss, bounds, target=1e-4, args=(data,)) for name, data in spectra.items()}
    mulligan.collect(problems, "scipy", out="runs.db", runs=100, cap=2000)
    mulligan.train("runs.db", out="model.json", overhead=4)  # starting scipy costs a few quick evaluations
    mulligan.minimize(loss, bounds, target=1e-4, args=(new_data,), policy="model.json")
    ```

    Args:
        fun: The objective, as scipy takes it. Its value is the loss.
        bounds: A (low, high) pair for each variable, or a `scipy.optimize.Bounds`. Starts are uniform within them.
        starts: Draws a start from a numpy `Generator`, in place of the uniform one.
        target: A run has solved the instance once its loss is at or below this.
        **settings: Passed on to scipy, such as `jac`, `args`, `method`, `constraints` and `options`.
    """


class LeastSquares(OptimizationProblem):
    """As `Minimization`, but every run is one call of `scipy.optimize.least_squares`.

    Args:
        fun: Gives the residuals. The loss is scipy's `cost`: by default half the sum of their squares.
        bounds: The pair (lows, highs), or a `scipy.optimize.Bounds`. Starts are uniform within them.
        starts: Draws a start from a numpy `Generator`, in place of the uniform one.
        target: A run has solved the instance once its loss is at or below this.
        **settings: Passed on to scipy, such as `jac`, `args`, `method` and `loss`.
    """

    _bounds_form = "the lows and then the highs, as in ([0, 0], [1, 5])"

    def _default_method(self) -> str:
        return "trf"

    def _read_bounds(self, bounds: Any) -> tuple[np.ndarray, np.ndarray]:
        low, high = super()._read_bounds(bounds)
        if _looks_like_two_pairs(bounds) and low[1] != high[0]:  # otherwise both readings agree
            warn(
                f"least_squares takes the bounds {bounds} as (lows, highs), so the first variable is from {low[0]:g} "
                f"to {high[0]:g}; to be sure of the meaning, give scipy's Bounds(lows, highs)"
            )
        return low, high

    def _sides(self, bounds: Any) -> Any:
        return bounds if len(bounds) == 2 else super()._sides(bounds)


def _looks_like_two_pairs(bounds: Any) -> bool:
    """As `minimize` takes them: a list of two tuples, each of which rises."""
    if not isinstance(bounds, list) or len(bounds) != 2:
        return False
    return all(isinstance(each, tuple) and len(each) == 2 and None not in each and each[0] < each[1] for each in bounds)


def _number(value: Any, what: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise MulliganError(f"{what} must be a finite number, not {excerpt(value)}")
    return number
