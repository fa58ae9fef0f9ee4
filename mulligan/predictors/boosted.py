"""A boosted classifier whose probabilities are calibrated on rows that it did not fit."""

from typing import Any, Self

import numpy as np
import xgboost
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax
from sklearn.base import BaseEstimator, ClassifierMixin

from mulligan.predictors.forest import Tree
from mulligan.predictors.plain_trees import trees_from_xgboost


class BoostedPredictor(ClassifierMixin, BaseEstimator):
    def __init__(self, *, rounds: int = 40, depth: int = 3, max_rows: int = 6000, random_state: int = 0) -> None:
        self.rounds = rounds
        self.depth = depth
        self.max_rows = max_rows
        self.random_state = random_state

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """A quarter of the groups, such as instances, is held back for calibration."""
        self.classes_, labels = np.unique(y, return_inverse=True)
        random = np.random.default_rng(self.random_state)
        rows = random.permutation(len(labels))[: self.max_rows]
        features, labels = np.asarray(X, dtype=float)[rows], labels[rows]
        groups = rows if groups is None or len(set(groups)) < 4 else np.asarray(groups)[rows]
        held = np.isin(groups, random.permutation(np.unique(groups))[3::4])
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
        self._calibrate(self._margins(features[held]) if held.any() else np.zeros((0, len(counts))), labels[held])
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
            chances = log_softmax((1 + change[0]) * margins + change[1:], axis=1) if len(labels) else margins
            return float(change @ change - chances[np.arange(len(labels)), labels].sum())

        change = minimize(loss, np.zeros(1 + margins.shape[1])).x
        self.scale_, self.shifts_ = max(0.05, 1 + float(change[0])), change[1:]

    def predict_proba(self, X: Any) -> np.ndarray:
        return np.asarray(softmax(self.scale_ * self._margins(np.asarray(X, dtype=float)) + self.shifts_, axis=1))

    def predict(self, X: Any) -> np.ndarray:
        return np.asarray(self.classes_[self.predict_proba(X).argmax(axis=1)])

    def export(self) -> tuple[list[Tree], dict[str, Any]]:
        """The trees, and the other arguments of the `Classifier` that runs them."""
        calibration = [self.scale_, *self.shifts_.tolist()]
        trees = trees_from_xgboost(self.booster_, self._outputs)
        return trees, {"priors": self.priors_.tolist(), "calibration": calibration}
