"""Fitting a long/short or source predictor at one horizon, with its predictions out of fold."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mulligan.features.feature_set import FeatureSet, candidate_features
from mulligan.predictors.boosted import BoostedPredictor
from mulligan.predictors.classifier import RUN_TIME_CLASSES, Classifier
from mulligan.predictors.plain_trees import without_unused
from mulligan.predictors.selection import FisherSelector
from mulligan.predictors.tree import TreePredictor
from mulligan.training.labelling import long_runs
from mulligan.training.scores import calibration, class_scores
from mulligan.training.trial import Trial

MIN_ALIVE = 12
_MAX_ROWS = 4000
_ESTIMATORS: dict[str, Any] = {"tree": TreePredictor, "boosted": BoostedPredictor}


def candidate_horizons(trial: Trial, count: int) -> list[float]:
    """Powers of two at and below the best fixed cutoff, at which enough runs are still going."""
    table = trial.table
    top = 2.0 ** math.ceil(math.log2(trial.tuned("fixed").scale))
    horizons = (top / 2**halving for halving in range(40))
    usable = [each for each in horizons if table.tick <= each < trial.setting.deadline and _can_learn(trial, each)]
    return usable[:count]


def _can_learn(trial: Trial, horizon: float) -> bool:
    alive = trial.table.alive_at(horizon)
    if alive.sum() < max(MIN_ALIVE, 0.1 * len(alive)):
        return False
    is_long, _ = long_runs(trial.table, alive)
    return bool(min(is_long.sum(), (~is_long).sum()) >= 4)


class HorizonStudy:
    """`symbols[run]` is the class predicted out of fold for each run that is alive at the horizon.

    With `sources`, the names and each instance's number, it predicts the source; otherwise long or short.
    """

    def __init__(
        self,
        trial: Trial,
        horizon: float,
        kind: str,
        groups: Sequence[str],
        sources: tuple[list[str], np.ndarray] | None = None,
    ) -> None:
        table, self.horizon, self._kind, self._seed = trial.table, horizon, kind, trial.seed
        alive = table.alive_at(horizon)
        self._instance = table.instance[alive]
        self.scores: dict[str, Any] = {"kind": kind, "horizon": horizon}
        if sources is None:
            is_long, self.scores["long_after"] = long_runs(table, alive)
            self.classes, self._truth = list(RUN_TIME_CLASSES), is_long.astype(int)
        else:
            self.classes, self._truth = sources[0], sources[1][self._instance]
        self._features = FeatureSet(candidate_features(table.signals, groups), table.tick)
        self._matrix = self._features.matrices(table.traces, [horizon], alive[:, None])
        fold_of = trial.folds[self._instance]
        evidence, chances = np.zeros((2, len(fold_of), len(self.classes)))

        def predict(fold: int) -> None:
            held = np.flatnonzero(fold_of == fold)
            if 0 < len(held) < len(fold_of):
                estimator, columns = self._fit(np.flatnonzero(fold_of != fold))
                own = estimator.predict_proba(self._matrix[held][:, columns])
                chances[held[:, None], estimator.classes_] = own
                evidence[held[:, None], estimator.classes_] = own / getattr(estimator, "priors_", 1.0)

        trial.for_each_fold(predict)
        self.symbols = np.zeros(len(table), dtype=int)
        self.symbols[alive] = evidence.argmax(axis=1)
        self.scores |= class_scores(self.classes, self._truth, self.symbols[alive], chances[:, -1], self._instance)
        self.scores["calibration"] = calibration(chances[:, -1], self._truth == len(self.classes) - 1)

    def _fit(self, rows: np.ndarray) -> tuple[Any, list[int]]:
        rows = np.random.default_rng(self._seed).permutation(rows)
        # A rare class keeps all its rows when the tree is going to balance the classes anyway.
        if self._kind == "tree":
            rows = np.concatenate([rows[self._truth[rows] == each][:_MAX_ROWS] for each in range(len(self.classes))])
        else:
            rows = rows[: 4 * _MAX_ROWS]
        matrix, truth = self._matrix[rows], self._truth[rows]
        columns = list(range(matrix.shape[1]))
        if self._kind == "boosted":
            columns = FisherSelector(max_features=24, max_correlation=0.95).fit(matrix, truth).columns_
        return _ESTIMATORS[self._kind](random_state=self._seed).fit(
            matrix[:, columns], truth, self._instance[rows]
        ), columns

    def classifier(self) -> Classifier:
        estimator, columns = self._fit(np.arange(len(self._truth)))
        trees, settings = estimator.export()
        trees, used = without_unused(trees, len(columns))
        features = FeatureSet([self._features.features[columns[each]] for each in used], self._features.tick)
        return Classifier(features, trees, classes=self.classes, **settings)

    @property
    def saw_every_class(self) -> bool:
        return len(np.unique(self._truth)) == len(self.classes) > 1
