"""What a bar on the index would do to the runs of each training instance."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mulligan.runs.run_table import RunTable

BARS = 28
_PRIOR_SUCCESSES = 4.0  # an instance's own count outweighs what was foreseen for it once it has about this many
_PRIOR_POOLED = 2.0


class BarEffects(NamedTuple):
    """Arrays (instances, bars): a run's chance of success, its mean effort, and that of a run without success."""

    bars: np.ndarray
    success: np.ndarray
    effort: np.ndarray
    lost_effort: np.ndarray


class Reviews(NamedTuple):
    """Arrays (runs, checkpoints): the effort at which a run is reviewed, and its log index or NaN if it has ended."""

    efforts: np.ndarray
    indexes: np.ndarray


class Predicted(NamedTuple):
    """An array (runs, intervals) of the successes that a predictor expected, and the effort at which each ends."""

    successes: np.ndarray
    ends: np.ndarray


@dataclass(frozen=True)
class BarCounts:
    """Totals over each instance's runs, as arrays (instances, bars)."""

    bars: np.ndarray
    runs: np.ndarray
    successes: np.ndarray
    foreseen: np.ndarray
    effort: np.ndarray
    successful_effort: np.ndarray
    least_effort: float

    def effects(self, instances: np.ndarray) -> BarEffects:
        """For the `instances` marked true.

        A bar may stop the only success that an instance has on record, which does not make it hopeless. So counts
        are drawn towards what the predictor foresaw, once that is scaled to what these instances did together.
        """
        runs, successes, effort = self.runs[instances], self.successes[instances], self.effort[instances]
        foreseen = self.foreseen[instances]
        foreseen = foreseen * (successes.sum(axis=0) + _PRIOR_POOLED) / (foreseen.sum(axis=0) + _PRIOR_POOLED)
        trust = foreseen / (foreseen + _PRIOR_SUCCESSES)
        shrunk = np.where(foreseen > 0, trust * successes + (1 - trust) * foreseen, successes)
        lost = (effort - self.successful_effort[instances]) / np.maximum(runs - successes, 1)
        lost = np.where(successes < runs, lost, effort / runs)
        return BarEffects(self.bars, np.minimum(shrunk / runs, 1), effort / runs, np.maximum(lost, self.least_effort))


def count_at_bars(table: RunTable, reviews: Reviews, predicted: Predicted | None = None) -> BarCounts:
    """A run stops at the first review at which its index is above the bar. The highest bar stops none."""
    order = np.argsort(reviews.efforts, axis=1, kind="stable")
    efforts, indexes = (np.take_along_axis(each, order, axis=1) for each in reviews)
    worst_so_far = np.fmax.accumulate(indexes, axis=1)
    lowest, highest = np.nanquantile(worst_so_far[:, 0], 0.02), np.nanquantile(worst_so_far, 0.995)
    bars = np.linspace(lowest, highest + 0.1, BARS)
    # Stretch k of a run follows its first k reviews, and takes place only under this bar or a higher one.
    passed = np.column_stack([np.full(len(table), -np.inf), np.nan_to_num(worst_so_far, nan=-np.inf)])
    needed = np.minimum(np.searchsorted(bars, passed), BARS - 1)
    lengths = table.lengths[:, None]
    stretches = np.diff(np.minimum(lengths, efforts), axis=1, prepend=0, append=lengths)

    def total(amounts: np.ndarray, needed_bar: np.ndarray) -> np.ndarray:
        cells = table.instance[:, None] * BARS + needed_bar
        at_bar = np.bincount(cells.ravel(), amounts.ravel(), minlength=len(table.names) * BARS)
        return at_bar.reshape(-1, BARS).cumsum(axis=1)

    to_the_end = needed[:, -1:]
    successes = total(table.solved.astype(float), to_the_end)
    foreseen = np.zeros_like(successes)
    if predicted is not None:
        reviews_before = np.column_stack([(efforts < end).sum(axis=1) for end in predicted.ends])
        foreseen = total(predicted.successes, np.take_along_axis(needed, reviews_before, axis=1))
    return BarCounts(
        bars=bars,
        runs=np.diff(table.starts)[:, None],
        successes=successes,
        foreseen=foreseen,
        effort=total(stretches, needed),
        successful_effort=total(table.solved * table.lengths, to_the_end),
        least_effort=min(float(efforts.min()), float(table.lengths[table.lengths > 0].min())),
    )
