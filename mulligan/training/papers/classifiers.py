"""Fitting a long/short or source predictor at one horizon, with its predictions out of fold."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mulligan.features.feature_set import FeatureSet, candidate_features
from mulligan.predictors.boosted import BoostedPredictor
from mulligan.predictors.classifier import RUN_TIME_CLASSES, Classifier
from mulligan.predictors.plain_trees import without_unused
from mulligan.predictors.selection import FisherSelector
from mulligan.predictors.tree import TreePredictor
from mulligan.training.papers.labelling import Sources, matched_rows
from mulligan.training.scores import calibration, class_scores, long_runs
from mulligan.training.trial import Trial

MIN_ALIVE = 12
MIN_OF_A_CLASS = 4
_MIN_SHARE_ALIVE = 0.1
_MAX_ROWS = 4000
_MIN_MATCHED_ROWS = 40
_LONG_PER_SHORT = {"tree": 1, "boosted": 3}  # the tree balances its classes anyway
_MAX_HALVINGS = 40
_ABOVE_EVERY_CHANCE = 2.0


def candidate_horizons(trial: Trial, count: int) -> list[float]:
    """Powers of two, falling from about the best fixed cutoff, at which enough runs are still going."""
    top = 2.0 ** math.ceil(math.log2(trial.tuned("fixed").scale))
    horizons = (top / 2**halving for halving in range(_MAX_HALVINGS))
    possible = [each for each in horizons if trial.table.tick <= each < trial.setting.deadline]
    return [each for each in possible if _can_learn(trial, each)][:count]


def _can_learn(trial: Trial, horizon: float) -> bool:
    alive = trial.table.alive_at(horizon)
    if alive.sum() < max(MIN_ALIVE, _MIN_SHARE_ALIVE * len(alive)):
        return False
    is_long, _ = long_runs(trial.table, alive)
    return bool(min(is_long.sum(), (~is_long).sum()) >= MIN_OF_A_CLASS)


class HorizonSample:
    """The features of the runs that are alive at a horizon, a row for each."""

    def __init__(self, trial: Trial, horizon: float, groups: Sequence[str]) -> None:
        table = trial.table
        self.horizon = horizon
        self.alive = table.alive_at(horizon)
        self.instance = table.instance[self.alive]
        self.features = FeatureSet(candidate_features(table.signals, groups), table.tick)
        self.matrix = self.features.matrices(table.traces, [horizon], self.alive[:, None])


class Labelling(NamedTuple):
    """The class of each run that is alive at the horizon. `matched` teaches only what differs within instances."""

    classes: Sequence[str]
    truth: np.ndarray
    long_after: float | None = None
    matched: bool = False

    @property
    def has_every_class(self) -> bool:
        return len(np.unique(self.truth)) == len(self.classes) > 1


def source_labelling(sample: HorizonSample, sources: Sources) -> Labelling:
    return Labelling(sources.names, sources.of_instance[sample.instance])


def median_labelling(trial: Trial, sample: HorizonSample) -> Labelling:
    """Wu's and Ruan's: longer or shorter than the median, over all instances."""
    is_long, median = long_runs(trial.table, sample.alive)
    return Labelling(RUN_TIME_CLASSES, is_long.astype(int), median)


def matched_labelling(trial: Trial, sample: HorizonSample, long_after: float) -> Labelling:
    is_short = trial.table.solved & (trial.table.lengths <= long_after)
    return Labelling(RUN_TIME_CLASSES, (~is_short[sample.alive]).astype(int), long_after, matched=True)


class _Fit(NamedTuple):
    estimator: Any
    columns: list[int]
    chances: np.ndarray  # of each class, for every row of the sample


def thresholds_for(long_chances: np.ndarray, shares: Sequence[float]) -> list[float]:
    """Chances of being long that about these shares of the runs stay below. Each lies between two that occur."""
    values, counts = np.unique(long_chances.round(5), return_counts=True)
    between = np.append((values[:-1] + values[1:]) / 2, _ABOVE_EVERY_CHANCE)
    below = counts.cumsum() / counts.sum()
    return [float(between[np.abs(below - share).argmin()]) for share in shares]


class HorizonStudy:
    """A predictor of this `kind` for each fold, fitted without it."""

    def __init__(self, trial: Trial, sample: HorizonSample, kind: str, labelling: Labelling) -> None:
        self.sample, self.kind, self.labelling = sample, kind, labelling
        self.horizon, self._seed = sample.horizon, trial.seed
        fold_of = trial.folds[sample.instance]

        def fit_without(fold: int) -> tuple[np.ndarray, _Fit] | None:
            held = fold_of == fold
            return (held, self._fit(np.flatnonzero(~held))) if held.any() and not held.all() else None

        self._held_out = [each for each in trial.for_each_fold(fit_without) if each is not None]

    def _fit(self, rows: np.ndarray) -> _Fit:
        rows = self._rows_to_fit(rows)
        matrix, truth = self.sample.matrix[rows], self.labelling.truth[rows]
        estimator: Any
        if self.kind == "boosted":
            columns = FisherSelector(max_features=24, max_correlation=0.95).fit(matrix, truth).columns_
            estimator = BoostedPredictor(random_state=self._seed)
        else:
            columns = list(range(matrix.shape[1]))
            estimator = TreePredictor(random_state=self._seed)
        estimator.fit(matrix[:, columns], truth, self.sample.instance[rows])
        chances = np.zeros((len(self.labelling.truth), len(self.labelling.classes)))
        chances[:, estimator.classes_] = estimator.predict_proba(self.sample.matrix[:, columns])
        return _Fit(estimator, columns, chances)

    def _rows_to_fit(self, rows: np.ndarray) -> np.ndarray:
        truth = self.labelling.truth
        if self.labelling.matched:
            per_short = _LONG_PER_SHORT[self.kind]
            matched = matched_rows(self.sample.instance[rows], truth[rows], per_short, _MAX_ROWS, self._seed)
            if len(matched) >= _MIN_MATCHED_ROWS:
                return np.asarray(rows[matched])
        rows = np.random.default_rng(self._seed).permutation(rows)
        if self.kind == "boosted":
            return rows[: 4 * _MAX_ROWS]
        # A rare class keeps all its rows, since the tree is going to balance the classes.
        return np.concatenate([rows[truth[rows] == each][:_MAX_ROWS] for each in range(len(self.labelling.classes))])

    def symbols(self, shares: Sequence[float] | None = None) -> np.ndarray:
        """What `classifier(shares)` predicts for each run of the table, out of fold. It is 0 for one that has ended."""
        of_alive = np.zeros(len(self.labelling.truth), dtype=int)
        for held, fit in self._held_out:
            if shares is None:
                priors = np.ones(len(self.labelling.classes))
                priors[fit.estimator.classes_] = getattr(fit.estimator, "priors_", 1.0)
                of_alive[held] = (fit.chances[held] / priors).argmax(axis=1)
            else:
                thresholds = thresholds_for(fit.chances[~held, -1], shares)
                of_alive[held] = np.searchsorted(thresholds, fit.chances[held, -1], side="right")
        symbols = np.zeros(len(self.sample.alive), dtype=int)
        symbols[self.sample.alive] = of_alive
        return symbols

    @cached_property
    def _on_all_runs(self) -> _Fit:
        return self._fit(np.arange(len(self.labelling.truth)))

    def classifier(self, shares: Sequence[float] | None = None) -> Classifier:
        """Fitted on all the runs. With `shares`, its thresholds set apart those shares of the most promising ones."""
        estimator, columns, chances = self._on_all_runs
        trees, settings = estimator.export()
        trees, used = without_unused(trees, len(columns))
        offered = self.sample.features
        features = FeatureSet([offered.features[columns[each]] for each in used], offered.tick)
        thresholds = None if shares is None else thresholds_for(chances[:, -1], shares)
        return Classifier(features, trees, classes=self.labelling.classes, thresholds=thresholds, **settings)

    def scores(self, shares: Sequence[float] | None = None) -> dict[str, Any]:
        """How well it predicts out of fold. With one share, that share of the runs is called short."""
        classes, truth = self.labelling.classes, self.labelling.truth
        last_class = np.zeros(len(truth))
        for held, fit in self._held_out:
            last_class[held] = fit.chances[held, -1]
        guessed = self.symbols(shares)[self.sample.alive]
        return {
            "kind": self.kind,
            "horizon": self.horizon,
            "long_after": self.labelling.long_after,
            **class_scores(classes, truth, guessed, last_class, self.sample.instance),
            "calibration": calibration(last_class, truth == len(classes) - 1),
        }

    def has_skill(self) -> bool:
        """Whether it reads a signal, and ranks held-out runs better than chance by three standard errors."""
        scores, truth = self.scores(), self.labelling.truth
        is_last = truth == len(self.labelling.classes) - 1
        standard_error = math.sqrt(len(truth) / (12 * is_last.sum() * (~is_last).sum()))  # of an AUC, without skill
        return bool((scores["auc"] or 0) > 0.5 + 3 * standard_error and self.classifier().features.signals)
