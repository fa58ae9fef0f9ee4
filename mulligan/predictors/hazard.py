"""The hazard predictor: how much more effort a run needs per success, if it is allowed to go on."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mulligan.features.feature_set import FeatureSet, Signals
from mulligan.predictors.forest import Forest, Tree

# One interval is too few: no run can finish before its first descent ends, however good it is.
LOOK_AHEAD = 5
_LOG_LIMIT = 40.0


class HazardPredictor:
    """Interval k runs from `edges[k]` to `edges[k + 1]`, and `log_rates[k]` is the usual rate of finishing in it.

    At an edge, the trees say how far this run's rate lies from the usual in each of the next intervals.
    Their last two features are the number of the edge and how many intervals ahead to look.
    """

    kind = "hazard"

    def __init__(
        self, features: FeatureSet, trees: list[Tree], *, edges: Sequence[float], log_rates: Sequence[float]
    ) -> None:
        self.features, self.edges, self.log_rates = features, edges, log_rates
        self.forest = Forest(trees, [0.0], len(features) + 2, sweep=range(LOOK_AHEAD))
        widths = np.diff(edges).tolist()
        if not widths or min(widths) <= 0 or edges[0] <= 0:
            raise ValueError("the edges must be positive and ascending")
        self.widths: list[float] = [float(width) for width in widths]
        self.log_events = [rate + math.log(width) for rate, width in zip(log_rates, widths, strict=True)]
        self._numbers = {edge: number for number, edge in enumerate(edges[:-1])}

    def settings(self) -> dict[str, Any]:
        return {"edges": list(self.edges), "log_rates": list(self.log_rates)}

    def edge_at(self, horizon: float) -> int:
        """A run that has outlived the last edge is judged as if it were there."""
        return self._numbers.get(horizon, len(self.widths) - 1)

    def predict(self, history: Signals, horizon: float) -> float:
        row, edge = self.features.row(history, horizon), self.edge_at(horizon)
        row.append(edge)
        return log_index(self.forest.predict(row), self.log_events, self.widths, edge)


def log_index(margins: Any, usual_log_events: Any, widths: Any, edge: int) -> float:
    """The logarithm of the index: the least expected effort per success over the look-aheads. Also compiled."""
    alive, effort, success, index = 1.0, 0.0, 0.0, math.inf
    for interval in range(edge, min(edge + LOOK_AHEAD, len(widths))):
        log_events = usual_log_events[interval] + margins[interval - edge]
        events = math.exp(log_events if abs(log_events) < _LOG_LIMIT else math.copysign(_LOG_LIMIT, log_events))
        chance = -alive * math.expm1(-events)
        effort += widths[interval] * chance / events
        success += chance
        alive -= chance
        if effort < index * success:
            index = effort / success
    return math.log(index)


def log_indexes(log_rates: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """`log_index` for many runs, from arrays (runs, intervals ahead) and (intervals ahead)."""
    events = np.exp(np.clip(log_rates + np.log(widths), -_LOG_LIMIT, _LOG_LIMIT))
    chances = np.exp(events - np.cumsum(events, axis=1)) * -np.expm1(-events)
    return np.asarray(np.log((np.cumsum(widths * chances / events, axis=1) / np.cumsum(chances, axis=1)).min(axis=1)))
