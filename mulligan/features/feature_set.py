"""Named features of any signals, and their values at a horizon."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mulligan.features import window
from mulligan.features.groups import GROUPS, PROGRESS, WINDOW_GROUPS, group_of
from mulligan.runs.sampler import grid_floor
from mulligan.support.errors import MulliganError

__all__ = ["GROUPS", "PROGRESS", "Feature", "FeatureSet", "Signals", "candidate_features"]

_MAX_RATIOS = 45
_LARGEST = 1e30  # the tree libraries work in single precision
_RUNS_AT_ONCE = 256


class Signals(Protocol):
    """What a run has shown so far: a `Trace`, or a live run's samples."""

    def values_at(self, efforts: Sequence[float], signals: Sequence[str]) -> np.ndarray:
        """An array (efforts, signals) of the last value at or before each effort, or NaN.

        Args:
            efforts: Ascending efforts.
            signals: The names of the signals.
        """


class Feature(NamedTuple):
    """One input of a predictor.

    Attributes:
        statistic: What is computed, such as `last` or `slope`.
        signal: The signal that it is computed on.
        divisor: A second signal to divide the first by, if any.
    """

    statistic: str
    signal: str
    divisor: str | None = None

    @property
    def name(self) -> str:
        """Such as `slope(depth)` or `last(depth / assigned)`."""
        if self.divisor is None:
            return f"{self.statistic}({self.signal})"
        return f"{self.statistic}({self.signal} / {self.divisor})"


def candidate_features(signals: Sequence[str], groups: Iterable[str] = GROUPS) -> list[Feature]:
    """Every feature that some groups offer on some signals.

    Args:
        signals: The names of the signals.
        groups: The names of feature groups, Mulligan's own or registered. The default is all of Mulligan's own.
    """
    features = []
    for group in groups:
        if group == "ratio":
            pairs = list(itertools.combinations(signals, 2))
            stride = max(1, math.ceil(len(pairs) / _MAX_RATIOS))
            features += [Feature("last", signal, divisor) for signal, divisor in pairs[::stride]]
        elif group == "progress" or group in WINDOW_GROUPS:
            statistics = PROGRESS if group == "progress" else WINDOW_GROUPS[group]
            features += [Feature(statistic, signal) for statistic in statistics for signal in signals]
        else:
            known = ", ".join(dict.fromkeys([*GROUPS, *WINDOW_GROUPS]))
            raise MulliganError(f"unknown feature group {group!r}; choose from {known}")
    return features


class _Batch(NamedTuple):
    """The features of one statistic: their places in a row, and the columns of their signals and divisors."""

    statistic: str
    over_window: window.Statistic | None
    places: np.ndarray
    columns: np.ndarray
    divisors: np.ndarray | None


