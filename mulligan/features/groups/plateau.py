"""`plateau`: a stuck search shows as long flat stretches once the jitter is filtered out."""

import numpy as np

from mulligan.features.window import POINTS, Statistic, from_zero

SMOOTHING = 2.0  # the Gaussian filter's deviation, in points


def _gaussian_matrix() -> np.ndarray:
    offsets = np.arange(-4 * int(SMOOTHING), 4 * int(SMOOTHING) + 1)
    weights = np.exp(-0.5 * (offsets / SMOOTHING) ** 2)
    matrix = np.zeros((POINTS, POINTS))
    for point in range(POINTS):
        np.add.at(matrix[:, point], np.clip(point + offsets, 0, POINTS - 1), weights / weights.sum())
    return matrix


_GAUSSIAN = _gaussian_matrix()


def smoothed(series: np.ndarray) -> np.ndarray:
    return from_zero(series) @ _GAUSSIAN


def _plateau_lengths(series: np.ndarray) -> np.ndarray:
    """Each plateau's share of the window, at the point where it ends, and zero elsewhere.

    Flat means moving at under half the pace of a steady climb through the signal's range.
    """
    span = np.ptp(series, axis=-1, keepdims=True)
    flat = np.abs(np.diff(smoothed(series))) <= 0.5 * span / POINTS
    position = np.arange(1, POINTS, dtype=np.int8)
    last_steep = np.maximum.accumulate(np.where(flat, 0, position), axis=-1)
    length = position - last_steep
    length[..., :-1] *= ~flat[..., 1:]
    return np.where(np.isfinite(span), length / (POINTS - 1), np.nan)


def plateau_count(series: np.ndarray) -> np.ndarray:
    return np.ceil(_plateau_lengths(series)).sum(axis=-1)


def plateau_spread(series: np.ndarray) -> np.ndarray:
    lengths = _plateau_lengths(series)
    ends_here = np.ceil(lengths)
    count = np.maximum(ends_here.sum(axis=-1, keepdims=True), 1)
    deviations = ends_here * (lengths - lengths.sum(axis=-1, keepdims=True) / count)
    return np.sqrt((deviations**2 / count).sum(axis=-1))


def plateau_length(series: np.ndarray) -> np.ndarray:
    """Lengths weighted exponentially, so that one long plateau outweighs many short ones; at most 1."""
    return np.expm1(4 * _plateau_lengths(series)).sum(axis=-1) / np.expm1(4)


STATISTICS: dict[str, Statistic] = {
    "plateau_count": plateau_count,
    "plateau_spread": plateau_spread,
    "plateau_length": plateau_length,
}
