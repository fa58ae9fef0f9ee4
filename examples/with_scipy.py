"""scipy from many starts: fit six overlapping peaks to a spectrum, giving up early on starts that do badly."""

import numpy as np

import mulligan

positions = np.linspace(0, 1, 200)


def spectrum(parameters: np.ndarray) -> np.ndarray:
    heights, centres, widths = parameters.reshape(3, -1, 1)
    return np.asarray(np.sum(heights * np.exp(-0.5 * ((positions - centres) / widths) ** 2), axis=0))


truth = np.array([[1, 0.5, 0.8, 0.4, 0.9, 0.6], [0.15, 0.28, 0.45, 0.56, 0.7, 0.85], [0.04] * 6])
measured = spectrum(truth) + np.random.default_rng(0).normal(0, 0.01, len(positions))


def loss(parameters: np.ndarray) -> float:
    return float(np.mean((spectrum(parameters) - measured) ** 2))


bounds = [(0, 1.5)] * 6 + [(0.1, 0.9)] * 6 + [(0.01, 0.1)] * 6
result = mulligan.minimize(loss, bounds, target=1.2e-4)  # the noise's variance is 1e-4
centres = np.sort(result.x[6:12]).round(2)
print("solved" if result.success else "unknown", f"after {result.started} starts: peaks at {centres}")
