"""Wu's decision tree: balanced classes, a beam search over feature sets, and pruning."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.model_selection import GroupKFold
from sklearn.tree import DecisionTreeClassifier

from mulligan.predictors.forest import Tree
from mulligan.predictors.plain_trees import tree_from_sklearn
from mulligan.predictors.selection import FisherSelector


class TreePredictor(ClassifierMixin, BaseEstimator):
    """A small tree on a few features. Its probabilities are those of equally common classes."""

    def __init__(
        self,
        *,
        max_features: int = 3,
        beam_width: int = 3,
        folds: int = 3,
        max_rows: int = 3000,
        random_state: int = 0,
    ) -> None:
        self.max_features = max_features
        self.beam_width = beam_width
        self.folds = folds
        self.max_rows = max_rows
        self.random_state = random_state

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Rows of one group, such as the runs of one instance, stay together in cross-validation."""
        self.classes_, labels = np.unique(y, return_inverse=True)
        rows = self._balanced_rows(labels)
        features, labels = np.asarray(X, dtype=float)[rows], labels[rows]
        groups = rows if groups is None or len(set(np.asarray(groups)[rows])) < self.folds else np.asarray(groups)[rows]
        splits = list(GroupKFold(self.folds).split(features, labels, groups)) if len(rows) >= self.folds else []

        def error(columns: tuple[int, ...], **shape: float) -> float:
            chosen, wrong = features[:, columns], 0
            for fitted, held in splits:
                guesses = self._tree(**shape).fit(chosen[fitted], labels[fitted]).predict(chosen[held])
                wrong += int((guesses != labels[held]).sum())
            return wrong / len(labels)

        noise = 0.25 / np.sqrt(len(labels))  # half a standard error: anything larger must do better by this
        candidates = FisherSelector().fit(features, labels).columns_
        beam: list[tuple[int, ...]] = [()]
        best_by_size = []
        for _ in range(min(self.max_features, len(candidates))):
            grown = {tuple(sorted({*each, column})) for each in beam for column in candidates if column not in each}
            ranked = sorted((error(columns), columns) for columns in grown)
            beam = [columns for _, columns in ranked[: self.beam_width]]
            best_by_size.append(ranked[0])
        self.columns_ = next(columns for wrong, columns in best_by_size if wrong <= min(best_by_size)[0] + noise)

        path = self._tree().cost_complexity_pruning_path(features[:, self.columns_], labels).ccp_alphas
        strengths = np.maximum(np.sqrt(np.abs(path[:-1] * path[1:])), 0)[::-1].tolist() or [0.0]
        errors = [error(self.columns_, ccp_alpha=strength) for strength in strengths]
        strength = next(each for each, wrong in zip(strengths, errors, strict=True) if wrong <= min(errors) + noise)
        self.tree_ = self._tree(ccp_alpha=strength).fit(features[:, self.columns_], labels)
        return self

    def _tree(self, **shape: float) -> DecisionTreeClassifier:
        return DecisionTreeClassifier(max_leaf_nodes=12, min_samples_leaf=0.02, random_state=self.random_state, **shape)

    def _balanced_rows(self, labels: np.ndarray) -> np.ndarray:
        random, counts = np.random.default_rng(self.random_state), np.bincount(labels)
        each = min(counts.min(), self.max_rows // len(counts))
        return np.concatenate(
            [random.permutation(np.flatnonzero(labels == label))[:each] for label in range(len(counts))]
        )

    def predict_proba(self, X: Any) -> np.ndarray:
        return np.asarray(self.tree_.predict_proba(np.asarray(X, dtype=float)[:, self.columns_]))

    def predict(self, X: Any) -> np.ndarray:
        return np.asarray(self.classes_[self.predict_proba(X).argmax(axis=1)])

    def export(self) -> tuple[list[Tree], dict[str, Any]]:
        """The trees, and the other arguments of the `Classifier` that runs them."""
        return [tree_from_sklearn(self.tree_, self.columns_)], {"priors": [1.0] * len(self.classes_)}
