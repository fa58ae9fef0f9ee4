"""A run-time distribution estimated from censored runs (Hoos, chapter 2)."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from mulligan.support.errors import MulliganError


def checked_runs(lengths: Any, solved: Any = None) -> tuple[np.ndarray, np.ndarray]:
    lengths = np.asarray(lengths, dtype=float)
    solved = np.ones(lengths.shape, dtype=bool) if solved is None else np.asarray(solved, dtype=bool)
    if lengths.ndim != 1 or not len(lengths) or solved.shape != lengths.shape:
        raise MulliganError("give a flat, non-empty list of lengths, and if any are censored, a flag for each")
    if not (np.isfinite(lengths) & (lengths >= 0)).all():
        raise MulliganError("lengths must be finite and zero or more; give a timeout as its cap, not solved")
    return lengths, solved


class RunTimeDistribution:
    """Kaplan and Meier's estimate: `survival[i]` is P(T > times[i]). Past the last run it stays level."""

    def __init__(self, lengths: Any, solved: Any = None) -> None:
        from scipy import stats

        self.lengths, self.solved = checked_runs(lengths, solved)
        self._estimate = stats.ecdf(stats.CensoredData.right_censored(self.lengths, ~self.solved)).sf
        self._set_steps(self._estimate.quantiles, self._estimate.probabilities)

    def _set_steps(self, times: np.ndarray, survival: np.ndarray) -> None:
        self.times, self.survival = times, survival
        self._steps, self._levels = np.concatenate([[0.0], times]), np.concatenate([[1.0], survival])
        self._areas = np.concatenate([[0.0], np.cumsum(np.diff(self._steps) * self._levels[:-1])])

    @classmethod
    def from_probabilities(cls, chances: Mapping[float, float]) -> Self:
        """An exact distribution. What the probabilities leave of 1 never finishes."""
        times = sorted(chances)
        if not times or min(chances.values()) < 0 or sum(chances.values()) > 1 + 1e-9:
            raise MulliganError("the probabilities must be zero or more and add up to at most 1")
        exact = cls(times)
        exact._estimate = None
        exact._set_steps(exact.times, (1 - np.cumsum([chances[each] for each in times])).round(12).clip(0))
        return exact

    def at(self, cutoffs: Any) -> tuple[np.ndarray, np.ndarray]:
        """P(T > t) and E[min(T, t)], as arrays of one row."""
        cutoffs = np.atleast_2d(np.asarray(cutoffs, dtype=float))
        step = np.searchsorted(self.times, cutoffs, side="right")
        level = self._levels[step]
        return level, self._areas[step] + level * np.where(level > 0, cutoffs - self._steps[step], 0)

    def band(self, confidence: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """Pointwise limits of `survival`, by Greenwood's variance on the log-log scale."""
        import warnings

        if self._estimate is None:
            return self.survival, self.survival
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # the scale has no room at exactly 0 and 1
            interval = self._estimate.confidence_interval(confidence, method="log-log")
        low, high = (
            np.where(np.isnan(each.probabilities), self.survival, each.probabilities)
            for each in (interval.low, interval.high)
        )
        return low, high

    def quantile(self, share: float) -> float:
        """The least effort by which this share of the runs has finished; infinite if censoring hides it."""
        if not 0 < share <= 1:
            raise MulliganError(f"a quantile's share must be above 0 and at most 1, not {share}")
        reached = self.survival <= 1 - share + 1e-12
        return float(self.times[reached.argmax()]) if reached.any() else math.inf

    def restricted_mean(self, limit: float | None = None) -> float:
        """E[min(T, limit)]. The limit defaults to the longest run."""
        return float(self.at(self.times[-1] if limit is None else limit)[1][0, 0])

    def hazard(self, edges: Any) -> np.ndarray:
        """Finishes per unit of effort spent between each two edges. Restarts pay where it falls."""
        survival, cost = self.at(edges)
        with np.errstate(invalid="ignore"):
            return np.asarray(-np.diff(survival[0]) / np.diff(cost[0]))


def effort_for_success(mean: float, deviation: float, chance: float) -> dict[str, float]:
    """The effort that gives this chance of success, knowing the mean, the deviation too, or that it is memoryless."""
    if not 0 < chance < 1:
        raise MulliganError(f"the chance must lie between 0 and 1, not {chance}")
    return {
        "markov": mean / (1 - chance),
        "chebyshev": mean + deviation / math.sqrt(1 - chance),
        "exponential": -mean * math.log1p(-chance),
    }
