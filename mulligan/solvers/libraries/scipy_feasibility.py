"""Whether a point meets the bounds and constraints of a scipy problem, in whatever units they are written."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from scipy import optimize

if TYPE_CHECKING:
    from mulligan.solvers.libraries.scipy_problems import OptimizationProblem

SCIPY_VERSION = tuple(int(part) for part in scipy.__version__.split(".")[:2])

# By method: the option that says by how much a constraint may be broken, and its default.
_TOLERANCES = {
    "cobyla": ("catol", math.sqrt(np.finfo(float).eps) if SCIPY_VERSION >= (1, 16) else 2e-4),
    "cobyqa": ("feasibility_tol", 1e-8),
    "slsqp": ("ftol", 1e-6),
    "trust-constr": ("gtol", 1e-8),
}
_OTHER_TOLERANCE = 1e-6
# scipy's tolerances are absolute, so in small units they can be wider than the problem. They are therefore also held to
# a share of the constraint's size: a looser one where scipy itself has converged, and never less than rounding.
_SHARE, _SHARE_AT_THE_END, _ROUNDING = 1e-6, 1e-3, 1e-12
_STEP = 1e-3  # relative; it shows how much a constraint changes with the variables


class Feasibility:
    """Judges the points of one run. `typical`, such as its start, shows the size of each constraint."""

    def __init__(self, problem: "OptimizationProblem", typical: np.ndarray) -> None:
        self._problem = problem
        sizes = self._sizes(typical)
        tolerance, is_for_convergence = _scipy_tolerance(problem.method, problem.settings)
        widest = np.fmax(tolerance, _ROUNDING * sizes) if is_for_convergence else tolerance
        self._slack = np.fmin(widest, _SHARE * sizes)
        self._slack_at_the_end = np.fmin(widest, _SHARE_AT_THE_END * sizes)

    def allows(self, point: np.ndarray, *, has_converged: bool = False) -> bool:
        return bool((self._excess(point) <= (self._slack_at_the_end if has_converged else self._slack)).all())

    def _excess(self, point: np.ndarray) -> np.ndarray:
        """By how much each bound and constraint is broken. It is negative where there is room."""
        with np.errstate(invalid="ignore"):  # an infinite value meets an infinite bound
            parts = [np.fmax(low - values, values - high) for low, values, high in self._sides(point)]
        return np.concatenate([np.ravel(each) for each in parts]) if parts else np.empty(0)

    def _sides(self, point: np.ndarray) -> Iterator[tuple[Any, Any, Any]]:
        problem = self._problem
        if problem.is_bounded:
            yield problem.low, point, problem.high
        for each in problem.constraints:
            if isinstance(each, optimize.LinearConstraint):
                yield each.lb, np.ravel(each.A @ point), each.ub
            elif isinstance(each, optimize.NonlinearConstraint):
                yield each.lb, np.ravel(each.fun(point.copy())), each.ub
            else:
                high = 0 if each["type"].lower() == "eq" else np.inf
                yield 0, np.ravel(each["fun"](point.copy(), *each.get("args", ()))), high

    def _sizes(self, typical: np.ndarray) -> np.ndarray:
        """NaN where the size is not known. The steps differ, or they would cancel in a constraint like x = y."""
        nearby = typical * (1 - _STEP * np.linspace(0.5, 1, typical.size))
        if self._problem.is_bounded:
            nearby = np.clip(nearby, self._problem.low, self._problem.high)
        here = self._excess(typical)
        with np.errstate(invalid="ignore"):
            sizes = np.fmax(np.abs(here), np.abs(self._excess(nearby) - here) / _STEP)
        return np.where((sizes > 0) & np.isfinite(sizes), sizes, np.nan)


def _scipy_tolerance(method: Any, settings: Mapping[str, Any]) -> tuple[float, bool]:
    """Also whether it is the test of convergence too, which people set far below rounding."""
    if not isinstance(method, str) or method not in _TOLERANCES:
        return _OTHER_TOLERANCE, False
    name, default = _TOLERANCES[method]
    is_for_convergence = name in ("ftol", "gtol")
    given = (settings.get("options") or {}).get(name, settings.get("tol") if is_for_convergence else None)
    return default if given is None else float(given), is_for_convergence
