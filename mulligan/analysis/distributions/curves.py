"""The survival estimator: Aalen and Johansen's, for many instances at once.

Success and failure compete to end a run. Where no run fails, it is Kaplan and Meier's estimate.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mulligan.runs.run_table import RunTable


class Incidence(NamedTuple):
    """What a run comes to under each cutoff, as arrays (instances, cutoffs).

    Attributes:
        solved: The chance that it has succeeded by the cutoff.
        failed: The chance that it has failed by then.
        cost: Its expected effort, E[min(T, cutoff)].
        useful: The part of that which goes into successful runs.
    """

    solved: np.ndarray
    failed: np.ndarray
    cost: np.ndarray
    useful: np.ndarray

    @property
    def running(self) -> np.ndarray:
        """The chance that it is still going at the cutoff."""
        return np.asarray(np.maximum(1 - self.solved - self.failed, 0))


class Curves:
    """The law of a run on each of some instances. A subclass gives `incidence`."""

    count: int
    has_failures: bool

    def incidence(self, cutoffs: ArrayLike) -> Incidence:
        """The chances and efforts under each cutoff.

        Args:
            cutoffs: Efforts at which the run would be stopped.
        """
        raise NotImplementedError

    def at(self, cutoffs: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The chance that a run does not succeed, and its expected effort, as arrays (instances, cutoffs).

        A run that fails costs its own length, so the effort per success is always `cost / (1 - unsolved)`.

        Args:
            cutoffs: Efforts at which the run would be stopped.
        """
        incidence = self.incidence(cutoffs)
        return 1 - incidence.solved, incidence.cost


class SurvivalCurves(Curves):
    """Each instance's curves from its own runs alone. Past its last run a curve stays level.

    The attributes are arrays over the steps of all curves: a first one at zero for each instance, then its runs in
    order of length.

    Args:
        lengths: The effort of each run.
        solved: Which runs succeeded.
        instance: Each run's instance, numbered from 0. By default there is one.
        failed: Which runs ended by themselves without success. The rest are censored.
    """

    def __init__(
        self,
        lengths: np.ndarray,
        solved: np.ndarray,
        instance: np.ndarray | None = None,
        failed: np.ndarray | None = None,
    ) -> None:
        instance = np.zeros(len(lengths), dtype=int) if instance is None else instance
        failed = np.zeros(len(lengths), dtype=bool) if failed is None else failed
        self.count, self.has_failures = int(instance.max()) + 1, bool(failed.any())
        no_event = np.zeros(self.count, dtype=bool)
        instance = np.concatenate([np.arange(self.count), instance])
        lengths = np.concatenate([np.full(self.count, -1.0), lengths])
        solved, failed = np.concatenate([no_event, solved]), np.concatenate([no_event, failed])
        order = np.lexsort((~(solved | failed), lengths, instance))  # at a tie, a censored run was still at risk
        instance, lengths, solved, failed = instance[order], lengths[order], solved[order], failed[order]
        self._starts = np.searchsorted(instance, np.arange(self.count + 1))
        self._distinct, ranks = np.unique(lengths, return_inverse=True)
        self._keys = instance * len(self._distinct) + ranks
        self.times = np.maximum(lengths, 0)
        self.at_risk = self._starts[instance + 1] - np.arange(len(lengths))
        self.ended = solved | failed
        running = self._by_instance(np.multiply, 1 - self.ended / self.at_risk)
        share = np.roll(running, 1) / self.at_risk
        self._set_steps(share * solved, share * failed)

    @classmethod
    def of(cls, table: RunTable, *, strict: bool = False) -> "SurvivalCurves":
        """The curves of a table's instances.

        Args:
            table: The runs.
            strict: Count a run as cut off if it ends exactly at the cutoff, as a simple solver loop does.
        """
        lengths = np.nextafter(table.lengths, np.inf) if strict else table.lengths
        return cls(lengths, table.solved, table.instance, table.failed)

    @classmethod
    def exact(cls, times: np.ndarray, solving: np.ndarray, failing: np.ndarray) -> "SurvivalCurves":
        """The curves of one known law. What the chances leave of 1 never ends.

        Args:
            times: Lengths, ascending.
            solving: The chance of success at each.
            failing: The chance of failure at each.
        """
        curves = cls(times, np.ones(len(times), dtype=bool))
        curves.has_failures = bool(failing.any())
        curves._set_steps(np.append(0.0, solving), np.append(0.0, failing))
        return curves

    def _by_instance(self, operation: np.ufunc, steps: np.ndarray) -> np.ndarray:
        sizes = np.diff(self._starts)
        if (sizes == sizes[0]).all():
            return np.asarray(operation.accumulate(steps.reshape(self.count, -1), axis=1).ravel())
        return np.concatenate([operation.accumulate(own) for own in np.split(steps, self._starts[1:-1])])

    def _set_steps(self, solving: np.ndarray, failing: np.ndarray) -> None:
        self.solving, self.failing = solving, failing
        self._solved, self._failed = self._by_instance(np.add, solving), self._by_instance(np.add, failing)
        # Without this a crumb of rounding would be a run that never ends.
        all_ended = self._solved + self._failed > 1 - 1e-10
        self._solved[all_ended] /= (self._solved + self._failed)[all_ended]
        self._failed[all_ended] = 1 - self._solved[all_ended]
        self.running = np.where(all_ended, 0, 1 - self._solved - self._failed)
        self._useful = self._by_instance(np.add, solving * self.times)
        self._spent = self._useful + self._by_instance(np.add, failing * self.times)

    def incidence(self, cutoffs: ArrayLike) -> Incidence:
        """The chances and efforts under each cutoff.

        Args:
            cutoffs: A list for all instances, or an array with a row for each. One curve takes any number of rows.
        """
        cutoffs = np.atleast_2d(np.asarray(cutoffs, dtype=float))
        if self.count == 1:
            step = np.searchsorted(self.times, cutoffs, side="right") - 1
        else:
            ranks = np.searchsorted(self._distinct, cutoffs, side="right") - 1
            keys = np.arange(self.count)[:, None] * len(self._distinct) + ranks
            step = np.searchsorted(self._keys, keys, side="right") - 1
        running = self.running[step]
        cost = self._spent[step] + running * np.where(running > 0, cutoffs, 0)
        return Incidence(self._solved[step], self._failed[step], cost, self._useful[step])

    def medians(self) -> np.ndarray:
        """The effort by which half the runs have ended; infinite where censoring hides it."""
        return np.minimum.reduceat(np.where(self.running <= 0.5 + 1e-10, self.times, np.inf), self._starts[:-1])

    def restricted_means(self) -> np.ndarray:
        """E[min(T, t)] for t the instance's longest run."""
        last = self._starts[1:] - 1
        return np.asarray(self._spent[last] + self.running[last] * self.times[last])
