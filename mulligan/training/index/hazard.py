"""Fitting the hazard predictor: a linear score first, then trees on what that leaves."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xgboost

from mulligan.features.feature_set import FeatureSet
from mulligan.predictors.hazard import HazardPredictor, Outlook, log_indexes
from mulligan.predictors.plain_trees import trees_from_xgboost
from mulligan.training.index.boosting import boost, draw_examples, margins, tree_inputs
from mulligan.training.index.linear import Line, Standardized, fit_lines
from mulligan.training.index.screening import TREE_FEATURES, Screening
from mulligan.training.scores import calibration

_ROUNDS = 48
_MAX_ROWS = 80_000
ForEachFold = Callable[[Callable[[int], Any]], list[Any]]


class _Fit(NamedTuple):
    """`columns` are those of the study's features that the trees were given."""

    lines: list[Line]
    booster: xgboost.Booster
    columns: list[int]


class HazardStudy:
    """Predicts for each fold's instances from the others. Features are chosen without them too.

    indexes: an array (runs, checkpoints) of log indexes out of fold, with NaN once a run has ended.
    foreseen: the successes that were expected in the interval after each, given the instance's own rate.
    """

    def __init__(self, screening: Screening, folds: np.ndarray, for_each_fold: ForEachFold, seed: int = 0) -> None:
        self.exposure, self._tick = screening.exposure, screening.tick
        self.table = table = self.exposure.table
        self.checkpoints, self.checks = self.exposure.checkpoints, self.exposure.checks
        self.alive = alive = self.exposure.alive
        best_by_fold = for_each_fold(lambda fold: screening.best(folds != fold))
        best_of_all = screening.best(folds >= 0)
        self._features = list(dict.fromkeys(each for best in [best_of_all, *best_by_fold] for each in best))
        self._offered_to_all = list(range(len(best_of_all)))
        self._matrix = FeatureSet(self._features, self._tick).matrices(table.traces, self.checks, alive)
        self._row_of = np.cumsum(alive).reshape(alive.shape) - 1
        self._standardized = [
            Standardized(self._matrix[self._row_of[runs, check]], table.instance[runs])
            for check, runs in enumerate(alive.T)
        ]
        self._examples = draw_examples(self.exposure, _MAX_ROWS, seed)
        self.indexes = np.full(alive.shape, np.nan)
        self.foreseen, self._relative_rates = np.zeros((2, *alive.shape))

        def predict(fold: int) -> None:
            offered = [self._features.index(each) for each in best_by_fold[fold]]
            self._predict(self._fit(folds != fold, offered), folds == fold)

        for_each_fold(predict)

    def _fit(self, instances: np.ndarray, offered: list[int]) -> _Fit:
        # Each checkpoint has its own line, in which a rate is only the last value over a constant.
        without_rates = [column for column in offered if self._features[column].statistic != "rate"]
        lines = fit_lines(self.exposure, self._standardized, without_rates, instances)
        examples = self._examples.only(instances[self.table.instance[self._examples.run]])
        explained = np.zeros(len(examples.run))
        for check, line in enumerate(lines):
            here = examples.check == check
            place_among_alive = np.cumsum(self.alive[:, check]) - 1
            scores, ahead = line.scores[place_among_alive[examples.run[here]]], examples.ahead[here]
            explained[here] = line.intercepts[ahead] + line.slopes[ahead] * scores
        examples = examples._replace(expected=examples.expected * np.exp(explained))
        columns = offered[:TREE_FEATURES]
        features = self._matrix[np.ix_(self._row_of[examples.run, examples.check], columns)]
        return _Fit(lines, boost(examples, features, _ROUNDS), columns)

    def _outlook(self, check: int, line: Line) -> Outlook:
        exposure = self.exposure
        log_events = exposure.log_events(check) + line.intercepts
        widths = exposure.widths(check).tolist()
        return Outlook(exposure.lead(check), widths, log_events.tolist(), line.slopes.tolist(), line.terms)

    def _predict(self, fit: _Fit, instances: np.ndarray) -> None:
        for check, line in enumerate(fit.lines):
            held = instances[self.table.instance[self.alive[:, check]]]
            runs = np.flatnonzero(self.alive[:, check])[held]
            if not len(runs):
                continue
            features, outlook = self._matrix[self._row_of[runs, check]], self._outlook(check, line)
            by_trees = np.column_stack(
                [
                    margins(fit.booster, tree_inputs(features[:, fit.columns], check, ahead))
                    for ahead in range(len(outlook.widths))
                ]
            )
            scores = np.zeros(len(runs))
            for term in line.terms:
                kept = np.clip(features[:, term.feature].astype(float), term.low, term.high)
                scores += np.nan_to_num(term.weight * (kept - term.centre))
            log_events = outlook.log_events + by_trees + np.outer(scores, outlook.slopes)
            self.indexes[runs, check] = log_indexes(log_events, outlook.lead, outlook.widths)
            if check >= self.checkpoints.opening:
                relative = np.exp(by_trees[:, 0] + line.intercepts[0] + line.slopes[0] * line.scores[held])
                self._relative_rates[runs, check] = relative
                self.foreseen[runs, check] = self.exposure.expected(runs, check)[:, 0] * relative

    def calibration(self) -> list[list[float]]:
        """Successes in the next interval, foreseen and seen, from the worst-looking runs to the best."""
        judged = self._relative_rates > 0
        return calibration(self.foreseen[judged], self.exposure.successes[judged], self._relative_rates[judged])

    def predictor(self) -> HazardPredictor:
        """Fitted on all the instances. It computes only the features that it uses."""
        fit = self._fit(np.ones(len(self.table.names), dtype=bool), self._offered_to_all)
        trees = trees_from_xgboost(fit.booster)
        split_on = {node[0] for tree in trees for node in tree if len(node) > 1}
        used = {column for place, column in enumerate(fit.columns) if place in split_on}
        used |= {term.feature for line in fit.lines for term in line.terms}
        number_of = {column: number for number, column in enumerate(sorted(used))}
        input_numbers = [*(number_of.get(column) for column in fit.columns), len(used), len(used) + 1]
        trees = [[node if len(node) == 1 else [input_numbers[node[0]], *node[1:]] for node in tree] for tree in trees]
        outlooks = []
        for check, line in enumerate(fit.lines):
            terms = [term._replace(feature=number_of[term.feature]) for term in line.terms]
            outlooks.append(self._outlook(check, line._replace(terms=terms)))
        features = FeatureSet([self._features[column] for column in number_of], self._tick)
        return HazardPredictor(features, trees, edges=self.checkpoints.edges, outlooks=outlooks)
