"""The expected effort and chance of success of static schedules (Wu, chapters 3 and 4).

A run that fails costs its length, and the next one starts at once with the next cutoff.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mulligan.analysis.distributions.curves import Curves
from mulligan.analysis.near_deadline import convolved
from mulligan.controller.policies.static import Schedule

_FAR = 1e200  # stands in for no deadline
_EXACT_GROWTH = 1.0002  # cutoffs within this factor of each other are taken as equal
_ROUGH_GROWTH = 1.3
_MAX_CELLS = 2**14  # in the arrays of one step, so that they stay in the cache
_MAX_CONVOLVED_RUNS, _MAX_CONVOLUTIONS = 300, 5000


class Expectation(NamedTuple):
    """By instance. An episode that reaches the deadline counts as the deadline."""

    effort: np.ndarray
    solved: np.ndarray


@dataclass(frozen=True)
class Setting:
    """The terms on which a schedule is scored.

    Attributes:
        deadline: The most effort for an instance.
        overhead: Charged before each run but the first.
        min_run: No run can be stopped sooner.
        cap: Runs are restarted there whatever the schedule says.
        whole: Cutoffs are rounded up.
        guard: For a fixed cutoff, the effort after which Luby runs get half of all more, and their scale.
    """

    deadline: float = math.inf
    overhead: float = 0.0
    min_run: float = 0.0
    cap: float = math.inf
    whole: bool = False
    guard: tuple[float, float] | None = None

    def actual(self, cutoffs: np.ndarray) -> np.ndarray:
        """Where runs with these cutoffs are really stopped."""
        actual = np.maximum(cutoffs, self.min_run)
        return np.asarray(np.minimum(np.ceil(actual) if self.whole else actual, min(self.cap, self.deadline, _FAR)))


def expectation(curves: Curves, schedule: Schedule | Iterable[float], setting: Setting) -> Expectation:
    """Exact, but for failures together with a deadline that matters, where it is good to a fraction of a percent.

    Args:
        curves: The laws of the instances.
        schedule: A schedule, or a list of cutoffs whose last one repeats.
        setting: The deadline and the other terms.
    """
    schedule = schedule if isinstance(schedule, Schedule) else list(schedule)
    effort, solved = unbounded_expectation(curves, schedule, setting)
    if curves.has_failures and setting.deadline < math.inf and setting.guard is None:
        rows = _near_the_deadline(curves, schedule, setting)
        if len(rows):
            cutoffs = setting.actual(np.array(list(itertools.islice(_cutoffs(schedule), 10 * _MAX_CONVOLVED_RUNS))))
            effort[rows], solved[rows] = convolved(curves, rows, cutoffs, setting.deadline, setting.overhead)
    return Expectation(np.minimum(effort, setting.deadline), solved)


def unbounded_expectation(curves: Curves, schedule: Schedule | list[float], setting: Setting) -> Expectation:
    """With every unsuccessful run taken to last its mean length, which can overshoot the deadline."""
    walk = _Walk(curves, setting, 1, negligible=1e-14)
    if isinstance(schedule, Schedule):
        walk.follow([schedule], _EXACT_GROWTH)
    else:
        walk.sequence(_listed(schedule))
    return Expectation(*(each[0] for each in walk.result()))


def rough_expectations(curves: Curves, schedules: Sequence[Schedule], setting: Setting) -> Expectation:
    """Many at once, as arrays (schedules, instances). Cutoffs that differ little are taken as equal.

    Args:
        curves: The laws of the instances.
        schedules: Any mix of kinds.
        setting: The deadline and the other terms.
    """
    effort, solved = np.zeros((2, len(schedules), curves.count))
    batches: dict[tuple[str, tuple[float, ...]], list[int]] = {}
    for position, each in enumerate(schedules):
        batches.setdefault((each.kind, () if each.kind == "geometric" else each.shape), []).append(position)
    size = max(1, _MAX_CELLS // curves.count)
    for alike in batches.values():
        for batch in (alike[start : start + size] for start in range(0, len(alike), size)):
            walk = _Walk(curves, setting, len(batch), negligible=1e-7)
            walk.follow([schedules[position] for position in batch], _ROUGH_GROWTH)
            effort[batch], solved[batch] = walk.result()
    return Expectation(np.minimum(effort, setting.deadline), solved)


def _cutoffs(schedule: Schedule | list[float]) -> Iterator[float]:
    if isinstance(schedule, Schedule):
        return schedule.cutoffs()
    return itertools.chain(schedule, itertools.repeat(schedule[-1]))


def _near_the_deadline(curves: Curves, schedule: Schedule | list[float], setting: Setting) -> np.ndarray:
    """The instances whose episodes may reach the deadline in so few runs that the runs' spread matters."""
    early = unbounded_expectation(curves, schedule, replace(setting, deadline=setting.deadline / 4))
    if early.solved.min() >= 0.98:
        return np.zeros(0, dtype=int)
    first = curves.incidence(setting.actual(np.array(list(itertools.islice(_cutoffs(schedule), _MAX_CONVOLVED_RUNS)))))
    spans = (first.cost - first.useful) / np.maximum(1 - first.solved, 1e-12) + setting.overhead
    rows = np.flatnonzero((early.solved < 0.98) & (spans.sum(axis=1) >= setting.deadline))
    runs = (np.cumsum(spans[rows], axis=1) < setting.deadline).sum(axis=1).max(initial=0)
    is_level = isinstance(schedule, Schedule) and schedule.kind in ("none", "fixed")
    return rows if (len(rows) if is_level else curves.count) * runs <= _MAX_CONVOLUTIONS else rows[:0]


