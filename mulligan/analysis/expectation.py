"""The exact expected effort and chance of success of a static schedule (Wu, chapters 3 and 4)."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mulligan.controller.policies.static import Schedule

_NEGLIGIBLE = 1e-14
_MAX_RUNS = 1_000_000  # a slowly growing schedule is followed this far, and taken as level from there


class Curves(Protocol):
    def at(self, cutoffs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P(T > t) and E[min(T, t)] as arrays (instances, cutoffs)."""


class Expectation(NamedTuple):
    """By instance. An episode that reaches the deadline counts as the deadline."""

    effort: np.ndarray
    solved: np.ndarray


class _Stretch(NamedTuple):
    """Some consecutive runs: their effort if all fail, the chance of that, and their expected effort."""

    span: float
    fails: np.ndarray
    cost: np.ndarray

    def then(self, later: "_Stretch") -> "_Stretch":
        return _Stretch(self.span + later.span, self.fails * later.fails, self.cost + self.fails * later.cost)

    def times(self, count: float) -> "_Stretch":
        all_fail, success = self.fails**count, 1 - self.fails
        started = np.where(success > 1e-12, (1 - all_fail) / np.maximum(success, 1e-12), count)
        return _Stretch(self.span * count, all_fail, self.cost * started)


@dataclass(frozen=True)
class Setting:
    """overhead: charged before each run but the first. min_run: no run can be stopped sooner.

    cap: runs are restarted there whatever the schedule says. whole: cutoffs are rounded up.
    """

    deadline: float = math.inf
    overhead: float = 0.0
    min_run: float = 0.0
    cap: float = math.inf
    whole: bool = False


def expectation(curves: Curves, schedule: Schedule | Iterable[float], setting: Setting) -> Expectation:
    """A plain list of cutoffs repeats its last one."""
    walk = _Walk(curves, setting)
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(schedule, Schedule) and schedule.kind in ("luby", "frisch"):
            walk.universal(schedule.scale, *(schedule.shape or (2.0, 2)))
        elif isinstance(schedule, Schedule) and (schedule.kind == "fixed" or schedule.shape == (1,)):
            walk.sequence(iter([schedule.scale]))
        else:
            walk.sequence(schedule.cutoffs() if isinstance(schedule, Schedule) else iter(schedule))
    fails = walk.done.fails
    effort = np.where((fails > 1e-9) & (setting.deadline == math.inf), math.inf, walk.done.cost - setting.overhead)
    return Expectation(effort, 1 - fails)


class _Walk:
    """Follows a schedule to the deadline. Every run pays the overhead, and the first is refunded."""

    def __init__(self, curves: Curves, setting: Setting) -> None:
        self._curves, self._setting = curves, setting
        ones = np.ones(len(curves.at(np.zeros(1))[0]))
        self.done, self._ended = _Stretch(0.0, ones, 0 * ones), False

    @property
    def _left(self) -> float:
        return min(self._setting.deadline, 1e200) + self._setting.overhead - self.done.span

    @property
    def _over(self) -> bool:
        return self._ended or self.done.fails.max() < _NEGLIGIBLE

    def _actual(self, cutoffs: Iterable[float]) -> np.ndarray:
        actual = np.minimum(np.maximum(list(cutoffs), self._setting.min_run), min(self._setting.cap, 1e201))
        return np.asarray(np.ceil(actual) if self._setting.whole else actual)

    def _runs(self, cutoffs: np.ndarray) -> _Stretch:
        fails, costs = self._curves.at(cutoffs)
        reached = np.cumprod(fails, axis=1)
        costs = costs + self._setting.overhead
        cost = costs[:, 0] + (reached[:, :-1] * costs[:, 1:]).sum(axis=1)
        return _Stretch(float((cutoffs + self._setting.overhead).sum()), reached[:, -1], cost)

    def _last_run(self) -> None:
        room = self._left - self._setting.overhead
        rest = _Stretch(0, np.ones(1), np.array([self._left]))
        self.done, self._ended = self.done.then(self._runs(np.array([room])) if room > 0 else rest), True

    def _repeat(self, stretch: _Stretch, count: float) -> bool:
        """Take as many of `count` copies as fit, and say whether all did."""
        fitting = min(count, self._left // stretch.span)
        if fitting:
            self.done = self.done.then(stretch.times(fitting))
        return fitting == count

    def sequence(self, cutoffs: Iterator[float]) -> None:
        size, taken, last = 16, 0, math.inf
        while not self._over:
            chunk = self._actual(itertools.islice(cutoffs, size))
            last = chunk[-1] if len(chunk) else last
            fitting = int(np.searchsorted(np.cumsum(chunk + self._setting.overhead), self._left, side="right"))
            if fitting:
                self.done = self.done.then(self._runs(chunk[:fitting]))
            if fitting < len(chunk):
                return self._last_run()
            taken += size
            if len(chunk) < size or last >= self._setting.cap or taken > _MAX_RUNS:
                self._repeat(self._runs(np.array([last])), math.inf)
                return self._last_run()
            size = min(2 * size, 256)
        return None

    def universal(self, scale: float, factor: float, repetitions: float) -> None:
        """Block k is `repetitions` copies of block k - 1 and then one run of the k-th cutoff."""
        blocks = [self._runs(self._actual([scale]))]
        while blocks[-1].span <= self._left and blocks[-1].fails.max() >= _NEGLIGIBLE:
            longer = self._runs(self._actual([min(scale * np.float64(factor) ** len(blocks), 1e201)]))
            blocks.append(blocks[-1].times(repetitions).then(longer))
        if self._repeat(blocks.pop(), 1):
            return
        while blocks and not self._repeat(blocks.pop(), repetitions):
            pass
        self._last_run()
