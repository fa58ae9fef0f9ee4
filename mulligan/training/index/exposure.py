"""How long each run was at risk of succeeding, and how many successes that would usually bring.

A censored run is at risk for as long as it was seen. Failure is a competing risk, handled as Fine and Gray do: a
failed run stays at risk, without ever succeeding, for as long as it might have been watched. A signal that foretells
failure then lowers the chance of success, although no such run lasts until the successes come.
"""

import numpy as np
from scipy.special import gammaln

from mulligan.predictors.hazard import LOOK_AHEAD
from mulligan.runs.run_table import RunTable
from mulligan.training.index.checkpoints import Checkpoints

_HARDNESS_WEIGHT = 0.7  # instances with few successes decide the mean effort, so their runs count for more
_PRIOR_SUCCESSES = 0.3  # keeps the rate of an interval without any above zero
_SHAPES = 2.0 ** np.arange(-1, 8)  # of the gamma law of the instances' ease; at the largest they are all alike
_LEAST_SHARE = 1e-3


def by_instance(table: RunTable, values: np.ndarray) -> np.ndarray:
    """The sum over each instance's runs."""
    return np.add.reduceat(values.astype(float), table.starts[:-1])


class Exposure:
    """Interval k starts at checkpoint k. Arrays are (runs, intervals) unless they say otherwise.

    alive: whether the run reached the interval. successes: whether it succeeded in it.
    ease: by instance, its rate of success over the usual one, drawn towards the family's.
    weights: by instance, how much its runs count in a fit.
    """

    def __init__(self, table: RunTable, checkpoints: Checkpoints) -> None:
        self.table, self.checkpoints = table, checkpoints
        self.checks, self.opening = checkpoints.checks, checkpoints.opening
        self._edges = edges = np.array(checkpoints.edges)
        lengths = table.lengths[:, None]
        self.alive = lengths > edges[:-1]
        self.successes = self.alive & table.solved[:, None] & (lengths <= edges[1:])
        self._lived = np.diff(np.minimum(lengths, edges), axis=1)
        self.at_risk = self._lived + _after_failing(table, edges)
        opened = slice(self.opening, None)
        own_successes = by_instance(table, self.successes[:, opened])
        self.ease = _ease(own_successes, by_instance(table, self.at_risk[:, opened]))
        self.weights = _weights(own_successes.sum(axis=1))
        self._eased = self.at_risk * self.ease[table.instance, None]
        # Entry (check, interval) is over the runs that reached the check, since failure thins them as they go.
        reached = self.alive.T.astype(float)
        self._rates = (reached @ self.successes + _PRIOR_SUCCESSES) / (reached @ self._eased + table.tick)
        self._running_share = (reached @ self._lived) / np.maximum(reached @ self.at_risk, 1e-300)

    def ahead_of(self, check: int) -> np.ndarray:
        """The intervals that are looked at from a checkpoint."""
        first = max(check, self.opening)
        return np.arange(first, min(first + LOOK_AHEAD, len(self.checks)))

    def expected(self, runs: np.ndarray, check: int) -> np.ndarray:
        """An array (runs, intervals ahead): the successes that their instances' own rates would bring."""
        intervals = self.ahead_of(check)
        return np.asarray(self._eased[np.ix_(runs, intervals)] * self._rates[check, intervals])

    def happened(self, runs: np.ndarray, check: int) -> np.ndarray:
        """An array (runs, intervals ahead): the successes that came."""
        return np.asarray(self.successes[np.ix_(runs, self.ahead_of(check))])

    def lead(self, check: int) -> float:
        """The mean effort from a checkpoint to its first interval."""
        return float(self._lived[self.alive[:, check], check : self.opening].sum(axis=1).mean())

    def widths(self, check: int) -> np.ndarray:
        """The effort of each interval ahead. Runs that have failed are at risk in it, but cost nothing."""
        intervals = self.ahead_of(check)
        share = np.maximum(self._running_share[check, intervals], _LEAST_SHARE)
        return np.asarray(np.diff(self._edges)[intervals] * share)

    def log_events(self, check: int) -> np.ndarray:
        """The usual log hazard over each interval ahead."""
        intervals = self.ahead_of(check)
        return np.asarray(np.log(np.diff(self._edges)[intervals] * self._rates[check, intervals]))


def _after_failing(table: RunTable, edges: np.ndarray) -> np.ndarray:
    """Each interval's effort after the run failed, weighted by the chance that it would not have been cut off yet."""
    extra = np.zeros((len(table), len(edges) - 1))
    cuts, cut_there = np.unique(table.lengths[table.censored], return_counts=True)
    still_going = len(table) - np.searchsorted(np.sort(table.lengths), cuts)
    uncut = np.concatenate([[1.0], np.cumprod(1 - cut_there / still_going)])
    steps = np.concatenate([[0.0], cuts, [edges[-1]]])
    watched_until = np.concatenate([[0.0], np.cumsum(uncut * np.diff(steps))])
    failed_at = table.lengths[table.failed, None]
    watched = np.interp(np.maximum(edges, failed_at), steps, watched_until)
    extra[table.failed] = np.diff(watched, axis=1) / uncut[np.searchsorted(cuts, failed_at)]
    return extra


def _ease(successes: np.ndarray, at_risk: np.ndarray) -> np.ndarray:
    """From arrays (instances, intervals). Instances are drawn together by as much as their differences are chance."""
    ease, own = np.ones(len(successes)), successes.sum(axis=1)
    for _ in range(20):
        rates = (successes.sum(axis=0) + _PRIOR_SUCCESSES) / (ease @ at_risk)
        expected = at_risk @ rates
        expected *= max(own.sum(), 1) / expected.sum()
        shape = _likeliest_shape(own, expected)
        ease = (own + shape) / (expected + shape)
    return np.asarray(ease / np.exp(np.log(ease).mean()))


def _likeliest_shape(counts: np.ndarray, expected: np.ndarray) -> float:
    """Poisson counts with gamma rates are negative binomial."""
    shapes = _SHAPES[:, None]
    likelihoods = gammaln(counts + shapes) - gammaln(shapes) + shapes * np.log(shapes)
    likelihoods -= (counts + shapes) * np.log(expected + shapes)
    return float(_SHAPES[likelihoods.sum(axis=1).argmax()])


def _weights(successes: np.ndarray) -> np.ndarray:
    """Scaled so that a weighted count of successes is as noisy as a plain count of that size."""
    weights = (successes + 3) ** -_HARDNESS_WEIGHT
    counts = successes + 1e-9
    return np.asarray(weights * (weights @ counts) / (weights**2 @ counts))