class _Stages(NamedTuple):
    """`counts` runs at each of the `cutoffs`, as arrays (stages, schedules)."""

    cutoffs: np.ndarray
    counts: np.ndarray


def _listed(cutoffs: list[float]) -> Iterator[_Stages]:
    counts = np.append(np.ones(len(cutoffs) - 1), math.inf)
    yield _Stages(np.array(cutoffs, dtype=float)[:, None], counts[:, None])


def _stages(schedules: Sequence[Schedule], growth: float, most: int) -> Iterator[_Stages]:
    """Of schedules of one kind, in portions of up to `most`."""
    kind, scales = schedules[0].kind, np.array([each.scale for each in schedules])
    if kind in ("none", "fixed"):
        yield _Stages(scales[None] * (math.inf if kind == "none" else 1), np.full((1, len(scales)), math.inf))
    first, size = 0, min(most, 16)
    while True:
        stage = np.arange(first, first + size + 1.0)[:, None]
        if kind == "linear":
            starts = stage + np.floor(growth**stage) - 1
            counts = np.diff(starts, axis=0)
            yield _Stages(scales * (starts[:-1] + (counts + 1) / 2), counts + 0 * scales)
        else:
            factors = np.array([each.shape[0] for each in schedules])
            counts = np.maximum(np.floor(math.log(growth) / np.maximum(np.log(factors), 1e-100)), 1)
            yield _Stages(scales * factors ** (counts * stage[:-1] + (counts - 1) / 2), counts + 0 * stage[:-1])
        first, size = first + size, min(most, 2 * size)


class _Stretch(NamedTuple):
    """Some consecutive runs: their effort if none succeeds, the chance of that, and their expected effort."""

    span: np.ndarray
    fails: np.ndarray
    cost: np.ndarray

    def then(self, later: "_Stretch") -> "_Stretch":
        return _Stretch(self.span + later.span, self.fails * later.fails, self.cost + self.fails * later.cost)

    def times(self, count: np.ndarray | float) -> "_Stretch":
        all_fail, success = self.fails**count, 1 - self.fails
        started = np.where(success > 1e-12, (1 - all_fail) / np.maximum(success, 1e-12), count)
        return _Stretch(self.span * count, all_fail, self.cost * started)


