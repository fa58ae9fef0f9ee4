"""`summary`: where a signal lay, and how it moved."""

import numpy as np

from mulligan.features.window import POINTS, Statistic, from_zero

_CENTRED = np.linspace(-0.5, 0.5, POINTS)


def slope(series: np.ndarray) -> np.ndarray:
    """The rise of the least-squares line over the whole window."""
    return from_zero(series) @ _CENTRED / (_CENTRED @ _CENTRED)


STATISTICS: dict[str, Statistic] = {
    "min": lambda series: series.min(axis=-1),
    "max": lambda series: series.max(axis=-1),
    "mean": lambda series: series[..., 0] + from_zero(series).mean(axis=-1),
    "deviation": lambda series: from_zero(series).std(axis=-1),
    "slope": slope,
}
