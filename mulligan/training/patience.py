"""The index policy's restart value, by policy iteration over the effort spent on an instance.

Every training instance is a source. A bar on the index gives each of them a chance of success and a cost
per run, and the effort already spent says which of them we are probably facing.
"""

from dataclasses import dataclass

import numpy as np

from mulligan.runs.run_table import RunTable

_BARS = 28
# The training instances never include the one that fools the predictor most. So whatever they say, the
# restart value at least doubles by the time that an instance has cost this many times their mean.
_LONGEST_WAIT = 3.0


@dataclass(frozen=True)
class BarEffects:
    """For each instance and bar: a run's chance of success, its mean effort, and that of a failed run."""

    bars: np.ndarray
    success: np.ndarray
    effort: np.ndarray
    failed_effort: np.ndarray

    def only(self, instances: np.ndarray) -> "BarEffects":
        return BarEffects(self.bars, self.success[instances], self.effort[instances], self.failed_effort[instances])


def bar_effects(table: RunTable, checks: np.ndarray, indexes: np.ndarray) -> BarEffects:
    """`indexes` is an array (runs, checks), NaN once a run has ended. A run stops at the first above the bar."""
    worst = np.fmax.accumulate(indexes, axis=1)
    low, high = np.nanquantile(worst[:, 0], 0.02), np.nanquantile(worst, 0.995)
    bars = np.linspace(low, high + 0.1, _BARS)
    # Stretch k of a run comes after its checkpoint k - 1, and needs this bar or a higher one.
    needed = np.searchsorted(bars, np.column_stack([np.full(len(table), -np.inf), np.nan_to_num(worst, nan=-np.inf)]))
    needed = np.minimum(needed, _BARS - 1)
    stretches = np.diff(np.minimum(table.lengths[:, None], np.concatenate([[0], checks, [np.inf]])), axis=1)
    runs = np.diff(table.starts)[:, None]

    def total(bar: np.ndarray, weights: np.ndarray) -> np.ndarray:
        cells = (table.instance[:, None] * _BARS + bar).ravel()
        return np.bincount(cells, weights.ravel(), len(runs) * _BARS).reshape(-1, _BARS).cumsum(axis=1)

    effort = total(needed, stretches)
    finishes = total(needed[:, -1:], table.solved.astype(float))
    finished_effort = total(needed[:, -1:], table.solved * table.lengths)
    failed = np.where(finishes < runs, (effort - finished_effort) / np.maximum(runs - finishes, 1), effort / runs)
    return BarEffects(bars, finishes / runs, effort / runs, np.maximum(failed, checks[0]))


class PatiencePlanner:
    """An unsolved episode costs the deadline plus `penalty`."""

    def __init__(self, effects: BarEffects, deadline: float, overhead: float, penalty: float = 0.0) -> None:
        self._effects, self._deadline, self._penalty = effects, deadline, penalty
        least = min(float(effects.failed_effort.min()) + overhead, deadline / 2)
        self._spent = np.concatenate([[0], np.geomspace(least, deadline, min(24, 2 + int(np.log2(deadline / least))))])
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

    def plan(self, mean_effort: float) -> tuple[float, float, float]:
        """The mean cost, and the first restart value and the patience that reach it.

        A free choice at each level would fit the few hardest instances, so each improvement step takes the
        best straight line.
        """
        bars, positions = self._effects.bars, np.arange(len(self._effects.bars))
        firsts = np.exp(np.linspace(2 * bars[0] - bars[6], bars[-1], 2 * _BARS))
        waits = _LONGEST_WAIT * max(mean_effort, self._spent[1]) / 2.0 ** np.arange(10)
        first, wait = (each.ravel() for each in np.meshgrid(firsts, waits))
        middle = (self._spent[:-1] + self._spent[1:] - self._spent[1]) / 2
        chosen = np.interp(np.log(first[:, None] * (1 + middle / wait[:, None])), bars, positions)
        _, worth = self._worth(np.full(len(middle), len(bars) / 2))
        tried: dict[int, float] = {}
        for _ in range(8):
            line = int(np.argmin(sum(np.interp(chosen[:, level], positions, row) for level, row in enumerate(worth))))
            if line in tried:
                break
            tried[line], worth = self._worth(chosen[line])
        best = min(tried, key=tried.__getitem__)
        return tried[best], float(first[best]), float(first[best] / wait[best])
