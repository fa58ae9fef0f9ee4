"""How heavy a tail is (Gomes). With P(T > t) near t^-index, the variance is infinite below 2 and the mean below 1."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from mulligan.analysis.distributions.distribution import checked_runs
from mulligan.support.errors import MulliganError

_TAIL_SHARE = 0.1


class TailIndex(NamedTuple):
    """An estimate of the tail index.

    Args:
        value: The estimate.
        low: The lower limit of its 95% interval.
        high: The upper limit.
        finishes: The runs in the tail that ended.
    """

    value: float
    low: float
    high: float
    finishes: int


def _estimate(finishes: float, log_excess: float) -> TailIndex:
    if not finishes or not log_excess:
        return TailIndex(math.nan, math.nan, math.nan, int(finishes))
    low, high = stats.gamma.ppf([0.025, 0.975], finishes) / log_excess
    return TailIndex(float(finishes / log_excess), float(low), float(high), int(finishes))


def hill_stability(lengths: Any, solved: Any = None, tops: Any = None, failed: Any = None) -> dict[int, TailIndex]:
    """Hill's estimate from more and more of the longest runs. A real power law shows as a level stretch.

    Args:
        lengths: The effort of each run.
        solved: Which runs succeeded. By default, all that did not fail.
        tops: The numbers of longest runs to use.
        failed: Which runs ended by themselves without success. They count as ended, and not as censored.
    """
    runs = checked_runs(lengths, solved, failed)
    lengths, solved = runs.lengths, runs.ended
    order = np.lexsort((solved, -lengths))[: int((lengths > 0).sum())]
    logs, finishes = np.log(lengths[order]), np.cumsum(solved[order])
    if tops is None:
        tops = np.unique(np.geomspace(2, len(order) - 1, 60).astype(int)).tolist() if len(order) > 2 else []
    if any(not 0 < top < len(order) for top in tops):
        raise MulliganError(f"the tail must hold from 1 to {len(order) - 1} runs; give more runs or a smaller tail")
    totals = np.cumsum(logs)
    return {top: _estimate(finishes[top - 1], max(0.0, round(totals[top - 1] - top * logs[top], 9))) for top in tops}


def hill_estimate(lengths: Any, solved: Any = None, top: int | None = None, failed: Any = None) -> TailIndex:
    """Hill's estimate of the tail index.

    A censored run adds its length but no finish, which makes this the maximum-likelihood estimate.

    Args:
        lengths: The effort of each run.
        solved: Which runs succeeded. By default, all that did not fail.
        top: How many of the longest runs to use: by default the censored ones and a tenth of the rest.
        failed: Which runs ended by themselves without success. They count as ended, and not as censored.
    """
    runs = checked_runs(lengths, solved, failed)
    lengths, solved = runs.lengths, runs.ended
    top = int((~solved).sum() + max(2, _TAIL_SHARE * solved.sum())) if top is None else top
    return hill_stability(lengths, solved, [top])[top]


class Tails:
    """The tail of each instance, measured from its own threshold.

    Pooling easy with hard instances makes a long tail that no restart can cut, so the evidence is added
    up within instances.
    """

    def __init__(self, lengths: np.ndarray, solved: np.ndarray, instance: np.ndarray) -> None:
        order = np.lexsort((solved, -lengths, instance))
        lengths, solved, instance = lengths[order], solved[order], instance[order]
        runs, finishes = np.bincount(instance), np.bincount(instance, solved)
        tops = np.minimum(runs - finishes + np.maximum(2, _TAIL_SHARE * finishes), runs - 1).astype(int)
        threshold = lengths[np.cumsum(runs) - runs + tops][instance]
        beyond = (lengths > threshold) & (threshold > 0) & (finishes >= 5)[instance]
        self.finishes = np.bincount(instance, beyond & solved)
        self.log_excess = np.bincount(instance, np.log(np.where(beyond, lengths / np.where(beyond, threshold, 1), 1)))
        rates = finishes / np.maximum(np.bincount(instance, lengths), 1e-300)
        self._if_memoryless = float(np.bincount(instance, beyond * (lengths - threshold)) @ rates)

    def index(self) -> TailIndex:
        return _estimate(self.finishes.sum(), self.log_excess.sum())

    def shape(self) -> str:
        """A low index alone proves nothing, since any curve cut off early has one. The hazard must also fall."""
        seen = self.finishes.sum()
        if seen + self._if_memoryless < 8:
            return "unknown"
        if not (seen < 0.85 * self._if_memoryless and stats.poisson.cdf(seen, self._if_memoryless) < 0.025):
            return "light"
        return "longer than exponential" if self.index().high >= 2 else "heavy"


def running_mean(lengths: Any) -> np.ndarray:
    """The mean so far. It settles when the mean exists, and keeps jumping up when it does not.

    Args:
        lengths: The effort of each run, in the order made.
    """
    lengths = checked_runs(lengths).lengths
    return np.asarray(np.cumsum(lengths) / np.arange(1, len(lengths) + 1))


def imbalanced_tree_lengths(count: int, *, branching: float = 2, mistake: float = 0.25, seed: int = 0) -> np.ndarray:
    """Run lengths in Gomes's model of backtracking. The index is -log(mistake) / log(branching).

    Args:
        count: How many.
        branching: The factor by which each early mistake multiplies the search.
        mistake: The chance of each.
        seed: The same seed gives the same lengths.
    """
    return np.asarray(float(branching) ** (np.random.default_rng(seed).geometric(1 - mistake, count) - 1))


def random_walk_returns(count: int, *, cap: int = 10_000, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Steps until a symmetric random walk first returns, and whether it did by the cap. The index is 0.5.

    Args:
        count: How many walks.
        cap: The most steps.
        seed: The same seed gives the same walks.
    """
    pairs = np.arange(1, cap // 2 + 1)
    still_away = np.cumprod(1 - 0.5 / pairs)
    returned_after = np.searchsorted(-still_away, -np.random.default_rng(seed).random(count))
    return np.minimum(2.0 * (returned_after + 1), cap), returned_after < len(pairs)
