"""What a policy costs on each training instance, and how far that rests on single runs."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from mulligan.analysis.intervals import Estimate, Ratio, ratio_of_estimates

_DRAWS = 100
_CARRYING_ERROR = 0.06  # of a log ratio; set on the validation instances of the benchmark of predictions
_FEW_SUCCESSES = 100  # with fewer, replay leans on the estimated laws, and intervals are widened for that


@dataclass(frozen=True)
class Costs:
    """A policy's mean cost, with its uncertainty.

    Attributes:
        by_instance: Its cost on each.
        counted: The instances that count. One that is out of reach costs the deadline whatever is done.
        influence: How far the logarithm of the mean hangs on each recorded run.
        successes: The number of successful runs on record.
        reads_signals: Whether it also rests on how the signals of borrowed runs were carried over.
    """

    by_instance: np.ndarray
    counted: np.ndarray
    influence: np.ndarray
    successes: int
    reads_signals: bool = False

    @property
    def mean(self) -> float:
        return float(self.by_instance[self.counted].mean())

    def over(self, baseline: "Costs") -> Ratio:
        """The ratio of the means, with an interval over instances and their runs."""
        if np.array_equal(self.by_instance, baseline.by_instance):
            return Ratio(1.0, 1.0, 1.0)
        deviation = np.linalg.norm(self.influence - baseline.influence)
        if self.reads_signals or baseline.reads_signals:
            deviation = np.hypot(deviation, _CARRYING_ERROR)
        luck = np.exp(ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS) * deviation)[:, None]
        own, other = self.by_instance[self.counted], baseline.by_instance[self.counted]
        successes = self.successes if self.successes < _FEW_SUCCESSES else math.inf
        estimate = Estimate(own, own * luck, successes=successes)
        return ratio_of_estimates(estimate, Estimate(other, np.tile(other, (_DRAWS, 1))))
