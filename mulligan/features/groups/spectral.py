"""`spectral`: how much a signal oscillates."""

import numpy as np

from mulligan.features.window import POINTS, Statistic, from_zero

LOW_FREQUENCIES = 10


def _power(series: np.ndarray) -> np.ndarray:
    return np.abs(np.fft.rfft(from_zero(series)) / POINTS) ** 2


STATISTICS: dict[str, Statistic] = {
    "power": lambda series: _power(series)[..., 1:].sum(axis=-1),
    "low_power": lambda series: _power(series)[..., 1 : LOW_FREQUENCIES + 1].sum(axis=-1),
}
