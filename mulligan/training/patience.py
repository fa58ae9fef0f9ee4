"""The index policy's restart value, by policy iteration over the effort spent on an instance.

Every training instance is a source. A bar on the index gives each of them a chance of success and a cost
per run, and the effort already spent says which of them we are probably facing.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from mulligan.controller.index import restart_value
from mulligan.runs.table import RunTable

_BARS = 28
_EXPONENTS = (0.25, 0.5, 0.75, 1.0)
SHRINK = 1.0


@dataclass(frozen=True)
class BarEffects:
    """For each instance and bar: a run's chance of success, its mean effort, and that of a failed run."""

    bars: np.ndarray
    success: np.ndarray
    effort: np.ndarray
    failed_effort: np.ndarray

    def only(self, instances: np.ndarray) -> "BarEffects":
        return BarEffects(
            self.bars, self.success[instances], self.effort[instances], self.failed_effort[instances]
        )


def bar_effects(table: RunTable, checks: np.ndarray, indexes: np.ndarray) -> BarEffects:
    """`indexes` is an array (runs, checks), NaN once a run has ended. A run stops at the first above the bar."""
    worst = np.fmax.accumulate(indexes, axis=1)
    low, high = np.nanquantile(worst[:, 0], 0.02), np.nanquantile(worst, 0.995)
    bars = np.linspace(low, high + 0.1, _BARS)
    # Stretch k of a run comes after its checkpoint k - 1, and needs this bar or a higher one.
    needed = np.searchsorted(
        bars, np.column_stack([np.full(len(table), -np.inf), np.nan_to_num(worst, nan=-np.inf)])
    )
    needed = np.minimum(needed, _BARS - 1)
    stretches = np.diff(np.minimum(table.lengths[:, None], np.concatenate([[0], checks, [np.inf]])), axis=1)
    runs = np.diff(table.starts)[:, None]

    def total(bar: np.ndarray, weights: np.ndarray) -> np.ndarray:
        cells = (table.instance[:, None] * _BARS + bar).ravel()
        return np.bincount(cells, weights.ravel(), len(runs) * _BARS).reshape(-1, _BARS).cumsum(axis=1)

    effort = total(needed, stretches)
    finishes = total(needed[:, -1:], table.solved.astype(float))
    finished_effort = total(needed[:, -1:], table.solved * table.lengths)
    failed = np.where(
        finishes < runs, (effort - finished_effort) / np.maximum(runs - finishes, 1), effort / runs
    )
    return BarEffects(bars, _smoothed(finishes) / runs, effort / runs, np.maximum(failed, checks[0]))


def _smoothed(finishes: np.ndarray) -> np.ndarray:
    """A low bar leaves a hard instance few finishes or none, which says little. Lean on its neighbours.

    They are the instances that finish about as often, since hard ones lose more to a low bar than easy ones.
    """
    totals = finishes[:, -1:]
    if not SHRINK:
        return finishes
    levels, level_of = np.unique(np.round(4 * np.log1p(totals[:, 0])), return_inverse=True)
    by_level = np.array([finishes[level_of == level].sum(axis=0) for level in range(len(levels))])
    nearby = (np.exp(-0.5 * ((levels[:, None] - levels) / 3) ** 2) @ by_level)[level_of]
    expected = totals * nearby / np.maximum(nearby[:, -1:], 1e-9)
    return np.asarray(np.minimum(totals, expected * (finishes + SHRINK) / (expected + SHRINK)))


class PatiencePlanner:
    """An unsolved episode costs the deadline plus `penalty`."""

    def __init__(self, effects: BarEffects, deadline: float, overhead: float, penalty: float = 0.0) -> None:
        self._effects, self._deadline, self._penalty = effects, deadline, penalty
        least = min(float(effects.failed_effort.min()) + overhead, deadline / 2)
        self._spent = np.concatenate(
            [[0], np.geomspace(least, deadline, min(24, 2 + int(np.log2(deadline / least))))]
        )
        # From each level of effort, runs under one bar go on until the next level is reached or passed.
        start, width = self._spent[:-1, None, None], np.diff(self._spent)[:, None, None]
        stride, success = effects.failed_effort + overhead, effects.success
        runs = np.minimum(np.maximum(width / stride, 1), (deadline - start) / stride)
        self._fails = (1 - success) ** runs
        started = np.where(success > 1e-12, (1 - self._fails) / np.maximum(success, 1e-12), runs)
        self._cost = np.minimum((effects.effort + (1 - success) * overhead) * started, deadline - start)
        position = np.interp(start + runs * stride, self._spent, np.arange(len(self._spent)))
        levels = np.arange(len(start))[:, None, None]
        self._below = np.clip(position.astype(int), levels + 1, len(start))
        self._beyond = np.clip(position - self._below, 0, 1)

    def _worth(self, chosen: np.ndarray) -> tuple[float, np.ndarray]:
        """Evaluate fractional bars: the mean cost, and each level's part in it had it any one bar instead."""
        levels, instances, bars = self._cost.shape
        mix = np.maximum(0, 1 - np.abs(np.arange(bars) - chosen[:, None]))
        values, each = np.full((levels + 2, instances), self._penalty), np.arange(instances)[:, None]
        worth = np.empty(self._cost.shape)
        for level in reversed(range(levels)):
            below, beyond = self._below[level], self._beyond[level]
            later = values[below, each] * (1 - beyond) + values[below + 1, each] * beyond
            worth[level] = self._cost[level] + self._fails[level] * later
            values[level] = worth[level] @ mix[level]
        unsolved = np.zeros(values.shape)
        unsolved[0] = 1 / instances
        for level in range(levels):
            for bar in np.flatnonzero(mix[level]):
                moving = unsolved[level] * self._fails[level, :, bar] * mix[level, bar]
                below, beyond = self._below[level, :, bar], self._beyond[level, :, bar]
                unsolved[below, each[:, 0]] += moving * (1 - beyond)
                unsolved[below + 1, each[:, 0]] += moving * beyond
        return float(values[0].mean()), np.einsum("li,lib->lb", unsolved[:levels], worth)

    def plan(self) -> tuple[float, list[float]]:
        """The mean cost, and the arguments of `restart_value`.

        A free choice at each level would fit the few hardest instances, so each improvement step takes the
        best of a smooth family of curves that keep rising.
        """
        bars = self._effects.bars
        firsts = np.exp(np.linspace(2 * bars[0] - bars[6], bars[-1], 2 * _BARS))
        curves = np.array(list(itertools.product(firsts, self._spent[1:], _EXPONENTS)))
        middle = (self._spent[:-1] + self._spent[1:]) / 2 - self._spent[1] / 2
        heights = np.log(restart_value(middle, *curves.T[:, :, None]))
        chosen = np.interp(heights, bars, np.arange(len(bars)))
        cost, worth = self._worth(np.full(len(middle), len(bars) / 2))
        tried: dict[int, float] = {}
        for _ in range(8):
            totals = sum(
                np.interp(chosen[:, level], np.arange(len(bars)), row) for level, row in enumerate(worth)
            )
            curve = int(np.argmin(totals))
            if curve in tried:
                break
            tried[curve], worth = self._worth(chosen[curve])
        best = min(tried, key=tried.__getitem__)
        return tried[best], curves[best].tolist()
