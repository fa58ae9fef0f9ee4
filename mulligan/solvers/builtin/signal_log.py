"""The signals of a built-in solver's run, left in the arrays that its kernel wrote them to.

A check can come after a few dozen nodes. Going through dicts and a plain Python predictor would then cost
as much as the search.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

import numpy as np

from mulligan.predictors.compiled_hazard import CompiledHazard, entry_point
from mulligan.runs.records import Trace


class SignalLog:
    """An observer, like `ActiveRun`. `rows[count]` held the signals after `count` reports, at the efforts `at`."""

    def __init__(self, signals: Sequence[str]) -> None:
        entry_point()
        self._signals = tuple(signals)
        self.at: list[float] = []
        self._rows = [np.full(len(signals), math.nan)]
        self._predictor: Any = None
        self._compiled: CompiledHazard | None = None
        self._horizons: dict[float, tuple[float, float, int]] = {}

    @property
    def effort(self) -> float:
        return self.at[-1]

    def next_row(self) -> np.ndarray:
        """Where to write the next report. Rows are used again once `at` is cleared."""
        count = len(self.at) + 1
        if count == len(self._rows):
            self._rows.append(np.zeros(len(self._signals)))
        return self._rows[count]

    def predict(self, predictor: Any, horizon: float) -> Any:
        if predictor is not self._predictor:
            suits = CompiledHazard.suits(predictor, self._signals)
            self._predictor, self._horizons = predictor, {}
            self._compiled = CompiledHazard(predictor, self._signals) if suits else None
        compiled, at, rows = self._compiled, self.at, self._rows
        if compiled is None:
            return predictor.predict(self._trace(), horizon)
        if horizon not in self._horizons:
            self._horizons[horizon] = (*predictor.features.efforts(horizon), predictor.edge_at(horizon))
        earlier, now, edge = self._horizons[horizon]
        return compiled.predict(
            compiled.tables, rows[bisect_right(at, earlier)], rows[bisect_right(at, now)], horizon, edge
        )

    def latest(self, signal: str) -> float:
        if signal not in self._signals:
            return math.nan
        return float(self._rows[len(self.at)][self._signals.index(signal)])

    def reported_signals(self) -> tuple[str, ...]:
        return self._signals

    def _trace(self) -> Trace:
        return Trace(np.array(self.at), self._signals, np.array(self._rows[1 : len(self.at) + 1]))
