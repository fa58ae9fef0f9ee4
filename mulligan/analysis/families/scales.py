"""How much slower or faster each instance is than its family.

An instance's run lengths are taken to be those of one common law, of any shape, times a scale of its own, and the
scales to be lognormal. Expectation-maximisation on a lattice of logarithms finds the law and the spread together.
"""

import math
from typing import NamedTuple

import numpy as np

from mulligan.analysis.distributions.binned import Counts
from mulligan.runs.run_table import RunTable

_BINS = 64
_SHIFTS = np.arange(-_BINS // 2, _BINS // 2 + 1)  # in bins
_SPREADS = np.geomspace(0.15, _BINS / 3, 24)  # the deviations of the shift that are tried, in bins
# A few runs an instance seldom prove that instances differ, and it is dangerous to conclude that they do not. So the
# prior density grows with the spread (Chung et al., 2013), and the search starts from a variance that is not small.
_LOG_SPREAD_PRIOR = 2 * np.log(_SPREADS)
_FIRST_BETWEEN = 0.3  # times the variance within instances
_ROUNDS = 8
_VAGUE_RUNS, _VAGUE_HAZARD = 0.1, 0.05  # what is assumed of a bin that no run has reached


class Scales(NamedTuple):
    """Chances over the same `values`: `own[i]` for each recorded instance, and `unseen` for a new one."""

    values: np.ndarray
    own: np.ndarray
    unseen: np.ndarray

    @classmethod
    def equal(cls, instances: int) -> "Scales":
        return cls(np.ones(1), np.ones((instances, 1)), np.ones(1))

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        """Positions in `values`, for an array (any number, instances) of shares."""
        below = np.cumsum(self.own, axis=1)[:, :-1] < shares[..., None]
        return np.asarray(below.sum(axis=-1))

    def harder_than_all(self, shares: np.ndarray) -> np.ndarray:
        """Positions of the scale of a new instance, given that it is among the hardest one in `instances + 1`."""
        return np.asarray(np.searchsorted(np.cumsum(self.unseen)[:-1], 1 - shares / (len(self.own) + 1)))


def fit_scales(table: RunTable) -> Scales:
    positive = table.lengths[table.lengths > 0]
    if len(table.names) == 1 or not len(positive) or positive.min() == positive.max():
        return Scales.equal(len(table.names))
    logs = np.log(np.maximum(table.lengths, max(positive.min(), positive.max() * 1e-9)))
    step = np.ptp(logs) / (_BINS - 1)
    places = (logs - logs.min()) / step
    cells = table.instance * _BINS + np.rint(places).astype(int)
    counts = Counts(
        *(
            1.0 * np.bincount(cells[each], minlength=len(table.names) * _BINS).reshape(-1, _BINS)
            for each in (table.solved, table.failed, table.censored)
        )
    )
    chances, deviation = _first_guess(places, table.instance)
    bandwidth = max(0.6 * deviation * len(table) ** -0.2, 0.3)
    priors = _normal(_SHIFTS, _SPREADS[:, None])
    lattice = _Lattice(counts, bandwidth)
    for _ in range(_ROUNDS):
        likelihood = lattice.likelihood(chances)
        marginal = likelihood @ priors.T + 1e-300
        evidence = np.log(marginal).sum(axis=0) + _LOG_SPREAD_PRIOR
        spreads = np.exp(evidence - evidence.max())
        spreads /= spreads.sum()
        chances = likelihood * ((spreads / marginal) @ priors) + 1e-300
        chances /= chances.sum(axis=1, keepdims=True)
    return Scales(np.exp(step * _SHIFTS), chances, spreads @ priors)


def _normal(distances: np.ndarray, deviation: np.ndarray | float) -> np.ndarray:
    """Rows that add up to 1."""
    logs = -0.5 * (distances / deviation) ** 2
    chances = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return np.asarray(chances / chances.sum(axis=-1, keepdims=True))


def _first_guess(places: np.ndarray, instance: np.ndarray) -> tuple[np.ndarray, float]:
    """Each instance's shift from its mean logarithm, by analysis of variance; and the deviation within instances."""
    runs = np.bincount(instance)
    means = np.bincount(instance, places) / runs
    within = ((places - means[instance]) ** 2).sum() / max(len(places) - len(runs), 1) + 1e-6
    between = max(float(means.var(ddof=1) - (within / runs).mean()), _FIRST_BETWEEN * within)
    trust = between / (between + within / runs)
    distances = _SHIFTS - (trust * (means - means.mean()))[:, None]
    return _normal(distances, np.sqrt(trust * within / runs)[:, None] + 0.1), math.sqrt(within)


class _Lattice:
    """The common law lives on the bins that runs fall into once their instance's shift is taken off."""

    def __init__(self, counts: Counts, bandwidth: float) -> None:
        self._counts = counts
        self._common_bin = np.arange(_BINS)[:, None] - _SHIFTS + _SHIFTS[-1]  # by bin and shift
        common = np.arange(self._common_bin.max() + 1)
        self._smoothing = _normal(common[:, None] - common, bandwidth)

    def likelihood(self, chances: np.ndarray) -> np.ndarray:
        """Of each instance's runs at each shift, under the law that these chances of the shifts give."""
        common = Counts(*(np.bincount(self._common_bin.ravel(), (each.T @ chances).ravel()) for each in self._counts))
        exposure = self._smoothing @ common.at_risk() + _VAGUE_RUNS
        solving, failing = ((self._smoothing @ each + _VAGUE_RUNS * _VAGUE_HAZARD) / exposure for each in common[:2])
        passing = np.log(np.maximum(1 - solving - failing, 1e-9))
        reaching = np.cumsum(passing) - passing
        by_outcome = reaching + np.log(solving), reaching + np.log(failing), reaching + passing
        logs = sum(own @ each[self._common_bin] for own, each in zip(self._counts, by_outcome, strict=True))
        return np.asarray(np.exp(logs - np.max(logs, axis=1, keepdims=True)))