class FeatureSet:
    """Computes its features from what a run showed up to a horizon. A missing signal gives NaN.

    Args:
        features: What to compute, in order.
        tick: The sampler's smallest step, so that only efforts that a recording keeps are asked for.
            It is 0 for traces that lie on no grid.

    Attributes:
        names: The features' names.
        signals: The signals that they read.
        own_groups: The registered groups that they need.
        only_progress: Whether all are of the group `progress`.
    """

    def __init__(self, features: Iterable[Feature], tick: float = 1.0) -> None:
        self.features, self.tick = tuple(features), tick
        self.names = [feature.name for feature in self.features]
        read = (name for each in self.features for name in (each.signal, each.divisor) if name is not None)
        self.signals = tuple(dict.fromkeys(read))
        self._batches = self._batched()
        groups = {str(group_of(each.statistic)) for each in self.features}
        self.own_groups = sorted(groups - set(GROUPS))
        self._needs_window = bool(groups - {"progress"})
        self.only_progress = not self._needs_window and all(each.divisor is None for each in self.features)
        self._columns = [(each.statistic, self.signals.index(each.signal)) for each in self.features]
        self._efforts: dict[float, tuple[float, ...]] = {}

    def _batched(self) -> list[_Batch]:
        places_of = defaultdict(list)
        for place, feature in enumerate(self.features):
            places_of[feature.statistic, feature.divisor is not None].append(place)
        batches = []
        for (statistic, is_ratio), places in places_of.items():
            group = group_of(statistic)
            if group is None:
                raise MulliganError(f"unknown statistic {statistic!r}")
            own = [self.features[place] for place in places]
            columns = np.array([self.signals.index(each.signal) for each in own])
            divisors = np.array([self.signals.index(each.divisor) for each in own]) if is_ratio else None
            over_window = None if group == "progress" else WINDOW_GROUPS[group][statistic]
            batches.append(_Batch(statistic, over_window, np.array(places), columns, divisors))
        return batches

    def __len__(self) -> int:
        return len(self.features)

    def efforts(self, horizon: float) -> tuple[float, ...]:
        """Where the signals are read: evenly spaced, none after the horizon.

        Args:
            horizon: The effort at which the features are wanted.
        """
        if horizon not in self._efforts:
            points = window.POINTS if self._needs_window else 2
            exact = (horizon * step / points for step in range(1, points + 1))
            self._efforts[horizon] = tuple(grid_floor(effort, self.tick) for effort in exact)
        return self._efforts[horizon]

    def sample_points(self, horizons: Iterable[float]) -> tuple[float, ...]:
        """The ascending efforts at which a live run must keep its signals.

        Args:
            horizons: Every effort at which the features may be wanted.
        """
        return tuple(sorted({effort for horizon in horizons for effort in self.efforts(horizon)} - {0.0}))

    def row(self, run: Signals, horizon: float) -> list[float]:
        """The features of one run.

        Args:
            run: Its trace.
            horizon: Nothing later than this effort is seen.
        """
        values = run.values_at(self.efforts(horizon), self.signals)
        if not self.only_progress:
            return list(self.compute(values[None], horizon)[0].tolist())
        # On so few numbers, plain Python is several times faster than numpy.
        halfway, now = values.tolist()
        row = []
        for statistic, column in self._columns:
            if statistic == "last":
                row.append(now[column])
            elif statistic == "change":
                row.append(now[column] - halfway[column])
            else:
                row.append(now[column] / horizon)
        return row

    def matrices(self, runs: Sequence[Signals | None], horizons: Sequence[float], wanted: np.ndarray) -> np.ndarray:
        """The features of many runs at several horizons, in single precision.

        Args:
            runs: Their traces, or None where there is none.
            horizons: The efforts at which to compute them.
            wanted: An array (runs, horizons). Each true entry gives a row, in the order of `np.nonzero`.
        """
        efforts = np.array([self.efforts(horizon) for horizon in horizons])
        points = np.unique(efforts)
        points_of_horizon = np.searchsorted(points, efforts)
        absent = np.full((len(points), len(self.signals)), np.nan)
        row_of = np.cumsum(wanted).reshape(wanted.shape) - 1
        result = np.empty((int(wanted.sum()), len(self)), dtype=np.float32)
        needed = np.flatnonzero(wanted.any(axis=1))
        for start in range(0, len(needed), _RUNS_AT_ONCE):
            chunk = needed[start : start + _RUNS_AT_ONCE]
            traces = (runs[each] for each in chunk.tolist())
            values = np.array([trace.values_at(points, self.signals) if trace else absent for trace in traces])
            for number, horizon in enumerate(horizons):
                here = wanted[chunk, number]
                seen = values[here][:, points_of_horizon[number]]
                result[row_of[chunk[here], number]] = self.compute(seen, horizon)
        return result

    def compute(self, values: np.ndarray, horizon: float) -> np.ndarray:
        """The features of runs whose signals have been read, as an array (runs, features).

        Args:
            values: An array (runs, efforts, signals), read at `efforts(horizon)`.
            horizon: The effort at which the features are wanted.
        """
        windows = values.transpose(0, 2, 1).copy()
        points = windows.shape[-1]
        halfway_and_now = windows[..., [points // 2 - 1, points - 1]]
        if self._needs_window:
            window.fill_gaps(windows)
        result = np.empty((len(values), len(self)))
        with np.errstate(all="ignore"):
            for batch in self._batches:
                if batch.over_window is None:
                    result[:, batch.places] = _progress(batch.statistic, _series(batch, halfway_and_now), horizon)
                else:
                    result[:, batch.places] = batch.over_window(_series(batch, windows))
        return np.clip(result, -_LARGEST, _LARGEST)


def _series(batch: _Batch, by_signal: np.ndarray) -> np.ndarray:
    series = by_signal.take(batch.columns, axis=1)
    if batch.divisors is None:
        return series
    divisors = by_signal.take(batch.divisors, axis=1)
    return np.where(divisors == 0, np.nan, series / divisors)


def _progress(statistic: str, series: np.ndarray, horizon: float) -> np.ndarray:
    halfway, now = series[..., 0], series[..., 1]
    if statistic == "last":
        return now
    if statistic == "change":
        return np.asarray(now - halfway)
    return now / horizon
