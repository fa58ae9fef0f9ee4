"""Random spectra of overlapping Gaussian peaks, to be fitted by a local optimizer from many starts."""

import numpy as np

_POINTS = 200
_NOISE = 0.01
_SCALE = (2 / _POINTS) ** 0.5
_HEIGHTS, _WIDTHS = (0.3, 1.0), (0.03, 0.06)
_BOUNDS = [(0.0, 1.5), (0.0, 1.0), (0.01, 0.1)]  # on a fitted height, centre and width


class PeakFit:
    """A noisy spectrum. Its parameters are the peaks' heights, then their centres, then their widths.

    Attributes:
        truth: The parameters that made it.
        bounds: A (low, high) pair for each parameter.
        target: The loss of the true parameters, so a fit that meets it has explained all but the noise.

    Args:
        seed: Chooses the spectrum.
        peaks: How many peaks it has.
    """

    def __init__(self, seed: int, peaks: int = 6) -> None:
        generator = np.random.default_rng(seed)
        # Each peak lies in a slot of its own, so that neighbours overlap but never coincide.
        centres = 0.1 + 0.8 * (np.arange(peaks) + generator.uniform(0.2, 0.8, peaks)) / peaks
        self.truth = np.concatenate([generator.uniform(*_HEIGHTS, peaks), centres, generator.uniform(*_WIDTHS, peaks)])
        self.bounds = [span for span in _BOUNDS for _ in range(peaks)]
        self.positions = np.linspace(0, 1, _POINTS)
        self.measured = self.curve(self.truth) + generator.normal(0, _NOISE, _POINTS)
        self.target = self.loss_and_gradient(self.truth)[0]

    def curve(self, parameters: np.ndarray) -> np.ndarray:
        heights, centres, widths = parameters.reshape(3, -1, 1)
        return np.asarray((heights * np.exp(-0.5 * ((self.positions - centres) / widths) ** 2)).sum(axis=0))

    def residuals(self, parameters: np.ndarray) -> np.ndarray:
        """Scaled so that half their sum of squares, which is scipy's `cost`, is the loss."""
        return np.asarray(_SCALE * (self.curve(parameters) - self.measured))

    def jacobian(self, parameters: np.ndarray) -> np.ndarray:
        heights, centres, widths = parameters.reshape(3, -1, 1)
        distances = (self.positions - centres) / widths
        shapes = np.exp(-0.5 * distances * distances)
        slopes = heights / widths * shapes * distances
        return np.asarray(_SCALE * np.concatenate([shapes, slopes, slopes * distances]).T)

    def loss_and_gradient(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """The mean squared residual, and its derivative by each parameter."""
        heights, centres, widths = parameters.reshape(3, -1)
        distances = (self.positions - centres[:, None]) / widths[:, None]
        shapes = np.exp(-0.5 * distances * distances)
        residuals = heights @ shapes - self.measured
        slopes = shapes * distances
        scale = heights / widths
        parts = (shapes @ residuals, scale * (slopes @ residuals), scale * ((slopes * distances) @ residuals))
        return float(residuals @ residuals) / _POINTS, 2 / _POINTS * np.concatenate(parts)
