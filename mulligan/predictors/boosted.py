"""A boosted classifier whose probabilities are calibrated on rows that it did not fit."""

from typing import Any, Self

import numpy as np
import xgboost
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax
from sklearn.base import BaseEstimator, ClassifierMixin

from mulligan.predictors.forest import Tree
from mulligan.predictors.plain_trees import trees_from_xgboost

_HELD_ONE_IN = 4
_LEAST_SCALE = 0.05  # calibration may flatten the trees' ranking, but never turn it round


class BoostedPredictor(ClassifierMixin, BaseEstimator):
    """Boosted trees (xgboost) with calibrated probabilities.

    Args:
        rounds: How many trees to grow.
        depth: The most levels in each.
        max_rows: It fits on a sample of at most this many runs.
        random_state: Decides the samples.
    """

    def __init__(self, *, rounds: int = 40, depth: int = 3, max_rows: int = 6000, random_state: int = 0) -> None:
        self.rounds = rounds
        self.depth = depth
        self.max_rows = max_rows
        self.random_state = random_state

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Fit on three quarters of the groups, and calibrate on the rest.

        Args:
            X: An array (runs, features), with NaN for a missing value.
            y: The class of each run.
            groups: Each run's instance. By default each run is a group of its own.
        """
        self.classes_, labels = np.unique(y, return_inverse=True)
        random = np.random.default_rng(self.random_state)
        rows = random.permutation(len(labels))[: self.max_rows]
        features, labels = np.asarray(X, dtype=float)[rows], labels[rows]
        enough_groups = groups is not None and len(set(groups)) >= _HELD_ONE_IN
        groups = np.asarray(groups)[rows] if enough_groups else rows
        held = np.isin(groups, random.permutation(np.unique(groups))[_HELD_ONE_IN - 1 :: _HELD_ONE_IN])
        counts = np.bincount(labels, minlength=len(self.classes_)) + 0.5
        self.priors_ = counts / counts.sum()
        # Two classes need one margin; the first class's is then zero.
        self._outputs = 1 if len(counts) <= 2 else len(counts)
        goal = {"objective": "multi:softprob", "num_class": len(counts)} if len(counts) > 2 else {}
        settings = {
            "objective": "binary:logistic",
            "max_depth": self.depth,
            "eta": 0.2,
            "min_child_weight": 3,
            "max_bin": 32,
            "colsample_bytree": 0.5,
            "nthread": 1,
            "seed": self.random_state,
            **goal,
        }
        self.booster_ = xgboost.train(settings, self._matrix(features[~held], labels[~held]), self.rounds)
        self.scale_, self.shifts_ = 1.0, np.zeros(len(counts))
        if held.any():
            self._calibrate(self._margins(features[held]), labels[held])
        return self

    def _matrix(self, features: np.ndarray, labels: np.ndarray | None = None) -> xgboost.DMatrix:
        return xgboost.DMatrix(features, labels, base_margin=np.zeros((len(features), self._outputs)), nthread=1)

    def _margins(self, features: np.ndarray) -> np.ndarray:
        margins = self.booster_.predict(self._matrix(features), output_margin=True).reshape(len(features), -1)
        if self._outputs == 1:
            return np.hstack([np.zeros_like(margins), margins]).astype(float)[:, : len(self.classes_)]
        return margins.astype(float)

    def _calibrate(self, margins: np.ndarray, labels: np.ndarray) -> None:
        """Platt's scaling, pulled gently towards no change so that a few rows cannot upset it."""

        def loss(change: np.ndarray) -> float:
            scale, shifts = 1 + change[0], change[1:]
            log_chances = log_softmax(scale * margins + shifts, axis=1)
            return float(change @ change - log_chances[np.arange(len(labels)), labels].sum())

        change = minimize(loss, np.zeros(1 + margins.shape[1])).x
        self.scale_, self.shifts_ = max(_LEAST_SCALE, 1 + float(change[0])), change[1:]

    def predict_proba(self, X: Any) -> np.ndarray:
        """The chance of each class, as an array (runs, classes).

        Args:
            X: An array (runs, features).
        """
        return np.asarray(softmax(self.scale_ * self._margins(np.asarray(X, dtype=float)) + self.shifts_, axis=1))

    def predict(self, X: Any) -> np.ndarray:
        """The likeliest class of each run.

        Args:
            X: An array (runs, features).
        """
        return np.asarray(self.classes_[self.predict_proba(X).argmax(axis=1)])

    def export(self) -> tuple[list[Tree], dict[str, Any]]:
        """The trees as plain data, and the other settings with which a model file stores them."""
        calibration = [self.scale_, *self.shifts_.tolist()]
        trees = trees_from_xgboost(self.booster_, self._outputs)
        return trees, {"priors": self.priors_.tolist(), "calibration": calibration}
