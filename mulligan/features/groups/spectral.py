"""`spectral`: how much a signal oscillates."""

import numpy as np

from mulligan.features.window import POINTS, Statistic, from_zero

LOW_FREQUENCIES = 10


def _spectrum(series: np.ndarray) -> np.ndarray:
    return np.abs(np.fft.rfft(from_zero(series)) / POINTS) ** 2


def power(series: np.ndarray) -> np.ndarray:
    return _spectrum(series)[..., 1:].sum(axis=-1)


def low_power(series: np.ndarray) -> np.ndarray:
    return _spectrum(series)[..., 1 : LOW_FREQUENCIES + 1].sum(axis=-1)


STATISTICS: dict[str, Statistic] = {"power": power, "low_power": low_power}
