"""Comparing the run-time distributions of two solvers."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from mulligan.analysis.distributions.distribution import RunTimeDistribution


class Comparison(NamedTuple):
    """Of two solvers.

    Args:
        dominant: 0 or 1 if that solver is clearly ahead somewhere and clearly behind nowhere, otherwise None.
        crossings: The efforts at which a clear lead changes hands.
        p_value: Of the log-rank test.
    """

    dominant: int | None
    crossings: list[float]
    p_value: float


def compare_solvers(first: RunTimeDistribution, second: RunTimeDistribution) -> Comparison:
    """A lead is clear where the two curves' 99% bands do not overlap. Only what both have seen is compared.

    Where runs fail, the effort until success is compared, with each failed run relaunched.

    Args:
        first: One solver's runs.
        second: The other's.
    """
    first, second = first.until_success(resample=False), second.until_success(resample=False)
    known = min(each.times[-1] if each.survival[-1] > 0 else np.inf for each in (first, second))
    times = np.union1d(first.times, second.times)
    times = times[times <= known]

    def on_times(each: RunTimeDistribution) -> list[np.ndarray]:
        step = np.searchsorted(each.times, times, side="right")
        low, high = each.band(0.99)
        # Where a curve stands at exactly 0 or 1 its band is a point, so every band gets this much room.
        room = 4.6 / len(each.lengths)
        return [
            np.append(1, curve)[step] for curve in (each.survival, np.minimum(low, 1 - room), np.maximum(high, room))
        ]

    first_curve, first_low, first_high = on_times(first)
    second_curve, second_low, second_high = on_times(second)
    lead = 1 * (first_high < second_low) - (second_high < first_low)
    clear = np.flatnonzero(lead)
    crossings = []
    for change in np.flatnonzero(np.diff(lead[clear])):
        before, after = clear[change], clear[change + 1]
        lost = lead[before] * (second_curve - first_curve)[before : after + 1] <= 0
        crossings.append(float(times[before + lost.argmax()]))
    samples = (stats.CensoredData.right_censored(each.lengths, ~each.solved) for each in (first, second))
    with np.errstate(invalid="ignore", divide="ignore"):
        p_value = float(np.nan_to_num(stats.logrank(*samples).pvalue, nan=1.0))
    if crossings or not len(clear):
        return Comparison(None, crossings, p_value)
    return Comparison(0 if lead[clear[0]] > 0 else 1, crossings, p_value)
