"""The hazard predictor: how much more effort a run needs per success, if it is allowed to go on."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mulligan.features.feature_set import FeatureSet, Signals
from mulligan.predictors.forest import Forest, Tree

# One interval is too few: no run can finish before its first descent ends, however good it is.
LOOK_AHEAD = 5
_LOG_LIMIT = 40.0


class Term(NamedTuple):
    """Adds `weight * (value - centre)` to a score, with the value kept between `low` and `high`. NaN adds nothing."""

    feature: int
    low: float
    high: float
    centre: float
    weight: float


class Outlook(NamedTuple):
    """What lies ahead of a usual run at one checkpoint: a lead in which none succeeds, then a few intervals.

    lead: the effort until the first interval.
    widths: the effort of each interval for a run that does not succeed in it, less what failing early saves.
    log_events: the logarithm of the hazard of success, summed over each interval.
    slopes: how much a unit of the run's score adds to each of `log_events`.
    terms: the score is their sum.
    """

    lead: float
    widths: Sequence[float]
    log_events: Sequence[float]
    slopes: Sequence[float]
    terms: Sequence[Term]


class HazardPredictor:
    """Each of the `edges` but the last is a checkpoint, and has an outlook.

    A run's log hazard in an interval ahead is the usual one, plus a linear score, plus what the trees say. Their last
    two features are the number of the edge and that of the interval.

    A version 1 model has `log_rates` in place of outlooks: the usual rate of finishing between each two edges.
    """

    kind = "hazard"

    def __init__(
        self,
        features: FeatureSet,
        trees: list[Tree],
        *,
        edges: Sequence[float],
        outlooks: Sequence[Sequence[Any]] = (),
        log_rates: Sequence[float] | None = None,
    ) -> None:
        if len(edges) < 2 or np.diff(edges).min() <= 0 or edges[0] <= 0:
            raise ValueError("the edges must be positive and ascending")
        if log_rates is not None:
            outlooks = _outlooks_of_rates(edges, log_rates)
        if len(outlooks) != len(edges) - 1:
            raise ValueError("every checkpoint needs an outlook")
        self.features, self.edges = features, edges
        self.outlooks = [_checked(Outlook(*each), len(features)) for each in outlooks]
        self.forest = Forest(trees, [0.0], len(features) + 2, sweep=range(LOOK_AHEAD))
        self._numbers = {edge: number for number, edge in enumerate(edges[:-1])}

    def settings(self) -> dict[str, Any]:
        return {"edges": list(self.edges), "outlooks": self.outlooks}

    def edge_at(self, horizon: float) -> int:
        """A run that has outlived the last edge is judged as if it were there."""
        return self._numbers.get(horizon, len(self.outlooks) - 1)

    def predict(self, history: Signals, horizon: float) -> float:
        row, edge = self.features.row(history, horizon), self.edge_at(horizon)
        row.append(edge)
        lead, widths, log_events, slopes, terms = self.outlooks[edge]
        score = 0.0
        for feature, low, high, centre, weight in terms:
            value = row[feature]
            if value == value:
                score += weight * ((low if value < low else high if value > high else value) - centre)
        return log_index(self.forest.predict(row), score, lead, widths, log_events, slopes, len(widths))


def _outlooks_of_rates(edges: Sequence[float], log_rates: Sequence[float]) -> list[Outlook]:
    widths = [float(width) for width in np.diff(edges)]
    log_events = [rate + math.log(width) for rate, width in zip(log_rates, widths, strict=True)]
    ahead = [slice(edge, edge + LOOK_AHEAD) for edge in range(len(widths))]
    return [Outlook(0.0, widths[each], log_events[each], [0.0] * len(widths[each]), []) for each in ahead]


def _checked(outlook: Outlook, features: int) -> Outlook:
    terms = [Term(*each) for each in outlook.terms]
    if not 0 < len(outlook.widths) == len(outlook.log_events) == len(outlook.slopes) <= LOOK_AHEAD:
        raise ValueError(f"an outlook must have from 1 to {LOOK_AHEAD} intervals")
    if not np.isfinite([outlook.lead, *outlook.widths, *outlook.log_events, *outlook.slopes, *np.ravel(terms)]).all():
        raise ValueError("an outlook holds a value that is not a finite number")
    if outlook.lead < 0 or min(outlook.widths) <= 0:
        raise ValueError("an outlook's efforts must be positive")
    if not all(isinstance(term.feature, int) and 0 <= term.feature < features for term in terms):
        raise ValueError("a score reads a feature that does not exist")
    return outlook._replace(terms=terms)


def log_index(
    margins: Any, score: float, lead: float, widths: Any, usual_log_events: Any, slopes: Any, intervals: int
) -> float:
    """The logarithm of the index: the least expected effort per success over the look-aheads. Also compiled."""
    unsolved, effort, success, index = 1.0, lead, 0.0, math.inf
    for ahead in range(intervals):
        log_events = usual_log_events[ahead] + margins[ahead] + slopes[ahead] * score
        events = math.exp(log_events if abs(log_events) < _LOG_LIMIT else math.copysign(_LOG_LIMIT, log_events))
        chance = -unsolved * math.expm1(-events)
        effort += widths[ahead] * chance / events
        success += chance
        unsolved -= chance
        if effort < index * success:
            index = effort / success
    return math.log(index)


def log_indexes(log_events: np.ndarray, lead: float, widths: Sequence[float]) -> np.ndarray:
    """`log_index` for many runs, from their own `log_events` as an array (runs, intervals ahead)."""
    events = np.exp(np.clip(log_events, -_LOG_LIMIT, _LOG_LIMIT))
    events_before = np.cumsum(np.pad(events[:, :-1], ((0, 0), (1, 0))), axis=1)
    chances = np.exp(-events_before) * -np.expm1(-events)
    efforts = lead + np.cumsum(np.asarray(widths) * chances / events, axis=1)
    return np.asarray(np.log((efforts / np.cumsum(chances, axis=1)).min(axis=1)))
