"""What is remembered of a run."""

import functools
import itertools
import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np

from mulligan.support.errors import MulliganError
from mulligan.support.units import UNSTATED

Outcome = Literal["solved", "failed", "censored"]
"""How a run ended: with success; by itself without success; or stopped by a limit."""


@functools.lru_cache(maxsize=256)
def _columns(signals: tuple[str, ...], wanted: tuple[str, ...]) -> np.ndarray:
    """The place of each wanted signal, or -1."""
    return np.array([signals.index(name) if name in signals else -1 for name in wanted], dtype=int)


@dataclass(frozen=True, eq=False, slots=True)
class Trace:
    """Signals sampled during a run.

    `values[i, j]` is the value of `signals[j]` from effort `at[i]` until the next sample, or NaN
    where it has none.

    Args:
        at: The efforts at which the samples were taken. They never decrease.
        signals: The signals' names.
        values: A row for each sample and a column for each signal.
    """

    at: np.ndarray
    signals: tuple[str, ...]
    values: np.ndarray

    def values_at(self, efforts: Sequence[float] | np.ndarray, signals: Sequence[str]) -> np.ndarray:
        """For each effort, the last sample taken at or before it: an array (efforts, signals).

        Args:
            efforts: Where to look.
            signals: Which to look at. One that the trace lacks gives NaN.
        """
        held = np.empty((len(self.at) + 1, len(self.signals) + 1))
        held[0] = held[:, -1] = np.nan
        held[1:, :-1] = self.values
        rows = np.searchsorted(self.at, efforts, side="right")
        return held.take(_columns(tuple(self.signals), tuple(signals)), axis=1).take(rows, axis=0)

    def arrival(self, signal: str) -> float:
        """The effort at which a signal first has a value; infinite if it never does.

        Args:
            signal: Its name.
        """
        if signal not in self.signals:
            return math.inf
        known = np.flatnonzero(~np.isnan(self.values[:, self.signals.index(signal)]))
        return float(self.at[known[0]]) if len(known) else math.inf

    def last(self, signal: str) -> float:
        """A signal's value at the last sample; NaN if it has none.

        Args:
            signal: Its name.
        """
        return (
            float(self.values[-1, self.signals.index(signal)]) if signal in self.signals and len(self.at) else math.nan
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Trace)
            and self.signals == other.signals
            and np.array_equal(self.at, other.at)
            and np.array_equal(self.values, other.values, equal_nan=True)
        )


@dataclass(frozen=True, slots=True)
class Run:
    """One run of a solver.

    Args:
        instance: The name of what it ran on.
        seed: The seed that it ran with.
        length: Its effort when it ended.
        solved: Whether it succeeded.
        trace: Its signals, if any were kept.
        label: The instance's source, such as "sat" or "unsat", where that is known.
        outcome: For an unsolved run, `failed` if it ended by itself, or `censored` if a limit stopped it and it
            would have gone on. For a solved run it is always `solved`.
        fair_until: For a run from a history: statistics count it only up to this effort, because from there on a
            policy chose by its signals whether it went on. At 0 it is left out.
    """

    instance: str
    seed: int
    length: float
    solved: bool
    trace: Trace | None = None
    label: str | None = None
    outcome: Outcome = "censored"
    fair_until: float = math.inf

    def __post_init__(self) -> None:
        # `solved` has the last word, so that `dataclasses.replace(run, solved=...)` stays consistent.
        if self.outcome not in ("solved", "failed", "censored"):
            raise MulliganError(f"a run's outcome must be solved, failed or censored, not {self.outcome!r}")
        if self.solved != (self.outcome == "solved"):
            object.__setattr__(self, "outcome", "solved" if self.solved else "censored")

    @property
    def failed(self) -> bool:
        """Whether it ended by itself without success."""
        return self.outcome == "failed"


def runs_from_columns(count: int, **columns: Iterable[Any]) -> list[Run]:
    """Runs from a column for each field, whose values must be valid and agree.

    For a large table this is several times as fast as calling `Run`, which sets and checks a frozen field at a time.
    """
    runs = list(map(object.__new__, itertools.repeat(Run, count)))
    for each in fields(Run):
        values = columns[each.name] if each.name in columns else itertools.repeat(each.default)
        deque(map(getattr(Run, each.name).__set__, runs, values), maxlen=0)
    return runs


@dataclass(frozen=True, slots=True)
class InstanceFile:
    """Where an instance was read from, and the SHA-256 of its content.

    Args:
        path: The file's path; empty if the instance was an object.
        digest: The SHA-256, in hexadecimal.
    """

    path: str
    digest: str


@dataclass(frozen=True)
class RunSet:
    """Runs of one solver, in one unit.

    Args:
        runs: The runs, on any number of instances.
        unit: What their effort counts, such as `seconds` or `nodes`.
        solver: `Solver.settings()`, where Mulligan recorded the runs.
        files: Where each instance was read from, by its name.
        independent: False where each run inherits state from the last, which rules out replay.
        notes: How a table was read, in sentences for the user: which columns were taken for what, and which were left.
    """

    runs: Sequence[Run]
    unit: str = UNSTATED
    solver: Mapping[str, Any] | None = None
    files: Mapping[str, InstanceFile] = field(default_factory=dict)
    independent: bool = True
    notes: tuple[str, ...] = field(default=(), compare=False)

    def __len__(self) -> int:
        """The number of runs."""
        return len(self.runs)
