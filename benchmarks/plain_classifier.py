"""What someone might write in an afternoon, as a baseline for the index policy on sparse traces.

Boosted trees see each signal's last three samples and classify whether a run will finish within a few look-aheads.
They know nothing of instances. The restart value and the patience come from a grid search by replay.
"""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np
import xgboost

from mulligan.controller.policies.index import IndexPolicy
from mulligan.evaluation.replay import Replay
from mulligan.features import Signals
from mulligan.predictors.forest import Forest
from mulligan.predictors.plain_trees import trees_from_xgboost
from mulligan.runs import RunSet
from mulligan.runs.run_table import RunTable, assign_folds

_BOOSTING = {"objective": "binary:logistic", "base_score": 0.5, "max_depth": 5, "eta": 0.05, "nthread": 1}
_TREES = 150
_LOOK_AHEADS = (1, 2, 3, 4)  # doublings
_FOLDS = 4
_VALUES = 2.0 ** np.arange(-3, 3)  # times the training runs' effort per success
_PATIENCES = (0.1, 0.3, 1.0, 3.0)
_EPISODES = 4


class _LastThree:
    def __init__(self, signals: Sequence[str]) -> None:
        self.signals = tuple(signals)

    def sample_points(self, horizons: Iterable[float]) -> tuple[float, ...]:
        return tuple(sorted({horizon / part for horizon in horizons for part in (1, 2, 4)}))

    def row(self, run: Signals, horizon: float) -> list[float]:
        samples = run.values_at([horizon / 4, horizon / 2, horizon], self.signals)
        return [*samples.ravel().tolist(), math.log2(horizon)]


class _Predictor:
    def __init__(self, features: _LastThree, booster: xgboost.Booster, last_check: float) -> None:
        self.features, self._last_check = features, last_check
        self._forest = Forest(trees_from_xgboost(booster), [0.0], booster.num_features(), sweep=_LOOK_AHEADS)

    def predict(self, history: Signals, horizon: float) -> float:
        """The log of the least effort per success, over the look-aheads that the training runs were followed for."""
        check, indexes = min(horizon, self._last_check), []
        for ahead, margin in zip(_LOOK_AHEADS, self._forest.predict(self.features.row(history, horizon)), strict=True):
            if check * 2 ** (ahead - 1) <= self._last_check:
                chance = 1 / (1 + math.exp(-margin))
                indexes.append(check * (2**ahead - 1) * (1 - chance / 2) / chance)
        return math.log(min(indexes))


def _fitted(table: RunTable, checks: list[float], runs: np.ndarray) -> _Predictor:
    features, rows, labels = _LastThree(table.signals), [], []
    for run, check in itertools.product(np.flatnonzero(runs).tolist(), checks):
        trace, length = table.traces[run], table.lengths[run]
        if trace is not None and length > check:
            row = features.row(trace, check)
            for ahead in _LOOK_AHEADS:
                if check * 2**ahead <= table.cap:
                    rows.append([*row, ahead])
                    labels.append(table.solved[run] and length <= check * 2**ahead)
    booster = xgboost.train(_BOOSTING, xgboost.DMatrix(np.array(rows), np.array(labels), nthread=1), _TREES)
    return _Predictor(features, booster, checks[-1])


def plain_classifier(runs: RunSet, checks: list[float], deadline: float) -> IndexPolicy:
    """`checks` double, and the last is half the cap. The grid search is on predictions made out of fold."""
    table = RunTable.of(runs)
    fold_of = assign_folds(len(table.names), _FOLDS, 0)[table.instance]
    by_fold = [_fitted(table, checks, fold_of != fold) for fold in range(_FOLDS)]
    predictions = {
        check: [
            by_fold[fold].predict(trace, check) if trace is not None and length > check else math.nan
            for fold, trace, length in zip(fold_of, table.traces, table.lengths, strict=True)
        ]
        for check in checks
    }

    def policy(value: float, patience: float, predictor: _Predictor | None = None) -> IndexPolicy:
        usual = [0.0] * len(checks)
        return IndexPolicy(predictor, checks=checks, usual=usual, tilt=0, restart_value=value, patience=patience)

    replay, solvable = Replay(table, deadline, restart_at_cap=True), np.flatnonzero(table.finishes)
    grid = itertools.product((_VALUES * table.lengths.sum() / table.solved.sum()).tolist(), _PATIENCES)
    best = min(grid, key=lambda each: replay.outcomes(policy(*each), _EPISODES, predictions, solvable).effort.mean())
    return policy(*best, _fitted(table, checks, fold_of >= 0))
