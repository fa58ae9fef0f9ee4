"""What a replayed policy reads of a table's runs."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mulligan.controller.policy import Predictor
from mulligan.engine.replay import Tape
from mulligan.evaluation.levels import Levels
from mulligan.runs.run_table import NEAR_THE_CAP, RunTable
from mulligan.runs.sampler import grid_floor

Predictions = Mapping[float, Sequence[Any]]
"""`predictions[horizon][run]` stands in for a policy's predictor."""
_RUNS_FOR_A_LEVEL = 32  # of each instance
_TRACES_FOR_A_BLANK = 200


class _GivenTape(Tape):
    """A run of the table, whose predictions may have been made beforehand."""

    __slots__ = ("_readings", "_row")

    def __init__(self, readings: "Readings", row: int) -> None:
        super().__init__(readings.table.traces[row])
        self._readings, self._row = readings, row

    def predict(self, predictor: Predictor, horizon: float) -> Any:
        given = self._readings.predictions
        return super().predict(predictor, horizon) if given is None else given[horizon][self._row]

    def _read(self, signal: str) -> tuple[list[float], list[float]]:
        self._readings.asked.add(signal)
        return super()._read(signal)


class _BorrowedTape(Tape):
    """A run of the table, as it would look on another instance."""

    __slots__ = ("_borrower", "_carried", "_own", "_readings", "_row")

    def __init__(self, readings: "Readings", row: int, borrower: int) -> None:
        self._readings, self._row, self._borrower, self._own = readings, row, borrower, readings.tape(row)
        self.trace = self._own.trace
        self._carried: dict[tuple[str | Predictor, float], Any] = {}

    def latest(self, signal: str, effort: float) -> float:
        value: float = self._carry(signal, effort)
        return value

    def next_change(self, signal: str, effort: float) -> float:
        return self._own.next_change(signal, effort)

    def predict(self, predictor: Predictor, horizon: float) -> Any:
        return self._carry(predictor, horizon)

    def _carry(self, asked: str | Predictor, effort: float) -> Any:
        if (asked, effort) not in self._carried:
            self._carried[asked, effort] = self._readings.carried(asked, effort, self._row, self._borrower)
        return self._carried[asked, effort]


class Readings:
    """What policies read of the table's runs: signals by their names, and predictions by their predictors."""

    def __init__(self, table: RunTable) -> None:
        self.table = table
        self.predictions: Predictions | None = None
        self.asked: set[str] = set()  # the signals that have been read by name
        self._tapes: dict[tuple[int, int | None], Tape] = {}
        self._levels: dict[tuple[str | Predictor, float], Levels | None] = {}
        self._blanks = functools.cache(self._blank)
        self._instance = table.instance.tolist()

    def use(self, predictions: Predictions | None) -> None:
        if predictions is not self.predictions:
            self.predictions = predictions
            self._levels = {key: each for key, each in self._levels.items() if isinstance(key[0], str)}
            self._tapes = {key: each for key, each in self._tapes.items() if key[1] is None}

    def tape(self, row: int, borrower: int | None = None) -> Tape:
        if borrower is not None and self.table.names[borrower] == self.table.names[self._instance[row]]:
            borrower = None
        if (row, borrower) not in self._tapes:
            tape = _GivenTape(self, row) if borrower is None else _BorrowedTape(self, row, borrower)
            self._tapes[row, borrower] = tape
        return self._tapes[row, borrower]

    def carried(self, asked: str | Predictor, effort: float, row: int, borrower: int) -> Any:
        value = self._read(asked, effort, row)
        if not self._tells(asked, value):
            return value
        key = asked, grid_floor(effort, self.table.tick) if isinstance(asked, str) else effort
        if key not in self._levels:
            self._levels[key] = self._levels_at(*key)
        levels = self._levels[key]
        return value if levels is None else levels.carried(value, row, self._instance[row], borrower)

    def _read(self, asked: str | Predictor, effort: float, row: int) -> Any:
        tape = self.tape(row)
        return tape.latest(asked, effort) if isinstance(asked, str) else tape.predict(asked, effort)

    def _tells(self, asked: str | Predictor, value: Any) -> bool:
        if not isinstance(value, int | float) or not math.isfinite(value):
            return False
        return not isinstance(asked, str) or value != self._blanks(asked)

    def _blank(self, signal: str) -> float:
        """The value with which the signal begins in every run, before it has anything to say; or NaN."""
        tapes = map(self.tape, range(0, len(self.table), 1 + len(self.table) // _TRACES_FOR_A_BLANK))
        firsts = [tape.latest(signal, tape.next_change(signal, -1)) for tape in tapes]
        known = {each for each in firsts if not math.isnan(each)}
        return known.pop() if len(known) == 1 else math.nan

    def _levels_at(self, asked: str | Predictor, effort: float) -> Levels | None:
        table = self.table
        going = np.flatnonzero((table.lengths > effort) | (table.lengths >= NEAR_THE_CAP * table.cap))
        place = np.arange(len(going)) - np.searchsorted(table.instance[going], table.instance[going])
        values = {row: self._read(asked, effort, row) for row in going[place < _RUNS_FOR_A_LEVEL].tolist()}
        rows = [row for row, value in values.items() if self._tells(asked, value)]
        return Levels([values[row] for row in rows], table.instance[rows], len(table.names)) if rows else None