class _Walk:
    """Follows schedules to the deadline, in arrays (schedules, instances).

    Every run pays the overhead, and the first is refunded. Whole runs are taken while they fit, and `result` adds
    the one that the deadline cuts short.
    """

    def __init__(self, curves: Curves, setting: Setting, schedules: int, negligible: float) -> None:
        self._curves, self._setting, self._negligible = curves, setting, negligible
        shape = schedules, curves.count
        self._done = _Stretch(np.zeros(shape), np.ones(shape), np.zeros(shape))
        self._going = np.ones(shape, dtype=bool)

    @property
    def _left(self) -> np.ndarray:
        return np.asarray(min(self._setting.deadline, _FAR) + self._setting.overhead - self._done.span)

    def _runs(self, cutoffs: np.ndarray) -> _Stretch:
        """One run at each cutoff, with the instances as a new last axis."""
        actual = self._setting.actual(cutoffs)
        solved, _, cost, useful = (each.T.reshape(*actual.shape, -1) for each in self._curves.incidence(actual.ravel()))
        fails, span = 1 - solved, actual[..., None]
        if self._curves.has_failures:
            span = np.clip((cost - useful) / np.maximum(fails, 1e-12), 1e-9 * cost + 1e-100, span)
        return _Stretch(span + self._setting.overhead, fails, cost + self._setting.overhead)

    def _take(self, stretch: _Stretch, count: np.ndarray | float, where: np.ndarray) -> np.ndarray:
        """Take as many of `count` copies as fit, and say where all did."""
        fitting = np.clip(np.floor(self._left / stretch.span), 0, count) * where
        self._done = self._done.then(stretch.times(fitting))
        return np.asarray(fitting == count)

    def follow(self, schedules: Sequence[Schedule], growth: float) -> None:
        first, scales = schedules[0], np.array([each.scale for each in schedules])
        with np.errstate(over="ignore", invalid="ignore"):
            if first.kind in ("luby", "frisch"):
                self._universal(scales, *(first.shape or (2.0, 2)))
            elif first.kind == "fixed" and self._setting.guard:
                threshold, luby_scale = self._setting.guard
                fixed = self._runs(scales)
                self._going = self._take(fixed, np.ceil(threshold / fixed.span), self._going)
                self._universal(np.full(len(scales), luby_scale), 2.0, 2, sharing_with=fixed)
            else:
                self.sequence(_stages(schedules, growth, max(1, _MAX_CELLS // self._going.size)))

    def sequence(self, portions: Iterator[_Stages]) -> None:
        longest = self._setting.actual(np.array(math.inf))
        for cutoffs, counts in portions:
            runs, counts = self._runs(cutoffs), np.where(cutoffs >= longest, math.inf, counts)[..., None]
            if len(counts) == 1:
                self._going &= self._take(_Stretch(*(each[0] for each in runs)), counts[0], self._going)
            else:
                self._take_in_turn(runs, counts)
            self._going &= self._done.fails >= self._negligible
            if not self._going.any():
                return

    def _take_in_turn(self, runs: _Stretch, counts: np.ndarray) -> None:
        spans = np.cumsum(runs.span * counts, axis=0)
        before = np.concatenate([np.zeros_like(spans[:1]), spans[:-1]])
        fitting = np.clip(np.floor((self._left - before) / runs.span), 0, counts) * self._going
        stages = runs.times(fitting)
        reached = np.cumprod(stages.fails, axis=0)
        cost = stages.cost[0] + (reached[:-1] * stages.cost[1:]).sum(axis=0)
        self._done = self._done.then(_Stretch(stages.span.sum(axis=0), reached[-1], cost))
        self._going &= fitting[-1] == counts[-1]

    def _universal(
        self, scales: np.ndarray, factor: float, repetitions: float, sharing_with: _Stretch | None = None
    ) -> None:
        """Block k is `repetitions` copies of block k - 1 and then one run of the k-th cutoff."""

        def run_at(level: int) -> _Stretch:
            run = self._runs(scales * np.float64(factor) ** level)
            return run if sharing_with is None else run.then(sharing_with.times(run.span / sharing_with.span))

        blocks, left = [run_at(0)], self._left
        while ((blocks[-1].span <= left) & (blocks[-1].fails >= self._negligible)).any():
            blocks.append(blocks[-1].times(repetitions).then(run_at(len(blocks))))
        inside = self._going & ~self._take(blocks.pop(), 1, self._going)
        while blocks and inside.any():
            inside &= ~self._take(blocks.pop(), repetitions, inside)
            inside &= self._done.fails >= self._negligible

    def result(self) -> Expectation:
        overhead, done = self._setting.overhead, self._done
        if self._setting.deadline == math.inf:
            return Expectation(np.where(done.fails > 1e-9, math.inf, done.cost - overhead), 1 - done.fails)
        left = np.where(done.fails >= self._negligible, np.maximum(self._left, 0), 0)
        room = np.maximum(left - overhead, 0)
        last = self._curves.incidence(room.T)
        fails = done.fails * np.where(room > 0, 1 - last.solved.T, 1)
        effort = done.cost + done.fails * np.where(room > 0, last.cost.T + overhead, left) - overhead
        return Expectation(effort, 1 - fails)
