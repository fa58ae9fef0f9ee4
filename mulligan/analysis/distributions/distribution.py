"""A run-time distribution estimated from solved, failed and censored runs (Hoos, chapter 2)."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import NamedTuple, Self, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from mulligan.analysis.distributions.curves import Curves, Incidence, SurvivalCurves
from mulligan.support.errors import MulliganError

_CHAINED_RUNS = 200_000


class CheckedRuns(NamedTuple):
    lengths: np.ndarray
    solved: np.ndarray
    failed: np.ndarray

    @property
    def ended(self) -> np.ndarray:
        return np.asarray(self.solved | self.failed)


def checked_runs(lengths: ArrayLike, solved: ArrayLike | None = None, failed: ArrayLike | None = None) -> CheckedRuns:
    lengths = np.asarray(lengths, dtype=float)
    failed = np.zeros(lengths.shape, dtype=bool) if failed is None else np.asarray(failed, dtype=bool)
    solved = ~failed if solved is None else np.asarray(solved, dtype=bool)
    if lengths.ndim != 1 or not len(lengths) or not solved.shape == failed.shape == lengths.shape:
        raise MulliganError("give a flat, non-empty list of lengths, and if any are unsolved, a flag for each")
    if not (np.isfinite(lengths) & (lengths >= 0)).all():
        raise MulliganError("lengths must be finite and zero or more; give a timeout as its cap, not solved")
    if (solved & failed).any():
        raise MulliganError("a run cannot be both solved and failed; mark as failed only those that are not solved")
    return CheckedRuns(lengths, solved, failed)


class RunTimeDistribution(Curves):
    """Aalen and Johansen's estimate, which is Kaplan and Meier's if no run fails. Past the last run it stays level.

    Args:
        lengths: The effort of each run.
        solved: Which runs succeeded. By default, all that did not fail.
        failed: Which runs ended by themselves without success. A run that is neither is censored.

    Attributes:
        times: The distinct lengths, ascending.
        survival: At each of them, the chance that a run is still going.
        success: The chance that it has succeeded by then.
        failure: The chance that it has failed by then.
    """

    count = 1

    def __init__(self, lengths: ArrayLike, solved: ArrayLike | None = None, failed: ArrayLike | None = None) -> None:
        self.lengths, self.solved, self.failed = checked_runs(lengths, solved, failed)
        self.is_exact = False
        self._use(SurvivalCurves(self.lengths, self.solved, failed=self.failed))

    def _use(self, curves: SurvivalCurves) -> None:
        self._curves, self.has_failures = curves, curves.has_failures
        self.times = np.unique(self.lengths)
        self._steps = np.searchsorted(curves.times, self.times, side="right") - 1
        incidence = curves.incidence(self.times)
        self.survival, self.success, self.failure = (
            curves.running[self._steps],
            incidence.solved[0],
            incidence.failed[0],
        )

    @classmethod
    def from_probabilities(cls, chances: Mapping[float, float], failures: Mapping[float, float] | None = None) -> Self:
        """An exact distribution. What the probabilities leave of 1 never ends.

        Args:
            chances: For each length, the chance that a run succeeds there.
            failures: For each length, the chance that it fails there.
        """
        failures = failures or {}
        times, every = sorted({*chances, *failures}), [*chances.values(), *failures.values()]
        if not times or min(every) < 0 or sum(every) > 1 + 1e-9:
            raise MulliganError("the probabilities must be zero or more and add up to at most 1")
        solving, failing = (np.array([own.get(each, 0.0) for each in times]) for own in (chances, failures))
        exact = cls(times)
        exact.is_exact = True
        exact._use(SurvivalCurves.exact(exact.times, solving, failing))
        return exact

    def incidence(self, cutoffs: ArrayLike) -> Incidence:
        """The chances of success and failure and the expected effort under each cutoff, as arrays of one row.

        Args:
            cutoffs: Efforts at which a run would be stopped.
        """
        return self._curves.incidence(cutoffs)

    def until_success(self, *, resample: bool = True) -> "RunTimeDistribution":
        """The distribution of all the effort up to the first success, if each failed run is relaunched at once.

        Args:
            resample: Chain many runs drawn from this distribution, which is precise. Otherwise use each recorded run
                once, which keeps the results independent, as bands and tests need.
        """
        if not self.has_failures:
            return self
        random, curves = np.random.default_rng(0), self._curves
        if resample or self.is_exact:
            totals = np.cumsum(np.concatenate([curves.solving, curves.failing]))
            ends = np.searchsorted(totals, random.permutation((np.arange(_CHAINED_RUNS) + 0.5) / _CHAINED_RUNS))
            lengths = np.concatenate([curves.times, curves.times, curves.times[-1:]])[ends]
            solved, failed = ends // len(curves.times) == 0, ends // len(curves.times) == 1
        else:
            order = random.permutation(len(self.lengths))
            lengths, solved, failed = self.lengths[order], self.solved[order], self.failed[order]
        last_runs = np.flatnonzero(~failed) if not failed.all() else np.array([len(failed) - 1])
        efforts = np.add.reduceat(lengths[: last_runs[-1] + 1], np.append(0, last_runs[:-1] + 1))
        return RunTimeDistribution(efforts, solved[last_runs])

    def band(self, confidence: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """Pointwise limits of `survival`, by Greenwood's variance on the log-log scale.

        Args:
            confidence: The chance that the limits hold the truth.
        """
        if self.is_exact:
            return self.survival, self.survival
        at_risk, ended = self._curves.at_risk.astype(float), self._curves.ended
        variance = np.cumsum(ended / np.maximum(at_risk * (at_risk - 1), 1))[self._steps]
        has_room = (self.survival > 0) & (self.survival < 1)
        log_survival = np.log(np.where(has_room, self.survival, 0.5))
        spread = np.exp(NormalDist().inv_cdf((1 + confidence) / 2) * np.sqrt(variance) / -log_survival * has_room)
        return self.survival**spread, self.survival ** (1 / spread)

    def quantile(self, share: float) -> float:
        """The least effort by which a share of the runs has ended; infinite if censoring hides it.

        Args:
            share: Above 0 and at most 1.
        """
        if not 0 < share <= 1:
            raise MulliganError(f"a quantile's share must be above 0 and at most 1, not {share}")
        reached = self.survival <= 1 - share + 1e-10
        return float(self.times[reached.argmax()]) if reached.any() else math.inf

    def restricted_mean(self, limit: float | None = None) -> float:
        """The mean length of one run, E[min(T, limit)].

        Args:
            limit: It defaults to the longest run.
        """
        return float(self.incidence(self.times[-1] if limit is None else limit).cost[0, 0])

    def hazard(self, edges: ArrayLike) -> np.ndarray:
        """Successes per unit of effort spent between each two edges. Restarts pay where it falls.

        Args:
            edges: Efforts, ascending.
        """
        incidence = self.incidence(edges)
        with np.errstate(invalid="ignore"):
            return np.asarray(np.diff(incidence.solved[0]) / np.diff(incidence.cost[0]))


class EffortBounds(TypedDict):
    """The effort for a chance of success: knowing the mean, the deviation too, or that runs are memoryless."""

    markov: float
    chebyshev: float
    exponential: float


def effort_for_success(mean: float, deviation: float, chance: float) -> EffortBounds:
    """The effort that gives one run a chance of success, under three assumptions.

    Args:
        mean: The mean length of a run.
        deviation: Its standard deviation.
        chance: The chance that is wanted.
    """
    if not 0 < chance < 1:
        raise MulliganError(f"the chance must lie between 0 and 1, not {chance}")
    return {
        "markov": mean / (1 - chance),
        "chebyshev": mean + deviation / math.sqrt(1 - chance),
        "exponential": -mean * math.log1p(-chance),
    }
