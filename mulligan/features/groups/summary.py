"""`summary`: where a signal lay, and how it moved."""

import functools

import numpy as np

from mulligan.features.window import POINTS, Statistic, from_zero

_CENTRED = np.linspace(-0.5, 0.5, POINTS)


def slope(series: np.ndarray) -> np.ndarray:
    """The rise of the least-squares line over the whole window."""
    return from_zero(series) @ _CENTRED / (_CENTRED @ _CENTRED)


def mean(series: np.ndarray) -> np.ndarray:
    return series[..., 0] + from_zero(series).mean(axis=-1)


def deviation(series: np.ndarray) -> np.ndarray:
    return from_zero(series).std(axis=-1)


STATISTICS: dict[str, Statistic] = {
    "min": functools.partial(np.min, axis=-1),
    "max": functools.partial(np.max, axis=-1),
    "mean": mean,
    "deviation": deviation,
    "slope": slope,
}
