"""Ratios of mean costs, with 95% intervals that resample both instances and runs."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

_RESAMPLES = 2000
_MAX_WEIGHTS = 400_000
_MIN_DEGREES = 4
_MODEL_MARGIN = (
    1.2  # draws from an estimated law leave out that its form may be wrong; set on the calibration benchmark
)


class Ratio(NamedTuple):
    """A ratio and its 95% interval."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{ratio_text(self.value)} ({ratio_text(self.low)} to {ratio_text(self.high)})"


def ratio_text(ratio: float) -> str:
    """Two decimals, or as many as it takes to show that a small ratio is not zero."""
    if 1e-6 <= ratio < 0.01:
        return f"{ratio:.{1 - math.floor(math.log10(ratio))}f}"
    return f"{ratio:.2f}"


class Estimate(NamedTuple):
    """A policy's cost on each instance, and what else it could be.

    Attributes:
        costs: The best estimate, by instance.
        draws: Costs had the runs come out otherwise, as an array (draws, instances). Two estimates that are
            compared share their random numbers.
        harder: For each draw, the cost on an instance harder than any of these, if that can be told.
        successes: How many successful runs it rests on.
    """

    costs: np.ndarray
    draws: np.ndarray
    harder: np.ndarray | None = None
    successes: float = math.inf

    @classmethod
    def with_noise(cls, costs: np.ndarray, variances: np.ndarray, count: int, seed: int) -> "Estimate":
        """From the variance of the logarithm of each cost."""
        noise = np.random.default_rng(seed).standard_normal((count, len(costs))) * np.sqrt(variances)
        return cls(costs, costs * np.exp(noise - variances / 2))


def ratio_of_estimates(own: Estimate, baseline: Estimate) -> Ratio:
    """The ratio of two mean costs. Each draw of the runs is combined with many of the instances.

    Args:
        own: The numerator.
        baseline: The denominator, on the same instances.
    """
    value, instances = _ratio(own.costs.sum(), baseline.costs.sum()), len(own.costs)
    random, pair = np.random.default_rng(0), [own.draws, baseline.draws]
    if instances > 1 and own.harder is not None and baseline.harder is not None:
        # The interval should hold for these very instances too, so half the draws leave the harder one out.
        included = random.random(len(own.draws)) < 0.5
        pair = [np.column_stack([own.draws, own.harder * included])]
        pair.append(np.column_stack([baseline.draws, baseline.harder * included]))
    resamples = max(200, min(_RESAMPLES, _MAX_WEIGHTS // instances))
    resamples = max(100, math.ceil(resamples / len(pair[0]))) if instances > 1 else 1
    weights = random.standard_exponential((pair[0].shape[1], resamples))
    totals, baseline_totals = (each @ weights + 1e-300 for each in pair)
    logs = np.log(totals / baseline_totals)
    low, middle, high = np.quantile(logs, [0.025, 0.5, 0.975])
    # A bootstrap is too sure of itself with few instances, draws or successes, as a normal law is beside Student's.
    sizes = [size for size in (instances, len(logs), min(own.successes, baseline.successes) / 3) if size > 1]
    degrees = max(min(*sizes, 1e6) - 1, _MIN_DEGREES) if sizes else _MIN_DEGREES
    widening = stdtrit(degrees, 0.975) / ndtri(0.975) * math.sqrt(1 + 2 / degrees)
    widening *= _MODEL_MARGIN if own.successes < math.inf else 1
    centres = middle, math.log(value) if value > 0 else middle
    return Ratio(
        value, math.exp(min(centres) - widening * (middle - low)), math.exp(max(centres) + widening * (high - middle))
    )


def ratio_of_means(costs: np.ndarray, baseline: np.ndarray) -> Ratio:
    """With a 95% interval. Both are resampled together, since they were measured on the same instances.

    Args:
        costs: The numerator's cost on each instance, or in each episode.
        baseline: The denominator's.
    """
    return ratio_of_estimates(*(Estimate(each, np.broadcast_to(each, (1, len(each)))) for each in (costs, baseline)))


def _ratio(cost: float, baseline: float) -> float:
    return float(cost / baseline) if baseline > 1e-300 else 1.0
