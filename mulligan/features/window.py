"""Statistics of a signal over the window from the start of a run to the horizon (Wu, section 5.2).

Each takes series of POINTS evenly spaced values along the last axis. They use numpy alone, because
they also run inside the controller.
"""

from collections.abc import Callable

import numpy as np

POINTS = 64
SMOOTHING = 2.0  # the Gaussian filter's deviation, in points
_LOW_FREQUENCIES = 10
_CENTRED = np.linspace(-0.5, 0.5, POINTS)


def _gaussian_matrix() -> np.ndarray:
    offsets = np.arange(-4 * int(SMOOTHING), 4 * int(SMOOTHING) + 1)
    weights = np.exp(-0.5 * (offsets / SMOOTHING) ** 2)
    matrix = np.zeros((POINTS, POINTS))
    for point in range(POINTS):
        np.add.at(matrix[:, point], np.clip(point + offsets, 0, POINTS - 1), weights / weights.sum())
    return matrix


_GAUSSIAN = _gaussian_matrix()


def _from_zero(series: np.ndarray) -> np.ndarray:
    """A constant series must give exact zeros, or rounding would differ between one run and a batch."""
    return series - series[..., :1]


def fill_gaps(series: np.ndarray) -> None:
    """In place, a gap takes the value before it, or at the start the first one after. All missing stays so."""
    gaps = np.isnan(series)
    points = np.flatnonzero(gaps.reshape(-1, POINTS).any(axis=0)).tolist()
    for point in points[1:] if points[:1] == [0] else points:
        np.copyto(series[..., point], series[..., point - 1], where=gaps[..., point])
    for point in reversed(points):
        if point + 1 < POINTS:
            np.copyto(series[..., point], series[..., point + 1], where=np.isnan(series[..., point]))


def slope(series: np.ndarray) -> np.ndarray:
    """The rise of the least-squares line over the whole window."""
    return _from_zero(series) @ _CENTRED / (_CENTRED @ _CENTRED)


def _power(series: np.ndarray) -> np.ndarray:
    return np.abs(np.fft.rfft(_from_zero(series)) / POINTS) ** 2


def smoothed(series: np.ndarray) -> np.ndarray:
    return _from_zero(series) @ _GAUSSIAN


def _plateau_lengths(series: np.ndarray) -> np.ndarray:
    """Each plateau's share of the window, at the point where it ends, and zero elsewhere.

    A stuck search shows as long flat stretches once the jitter is filtered out. Flat means moving at
    under half the pace of a steady climb through the signal's range.
    """
    span = np.ptp(series, axis=-1, keepdims=True)
    flat = np.abs(np.diff(smoothed(series))) <= 0.5 * span / POINTS
    position = np.arange(1, POINTS, dtype=np.int8)
    length = position - np.maximum.accumulate(~flat * position, axis=-1)
    length[..., :-1] *= ~flat[..., 1:]
    return length / (POINTS - 1) + 0 * span


def plateau_count(series: np.ndarray) -> np.ndarray:
    return np.ceil(_plateau_lengths(series)).sum(axis=-1)


def plateau_spread(series: np.ndarray) -> np.ndarray:
    lengths = _plateau_lengths(series)
    count = np.maximum(np.ceil(lengths).sum(axis=-1, keepdims=True), 1)
    deviations = np.ceil(lengths) * (lengths - lengths.sum(axis=-1, keepdims=True) / count)
    return np.sqrt((deviations**2 / count).sum(axis=-1))


def plateau_length(series: np.ndarray) -> np.ndarray:
    """Lengths weighted exponentially, so that one long plateau outweighs many short ones; at most 1."""
    return np.expm1(4 * _plateau_lengths(series)).sum(axis=-1) / np.expm1(4)


Statistic = Callable[[np.ndarray], np.ndarray]
SUMMARY: dict[str, Statistic] = {
    "min": lambda series: series.min(axis=-1),
    "max": lambda series: series.max(axis=-1),
    "mean": lambda series: series[..., 0] + _from_zero(series).mean(axis=-1),
    "deviation": lambda series: _from_zero(series).std(axis=-1),
    "slope": slope,
}
SPECTRAL: dict[str, Statistic] = {
    "power": lambda series: _power(series)[..., 1:].sum(axis=-1),
    "low_power": lambda series: _power(series)[..., 1 : _LOW_FREQUENCIES + 1].sum(axis=-1),
}
PLATEAU: dict[str, Statistic] = {
    "plateau_count": plateau_count,
    "plateau_spread": plateau_spread,
    "plateau_length": plateau_length,
}
STATISTICS = SUMMARY | SPECTRAL | PLATEAU
