"""Wu's decision tree: balanced classes, a beam search over feature sets, and pruning."""

from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.model_selection import GroupKFold
from sklearn.tree import DecisionTreeClassifier

from mulligan.predictors.forest import Tree
from mulligan.predictors.plain_trees import tree_from_sklearn
from mulligan.predictors.selection import FisherSelector

Columns = tuple[int, ...]
Option = TypeVar("Option")


def _simplest(errors: dict[Option, float], noise: float) -> Option:
    """The first option whose error is within `noise` of the least."""
    least = min(errors.values())
    return next(option for option, error in errors.items() if error <= least + noise)


class TreePredictor(ClassifierMixin, BaseEstimator):
    """A small tree on a few features. Its probabilities are those of equally common classes.

    Args:
        max_features: The most features that the tree may use.
        beam_width: How many sets of features of each size are grown further.
        folds: For the cross-validation that chooses the features and the pruning.
        max_rows: It fits on a balanced sample of at most this many runs.
        random_state: Decides the sample.
    """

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
        """Choose the features, then how far to prune, both by cross-validation.

        Args:
            X: An array (runs, features), with NaN for a missing value.
            y: The class of each run.
            groups: Each run's instance. The runs of one stay in the same fold.
        """
        self.classes_, labels = np.unique(y, return_inverse=True)
        rows = self._balanced_rows(labels)
        features, labels = np.asarray(X, dtype=float)[rows], labels[rows]
        enough_groups = groups is not None and len(set(np.asarray(groups)[rows])) >= self.folds
        groups = np.asarray(groups)[rows] if enough_groups else rows
        splits = list(GroupKFold(self.folds).split(features, labels, groups)) if len(rows) >= self.folds else []

        def error(columns: Columns, pruning: float = 0.0) -> float:
            chosen = features[:, columns]
            wrong = 0
            for fitted, held in splits:
                guesses = self._tree(pruning).fit(chosen[fitted], labels[fitted]).predict(chosen[held])
                wrong += int((guesses != labels[held]).sum())
            return wrong / len(labels)

        noise = 0.25 / np.sqrt(len(labels))  # half a standard error: anything larger must do better by this
        best_by_size = self._beam_search(FisherSelector().fit(features, labels).columns_, error)
        self.columns_ = _simplest(best_by_size, noise)
        prunings = self._prunings(features[:, self.columns_], labels)
        pruning = _simplest({each: error(self.columns_, each) for each in prunings}, noise)
        self.tree_ = self._tree(pruning).fit(features[:, self.columns_], labels)
        return self

    def _beam_search(self, candidates: list[int], error: Callable[[Columns], float]) -> dict[Columns, float]:
        """The best set of features of each size, with its error."""
        beam: list[Columns] = [()]
        best = {}
        for _ in range(min(self.max_features, len(candidates))):
            grown = {tuple(sorted({*each, column})) for each in beam for column in candidates if column not in each}
            errors = {columns: error(columns) for columns in sorted(grown)}
            beam = sorted(errors, key=errors.__getitem__)[: self.beam_width]
            best[beam[0]] = errors[beam[0]]
        return best

    def _prunings(self, features: np.ndarray, labels: np.ndarray) -> list[float]:
        """A strength in the middle of each range that gives one tree, the strongest first."""
        bounds = self._tree().cost_complexity_pruning_path(features, labels).ccp_alphas
        middles = np.sqrt(np.abs(bounds[:-1] * bounds[1:]))
        return middles[::-1].tolist() or [0.0]

    def _tree(self, pruning: float = 0.0) -> DecisionTreeClassifier:
        return DecisionTreeClassifier(
            max_leaf_nodes=12, min_samples_leaf=0.02, ccp_alpha=pruning, random_state=self.random_state
        )

    def _balanced_rows(self, labels: np.ndarray) -> np.ndarray:
        random, counts = np.random.default_rng(self.random_state), np.bincount(labels)
        each = min(counts.min(), self.max_rows // len(counts))
        return np.concatenate(
            [random.permutation(np.flatnonzero(labels == label))[:each] for label in range(len(counts))]
        )

    def predict_proba(self, X: Any) -> np.ndarray:
        """The chance of each class, as an array (runs, classes).

        Args:
            X: An array (runs, features).
        """
        return np.asarray(self.tree_.predict_proba(np.asarray(X, dtype=float)[:, self.columns_]))

    def predict(self, X: Any) -> np.ndarray:
        """The likeliest class of each run.

        Args:
            X: An array (runs, features).
        """
        return np.asarray(self.classes_[self.predict_proba(X).argmax(axis=1)])

    def export(self) -> tuple[list[Tree], dict[str, Any]]:
        """The trees as plain data, and the other settings with which a model file stores them."""
        return [tree_from_sklearn(self.tree_, self.columns_)], {"priors": [1.0] * len(self.classes_)}
