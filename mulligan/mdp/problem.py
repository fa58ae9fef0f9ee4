"""The decision problem for dependent runs (Ruan, Horvitz and Kautz), as tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mulligan.support.errors import MulliganError


@dataclass(frozen=True)
class Choices:
    """Cutoffs to choose from, with a row for each source in the two tables.

    After a symbol both are joint with seeing it: `fails` is P(symbol, T > cutoff), and `costs` is the
    effort past the horizon, counting runs that show another symbol as zero.
    """

    cutoffs: np.ndarray
    costs: np.ndarray
    fails: np.ndarray

    @classmethod
    def from_distributions(
        cls, distributions: Sequence[dict[float, float]], cutoffs: Sequence[float], horizon: float = 0.0
    ) -> "Choices":
        """From a mapping of run lengths to their probabilities for each source."""
        at = np.array(cutoffs, dtype=float)
        costs, fails = np.zeros((2, len(distributions), len(at)))
        for source, distribution in enumerate(distributions):
            for length, chance in distribution.items():
                costs[source] += chance * np.maximum(np.minimum(length, at) - horizon, 0)
                fails[source] += chance * (length > at)
        return cls(at, costs, fails)


@dataclass(frozen=True)
class RestartProblem:
    """The instance comes from one of several sources, and every failed run is evidence of which.

    `blind` holds cutoffs chosen before a run. With a predictor, the run may instead go to the `horizon`,
    at `horizon_costs`, and its cutoff is then chosen from `observed[symbol]`.
    """

    prior: np.ndarray
    blind: Choices
    overhead: float = 0.0
    horizon: float = 0.0
    horizon_costs: np.ndarray | None = None
    observed: Sequence[Choices] = ()

    def __post_init__(self) -> None:
        if len(self.prior) != len(self.blind.fails) or min(self.prior) < 0 or not np.isclose(sum(self.prior), 1):
            raise MulliganError("the prior must hold a probability for each source, adding up to 1")
        if (self.blind.fails[:, -1] >= 1).any():
            raise MulliganError("a source never finishes within the last cutoff; add a longer cutoff")
        if self.observed and self.horizon_costs is None:
            raise MulliganError("symbols need the cost of reaching the horizon; give horizon_costs")
