"""Carrying what a policy reads of a borrowed run, a signal or a prediction, over to the instance that borrows it.

A hard instance borrows its successes from easier ones, whose runs all look better. Left as they are, the successes
would stand out from its own failures far more than they really do, and any policy that reads them would be flattered.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

_NORMAL = NormalDist()
_FEWEST_FOR_A_RANGE = 4
_GOLDEN = 0.6180339887498949


class Levels:
    """Where each instance's runs lie on one reading at one effort.

    Readings are taken as normal scores among all the runs, so their scale does not matter. A borrowed run keeps its
    distance from its instance's mean. Means and spreads are drawn together as far as their differences are chance.

    Args:
        values: The readings of some runs that are still going. There must be one at least.
        instance: The instance of each.
        instances: Their number.
    """

    def __init__(self, values: Sequence[float], instance: np.ndarray, instances: int) -> None:
        from scipy.special import ndtri

        self._sorted = ordered = sorted(values)
        self._is_whole = all(value % 1 == 0 for value in ordered)
        places = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, side="right")) / 2
        scores, counts = ndtri(places / len(ordered)), np.bincount(instance, minlength=instances)
        means = np.bincount(instance, scores, instances) / np.maximum(counts, 1)
        squares, degrees = np.bincount(instance, (scores - means[instance]) ** 2, instances), np.maximum(counts - 1, 0)
        within = (squares.sum() + 1e-9) / max(degrees.sum(), 1)
        self._means = _drawn_together(means, counts, within).tolist()
        # The logarithm of a variance on so many degrees of freedom has a variance of about 2 over their number.
        variances = np.maximum(squares / np.maximum(degrees, 1), 1e-3 * within)
        self._spreads = np.exp(_drawn_together(np.log(variances), degrees, 2.0) / 2).tolist()
        # Where instances lie far apart, the next reading in the order may be another instance's, and out of reach.
        lows, highs = np.full(instances, np.inf), np.full(instances, -np.inf)
        np.minimum.at(lows, instance, values)
        np.maximum.at(highs, instance, values)
        self._bounds = [
            (2 * low - high, 2 * high - low) if count >= _FEWEST_FOR_A_RANGE and low < high else (-np.inf, np.inf)
            for low, high, count in zip(lows.tolist(), highs.tolist(), counts.tolist(), strict=True)
        ]

    def carried(self, value: float, run: int, source: int, borrower: int) -> float:
        """The reading of a run of the instance `source`, had it been on `borrower`. Ties are parted by `run`."""
        ordered, count = self._sorted, len(self._sorted)
        first, end = bisect_left(ordered, value), bisect_right(ordered, value)
        place = first + (end - first) * (0.5 if end - first < 2 else (run + 1) * _GOLDEN % 1)
        score = _NORMAL.inv_cdf(min(max(place, 0.25), count - 0.25) / count)
        distance = (score - self._means[source]) * self._spreads[borrower] / self._spreads[source]
        place = count * _NORMAL.cdf(self._means[borrower] + distance)
        if self._is_whole or count == 1:
            return ordered[min(int(place), count - 1)]
        place = min(max(place - 0.5, 0), count - 1)
        below = min(int(place), count - 2)
        carried = ordered[below] + (place - below) * (ordered[below + 1] - ordered[below])
        low, high = self._bounds[borrower]
        return min(max(carried, low), high)


def _drawn_together(means: np.ndarray, counts: np.ndarray, variance: float) -> np.ndarray:
    """Empirical Bayes, for means of so many values that each have this variance."""
    known = counts > 0
    if not known.any():
        return np.zeros(len(means))
    centre = means[known].mean()
    between = max(float(((means[known] - centre) ** 2 - variance / counts[known]).mean()), 0.0)
    return np.asarray(centre + (means - centre) * between * counts / (between * counts + variance))
