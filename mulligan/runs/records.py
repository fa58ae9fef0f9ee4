"""What is remembered of a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mulligan.support.units import UNSTATED


@dataclass(frozen=True, eq=False, slots=True)
class Trace:
    """Signals sampled during a run.

    `values[i, j]` is the value of `signals[j]` from effort `at[i]` until the next sample, or NaN
    where it has none. `at` never decreases.
    """

    at: np.ndarray
    signals: tuple[str, ...]
    values: np.ndarray

    def values_at(self, efforts: Sequence[float] | np.ndarray, signals: Sequence[str]) -> np.ndarray:
        """For each effort, the last sample taken at or before it: an array (efforts, signals)."""
        held = np.full((len(self.at) + 1, len(self.signals) + 1), np.nan)
        held[1:, :-1] = self.values
        columns = [self.signals.index(name) if name in self.signals else -1 for name in signals]
        return held[np.searchsorted(self.at, efforts, side="right")][:, columns]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Trace)
            and self.signals == other.signals
            and np.array_equal(self.at, other.at)
            and np.array_equal(self.values, other.values, equal_nan=True)
        )


@dataclass(frozen=True, slots=True)
class Run:
    """One run. If it is not `solved` it is censored: it would have taken longer than `length`."""

    instance: str
    seed: int
    length: float
    solved: bool
    trace: Trace | None = None
    label: str | None = None  # the instance's source, such as "sat" or "unsat", where it is known


@dataclass(frozen=True, slots=True)
class InstanceFile:
    """Where an instance was read from, and the SHA-256 of its content."""

    path: str
    digest: str


@dataclass(frozen=True)
class RunSet:
    """Runs of one solver, in one unit."""

    runs: Sequence[Run]
    unit: str = UNSTATED
    solver: Mapping[str, Any] | None = None  # `Solver.settings()`, where Mulligan recorded the runs
    files: Mapping[str, InstanceFile] = field(default_factory=dict)  # by instance name
    independent: bool = True  # False where each run inherits state from the last, which rules out replay

    def __len__(self) -> int:
        return len(self.runs)
