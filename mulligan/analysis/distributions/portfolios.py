"""Independent runs side by side, where the first to finish ends them all (Gomes; Hoos)."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mulligan.analysis.distributions.distribution import RunTimeDistribution
from mulligan.support.errors import MulliganError


class Portfolio(NamedTuple):
    """Solvers side by side.

    Args:
        copies: The cores that each gets.
        mean: Of the effort on one core, restricted to where every member's distribution is known.
        deviation: Of the same.
    """

    copies: tuple[int, ...]
    mean: float
    deviation: float


def portfolio(members: Sequence[RunTimeDistribution], copies: Sequence[int]) -> Portfolio:
    """The mean and deviation of the effort until one of some runs side by side succeeds.

    Args:
        members: Each solver's runs. A run that fails is relaunched at once.
        copies: The cores that each solver gets.
    """
    if len(members) != len(copies) or min(copies, default=-1) < 0 or not sum(copies):
        raise MulliganError("give a number of copies, zero or more, for each solver, and at least one in all")
    members = [each.until_success() for each in members]
    known = min(each.times[-1] if each.survival[-1] > 0 else math.inf for each in members)
    times = np.unique(np.minimum(np.concatenate([[0], *(each.times for each in members)]), known))
    running = np.prod([each.at(times[:-1])[0][0] ** count for each, count in zip(members, copies, strict=True)], axis=0)
    mean = float(running @ np.diff(times))
    return Portfolio(tuple(copies), mean, math.sqrt(max(0.0, running @ np.diff(times**2) - mean**2)))


def efficient_frontier(members: Sequence[RunTimeDistribution], cores: int) -> list[Portfolio]:
    """The ways to share the cores that no other beats in both mean and deviation, fastest first.

    Args:
        members: Each solver's runs. A run that fails is relaunched at once.
        cores: How many there are to share.
    """
    if cores < 1 or math.comb(len(members) + cores - 1, cores) > 100_000:
        raise MulliganError("give at least one core, and few enough cores and solvers to try every mix")
    members = [each.until_success() for each in members]
    mixes = map(Counter, itertools.combinations_with_replacement(range(len(members)), cores))
    portfolios = (portfolio(members, [mix[each] for each in range(len(members))]) for mix in mixes)
    frontier: list[Portfolio] = []
    for each in sorted(portfolios, key=lambda each: (each.mean, each.deviation)):
        if not frontier or each.deviation < frontier[-1].deviation:
            frontier.append(each)
    return frontier


def speed_up(distribution: RunTimeDistribution, cores: int) -> float:
    """Of some copies over one, without restarts. It is `cores` if memoryless, and more under a heavy tail.

    Args:
        distribution: The runs. One that fails is relaunched at once.
        cores: How many copies.
    """
    distribution = distribution.until_success()
    together = portfolio([distribution], [cores]).mean
    return portfolio([distribution], [1]).mean / together if together else 1.0
