"""The recorded runs that replay draws from for each instance, and how often it draws each.

An instance's own runs alone would give it no chance of anything that was not recorded on it. So they are weighted to
follow its estimated law, and runs of the instances nearest to it in hardness fill the gaps. A schedule then costs about
the same whether it is replayed or computed.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mulligan.analysis.families.shrinkage import FamilyEstimate
from mulligan.runs.records import Outcome
from mulligan.runs.run_table import NEAR_THE_CAP, RunTable

_CELLS_PER_DOUBLING = 1.5
_NEIGHBOURS = 8  # runs on either side, in each cell
_BORROWED_RUNS = 6.0  # of each outcome, beside the instance's own, where it has runs of that length too


class Pool(NamedTuple):
    """Rows of the table, and the chance of each."""

    runs: np.ndarray
    chances: np.ndarray

    @classmethod
    def even(cls, runs: np.ndarray) -> "Pool":
        return cls(runs, np.full(len(runs), 1 / len(runs)))

    def pick(self, shares: np.ndarray) -> np.ndarray:
        """The runs that numbers from 0 to 1 stand for."""
        return np.asarray(self.runs[np.searchsorted(np.cumsum(self.chances)[:-1], shares, side="right")])


def own_pools(table: RunTable) -> list[Pool]:
    return [Pool.even(np.arange(*table.starts[each : each + 2])) for each in range(len(table.names))]


def shared_pools(table: RunTable, family: FamilyEstimate, row: np.ndarray | None = None) -> list[Pool]:
    """A pool for each instance of the table.

    Args:
        table: The runs.
        family: The estimated laws.
        row: Each instance's place in `family`, if that is not its own number.
    """
    if family.is_thin:
        return own_pools(table)
    count = len(table.names)
    row = np.arange(count) if row is None else row
    hardness = (family.scales.own @ np.log(family.scales.values))[row]
    rank = np.argsort(np.lexsort((-table.finishes / np.diff(table.starts), hardness.round(2))))
    borrows = family.borrows[row] | (count > family.instances)
    owners, runs, chances = [], [], []
    for members, chance, outcome in _cells(table, family):
        members = members[np.argsort(rank[table.instance[members]], kind="stable")]
        first, end = (np.searchsorted(rank[table.instance[members]], rank, side) for side in ("left", "right"))
        steps = np.arange(_NEIGHBOURS)
        places = np.hstack([first[:, None] - 1 - steps, end[:, None] + steps])
        exists = (places >= 0) & (places < len(members))
        borrowed = borrows * _BORROWED_RUNS / (_BORROWED_RUNS + np.bincount(table.instance, outcome))
        borrowed = np.where(first == end, 1, borrowed) * exists.any(axis=1)
        own, borrower = table.instance[members], np.nonzero(exists)[0]
        owners += [own, borrower]
        runs += [members, members[places[exists]]]
        chances += [
            (chance[row] * (1 - borrowed) / np.maximum(end - first, 1))[own],
            (chance[row] * borrowed / np.maximum(exists.sum(axis=1), 1))[borrower],
        ]
    owner, run, chance = (np.concatenate(each) for each in (owners, runs, chances))
    kept = np.flatnonzero(chance > 1e-9)
    by_instance = np.split(
        kept[np.argsort(owner[kept], kind="stable")], np.cumsum(np.bincount(owner[kept], None, count))
    )
    return [
        Pool(run[own], chance[own] / chance[own].sum()) if len(own) else fallback
        for own, fallback in zip(by_instance, own_pools(table), strict=False)
    ]


def _cells(table: RunTable, family: FamilyEstimate) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Runs of one outcome and about one length; each law's chance of such a run; and all the runs of that outcome.

    A run that was censored before the cap is in no cell. The estimate has handed its weight on to longer runs.
    """
    curves = family.expected("never")
    at_cap = table.censored & (table.lengths >= NEAR_THE_CAP * table.cap)
    cell_of_bin = np.floor(_CELLS_PER_DOUBLING * np.log2(np.maximum(curves.times, 1e-100)))
    cell_of_run = cell_of_bin[family.fine.bin_of(table.lengths)]
    unending = np.ones(family.instances)
    for outcome, by_layer in ((table.solved, curves.solving), (table.failed, curves.failing)):
        chances, cells = (
            by_layer.reshape(family.layers, family.instances, -1).mean(axis=0),
            np.unique(cell_of_run[outcome]),
        )
        # Where no run was recorded, later ones stand in. Earlier ones would make a lucky run luckier.
        nearest = np.searchsorted(cells[:-1], cell_of_bin)
        unending -= chances.sum(axis=1)
        for number, cell in enumerate(cells):
            yield np.flatnonzero(outcome & (cell_of_run == cell)), chances[:, nearest == number].sum(axis=1), outcome
    if at_cap.any():
        yield np.flatnonzero(at_cap), np.maximum(unending, 0), at_cap


class Continuations:
    """How the runs that reached the cap would have ended, by the estimated laws.

    The dice are thrown anew each time that a run is drawn, since its fate is not known. `row` is as for
    `shared_pools`.
    """

    def __init__(self, family: FamilyEstimate, row: np.ndarray | None = None) -> None:
        curves = family.expected()
        past_cap = curves.times > family.cap
        solving, failing = (
            each.reshape(family.layers, family.instances, -1).mean(axis=0) for each in (curves.solving, curves.failing)
        )
        reaching = np.maximum(1 - (solving + failing)[:, ~past_cap].sum(axis=1, keepdims=True), 1e-9)
        self._totals = np.cumsum(np.hstack([solving[:, past_cap], failing[:, past_cap]]), axis=1) / reaching
        self._totals = self._totals if row is None else self._totals[row]
        self._ends: list[tuple[float, Outcome]] = [
            *((length, "solved") for length in curves.times[past_cap].tolist()),
            *((length, "failed") for length in curves.times[past_cap].tolist()),
            (math.inf, "censored"),
        ]

    def end(self, instance: int, share: float) -> tuple[float, Outcome]:
        """The length and outcome that a number from 0 to 1 stands for."""
        return self._ends[int(np.searchsorted(self._totals[instance], share, side="right"))]
