"""The groups of statistics over a window. Each module here is one: its name, and its `STATISTICS`."""

import importlib
import pkgutil
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mulligan.features.window import POINTS, Statistic
from mulligan.support.errors import MulliganError

# These read a signal only at the horizon and at half of it, which makes them cheap in live control.
PROGRESS = ("last", "change", "rate")

_MODULES = sorted(module.name for module in pkgutil.iter_modules(__path__))
WINDOW_GROUPS: dict[str, Mapping[str, Statistic]] = {
    name: importlib.import_module(f"{__name__}.{name}").STATISTICS for name in _MODULES
}
# Programs may count on the order of the columns, so further groups come after these.
GROUPS = tuple(dict.fromkeys(["progress", "ratio", "summary", "spectral", "plateau", *_MODULES]))
"""The names of Mulligan's own groups."""


def register_feature_group(
    name: str, statistics: Mapping[str, Callable[[np.ndarray], Any]], *, vectorized: bool = False
) -> None:
    """Let `train(features=[name])` use statistics of your own, for the rest of this process.

    A model holds only their names, so register the group again before loading one that uses it.

    Args:
        name: What to call the group. Registering a name again replaces its statistics.
        statistics: Functions by name. Each is applied to every signal. It takes the signal's values at 64 evenly
            spaced efforts up to the horizon, as an array without gaps, and returns a number, or NaN for none.
        vectorized: Whether the functions take many series at once, along the last axis, which trains faster.
            A signal that a run has not reported then comes as a series of NaN.

    Examples:
        >>> register_feature_group("swing", {"range": lambda series: series.max() - series.min()})
    """
    if not isinstance(name, str) or not re.fullmatch(r"[\w-]+", name):
        raise MulliganError(f"a feature group cannot be called {name!r}; use letters, digits, - and _")
    if name in GROUPS:
        raise MulliganError(f"{name} is one of Mulligan's own feature groups; choose another name")
    if not isinstance(statistics, Mapping) or not statistics:
        raise MulliganError(f"the feature group {name} needs its functions by name, as in {{'range': numpy.ptp}}")
    for statistic, function in statistics.items():
        if not isinstance(statistic, str) or not callable(function):
            raise MulliganError(f"the feature group {name} has {statistic!r}: {function!r}; give a name and a function")
        if group_of(statistic) not in (None, name):
            raise MulliganError(f"the group {group_of(statistic)} has a statistic {statistic!r}; choose another name")
    WINDOW_GROUPS[name] = {each: _OwnStatistic(each, function, vectorized) for each, function in statistics.items()}


def group_of(statistic: str) -> str | None:
    if statistic in PROGRESS:
        return "progress"
    return next((name for name, statistics in WINDOW_GROUPS.items() if statistic in statistics), None)


@dataclass(frozen=True)
class _OwnStatistic:
    """A user's function as a `Statistic`."""

    name: str
    function: Callable[[np.ndarray], Any]
    vectorized: bool

    def __call__(self, series: np.ndarray) -> np.ndarray:
        rows = series.reshape(-1, POINTS)
        if self.vectorized:
            found = self.function(rows)
        else:
            found = [np.nan if np.isnan(row[0]) else self.function(row) for row in rows]
        try:
            return np.asarray(found, dtype=float).reshape(series.shape[:-1])
        except (TypeError, ValueError):
            raise MulliganError(f"the statistic {self.name!r} must return one number for each series") from None
