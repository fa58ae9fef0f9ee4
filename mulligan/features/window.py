"""A signal over the window from the start of a run to the horizon (Wu, section 5.2).

A series is POINTS evenly spaced values along the last axis. Statistics of it use numpy alone, because they
also run inside the controller.
"""

from collections.abc import Callable

import numpy as np

POINTS = 64
Statistic = Callable[[np.ndarray], np.ndarray]
"""From series along the last axis to one number for each."""


def from_zero(series: np.ndarray) -> np.ndarray:
    """A constant series must give exact zeros, or rounding would differ between one run and a batch."""
    return series - series[..., :1]


def fill_gaps(series: np.ndarray) -> None:
    """In place, a gap takes the value before it, or at the start the first one after. All missing stays so."""
    gaps = np.isnan(series)
    gappy_points = np.flatnonzero(gaps.reshape(-1, POINTS).any(axis=0)).tolist()
    for point in gappy_points:
        if point > 0:
            np.copyto(series[..., point], series[..., point - 1], where=gaps[..., point])
    for point in reversed(gappy_points):
        if point + 1 < POINTS:
            np.copyto(series[..., point], series[..., point + 1], where=np.isnan(series[..., point]))
