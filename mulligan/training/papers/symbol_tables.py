"""What runs come to on each instance, by the symbol that they show at a horizon and the cutoff that follows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mulligan.analysis.distributions.curves import Incidence, SurvivalCurves
from mulligan.analysis.schedules.tuning import cutoff_grid
from mulligan.runs.run_table import RunTable

_CUTOFFS = 24
_PRIOR_FINISHES = 3.0  # the weight of the pattern against an instance's own finishes
_PRIOR_LIFT = 0.3  # the weight, in instances, of what a symbol means in the whole family against in one band
_BAND_WIDTH = 4.0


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


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.asarray(above / np.where(below > 0, below, np.inf))


def _bands(overall: np.ndarray) -> Iterator[np.ndarray]:
    """The instances that ever succeed, in groups whose chances lie within a factor of each other."""
    finishing = np.flatnonzero(overall)
    band = np.floor(np.log(overall[finishing] / overall.max()) / -np.log(_BAND_WIDTH))
    return (finishing[band == each] for each in np.unique(band))


def smoothed_chances(table: RunTable, tables: SymbolTables, *, cumulative: bool = False) -> np.ndarray:
    """`tables.solved`, drawn towards the pattern of equally hard instances where it rests on few finishes.

    A hard instance has a dozen finishes to spread over all the symbols. The pattern says how much likelier each symbol
    makes a success. When the successes come is never borrowed, since instances may differ in scale without limit.
    With `cumulative`, a symbol takes in those before it.
    """
    by_cutoff = tables.solved.sum(axis=1, keepdims=True)
    overall = by_cutoff[:, :, -1:]
    solved = tables.solved.cumsum(axis=1) if cumulative else tables.solved
    showing = tables.showing.cumsum(axis=1) if cumulative else tables.showing
    share = _ratio(showing, tables.early.running[:, :, None])
    runs = np.diff(table.starts)[:, None, None]
    # Dividing by `overall` lets instances count equally, whatever their number of finishes.
    seen = _ratio(solved, overall)
    without_skill = _ratio(share * by_cutoff, overall)
    family_lift = _ratio(seen.sum(axis=0), without_skill.sum(axis=0))
    expected = np.zeros_like(solved)
    for band in _bands(overall.ravel()):
        lift = (seen[band].sum(axis=0) + _PRIOR_LIFT * family_lift) / (without_skill[band].sum(axis=0) + _PRIOR_LIFT)
        expected[band] = np.minimum(share[band] * by_cutoff[band] * lift, showing[band])
    own_share = runs * expected / (runs * expected + _PRIOR_FINISHES)
    return np.asarray(own_share * solved + (1 - own_share) * expected)
