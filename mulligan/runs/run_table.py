"""Runs as arrays, grouped by instance, for everything that computes on many at once."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mulligan.runs.fair_sample import fair_sample
from mulligan.runs.records import RunSet, Trace
from mulligan.runs.sampler import FINE_TICK
from mulligan.support.units import SECONDS

_SEED_GROUPS = 5
NEAR_THE_CAP = 0.95  # timed runs overshoot their cap by different amounts


@dataclass(frozen=True, eq=False)
class RunTable:
    """Run `r` is on the instance `names[instance[r]]`. Runs of one instance are next to each other."""

    names: list[str]
    labels: list[str | None]  # by instance
    instance: np.ndarray
    lengths: np.ndarray
    solved: np.ndarray
    failed: np.ndarray
    traces: list[Trace | None]
    unit: str

    @classmethod
    def of(cls, run_set: RunSet) -> Self:
        run_set = fair_sample(run_set)
        number: dict[str, int] = {}
        instance = np.array([number.setdefault(run.instance, len(number)) for run in run_set.runs])
        order = np.argsort(instance, kind="stable")
        runs = [run_set.runs[index] for index in order.tolist()]
        labels = {run.instance: run.label for run in runs if run.label is not None}
        return cls(
            names=list(number),
            labels=list(map(labels.get, number)),
            instance=instance[order],
            lengths=np.array([run.length for run in runs], float),
            solved=np.array([run.solved for run in runs], bool),
            failed=np.array([run.failed for run in runs], bool),
            traces=[run.trace for run in runs],
            unit=run_set.unit,
        )

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def censored(self) -> np.ndarray:
        return ~(self.solved | self.failed)

    @cached_property
    def starts(self) -> np.ndarray:
        return np.searchsorted(self.instance, np.arange(len(self.names) + 1))

    def rows_of(self, instance: int) -> slice:
        return slice(self.starts[instance], self.starts[instance + 1])

    @cached_property
    def is_whole(self) -> bool:
        """Whether effort comes in whole steps, so that a cutoff of 2.5 stops a run at 3."""
        return self.unit != SECONDS and bool((self.lengths == np.floor(self.lengths)).all())

    @property
    def tick(self) -> float:
        """The smallest step of effort that matters."""
        if self.is_whole:
            return 1.0
        if self.unit == SECONDS:
            return FINE_TICK
        return min(FINE_TICK, 2.0 ** math.floor(math.log2(self.lengths.max() or 1) - 16))

    @cached_property
    def cap(self) -> float:
        """The effort past which nothing is known; infinite if the longest runs ended by themselves."""
        longest = float(self.lengths.max())
        return longest if longest > 0 and self.censored[self.lengths >= NEAR_THE_CAP * longest].any() else math.inf

    @cached_property
    def signals(self) -> tuple[str, ...]:
        kinds = Counter(trace.signals for trace in self.traces if trace is not None)
        return tuple(dict.fromkeys(name for names, _ in kinds.most_common() for name in names))

    @cached_property
    def finishes(self) -> np.ndarray:
        """Solved runs by instance."""
        return np.add.reduceat(1 * self.solved, self.starts[:-1])

    def alive_at(self, effort: float) -> np.ndarray:
        return self.lengths > effort

    def regrouped(self, rows: np.ndarray, instance: np.ndarray, names: list[str], labels: list[str | None]) -> Self:
        order = np.argsort(instance, kind="stable")
        rows = rows[order]
        traces = [self.traces[row] for row in rows.tolist()]
        lengths, solved, failed = self.lengths[rows], self.solved[rows], self.failed[rows]
        return type(self)(names, labels, instance[order], lengths, solved, failed, traces, self.unit)

    def only(self, instances: np.ndarray) -> Self:
        """The runs of these instances, given as ascending numbers."""
        rows = np.flatnonzero(np.isin(self.instance, instances))
        names, labels = [self.names[each] for each in instances], [self.labels[each] for each in instances]
        return self.regrouped(rows, np.searchsorted(instances, self.instance[rows]), names, labels)

    def splittable(self) -> Self:
        """Itself, or with only one instance, its runs dealt by seed into groups that stand in for instances."""
        if len(self.names) > 1:
            return self
        groups, rows = min(_SEED_GROUPS, len(self)), np.arange(len(self))
        dealt = np.random.default_rng(0).permutation(len(self)) % groups  # the file may be sorted by length
        return self.regrouped(rows, dealt, self.names * groups, self.labels * groups)


def assign_folds(instances: int, folds: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).permutation(instances) % min(folds, instances)
