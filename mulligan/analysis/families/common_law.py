"""The law that a family's instances share once their scales are taken off, continued past its extreme runs."""

import math
from typing import NamedTuple

import numpy as np

from mulligan.analysis.distributions.binned import Counts, Grid

_MIN_ENDED = 10  # fewer runs say nothing of the tails
_DOUBTED = 3
_BENDS = np.array([-0.6, -0.3, -0.1, 1e-9, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0, 2.0])
_BEND_PRIOR = np.array([0.3, 0.4, 0.6, 4.0, 2.0, 2.0, 1.5, 1.0, 1.0, 3.0, 1.0])


class Pooled(NamedTuple):
    """All runs, each `copies` times over, with lengths divided by different draws of its instance's scale."""

    lengths: np.ndarray
    solved: np.ndarray
    failed: np.ndarray
    copies: int


class CommonLaw:
    """Of n runs the longest stands for the one in n that would last longer still, and the quickest success likewise.

    Their weight is spread out: the longest over a fitted tail, and the quickest over a power law.
    An extreme length that recurs is taken to be the true limit. With `cautious`, the few quickest successes are all
    spread out, so that a search for the best cutoff cannot build on their luck.
    """

    def __init__(
        self, runs: Pooled, grid: Grid, *, continues_above: bool, continues_below: bool, cautious: bool
    ) -> None:
        self.grid, ended = grid, runs.solved | runs.failed
        enough = ended.sum() >= _MIN_ENDED * runs.copies
        self._tail = _Tail(runs) if continues_above and ended.sum() >= 3 * runs.copies else None
        solved, failed, kept = runs.solved.copy(), runs.failed.copy(), np.ones(len(ended), dtype=bool)
        # Where most runs were stopped early, the longest stands for too many to be moved on a guess.
        if self._tail and enough and ended.mean() > 0.5:
            longest = np.lexsort((~ended, runs.lengths))[-runs.copies :]
            solved[longest] = failed[longest] = False
        quick = np.zeros(len(grid))
        if continues_below and enough and solved.sum() >= 3 * runs.copies:
            by_length = np.flatnonzero(solved)[np.argsort(runs.lengths[solved])]
            successes = runs.lengths[by_length]
            doubted = min(_DOUBTED, len(successes) // (3 * runs.copies)) if cautious else 1
            kept[by_length[: doubted * runs.copies]] = False
            limit = successes[(doubted + cautious) * runs.copies - 1]
            quick = doubted * _below(successes, limit, runs.copies, grid)
        counts = grid.counts(runs.lengths[kept], solved[kept], failed[kept], np.zeros(kept.sum(), dtype=int))
        solving, failing, censored = (each[0] / runs.copies for each in counts)
        self._counts = Counts(solving + quick, failing, censored)
        self._longest = float(runs.lengths.max())
        self._longest_ended = not (runs.lengths[~ended] >= self._longest).any()

    def expected(self) -> tuple[np.ndarray, np.ndarray]:
        """The chances of success and failure in each bin, as arrays of one row."""
        return self._continued(self._counts.repeated(1), None)

    def drawn(self, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Those of `count` laws that the runs could as well have come from."""
        return self._continued(self._counts.repeated(count).resampled(random), random)

    def _continued(self, counts: Counts, random: np.random.Generator | None) -> tuple[np.ndarray, np.ndarray]:
        solving, failing = counts.chances()
        if self._tail is None:
            return solving, failing
        left = np.maximum(1 - (solving + failing).sum(axis=1, keepdims=True), 0)
        logs, success = self._tail.survival(np.append(self._longest, self.grid.edges), len(left), random)
        if self._longest_ended:
            # A run that was already surprisingly long is no reason to expect yet longer ones.
            going = np.minimum(np.exp(logs[:, 1:]), left)
        else:
            going = left * np.exp(np.minimum(logs[:, 1:] - logs[:, :1], 0))
        ending = -np.diff(np.where(self.grid.edges < self._longest, left, going), prepend=left)
        return solving + ending * success, failing + ending * (1 - success)


def _tail_size(runs: float) -> int:
    return max(2, round(min(4 * math.sqrt(runs), runs / 2)))


def _below(successes: np.ndarray, limit: float, copies: int, grid: Grid) -> np.ndarray:
    """One run's weight over the bins up to `limit`. `successes` are their lengths, ascending.

    The power is at least 1, so that a run is never taken to be luckier the sooner it is stopped.
    """
    quickest = successes[: copies * max(3, _tail_size(len(successes) / copies) // 4)]
    spread = float(np.log(quickest[-1] / quickest[:-1]).mean())
    return np.diff(np.minimum(grid.edges / limit, 1) ** (1 / np.clip(spread, 1e-6, 1)), prepend=0)


class _Tail:
    """The posterior of a law for the longest runs, whose tail index changes as a power, the bend, of their age.

    A bend of 0 is Pareto's law and 1 the exponential; a lognormal lies between. Below 0 some runs never end.
    """

    def __init__(self, runs: Pooled) -> None:
        ended = runs.solved | runs.failed
        ends = np.sort(runs.lengths[ended])
        self._start = max(float(ends[-1 - runs.copies * _tail_size(len(ends) / runs.copies)]), 1e-9 * ends[-1], 1e-100)
        beyond = runs.lengths > self._start
        self._share, self._ends = float(beyond.mean()), (beyond & ended).sum() / runs.copies + 1e-3
        last = runs.lengths >= ends[-runs.copies * max(2, round(self._ends / 3))]
        self._solved, self._failed = (each[last].sum() / runs.copies for each in (runs.solved, runs.failed))
        self._ages, self._copies = np.log(runs.lengths[beyond] / self._start), runs.copies
        self._exposure = self._exposure_at(_BENDS)
        logs = _BENDS * self._ages[ended[beyond]].sum() / runs.copies - self._ends * np.log(self._exposure)
        chances = _BEND_PRIOR * np.exp(logs - logs.max())
        self._chances = chances / chances.sum()

    def _exposure_at(self, bends: np.ndarray) -> np.ndarray:
        return np.asarray(_exposure(self._ages, bends[:, None]).sum(axis=1) / self._copies + 1e-100)

    def survival(
        self, efforts: np.ndarray, count: int, random: np.random.Generator | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The logarithm of the chance to reach each effort, and the chance that an end is a success. Rows are draws."""
        solved, failed = self._solved + 0.5, self._failed + 0.5 * (self._failed > 0)
        if random is None:
            bends = np.full(1, self._chances @ _BENDS + 1e-9)
            indexes, success = self._ends / self._exposure_at(bends), np.full(1, solved / (solved + failed))
        else:
            picks = random.choice(len(_BENDS), count, p=self._chances)
            bends, indexes = _BENDS[picks], random.gamma(self._ends + 0.1, size=count) / self._exposure[picks]
            success = random.beta(solved, failed, count) if failed else np.ones(count)
        exposure = _exposure(np.log(np.maximum(efforts / self._start, 1)), bends[:, None])
        return math.log(self._share + 1e-300) - indexes[:, None] * exposure, success[:, None]


def _exposure(log_ages: np.ndarray, bends: np.ndarray) -> np.ndarray:
    """The accumulated hazard for a tail index that starts at 1."""
    return np.asarray(np.expm1(np.minimum(bends * log_ages, 300)) / bends)
