"""Each instance's law, from its own runs and its family's.

Twenty runs do not give a whole distribution. So the family's common law, at the instance's scale, is added to them as
if it were some more runs: many if the instances prove alike but for scale, and few if not. This is the posterior of a
Dirichlet process. Draws from it, and from the scales and the common law, show how little or much the runs settle.
"""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import gammaln

from mulligan.analysis.distributions.binned import BinnedCurves, Counts, Grid
from mulligan.analysis.families.common_law import CommonLaw, Pooled
from mulligan.analysis.families.scales import Scales, fit_scales
from mulligan.analysis.families.sufficiency import too_little_data
from mulligan.runs.run_table import RunTable

PastCap = Literal["continued", "never", "at once"]
"""What becomes of a run past the cap: the tail goes on as it began, it never ends, or it succeeds at once."""

_BORROWED_RUNS = np.array([1.0, 2, 4, 8, 16, 32, 64, 256, 4096])
_FIT_LEVELS = (0.04, 0.15, 0.4, 0.7, 0.9)  # instances are compared with the common law between these quantiles
_COARSE_BINS, _FINE_BINS = 48, 256
_DRAWN_CURVES = 1200  # draws times instances
_EXTREMES: dict[int, PastCap] = {1: "never", 3: "at once"}  # which of every eight draws take them
_SCENARIOS: list[PastCap] = [_EXTREMES.get(draw, "continued") for draw in range(8)]
_SURPRISE = 5  # times the hardest instance's scale
_IMPLAUSIBLE = 1e-3


def out_of_reach(table: RunTable) -> np.ndarray:
    """The instances on which no run succeeded, though some would have if they were like the hardest of the others."""
    runs, solvable = np.diff(table.starts), table.finishes > 0
    hardest = (table.finishes / runs)[solvable].min(initial=1)
    return np.asarray(~solvable & ((1 - hardest) ** runs < _IMPLAUSIBLE))


