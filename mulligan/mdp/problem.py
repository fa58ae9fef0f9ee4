"""The decision problem for dependent runs (Ruan, Horvitz and Kautz), as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mulligan.support.errors import MulliganError


@dataclass(frozen=True)
class Choices:
    """Cutoffs to choose from, and what a run comes to under each. The tables are arrays (sources, cutoffs).

    After a symbol, every entry is joint with seeing it, and only effort past the horizon counts.

    Args:
        cutoffs: Efforts at which a run may be stopped, ascending.
        costs: A run's expected effort, E[min(T, cutoff)].
        fails: The chance that it is still going at the cutoff, and so is stopped.
        ends_failed: The chance that it has by then ended by itself without success. None if no run does.
    """

    cutoffs: np.ndarray
    costs: np.ndarray
    fails: np.ndarray
    ends_failed: np.ndarray | None = None

    @classmethod
    def from_distributions(
        cls,
        distributions: Sequence[Mapping[float, float]],
        cutoffs: Sequence[float],
        horizon: float = 0.0,
        failures: Sequence[Mapping[float, float]] | None = None,
    ) -> "Choices":
        """The tables for run lengths of known law.

        Args:
            distributions: For each source, the lengths of its successful runs, with their probabilities.
            cutoffs: The cutoffs to choose from.
            horizon: The effort that has been paid for already.
            failures: For each source, the same for runs that fail. Together with `distributions` they add up to 1.
        """
        at = np.array(cutoffs, dtype=float)
        costs, stopped, failed = np.zeros((3, len(distributions), len(at)))
        for source, successes in enumerate(distributions):
            own_failures = failures[source] if failures else {}
            for length, chance in [*successes.items(), *own_failures.items()]:
                costs[source] += chance * np.maximum(np.minimum(length, at) - horizon, 0)
                stopped[source] += chance * (length > at)
            for length, chance in own_failures.items():
                failed[source] += chance * (length <= at)
        return cls(at, costs, stopped, failed if failures else None)

    @property
    def setbacks(self) -> list[np.ndarray]:
        """The chances of each way in which a run leads to a restart."""
        return [self.fails] if self.ends_failed is None else [self.fails, self.ends_failed]


@dataclass(frozen=True)
class RestartProblem:
    """The instance comes from one of several sources, and every run without success is evidence of which.

    A cutoff is chosen before the run. With a predictor the run may instead go to a horizon, where it shows a symbol,
    and its cutoff is chosen then.

    Args:
        prior: The probability of each source.
        blind: The cutoffs that can be chosen before a run.
        overhead: The effort charged for a restart.
        horizon: The effort at which a run shows its symbol.
        horizon_costs: For each source, a run's expected effort up to the horizon.
        observed: For each symbol, the cutoffs that can be chosen after it.
        horizon_failed: For each source, the chance that a run fails before the horizon. None if no run does.
    """

    prior: np.ndarray
    blind: Choices
    overhead: float = 0.0
    horizon: float = 0.0
    horizon_costs: np.ndarray | None = None
    observed: Sequence[Choices] = ()
    horizon_failed: np.ndarray | None = None

    def __post_init__(self) -> None:
        if len(self.prior) != len(self.blind.fails) or min(self.prior) < 0 or not np.isclose(sum(self.prior), 1):
            raise MulliganError("the prior must hold a probability for each source, adding up to 1")
        if (np.sum(self.blind.setbacks, axis=0)[:, -1] >= 1).any():
            raise MulliganError("a source never finishes within the last cutoff; add a longer cutoff")
        if self.observed and self.horizon_costs is None:
            raise MulliganError("symbols need the cost of reaching the horizon; give horizon_costs")
