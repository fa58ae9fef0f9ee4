"""Gaussian mixtures fitted by expectation-maximization to samples of scikit-learn's handwritten digits."""

import functools
from collections.abc import Iterator

import numpy as np
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA

import mulligan

_POINTS, _DIMENSIONS = 250, 8
_COMPONENTS = (6, 8, 10)
_LEAST_VARIANCE = 1.0
_TOLERANCE = 1e-4
_REFERENCE_STARTS = 12


@functools.cache
def _digits() -> np.ndarray:
    return PCA(_DIMENSIONS, svd_solver="full").fit_transform(load_digits().data)


class Mixture:
    """A fit succeeds if it ends as well as the best of some reference starts did."""

    def __init__(self, seed: int) -> None:
        self.points = np.random.default_rng(seed).permutation(_digits())[:_POINTS]
        self.components = _COMPONENTS[seed % len(_COMPONENTS)]
        self.target = _TOLERANCE + min(min(self.losses([seed, start])) for start in range(_REFERENCE_STARTS))

    def losses(self, seed: int | list[int]) -> Iterator[float]:
        """The mean negative log likelihood, less a constant, at each iteration. Covariances are diagonal."""
        points, squares = self.points, self.points**2
        means = points[np.random.default_rng(seed).choice(len(points), self.components, replace=False)]
        variances, weights = np.tile(points.var(axis=0), (self.components, 1)), np.ones(self.components)
        last = np.inf
        while True:
            constant = np.log(weights / weights.sum()) - (np.log(variances) + means**2 / variances).sum(axis=1) / 2
            densities = np.exp((means / variances) @ points.T - (0.5 / variances) @ squares.T + constant[:, None])
            totals = densities.sum(axis=0) + 1e-300
            loss = -float(np.log(totals).mean())
            yield loss
            if last - loss < _TOLERANCE:
                return
            last, shares = loss, densities / totals
            weights = shares.sum(axis=1) + 1e-9
            means = shares @ points / weights[:, None]
            variances = np.maximum(shares @ squares / weights[:, None] - means**2, _LEAST_VARIANCE)


def fit(mixture: Mixture, run: mulligan.ActiveRun) -> float | None:
    for iteration, loss in enumerate(mixture.losses(run.seed), 1):
        if run.report(iteration, loss=loss):
            return None
    return loss if loss <= mixture.target else None
