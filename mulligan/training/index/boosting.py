"""The hazard predictor's trees: boosted Poisson regression of successes on the effort at risk.

Each instance's own rate is given to the regression as an offset. The trees are left to explain only what
separates runs of one instance, and cannot spend themselves on telling easy instances from hard ones.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xgboost

from mulligan.training.index.exposure import Exposure

_BOOSTING = {
    "objective": "count:poisson",
    "base_score": 1.0,
    "max_depth": 3,
    "eta": 0.2,
    "min_child_weight": 8,
    "max_bin": 64,
    "nthread": 1,
}
_LEAST_INTEREST = 0.02  # of a row in which nothing happened and next to nothing was expected; a success has 1


class Examples(NamedTuple):
    """A row for a run, a checkpoint that it reached, and an interval ahead in which it was at risk."""

    run: np.ndarray
    check: np.ndarray
    ahead: np.ndarray
    happened: np.ndarray
    expected: np.ndarray
    weight: np.ndarray

    def only(self, rows: np.ndarray) -> "Examples":
        return Examples(*(column[rows] for column in self))


def draw_examples(exposure: Exposure, most: int, seed: int) -> Examples:
    """Too many rows are thinned, the least informative most, and the rest weighted up to match."""
    parts = []
    for check in range(len(exposure.checks)):
        runs = np.flatnonzero(exposure.alive[:, check])
        expected, happened = exposure.expected(runs, check), exposure.happened(runs, check)
        place, ahead = at_risk = np.nonzero(expected > 0)
        weight = exposure.weights[exposure.table.instance[runs[place]]]
        parts.append(
            Examples(runs[place], np.full(len(place), check), ahead, happened[at_risk], expected[at_risk], weight)
        )
    examples = Examples(*map(np.concatenate, zip(*parts, strict=True)))
    if len(examples.run) <= most:
        return examples
    interest = examples.weight * np.where(examples.happened, 1, np.maximum(examples.expected, _LEAST_INTEREST))
    chance = np.minimum(1, interest * most / interest.sum())
    kept = np.random.default_rng(seed).random(len(chance)) < chance
    return examples._replace(weight=examples.weight / chance).only(kept)


def tree_inputs(features: np.ndarray, check: np.ndarray | int, ahead: np.ndarray | int) -> np.ndarray:
    inputs = np.empty((len(features), features.shape[1] + 2), dtype=np.float32)
    inputs[:, :-2], inputs[:, -2], inputs[:, -1] = features, check, ahead
    return inputs


def boost(examples: Examples, features: np.ndarray, rounds: int, column_share: float = 0.7) -> xgboost.Booster:
    """`features` has a row for each example. Each tree draws `column_share` of them."""
    data = xgboost.DMatrix(
        tree_inputs(features, examples.check, examples.ahead),
        examples.happened,
        weight=examples.weight,
        base_margin=np.log(examples.expected),
        nthread=1,
    )
    return xgboost.train({**_BOOSTING, "colsample_bytree": column_share}, data, rounds)


def margins(booster: xgboost.Booster, inputs: np.ndarray) -> np.ndarray:
    return np.asarray(booster.inplace_predict(inputs, predict_type="margin"), dtype=float)


def likelihood_gains(booster: xgboost.Booster, examples: Examples, features: np.ndarray) -> np.ndarray:
    """How much the trees raise the log likelihood of each example."""
    margin = margins(booster, tree_inputs(features, examples.check, examples.ahead))
    return np.asarray(examples.weight * (examples.happened * margin - examples.expected * np.expm1(margin)))


def by_use(booster: xgboost.Booster, columns: Sequence[int]) -> list[int]:
    """The columns that it was given as features, the most useful first."""
    gains: Any = booster.get_score(importance_type="total_gain")
    places = sorted(range(len(columns)), key=lambda place: -gains.get(f"f{place}", 0))
    return [columns[place] for place in places]
