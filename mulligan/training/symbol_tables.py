"""What runs come to on each instance, by the symbol that they show at a horizon and the cutoff that follows."""

from typing import NamedTuple

import numpy as np

from mulligan.analysis.curves import Incidence, SurvivalCurves
from mulligan.analysis.tuning import cutoff_grid
from mulligan.runs.run_table import RunTable

_CUTOFFS = 24
_PRIOR_FINISHES = 3.0  # the weight of the family's pattern against an instance's own finishes
_INSTANCES_IN_A_BAND, _MAX_BANDS = 12, 4


def cutoffs_to_try(table: RunTable) -> np.ndarray:
    cutoffs = np.array(cutoff_grid(table, _CUTOFFS))
    if cutoffs[-1] == table.cap:
        cutoffs[-1] += table.tick  # a run that ends exactly at the cap must not be cut off
    return cutoffs


class SymbolTables(NamedTuple):
    """Chances and efforts of one run. After the horizon they are joint with showing the symbol."""

    cutoffs: np.ndarray  # the horizon, then later ones
    early: Incidence  # at the horizon, as arrays (instances, 1)
    showing: np.ndarray  # (instances, symbols, 1)
    solved: np.ndarray  # (instances, symbols, cutoffs), as are the next two
    failed: np.ndarray
    cost: np.ndarray  # past the horizon

    @property
    def running(self) -> np.ndarray:
        return np.asarray(np.maximum(self.showing - self.solved - self.failed, 0))

    @property
    def later_success(self) -> np.ndarray:
        """By instance, the chance that a run which reaches the horizon succeeds."""
        reaching = np.maximum(self.early.running[:, 0], np.finfo(float).tiny)
        return np.asarray(self.solved[:, :, -1].sum(axis=1) / reaching)


def symbol_tables(
    table: RunTable, curves: SurvivalCurves, horizon: float, symbols: np.ndarray, count: int, cutoffs: np.ndarray
) -> SymbolTables:
    """`symbols[run]` is one of `count`, for each run that is alive at the horizon."""
    cutoffs = np.append(horizon, cutoffs[cutoffs > horizon])
    alive = table.alive_at(horizon)
    shape = len(table.names), count, -1
    group = (table.instance * count + symbols)[alive]
    runs = np.bincount(group, minlength=len(table.names) * count)
    by_group = SurvivalCurves(table.lengths[alive], table.solved[alive], group, table.failed[alive]).incidence(cutoffs)
    early = curves.incidence([horizon])
    shown = runs.reshape(shape)
    showing = early.running[:, :, None] * shown / np.maximum(shown.sum(axis=1, keepdims=True), 1)

    def joint(given_symbol: np.ndarray) -> np.ndarray:
        with_empty_groups = np.pad(given_symbol, ((0, len(runs) - len(given_symbol)), (0, 0)))
        return np.asarray(showing * with_empty_groups.reshape(shape))

    solved, failed = joint(by_group.solved), joint(by_group.failed)
    return SymbolTables(cutoffs, early, showing, solved, failed, joint(np.maximum(by_group.cost - horizon, 0)))


def smoothed_chances(table: RunTable, solved: np.ndarray, showing: np.ndarray, overall: np.ndarray) -> np.ndarray:
    """`solved`, drawn towards the pattern of equally hard instances where it rests on few finishes.

    A hard instance has a dozen finishes to spread over all the symbols and cutoffs. The pattern is how much likelier
    than usual a run with a symbol is to succeed by a cutoff; `overall` is each instance's usual chance.
    """
    usual = showing * overall[:, None, None]
    expected = np.zeros_like(solved)
    finishing = np.flatnonzero(overall > 0)
    bands = int(np.clip(len(finishing) // _INSTANCES_IN_A_BAND, 1, _MAX_BANDS))
    for band in np.array_split(finishing[np.argsort(overall[finishing])], bands):
        weight = 1 / overall[band, None, None]  # instances count equally, whatever their number of finishes
        lift = (weight * solved[band]).sum(axis=0) / np.maximum(showing[band].sum(axis=0), np.finfo(float).tiny)
        expected[band] = np.minimum(usual[band] * lift, showing[band])
    finishes = np.diff(table.starts)[:, None, None] * expected
    own_share = finishes / (finishes + _PRIOR_FINISHES)
    return np.asarray(own_share * solved + (1 - own_share) * expected)
