"""The index policy's restart value, by policy iteration over the effort spent on an instance.

Every training instance is a source. A bar on the index gives each of them a chance of success and a cost
per run, and the effort already spent says which of them we are probably facing.
"""

from typing import NamedTuple

import numpy as np

from mulligan.training.index.bars import BarEffects

# The training instances never include the one that fools the predictor most. So whatever they say, the
# restart value at least doubles by the time that an instance has cost this many times their mean.
_LONGEST_WAIT = 3.0
_WAITS = 10  # each half of the last
_MAX_LEVELS = 24
_STEPS_BELOW_LOWEST_BAR = 6  # the first restart value may start this low, since it grows from there
_MAX_IMPROVEMENTS = 8


class Patience(NamedTuple):
    """Starting again is worth `restart_value + patience * spent`. `cost` is the mean effort that this leads to."""

    cost: float
    restart_value: float
    patience: float


class PatiencePlanner:
    """An unsolved episode costs the deadline plus `penalty`.

    The effort spent is cut into levels. From each, runs under one bar go on until the next level is reached or
    passed. Arrays are (levels, instances, bars).
    """

    def __init__(self, effects: BarEffects, deadline: float, overhead: float, penalty: float = 0.0) -> None:
        self._bars, self._penalty = effects.bars, penalty
        stride, success = effects.lost_effort + overhead, effects.success
        per_success = (effects.effort + overhead) / np.maximum(success, 1e-300)
        self._cost_at_best_bar = float(np.minimum(per_success, deadline).mean(axis=0).min())
        least = min(float(stride.min()), deadline / 2)
        levels = min(_MAX_LEVELS, 2 + int(np.log2(deadline / least)))
        self._spent = np.concatenate([[0], np.geomspace(least, deadline, levels)])
        start, width = self._spent[:-1, None, None], np.diff(self._spent)[:, None, None]
        runs = np.minimum(np.maximum(width / stride, 1), (deadline - start) / stride)
        self._all_fail = (1 - success) ** runs
        started = np.where(success > 1e-12, (1 - self._all_fail) / np.maximum(success, 1e-12), runs)
        self._cost = np.minimum((effects.effort + (1 - success) * overhead) * started, deadline - start)
        # If all fail, the episode lands between the level `_below` and the next, this share of the way.
        landing = np.interp(start + runs * stride, self._spent, np.arange(levels + 1))
        self._below = np.clip(landing.astype(int), np.arange(levels)[:, None, None] + 1, levels)
        self._beyond = np.clip(landing - self._below, 0, 1)

    def _evaluate(self, chosen: np.ndarray) -> tuple[float, np.ndarray]:
        """For a fractional bar at each level: the mean cost, and each level's part in it under any one bar instead."""
        levels, instances, bars = self._cost.shape
        mix = np.maximum(0, 1 - np.abs(np.arange(bars) - chosen[:, None]))
        cost_from = np.full((levels + 2, instances), self._penalty)
        instance = np.arange(instances)
        cost_by_bar = np.empty(self._cost.shape)
        for level in reversed(range(levels)):
            below, beyond = self._below[level], self._beyond[level]
            later = (
                cost_from[below, instance[:, None]] * (1 - beyond) + cost_from[below + 1, instance[:, None]] * beyond
            )
            cost_by_bar[level] = self._cost[level] + self._all_fail[level] * later
            cost_from[level] = cost_by_bar[level] @ mix[level]
        reaching = np.zeros(cost_from.shape)
        reaching[0] = 1 / instances
        for level in range(levels):
            for bar in np.flatnonzero(mix[level]):
                moving = reaching[level] * self._all_fail[level, :, bar] * mix[level, bar]
                below, beyond = self._below[level, :, bar], self._beyond[level, :, bar]
                reaching[below, instance] += moving * (1 - beyond)
                reaching[below + 1, instance] += moving * beyond
        return float(cost_from[0].mean()), np.einsum("li,lib->lb", reaching[:levels], cost_by_bar)

    def plan(self, mean_effort: float) -> Patience:
        """The best straight line. A free choice at each level would fit the few hardest instances."""
        bars, positions = self._bars, np.arange(len(self._bars))
        lowest = bars[0] - _STEPS_BELOW_LOWEST_BAR * (bars[1] - bars[0])
        values = np.exp(np.linspace(lowest, bars[-1], 2 * len(bars)))
        usual_cost = max(min(mean_effort, self._cost_at_best_bar), self._spent[1])
        waits = _LONGEST_WAIT * usual_cost / 2.0 ** np.arange(_WAITS)
        # A line starts at a value, and has doubled it once the instance has cost its wait.
        value, wait = (each.ravel() for each in np.meshgrid(values, waits))
        middles = (self._spent[:-1] + self._spent[1:] - self._spent[1]) / 2
        bars_of_line = np.interp(np.log(value[:, None] * (1 + middles / wait[:, None])), bars, positions)
        _, parts = self._evaluate(np.full(len(middles), len(bars) / 2))
        costs: dict[int, float] = {}
        for _ in range(_MAX_IMPROVEMENTS):
            promised = sum(np.interp(bars_of_line[:, level], positions, part) for level, part in enumerate(parts))
            line = int(np.argmin(promised))
            if line in costs:
                break
            costs[line], parts = self._evaluate(bars_of_line[line])
        best = min(costs, key=costs.__getitem__)
        return Patience(costs[best], float(value[best]), float(value[best] / wait[best]))
