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
        usual = [(rate + math.log(width), width) for rate, width in zip(log_rates, widths, strict=True)]
        self._ahead = {edge: (number, usual[number : number + LOOK_AHEAD]) for number, edge in enumerate(edges[:-1])}

    def settings(self) -> dict[str, Any]:
        return {"edges": list(self.edges), "log_rates": list(self.log_rates)}

    def predict(self, history: Signals, horizon: float) -> float:
        """The logarithm of the index: the least expected effort per success over the look-aheads.

        A run that has outlived the last edge is judged as if it were there.
        """
        number, usual = self._ahead.get(horizon) or self._ahead[self.edges[-2]]
        row = self.features.row(history, horizon)
        row.append(number)
        alive, effort, success, index = 1.0, 0.0, 0.0, math.inf
        for margin, (log_events, width) in zip(self.forest.predict(row), usual, strict=False):
            log_events += margin
            events = math.exp(log_events if abs(log_events) < _LOG_LIMIT else math.copysign(_LOG_LIMIT, log_events))
            chance = -alive * math.expm1(-events)
            effort += width * chance / events
            success += chance
            alive -= chance
            if effort < index * success:
                index = effort / success
        return math.log(index)


def log_indexes(log_rates: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """`HazardPredictor.predict` for many runs, from arrays (runs, intervals ahead) and (intervals ahead)."""
    events = np.exp(np.clip(log_rates + np.log(widths), -_LOG_LIMIT, _LOG_LIMIT))
    chances = np.exp(events - np.cumsum(events, axis=1)) * -np.expm1(-events)
    return np.asarray(np.log((np.cumsum(widths * chances / events, axis=1) / np.cumsum(chances, axis=1)).min(axis=1)))
