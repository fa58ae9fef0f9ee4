"""A grid on the simplex of beliefs, with interpolation between its points."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from mulligan.support.errors import MulliganError

MAX_POINTS = 200_000
_MAX_SOURCES = 16


class BeliefGrid:
    """All beliefs over `sources` whose entries are multiples of 1 / `resolution`.

    A point is held as its running totals, which rise from 0 to the resolution. In those coordinates
    Freudenthal's triangulation finds the surrounding points by one sort, and points are numbered by the
    combinatorial number system, so no look-up table is needed.

    Args:
        sources: How many sources a belief is about.
        resolution: The number of steps from a probability of 0 to one of 1.
    """

    def __init__(self, sources: int, resolution: int) -> None:
        in_range = 1 <= sources <= _MAX_SOURCES and 1 <= resolution <= MAX_POINTS
        if not in_range or _size(sources, resolution) > MAX_POINTS:
            raise MulliganError(f"a belief grid takes 1 to {_MAX_SOURCES} sources and at most {MAX_POINTS:,} points")
        self.sources, self.resolution = sources, resolution
        self._offsets = [
            [math.comb(total + axis, axis + 1) for total in range(resolution + 2)] for axis in range(sources - 1)
        ]

    @classmethod
    def with_about(cls, sources: int, points: int) -> "BeliefGrid":
        """The finest grid within a number of points.

        Args:
            sources: How many sources a belief is about.
            points: The most points.
        """
        resolution = 1
        while sources > 1 and _size(sources, resolution + 1) <= points:
            resolution += 1
        return cls(sources, resolution)

    def __len__(self) -> int:
        return _size(self.sources, self.resolution)

    def _numbers(self, totals: np.ndarray) -> np.ndarray:
        offsets = np.array(self._offsets, dtype=int).reshape(self.sources - 1, self.resolution + 2)
        return np.asarray(offsets[np.arange(self.sources - 1), totals].sum(axis=-1))

    def points(self) -> np.ndarray:
        """The beliefs, as an array (points, sources), in the order of their numbers."""
        rising = itertools.combinations_with_replacement(range(self.resolution + 1), self.sources - 1)
        totals = np.array(list(rising), dtype=int).reshape(len(self), self.sources - 1)
        totals = totals[np.argsort(self._numbers(totals))]
        return np.diff(totals, prepend=0, append=self.resolution) / self.resolution

    def interpolate(self, beliefs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the numbers of the surrounding points and weights that average them to it.

        Rounding to the nearest point instead would turn a small update into none, and a policy could loop.

        Args:
            beliefs: An array (beliefs, sources).
        """
        totals = np.clip(np.cumsum(beliefs[:, :-1], axis=1) * self.resolution, 0, self.resolution)
        floor = np.minimum(totals.astype(int), self.resolution - 1)
        fractions = totals - floor
        # Later axes go first among ties, which keeps the totals rising.
        order = self.sources - 2 - np.argsort(-fractions[:, ::-1], axis=1, kind="stable")
        weights = -np.diff(np.take_along_axis(fractions, order, axis=1), prepend=1, append=0)
        # Corner k of the surrounding simplex is the floor, raised by one on the first k axes of that order.
        raised = np.argsort(order, axis=1)[:, None, :] < np.arange(self.sources)[:, None]
        return self._numbers(floor[:, None, :] + raised), weights

    def nearest(self, belief: Sequence[float]) -> int:
        """The number of the point nearest to a belief.

        Args:
            belief: A probability for each source.
        """
        totals = itertools.accumulate(belief)
        return sum(own[round(total * self.resolution)] for own, total in zip(self._offsets, totals, strict=False))


def _size(sources: int, resolution: int) -> int:
    return math.comb(resolution + sources - 1, sources - 1)
