"""Which of the many features on offer the hazard predictor is fitted on."""

import math
from collections.abc import Sequence

import numpy as np

from mulligan.features.feature_set import Feature, FeatureSet, candidate_features
from mulligan.training.index.boosting import boost, by_use, draw_examples, likelihood_gains
from mulligan.training.index.checkpoints import sampling_phase
from mulligan.training.index.exposure import Exposure

_ROWS = 20_000
_ROUNDS = 24
TREE_FEATURES = 10
_PLAIN_VALUES = 12


class Screening:
    """Ranks features on a sample of the runs, which is all that they are computed for."""

    def __init__(self, exposure: Exposure, groups: Sequence[str], seed: int) -> None:
        table = exposure.table
        self.exposure = exposure
        self.tick = tick = table.tick if sampling_phase(table) in (None, 1) else 0.0
        self._features = list(dict.fromkeys(candidate_features(table.signals, groups)))
        self._examples = examples = draw_examples(exposure, _ROWS, seed)
        self._instance = table.instance[examples.run]
        wanted = np.zeros_like(exposure.alive)
        wanted[examples.run, examples.check] = True
        row_of = np.cumsum(wanted).reshape(wanted.shape) - 1
        matrix = FeatureSet(self._features, tick).matrices(table.traces, exposure.checks, wanted)
        self._matrix = matrix[row_of[examples.run, examples.check]]
        self._columns = list(range(len(self._features)))

    def clearly_beats(self, group: str) -> bool:
        """Whether all the features predict clearly better, on unseen instances, than those of one group alone."""
        cheap = [self._features.index(each) for each in candidate_features(self.exposure.table.signals, [group])]
        fitted = self._instance % 3 != 0
        if fitted.all() or not fitted.any():
            return False

        def gains(columns: list[int]) -> np.ndarray:
            matrix = self._matrix[:, columns]
            # Were columns drawn, mere copies of a good one would make the richer set look better.
            booster = boost(self._examples.only(fitted), matrix[fitted], _ROUNDS, column_share=1.0)
            each = likelihood_gains(booster, self._examples.only(~fitted), matrix[~fitted])
            return np.bincount(self._instance[~fitted], each)

        cheap_gains = gains(cheap)
        advantages = gains(self._columns) - cheap_gains
        two_errors = 2 * math.sqrt(advantages @ advantages)
        return bool(advantages.sum() > max(two_errors, 0.1 * abs(cheap_gains.sum())))

    def best(self, instances: np.ndarray) -> list[Feature]:
        """The most useful features first, going by the `instances` marked true alone."""
        rows, ranked = instances[self._instance], self._columns
        if rows.any() and ranked:
            ranked = by_use(boost(self._examples.only(rows), self._matrix[rows][:, ranked], _ROUNDS), ranked)
        features = [self._features[column] for column in ranked]
        # The sample favours late checkpoints, but at an early one the linear score may need another plain value.
        plain = [each for each in features if each == Feature("last", each.signal)]
        return list(dict.fromkeys([*features[:TREE_FEATURES], *plain[:_PLAIN_VALUES]]))
