"""The trace sampler, shared by recording and live control.

Samples lie on a grid with eight points per doubling of effort, so a trace grows with the logarithm
of the run's length. The sample for a grid point is the last report at or before it, so it never
holds anything from later.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mulligan.runs.records import Trace
from mulligan.support.errors import MulliganError, warn
from mulligan.support.units import SECONDS

POINTS_PER_DOUBLING = 8
FINE_TICK = 2.0**-10  # the grid's smallest step for seconds and other fractional efforts


def tick_of(unit: str) -> float:
    return FINE_TICK if unit == SECONDS else 1.0


def grid_step(effort: float, tick: float) -> float:
    return max(tick, 2.0 ** (math.frexp(effort)[1] - 1) / POINTS_PER_DOUBLING)


def grid_floor(effort: float, tick: float) -> float:
    """The last grid point at or before `effort`. A tick of 0 stands for traces that lie on no grid."""
    if not tick:
        return effort
    step = grid_step(effort, tick)
    return effort // step * step


@lru_cache(maxsize=32)
def grid_until(last: float, tick: float) -> tuple[float, ...]:
    points, point = [], tick
    while point <= last and math.isfinite(point):
        points.append(point)
        point += grid_step(point, tick)
    return tuple(points)


class Sampler:
    """Keeps, for each of the ascending `points`, the signals as they stood there."""

    __slots__ = ("_at", "_points", "_rows", "next_point")

    def __init__(self, points: Sequence[float]) -> None:
        self._points = points
        self._at: list[float] = []
        self._rows: list[dict[str, float]] = []
        self.next_point = points[0] if points else math.inf

    def advance(self, before: float, held: dict[str, float], effort: float, reported: dict[str, float]) -> None:
        """Take in a report at or past `next_point`. `held` is what stood at effort `before`."""
        points = self._points
        if effort > self.next_point:
            self.keep(before, held.copy())
        position = bisect_left(points, effort)
        if position < len(points) and points[position] == effort:
            self.keep(effort, held | reported)
            position += 1
        self.next_point = points[position] if position < len(points) else math.inf

    def skip_past(self, effort: float) -> None:
        """Move `next_point` on without keeping anything."""
        position = bisect_right(self._points, effort)
        self.next_point = self._points[position] if position < len(self._points) else math.inf

    def keep(self, effort: float, signals: dict[str, float]) -> None:
        """Store a sample. The dict is kept, so the caller must not change it."""
        if not signals:
            return
        if self._at and effort <= self._at[-1]:
            if signals == self._rows[-1]:
                return
            # A second report at one effort came too late for the decision that was made there.
            effort = math.nextafter(self._at[-1], math.inf)
        self._at.append(effort)
        self._rows.append(signals)

    def values_at(self, efforts: Sequence[float], signals: Sequence[str]) -> np.ndarray:
        """As `Trace.values_at`, on the run so far."""
        at, rows = self._at, self._rows
        picked = [rows[count - 1] if (count := bisect_right(at, effort)) else {} for effort in efforts]
        return _matrix(picked, signals)

    def trace(self) -> Trace | None:
        if not self._rows:
            return None
        signals = tuple(self._rows[-1])
        return Trace(np.array(self._at, dtype=float), signals, _matrix(self._rows, signals))


def _matrix(rows: Sequence[dict[str, float]], signals: Sequence[str]) -> np.ndarray:
    nan = math.nan
    flat = [row.get(name, nan) for row in rows for name in signals]
    try:
        if not math.isfinite(sum(flat)):
            flat = [_checked(name, row[name]) if name in row else nan for row in rows for name in signals]
    except (TypeError, ValueError):
        flat = [_checked(name, row[name]) if name in row else nan for row in rows for name in signals]
    return np.array(flat, dtype=float).reshape(len(rows), len(signals))


def _checked(name: str, value: float | None) -> float:
    if value is None:
        return math.nan
    try:
        finite = math.isfinite(value)
    except (TypeError, OverflowError):
        raise MulliganError(f"the signal {name!r} was reported as {value!r}; report a number") from None
    if not finite:
        warn(f"the signal {name!r} was reported as {value}; it counts as missing until it has a value")
    return value if finite else math.nan
