"""The first stage of Wu's feature selection: Fisher's score and a correlation filter."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin

_TOP_SCORE = 1e12  # of a feature that is constant within each class
_TINY = 1e-300


def _filled(features: np.ndarray) -> np.ndarray:
    """Missing values take the column's mean, so they add nothing to a score or a correlation."""
    present = ~np.isnan(features)
    means = np.where(present, features, 0).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    return np.where(present, features, means)


def fisher_scores(features: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Scatter between the classes over scatter within them, for each column."""
    features = _filled(features)
    classes = [features[labels == label] for label in np.unique(labels)]
    between = sum(len(own) * (own.mean(axis=0) - features.mean(axis=0)) ** 2 for own in classes)
    within = sum(len(own) * own.var(axis=0) for own in classes)
    varies = np.ptp(features, axis=0) > 0
    return np.where(varies, between / (within + between / _TOP_SCORE + _TINY), 0.0)


class FisherSelector(SelectorMixin, BaseEstimator):
    """Keeps the best-scoring features, skipping any that correlates with a better one.

    Args:
        max_features: The most to keep.
        max_correlation: A feature is skipped if its correlation with one that is kept is larger than this.

    Attributes:
        scores_: Fisher's score of each column.
        columns_: Those that are kept, the best first.
    """

    def __init__(self, *, max_features: int = 12, max_correlation: float = 0.65) -> None:
        self.max_features = max_features
        self.max_correlation = max_correlation

    def fit(self, X: Any, y: Any) -> Self:
        """Score the features and choose among them.

        Args:
            X: An array (runs, features), with NaN for a missing value.
            y: The class of each run.
        """
        features = np.asarray(X, dtype=float)
        self.n_features_in_ = features.shape[1]
        self.scores_ = fisher_scores(features, np.asarray(y))
        filled = _filled(features)
        centred = filled - filled.mean(axis=0)
        unit = centred / np.maximum(np.linalg.norm(centred, axis=0), _TINY)
        kept: list[int] = []
        for column in np.argsort(-self.scores_, kind="stable").tolist():
            if len(kept) == self.max_features:
                break
            if kept and self.scores_[column] == 0:  # the first stays even so, or there would be nothing to fit on
                break
            correlations = unit[:, column] @ unit[:, kept]
            if (np.abs(correlations) <= self.max_correlation).all():
                kept.append(column)
        self.columns_ = kept
        return self

    def _get_support_mask(self) -> np.ndarray:
        return np.isin(np.arange(self.n_features_in_), self.columns_)

    def transform(self, X: Any) -> np.ndarray:
        """The columns that are kept, in their original order.

        Args:
            X: An array (runs, features).
        """
        return np.asarray(X, dtype=float)[:, self.get_support()]
