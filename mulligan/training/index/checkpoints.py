"""Where the index policy may look at a run."""

import math
from typing import NamedTuple

import numpy as np

from mulligan.runs.run_table import RunTable
from mulligan.runs.sampler import grid_floor

_MAX_CHECKS = 24
_EARLY_CHECKS = 4
_FEW_DOUBLINGS, _VERY_FEW_DOUBLINGS = 5, 3
_MOST_SUCCESSES = 0.9
_MIN_ALIVE = 10
_TRACES_LOOKED_AT = 200


class Checkpoints(NamedTuple):
    """`edges` are the checkpoints and then the longest run. Next to no run succeeds before `edges[opening]`."""

    edges: list[float]
    opening: int

    @property
    def checks(self) -> list[float]:
        return self.edges[:-1]


def some_traces(table: RunTable) -> list[int]:
    """The rows of a few runs that have a trace, from all over the table."""
    traced = [row for row, trace in enumerate(table.traces) if trace is not None and len(trace.at)]
    return traced[:: 1 + len(traced) // _TRACES_LOOKED_AT]


def _sample_efforts(table: RunTable) -> list[np.ndarray]:
    return [trace.at for row in some_traces(table) if (trace := table.traces[row]) is not None]


def sampling_phase(table: RunTable) -> float | None:
    """For imported traces with one sample per doubling, where in a doubling it lies (100, 200, ...: 1.5625)."""
    at = np.concatenate([[1.0], *_sample_efforts(table)])
    mantissas, _ = np.frexp(at[at > 0])
    phases, counts = np.unique(2 * mantissas, return_counts=True)
    return float(phases[counts.argmax()]) if counts.max() > 0.6 * len(at) else None


def doubling_checkpoints(table: RunTable, deadline: float) -> Checkpoints | None:
    """From well before the quickest successes until few runs are left. None if the runs allow no checkpoint."""
    solved = table.lengths[table.solved & (table.lengths > 0)]
    if not len(solved) or not some_traces(table):
        return None
    quick = max(table.tick, float(np.quantile(solved, 0.02)) / 2, float(table.lengths.max()) / 2**_MAX_CHECKS)
    phase = sampling_phase(table) or 1.0
    opening = phase * 2.0 ** math.floor(math.log2(quick / phase))
    # A signal may tell long before any run can succeed, as the loss does after an optimizer's first few steps.
    first_sample = float(np.median([at[0] for at in _sample_efforts(table)]))
    early = [opening / 2**halvings for halvings in range(_EARLY_CHECKS, 0, -1)]
    early = [check for check in early if check >= max(first_sample, 2 * table.tick)]
    return _usable(early, [opening * 2**doublings for doublings in range(_MAX_CHECKS)], table, deadline)


def finer_checkpoints(table: RunTable, doubling: Checkpoints, deadline: float) -> Checkpoints | None:
    """The same with more of them where most successes come, if that is within few doublings and has samples.

    Where it is many, the tail is long, and looking less far ahead loses more than the extra checks gain.
    """
    early, later = doubling.checks[: doubling.opening], doubling.checks[doubling.opening :]
    most_ended = np.quantile(table.lengths[table.solved], _MOST_SUCCESSES)
    busy = [check for check in later if check < most_ended]
    if len(busy) > _FEW_DOUBLINGS or sampling_phase(table) is not None:
        return None
    parts = 4 if len(busy) <= _VERY_FEW_DOUBLINGS else 2
    added = [grid_floor(check * (1 + part / parts), table.tick) for check in busy for part in range(1, parts)]
    finer = _usable(early, sorted({*later, *added}), table, deadline)
    return None if finer == doubling else finer


def _usable(early: list[float], later: list[float], table: RunTable, deadline: float) -> Checkpoints | None:
    kept = [check for check in later if check < deadline and table.alive_at(1.1 * check).sum() >= _MIN_ALIVE]
    return Checkpoints([*early, *kept, float(table.lengths.max())], len(early)) if kept else None
