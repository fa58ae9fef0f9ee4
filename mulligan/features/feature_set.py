"""Named features of any signals, and their values at a horizon."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from mulligan.features import window
from mulligan.runs.sampler import grid_floor
from mulligan.support.errors import MulliganError

# These need the signal only at the horizon and at half of it, which makes them cheap in live control.
PROGRESS = ("last", "change", "rate")
GROUPS = {
    "progress": PROGRESS,
    "ratio": ("last",),
    "summary": tuple(window.SUMMARY),
    "spectral": tuple(window.SPECTRAL),
    "plateau": tuple(window.PLATEAU),
}
_MAX_RATIOS = 45
_LARGEST = 1e30  # the tree libraries work in single precision


class Signals(Protocol):
    def values_at(self, efforts: Sequence[float], signals: Sequence[str]) -> np.ndarray: ...


class Feature(NamedTuple):
    statistic: str
    signal: str
    divisor: str | None = None

    @property
    def name(self) -> str:
        return f"{self.statistic}({self.signal}{'' if self.divisor is None else ' / ' + self.divisor})"


def candidate_features(signals: Sequence[str], groups: Iterable[str] = GROUPS) -> list[Feature]:
    features = []
    for group in groups:
        if group not in GROUPS:
            raise MulliganError(f"unknown feature group {group!r}; choose from {', '.join(GROUPS)}")
        if group == "ratio":
            pairs = list(itertools.combinations(signals, 2))
            features += [Feature("last", *pair) for pair in pairs[:: math.ceil(len(pairs) / _MAX_RATIOS) or 1]]
        else:
            features += [Feature(statistic, signal) for statistic in GROUPS[group] for signal in signals]
    return features


class FeatureSet:
    """Computes its features from what a run showed up to a horizon. A missing signal gives NaN.

    `tick` is the sampler's smallest step, so that only efforts that a recording keeps are asked for.
    """

    def __init__(self, features: Iterable[Feature], tick: float = 1.0) -> None:
        self.features, self.tick = tuple(features), tick
        self.names = [feature.name for feature in self.features]
        self.signals = tuple(dict.fromkeys(name for each in self.features for name in each[1:] if name is not None))
        places = defaultdict(list)
        for place, (statistic, signal, divisor) in enumerate(self.features):
            if statistic not in PROGRESS and statistic not in window.STATISTICS:
                raise MulliganError(f"unknown statistic {statistic!r}")
            below = -1 if divisor is None else self.signals.index(divisor)
            places[statistic, divisor is not None].append((place, self.signals.index(signal), below))
        self._batches: list[Any] = [(*kind, *np.array(own).T) for kind, own in places.items()]
        self._points = window.POINTS if any(each.statistic not in PROGRESS for each in self.features) else 2
        self._efforts: dict[float, tuple[float, ...]] = {}
        self._differences = None
        self.only_progress = self._points == 2 and all(each.divisor is None for each in self.features)
        if self.only_progress:
            columns = [(statistic, self.signals.index(signal)) for statistic, signal, _ in self.features]
            self._differences = [
                (len(self.signals) + column, column if statistic == "change" else -1, statistic == "rate")
                for statistic, column in columns
            ]

    def __len__(self) -> int:
        return len(self.features)

    def efforts(self, horizon: float) -> tuple[float, ...]:
        """Where the signals are read: evenly spaced, none after the horizon."""
        if horizon not in self._efforts:
            steps = range(1, self._points + 1)
            self._efforts[horizon] = tuple(grid_floor(horizon * step / self._points, self.tick) for step in steps)
        return self._efforts[horizon]

    def sample_points(self, horizons: Iterable[float]) -> tuple[float, ...]:
        return tuple(sorted({effort for horizon in horizons for effort in self.efforts(horizon)} - {0.0}))

    def row(self, run: Signals, horizon: float) -> list[float]:
        values = run.values_at(self.efforts(horizon), self.signals)
        if self._differences is None:
            return list(self.compute(values[None], horizon)[0].tolist())
        # On so few numbers, plain Python is several times faster than numpy.
        flat, divisors = [*values.ravel().tolist(), 0.0], (1.0, horizon)
        return [(flat[now] - flat[before]) / divisors[is_rate] for now, before, is_rate in self._differences]

    def matrices(self, runs: Sequence[Signals | None], horizons: Sequence[float], wanted: np.ndarray) -> np.ndarray:
        """A row for each true entry of `wanted`, an array (runs, horizons), in the order of `np.nonzero`."""
        efforts = np.array([self.efforts(horizon) for horizon in horizons])
        points, places = np.unique(efforts, return_inverse=True)
        absent = np.full((len(points), len(self.signals)), np.nan)
        row_of = np.cumsum(wanted).reshape(wanted.shape) - 1
        result = np.empty((int(wanted.sum()), len(self)), dtype=np.float32)
        needed = np.flatnonzero(wanted.any(axis=1))
        for start in range(0, len(needed), 256):
            chunk = needed[start : start + 256]
            own_runs = (runs[each] for each in chunk.tolist())
            values = np.array([run.values_at(points, self.signals) if run else absent for run in own_runs])
            for column, own_places in enumerate(places.reshape(efforts.shape)):
                here = wanted[chunk, column]
                result[row_of[chunk[here], column]] = self.compute(values[here][:, own_places], horizons[column])
        return result

    def compute(self, values: np.ndarray, horizon: float) -> np.ndarray:
        """From an array (runs, efforts, signals) to one of (runs, features)."""
        by_signal = values.transpose(0, 2, 1).copy()
        ends = by_signal[..., self._points // 2 - 1 :: self._points // 2].copy()
        if self._points > 2:
            window.fill_gaps(by_signal)
        result = np.empty((len(values), len(self)))
        with np.errstate(all="ignore"):
            for statistic, is_ratio, places, above, below in self._batches:
                source = ends if statistic in PROGRESS else by_signal
                series = source.take(above, axis=1)
                if is_ratio:
                    series = np.where(source[:, below] == 0, np.nan, series / source[:, below])
                if statistic == "change":
                    result[:, places] = series[..., 1] - series[..., 0]
                elif statistic in PROGRESS:
                    result[:, places] = series[..., 1] / (horizon if statistic == "rate" else 1)
                else:
                    result[:, places] = window.STATISTICS[statistic](series)
        return np.clip(result, -_LARGEST, _LARGEST)