class FamilyEstimate:
    """The curves come in layers of one row for each instance. Average a cost over the layers.

    Args:
        table: The runs. If they are too few to judge restarts, each instance keeps to its own.
        deadline: No curve is needed past it.
        cutoffs: Cutoffs that should be exact.
        cautious: For choosing a cutoff. Doubt the few quickest successes, and count a run as cut off if it ends
            exactly at the cutoff, as a simple solver loop does.
    """

    def __init__(
        self, table: RunTable, deadline: float, cutoffs: Iterable[float] = (), *, cautious: bool = False
    ) -> None:
        self.table, self.instances = table, len(table.names)
        self._lengths = np.nextafter(table.lengths, np.inf) if cautious else table.lengths
        self.cap = float(self._lengths.max()) if table.cap < math.inf else math.inf
        self._random = np.random.default_rng(0)
        self.is_thin = too_little_data(table) is not None
        self.scales = Scales.equal(self.instances) if self.is_thin else fit_scales(table)
        self.layers = 1 if len(self.scales.values) == 1 else 5 if self.instances <= 200 else 3
        self.draw_count = int(np.clip(_DRAWN_CURVES // self.instances, 8 if self.instances < 2000 else 4, 200))
        fine = int(np.clip(10**6 // (self.layers * self.instances), _COARSE_BINS, _FINE_BINS))
        self._deadline, self._cutoffs = deadline, list(cutoffs)
        self.coarse, self.fine = self._grid(_COARSE_BINS), self._grid(fine)
        self._recurs = _recurs(table)
        self._common = self._common_law(cautious)
        self._common_expected = self._common.expected()
        self._borrowing = self._borrowing_chances()
        self._expected: dict[PastCap, BinnedCurves] = {}

    def _grid(self, bins: int) -> Grid:
        ended = self._lengths[~self.table.censored]
        distinct, repeats = np.unique(ended, return_counts=True)
        special = distinct if len(distinct) <= bins // 2 else distinct[repeats > 0.5 * len(ended) / bins + 1]
        lattice = _lattice(self._lengths, self._deadline, bins)
        if bins == _COARSE_BINS and len(self._cutoffs) > bins // 3:  # they are a lattice already
            lattice = lattice[(lattice < min(self._cutoffs)) | (lattice > max(self._cutoffs))]
        edges = [*special, *self._cutoffs, *lattice]
        if self.cap < math.inf:
            edges += [self.cap, np.nextafter(self.cap, np.inf)]
        return Grid(np.unique(edges), ended)

    def _own(self, grid: Grid) -> Counts:
        return grid.counts(self._lengths, self.table.solved, self.table.failed, self.table.instance)

    def _common_law(self, cautious: bool) -> CommonLaw:
        table, grid, lengths = self.table, self.fine, self._lengths
        copies = 1
        if len(self.scales.values) > 1:
            copies = int(np.clip(4000 // len(table), 1, 8))
            shares = self._random.permuted(np.tile(np.arange(copies)[:, None], self.instances), axis=0)
            drawn = self.scales.values[self.scales.quantiles((shares + self._random.random(shares.shape)) / copies)]
            lengths = (lengths / drawn[:, table.instance]).ravel()
            edges = _lattice(lengths, self._deadline / drawn.min(), _FINE_BINS)
            grid = Grid(edges, lengths[np.tile(~table.censored, copies)])
        runs = Pooled(lengths, np.tile(table.solved, copies), np.tile(table.failed, copies), copies)
        longest = int(lengths.argmax()) % len(table)
        quickest = int(np.where(runs.solved, lengths, np.inf).argmin()) % len(table)
        return CommonLaw(
            runs,
            grid,
            continues_above=not self.is_thin and (table.censored[longest] or not self._recurs[longest]),
            continues_below=not self.is_thin and not self._recurs[quickest] and table.lengths[table.solved].min() > 0,
            cautious=cautious,
        )

    def _stretched(self, common: tuple[np.ndarray, np.ndarray], grid: Grid, scales: np.ndarray) -> Counts:
        """Common laws as the counts of one run each. `scales` has a row of positions for each law, or for the one."""
        steps = np.searchsorted(self._common.grid.times, grid.edges / self.scales.values[:, None], side="right")[scales]
        law = np.arange(len(common[0]))[:, None, None]
        totals = (np.cumsum(np.pad(each, ((0, 0), (1, 0))), axis=1) for each in common)
        solving, failing = (np.diff(each[law, steps], prepend=0) if each.any() else 0.0 * steps for each in totals)
        unending = np.zeros(solving.shape)
        unending[..., -1] = np.maximum(1 - (solving + failing).sum(axis=-1), 0)
        return Counts(solving, failing, unending)

    def _borrowing_chances(self) -> np.ndarray:
        """The posterior over `_BORROWED_RUNS`, from a Dirichlet-multinomial law of each instance's runs in cells."""
        if self.instances == 1 or self.is_thin:
            return np.eye(len(_BORROWED_RUNS))[-1]
        every_scale = np.arange(len(self.scales.values))[None]
        by_scale = self._stretched(self._common_expected, self.coarse, every_scale)
        expected = [self.scales.own @ each[0] for each in by_scale[:2]]
        own = self._own(self.coarse)
        is_known = (own.at_risk() > 0) | (own.censored.sum(axis=1, keepdims=True) == 0)
        ended = np.cumsum((expected[0] + expected[1]) * is_known, axis=1)
        level = np.searchsorted(_FIT_LEVELS, ended / np.maximum(ended[:, -1:], 1e-300))
        in_cell = (level[..., None] == np.arange(len(_FIT_LEVELS) + 1)) & is_known[..., None]

        def in_cells(chances: Iterable[np.ndarray]) -> np.ndarray:
            cells = np.hstack([np.einsum("ib,ibc->ic", each, in_cell) for each in chances])
            return np.column_stack([cells, np.maximum(1 - cells.sum(axis=1), 0)])

        runs = np.diff(self.table.starts)[:, None]
        seen, prior = runs * in_cells(own.chances()), _BORROWED_RUNS[:, None, None] * (in_cells(expected) + 1e-4)
        logs = (gammaln(prior + seen) - gammaln(prior)).sum(axis=(1, 2))
        logs += (gammaln(prior.sum(axis=2)) - gammaln(prior.sum(axis=2) + runs.T)).sum(axis=1)
        return np.asarray(np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum())

    @cached_property
    def borrows(self) -> np.ndarray:
        """Which instances do. Where every length recurs, the runs have shown all that there is (Good and Turing)."""
        table = self.table
        has_news = np.bincount(table.instance, ~self._recurs & ~table.censored) > 0
        return np.asarray((has_news | (table.finishes == 0)) & ~out_of_reach(table) & (not self.is_thin))

    def _blended(
        self, grid: Grid, common: Counts, borrowed: np.ndarray, resample: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        if self.instances == 1 and not self.is_thin:
            return common.solved, common.failed
        counts = self._own(grid).plus(common, borrowed[:, None, None] * self.borrows[:, None])
        counts = counts.resampled(self._random) if resample else counts
        # A trace of the common law carries a curve on past its last run, if that was censored.
        return counts.plus(common, 0 if self.is_thin else 1e-13).chances()

    def _past_cap(self, grid: Grid, solving: np.ndarray, failing: np.ndarray, past_cap: PastCap) -> None:
        known = int(np.searchsorted(grid.times, self.cap, side="right"))
        if past_cap != "continued" and known < len(grid):
            solving[..., known:] = failing[..., known:] = 0
            if past_cap == "at once":
                solving[..., known] = np.maximum(1 - (solving + failing).sum(axis=-1), 0)

    def chances(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """The best estimate of the chances of success and failure, as arrays (layers, instances, bins)."""
        shares = (np.arange(self.layers)[:, None] + np.full(self.instances, 0.5)) / self.layers
        common = self._stretched(self._common_expected, grid, self.scales.quantiles(shares))
        borrowed = _BORROWED_RUNS[np.searchsorted(np.cumsum(self._borrowing), [0.5])]
        return self._blended(grid, common, borrowed, resample=False)

    def expected(self, past_cap: PastCap = "continued") -> BinnedCurves:
        """The best estimate, on the fine grid, with a layer for each of some quantiles of the scales."""
        past_cap = past_cap if self.cap < math.inf else "continued"
        if past_cap not in self._expected:
            solving, failing = self.chances(self.fine)
            self._past_cap(self.fine, solving, failing, past_cap)
            if past_cap == "continued":
                solving[:, out_of_reach(self.table)] = 0
            self._expected[past_cap] = BinnedCurves(self.fine.times, solving, failing)
        return self._expected[past_cap]

    @cached_property
    def scenarios(self) -> list[PastCap]:
        """What each draw assumes past the cap. Nobody knows, so some take either extreme."""
        return [_SCENARIOS[draw % len(_SCENARIOS)] for draw in range(self.draw_count)]

    @cached_property
    def draws(self) -> BinnedCurves:
        """A layer for each draw, on the coarse grid. Each has one more row, for an instance harder than those seen."""
        random, count = self._random, self.draw_count
        laws = self._common.drawn(count, random)
        scales = self.scales.quantiles(random.random((count, self.instances)))
        borrowed = random.choice(_BORROWED_RUNS, count, p=self._borrowing)
        recorded = self._blended(self.coarse, self._stretched(laws, self.coarse, scales), borrowed, resample=True)
        harder = self._stretched(laws, self.coarse, self.scales.harder_than_all(random.random((count, 1))))
        solving, failing = (np.concatenate(pair, axis=1) for pair in zip(recorded, harder[:2], strict=True))
        for first, past_cap in enumerate(_SCENARIOS):
            self._past_cap(self.coarse, solving[first :: len(_SCENARIOS)], failing[first :: len(_SCENARIOS)], past_cap)
        return BinnedCurves(self.coarse.times, solving, failing)

    def harder(self, shares: np.ndarray) -> BinnedCurves:
        """Instances harder than those seen, at these ascending quantiles from the top, on the coarse grid."""
        scales = self.scales.harder_than_all(shares)
        has_surprise = self.borrows.any()
        if has_surprise:  # the scales need not be lognormal, so the hardest of these is a surprise in any case
            surprise = _SURPRISE * self.scales.values[self.scales.quantiles(np.full(self.instances, 0.5)).max()]
            scales[0] = max(scales[0], np.searchsorted(self.scales.values[:-1], surprise))
        common = self._stretched(self._common_expected, self.coarse, scales[None])
        if has_surprise and self.instances > 1:
            self._put_off_early_successes(common.solved[0, 0])
        return BinnedCurves(self.coarse.times, common.solved, common.failed)

    def _put_off_early_successes(self, solving: np.ndarray) -> None:
        """In place, to the latest of the instances' quickest successes, since no run there may be able to end sooner.

        The common law blurs such a limit, and a fixed cutoff below it would cost the whole deadline.
        """
        table = self.table
        quickest = np.minimum.reduceat(np.where(table.solved, table.lengths, np.inf), table.starts[:-1])
        limit = int(self.coarse.bin_of(quickest[table.finishes > 0].max(keepdims=True))[0])
        solving[limit] += solving[:limit].sum()
        solving[:limit] = 0


def _lattice(lengths: np.ndarray, deadline: float, bins: int) -> np.ndarray:
    """Edges that are even in the logarithm over the runs, and sparser below them and on to the deadline."""
    longest = float(lengths.max()) if lengths.max() > 1e-100 else 1.0
    shortest = max(float(lengths[lengths > 1e-100].min(initial=longest)), longest * 1e-9)
    closer = np.geomspace(0.02, 1, max(8, bins // 6))
    below, above = shortest * 64.0**-closer, longest * max(deadline / longest, 2) ** closer
    return np.unique(np.concatenate([below, np.geomspace(shortest, longest, bins * 2 // 3), above]))


def _recurs(table: RunTable) -> np.ndarray:
    """Which runs share their length with another on the same instance."""
    order = np.lexsort((table.lengths, table.instance))
    same = (np.diff(table.lengths[order]) == 0) & (np.diff(table.instance[order]) == 0)
    recurs = np.zeros(len(table), dtype=bool)
    recurs[order] = np.append(same, False) | np.append(False, same)
    return recurs
