"""Confidence intervals by a bootstrap over instances."""

from typing import NamedTuple

import numpy as np

_RESAMPLES = 2000


class Ratio(NamedTuple):
    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.value:.2f} ({self.low:.2f} to {self.high:.2f})"


def ratio_of_means(costs: np.ndarray, baseline: np.ndarray) -> Ratio:
    """With a 95% interval. Both are resampled together, since they were measured on the same instances."""
    random, count = np.random.default_rng(0), len(costs)
    picks = (random.integers(count, size=count) for _ in range(_RESAMPLES))
    ratios = [_ratio(costs[pick].sum(), baseline[pick].sum()) for pick in picks]
    low, high = np.quantile(ratios, [0.025, 0.975]).tolist()
    return Ratio(_ratio(costs.sum(), baseline.sum()), low, high)


def _ratio(cost: float, baseline: float) -> float:
    return float(cost / baseline) if baseline else 1.0
