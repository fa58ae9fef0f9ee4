"""Kaplan-Meier curves of many instances at once."""

import copy

import numpy as np

from mulligan.runs.run_table import RunTable


class SurvivalCurves:
    """For each instance, S(t) = P(T > t) and c(t) = E[min(T, t)]. Past its last run a curve stays level."""

    def __init__(self, lengths: np.ndarray, solved: np.ndarray, instance: np.ndarray | None = None) -> None:
        instance = np.zeros(len(lengths), dtype=int) if instance is None else instance
        self.count = int(instance.max()) + 1
        # Each curve gets a first point before all runs. At a tie, finishes come before censorings.
        instance = np.concatenate([np.arange(self.count), instance])
        lengths = np.concatenate([np.full(self.count, -1.0), lengths])
        solved = np.concatenate([np.zeros(self.count, dtype=bool), solved])
        order = np.lexsort((~solved, lengths, instance))
        instance, lengths, solved = instance[order], lengths[order], solved[order]
        starts = np.searchsorted(instance, np.arange(self.count + 1))
        at_risk = starts[instance + 1] - np.arange(len(lengths))
        self._starts, self._times = starts, np.maximum(lengths, 0)
        self._distinct, ranks = np.unique(lengths, return_inverse=True)
        self._keys = instance * len(self._distinct) + ranks
        with np.errstate(divide="ignore"):
            self._set_survival(np.exp(self._within_instances(np.log1p(-(solved / at_risk)))))

    def _within_instances(self, steps: np.ndarray) -> np.ndarray:
        return np.concatenate([own.cumsum() for own in np.split(steps, self._starts[1:-1])])

    def _set_survival(self, survival: np.ndarray) -> None:
        self._survival = survival
        self._area = self._within_instances(np.maximum(np.diff(self._times, prepend=0), 0) * np.roll(survival, 1))

    def side_by_side(self, copies: int) -> "SurvivalCurves":
        """The curves of the quickest of this many independent runs."""
        quickest = copy.copy(self)
        quickest._set_survival(self._survival**copies)
        return quickest

    @classmethod
    def of(cls, table: RunTable, *, strict: bool = False) -> "SurvivalCurves":
        """`strict` counts a run as cut off if it ends exactly at the cutoff, as a simple solver loop does."""
        lengths = np.nextafter(table.lengths, np.inf) if strict else table.lengths
        return cls(lengths, table.solved, table.instance)

    def at(self, cutoffs: np.ndarray | list[float]) -> tuple[np.ndarray, np.ndarray]:
        """S and c as arrays (instances, cutoffs)."""
        cutoffs = np.asarray(cutoffs, dtype=float)
        ranks = np.searchsorted(self._distinct, cutoffs, side="right") - 1
        point = np.searchsorted(self._keys, np.arange(self.count)[:, None] * len(self._distinct) + ranks, "right") - 1
        survival = self._survival[point]
        return survival, self._area[point] + survival * np.where(survival > 0, cutoffs - self._times[point], 0)

    def medians(self) -> np.ndarray:
        """Infinite where half the runs or more were censored first."""
        return np.minimum.reduceat(np.where(self._survival <= 0.5 + 1e-12, self._times, np.inf), self._starts[:-1])

    def restricted_means(self) -> np.ndarray:
        """E[min(T, t)] for t the instance's longest run."""
        return np.asarray(self._area[self._starts[1:] - 1])
