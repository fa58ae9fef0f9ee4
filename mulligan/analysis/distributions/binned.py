"""The survival estimator on a grid of efforts, where thousands of curves cost little."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mulligan.analysis.distributions.curves import Curves, Incidence


class Counts(NamedTuple):
    """Runs by curve and bin, not always whole. A censored run is counted in the last bin that it was at risk in."""

    solved: np.ndarray
    failed: np.ndarray
    censored: np.ndarray

    def resampled(self, random: np.random.Generator) -> "Counts":
        """Rubin's Bayesian bootstrap: every run gets an exponential weight, so none drops out altogether."""
        resampled = [np.zeros(each.shape) for each in self]
        for new, old in zip(resampled, self, strict=True):
            filled = old > 0
            new[filled] = random.standard_gamma(old[filled])
        return Counts(*resampled)

    def plus(self, other: "Counts", weight: np.ndarray | float = 1.0) -> "Counts":
        return Counts(*(own + weight * more for own, more in zip(self, other, strict=True)))

    def repeated(self, copies: int) -> "Counts":
        """With a new first axis."""
        return Counts(*(np.broadcast_to(each, (copies, *each.shape)) for each in self))

    def at_risk(self) -> np.ndarray:
        return np.asarray(np.cumsum((self.solved + self.failed + self.censored)[..., ::-1], axis=-1)[..., ::-1])

    def chances(self) -> tuple[np.ndarray, np.ndarray]:
        """Aalen and Johansen's chances of success and of failure in each bin."""
        at_risk = np.maximum(self.at_risk(), 1e-300)
        reaching = np.ones(at_risk.shape)
        np.cumprod(np.maximum(1 - (self.solved + self.failed) / at_risk, 0)[..., :-1], axis=-1, out=reaching[..., 1:])
        return reaching * (self.solved / at_risk), reaching * (self.failed / at_risk)


class Grid:
    """Bins of effort, each up to and including its edge. A bin's `time` is the mean of the runs that end in it.

    So a cutoff on an edge is exact, and so is any cutoff where no bin holds two different lengths.
    """

    def __init__(self, edges: np.ndarray, ended_lengths: np.ndarray) -> None:
        self.edges = edges
        lower = np.append(0, edges[:-1])
        self.times = np.clip((lower + edges) / 2, np.nextafter(lower, np.inf), edges)
        ordered = np.sort(ended_lengths)
        bins, first, sizes = np.unique(self.bin_of(ordered), return_index=True, return_counts=True)
        excess = np.add.reduceat(ordered - np.repeat(ordered[first], sizes), first) if len(first) else 0
        self.times[bins] = ordered[first] + excess / sizes

    def __len__(self) -> int:
        return len(self.edges)

    def bin_of(self, lengths: np.ndarray) -> np.ndarray:
        return np.asarray(np.minimum(np.searchsorted(self.edges, lengths), len(self) - 1))

    def counts(self, lengths: np.ndarray, solved: np.ndarray, failed: np.ndarray, curve: np.ndarray) -> Counts:
        """`curve` numbers the curve that each run belongs to."""
        ended, curves = solved | failed, int(curve.max()) + 1
        bins = np.where(ended, self.bin_of(lengths), np.searchsorted(self.times, lengths, side="right") - 1)
        cells, outcomes = curve * len(self) + bins, (solved, failed, ~ended & (bins >= 0))
        return Counts(
            *(1.0 * np.bincount(cells[each], minlength=curves * len(self)).reshape(curves, -1) for each in outcomes)
        )


class BinnedCurves(Curves):
    """Laws that share their `times`. `solving` and `failing` are the chances at each, as arrays (curves, times)."""

    def __init__(self, times: np.ndarray, solving: np.ndarray, failing: np.ndarray) -> None:
        self.times = times
        self.solving, self.failing = solving.reshape(-1, len(times)), failing.reshape(-1, len(times))
        self.count, self.has_failures = len(self.solving), bool(failing.any())
        self._solved, self._useful = _accumulated(self.solving), _accumulated(self.solving * times)
        self._failed, self._spent = np.zeros(self._solved.shape), self._useful
        if self.has_failures:
            self._failed, self._spent = _accumulated(self.failing), self._useful + _accumulated(self.failing * times)
        # Without this a crumb of rounding would be a run that never ends.
        all_ended = self._solved + self._failed > 1 - 1e-12
        self._solved[all_ended] /= (self._solved + self._failed)[all_ended]
        self._running = np.where(all_ended, 0, 1 - self._solved - self._failed)

    def only(self, curves: np.ndarray) -> Self:
        return type(self)(self.times, self.solving[curves], self.failing[curves])

    def joined(self, more: "BinnedCurves") -> Self:
        return type(self)(self.times, np.vstack([self.solving, more.solving]), np.vstack([self.failing, more.failing]))

    def mixed(self, weights: np.ndarray) -> Self:
        """Mixtures of the curves of a layer. `weights` is an array (layers, mixtures, curves); layers are reused."""
        shares = weights / weights.sum(axis=-1, keepdims=True)
        layered = (each.reshape(-1, weights.shape[-1], len(self.times)) for each in (self.solving, self.failing))
        solving, failing = (np.array([own @ each[at % len(each)] for at, own in enumerate(shares)]) for each in layered)
        return type(self)(self.times, solving, failing)

    def incidence(self, cutoffs: ArrayLike) -> Incidence:
        """The chances and efforts under a list of cutoffs, or under an array of them with a row for each curve."""
        cutoffs = np.minimum(np.atleast_1d(cutoffs), 1e250)
        steps = np.searchsorted(self.times, cutoffs, side="right")
        tables = self._solved, self._failed, self._spent, self._useful, self._running
        if cutoffs.ndim == 1:
            solved, failed, spent, useful, running = (each[steps].T for each in tables)
        else:
            solved, failed, spent, useful, running = (each[steps, np.arange(self.count)[:, None]] for each in tables)
        return Incidence(solved, failed, spent + running * cutoffs, useful)


def _accumulated(steps: np.ndarray) -> np.ndarray:
    """Totals as an array (1 + times, curves), in which one cutoff's values lie side by side in memory."""
    totals = np.zeros((steps.shape[1] + 1, len(steps)))
    totals[1:] = np.cumsum(steps, axis=1).T
    return totals
