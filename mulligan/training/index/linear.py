"""The hazard predictor's linear score, fitted on how a run differs from the others on its instance.

Trees flatten out where runs are few, which is where the hardest instances lie. A line goes on telling their runs
apart, and it needs far fewer successes to learn from.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mulligan.predictors.hazard import Term
from mulligan.training.index.exposure import Exposure

_RIDGE = 20.0  # on weights per standard deviation, in successes
_SLOPE_RIDGE = 2.0
_CLIPPED_SHARE = 0.002
_SIGNIFICANT = 2.0  # standard deviations of a useless feature's gain
_SAME = 0.999  # a correlation at which two features are one, as a steady signal's mean and maximum are
_NEWTON_STEPS = 12
_LONGEST_STEP = 1.0


def poisson_regression(
    inputs: np.ndarray, happened: np.ndarray, expected: np.ndarray, ridge: float, prior: np.ndarray | None = None
) -> np.ndarray:
    """The coefficients under which `happened` is likeliest, with a mean of `expected * exp(inputs @ them)`.

    The last is an intercept, which `inputs` lacks. `ridge` pulls them all towards `prior`, or zero.
    """
    inputs = np.column_stack([inputs, np.ones(len(inputs))])
    prior = np.zeros(inputs.shape[1]) if prior is None else prior
    coefficients = prior.astype(float)
    for _ in range(_NEWTON_STEPS):
        means = expected * np.exp(np.minimum(inputs @ coefficients, 30))
        curvature = (inputs.T * means) @ inputs + ridge * np.eye(len(prior))
        step = np.linalg.solve(curvature, inputs.T @ (happened - means) - ridge * (coefficients - prior))
        longest = np.abs(step).max()
        coefficients += step * min(1.0, _LONGEST_STEP / max(longest, 1e-300))
        if longest < 1e-3:
            break
    return np.asarray(coefficients)


class Standardized:
    """Some runs' values, each against the mean of its instance, in standard deviations. A missing one is 0."""

    def __init__(self, values: np.ndarray, instance: np.ndarray) -> None:
        self.low, self.high, self.centre, self.deviation = np.zeros((4, values.shape[1]))
        self.values = np.zeros(values.shape, dtype=np.float32)
        for column, own in enumerate(values.T):
            known = np.flatnonzero(~np.isnan(own))
            if not len(known):
                continue
            self.low[column], self.high[column] = np.quantile(own[known], [_CLIPPED_SHARE, 1 - _CLIPPED_SHARE])
            kept = np.clip(own[known].astype(float), self.low[column], self.high[column])
            means = np.bincount(instance[known], kept) / np.maximum(np.bincount(instance[known]), 1)
            centred = kept - means[instance[known]]
            self.centre[column], deviation = kept.mean(), centred.std()
            # Below this, the differences are those of rounding to single precision.
            if deviation > 1e-6 * np.abs(kept).max():
                self.deviation[column] = deviation
                self.values[known, column] = centred / deviation

    def terms(self, columns: Sequence[int], weights: np.ndarray) -> list[Term]:
        """The score with these weights on the standardized values, but measured from the mean of all instances."""
        terms = []
        for column, weight in zip(columns, weights, strict=True):
            if self.deviation[column]:
                numbers = self.low[column], self.high[column], self.centre[column], weight / self.deviation[column]
                terms.append(Term(column, *map(float, numbers)))
        return terms


class Line(NamedTuple):
    """At one checkpoint. `scores` are those of the runs alive there; the rest is by interval ahead."""

    terms: list[Term]
    scores: np.ndarray
    slopes: np.ndarray
    intercepts: np.ndarray


class _Sample(NamedTuple):
    """The training runs that are alive at one checkpoint. The weighted counts are (runs, intervals ahead)."""

    rows: np.ndarray
    happened: np.ndarray
    expected: np.ndarray


def fit_lines(
    exposure: Exposure, standardized: Sequence[Standardized], offered: Sequence[int], instances: np.ndarray
) -> list[Line]:
    """A line for each checkpoint, on the `offered` columns that are of use, from the `instances` marked true."""
    samples = [_sample(exposure, check, instances) for check in range(len(standardized))]
    columns = _useful_columns(standardized, samples, offered)
    lines = []
    for own, (rows, happened, expected) in zip(standardized, samples, strict=True):
        inputs = own.values[:, columns].astype(float)
        weights = poisson_regression(inputs[rows], happened.sum(axis=1), expected.sum(axis=1), _RIDGE)[:-1]
        scores = inputs @ weights
        by_interval = [
            poisson_regression(scores[rows], *counts, _SLOPE_RIDGE, prior=np.array([1.0, 0.0]))
            for counts in zip(happened.T, expected.T, strict=True)
        ]
        slopes, intercepts = np.transpose(by_interval)
        lines.append(Line(own.terms(columns, weights), scores, slopes, intercepts))
    return lines


def _sample(exposure: Exposure, check: int, instances: np.ndarray) -> _Sample:
    alive = np.flatnonzero(exposure.alive[:, check])
    rows = np.flatnonzero(instances[exposure.table.instance[alive]])
    runs = alive[rows]
    weights = exposure.weights[exposure.table.instance[runs], None]
    return _Sample(rows, weights * exposure.happened(runs, check), weights * exposure.expected(runs, check))


def _useful_columns(
    standardized: Sequence[Standardized], samples: Sequence[_Sample], offered: Sequence[int]
) -> list[int]:
    """Forward selection by the score test, summed over the checkpoints."""
    gradients, curvatures = np.zeros((len(samples), len(offered))), np.zeros((len(samples), len(offered), len(offered)))
    for check, (own, sample) in enumerate(zip(standardized, samples, strict=True)):
        inputs, expected = own.values[sample.rows][:, offered].astype(float), sample.expected.sum(axis=1)
        gradients[check] = inputs.T @ (sample.happened.sum(axis=1) - expected)
        curvatures[check] = (inputs.T * expected) @ inputs + _RIDGE * np.eye(len(offered))

    def gain(places: list[int]) -> float:
        steps = np.linalg.solve(curvatures[:, places][:, :, places], gradients[:, places, None])
        return float((gradients[:, places, None] * steps).sum())

    # A useless feature gains a chi-square with a degree of freedom for each checkpoint.
    needed = len(samples) + _SIGNIFICANT * math.sqrt(2 * len(samples))
    products = (curvatures - _RIDGE * np.eye(len(offered))).sum(axis=0)
    norms = np.sqrt(np.abs(np.diag(products)))
    is_same = np.abs(products) >= _SAME * np.outer(norms, norms)
    chosen: list[int] = []
    gained = 0.0
    while others := [place for place in range(len(offered)) if not is_same[place, chosen].any()]:
        best_gain, best = max((gain([*chosen, place]), place) for place in others)
        if best_gain < gained + needed:
            break
        chosen, gained = [*chosen, best], best_gain
    return sorted(offered[place] for place in chosen)
