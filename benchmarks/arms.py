"""Inverse kinematics: a planar arm with limited joints must bring its hand to a pose without touching obstacles."""

import numpy as np

LINKS, OBSTACLES = 12, 16
LINK_LENGTH = 1 / LINKS
RADII = (0.06, 0.12)  # wider than half a link, so that no link passes through an obstacle between two joints
CLEARANCE = (0.01, 0.25)  # of each obstacle from the posture that shows the task can be done
LIMITS = np.array([np.pi] + [1.0] * (LINKS - 1))
TARGET = 1e-6  # half the sum of squares: an error of about a millimetre on an arm of one metre
_MOVES = np.tril(np.ones((LINKS, LINKS)))  # whether a joint (column) moves the end of a link (row)


def link_ends(angles: np.ndarray) -> np.ndarray:
    """Points in the plane are complex numbers."""
    return np.cumsum(LINK_LENGTH * np.exp(1j * np.cumsum(angles)))


class Reach:
    """The residuals are the hand's error in place and in direction, and how deep the arm is in each obstacle."""

    def __init__(self, seed: int) -> None:
        generator = np.random.default_rng(seed)
        self.truth = generator.uniform(-LIMITS, LIMITS) * 0.8
        ends = link_ends(self.truth)
        self.place, self.direction = ends[-1], np.exp(1j * self.truth.sum())
        obstacles = []
        while len(obstacles) < OBSTACLES:
            centre, radius = complex(*generator.uniform(-1, 1, 2)), generator.uniform(*RADII)
            if CLEARANCE[0] < np.abs(np.append(ends, 0) - centre).min() - radius < CLEARANCE[1]:
                obstacles.append((centre, radius))
        self.centres, self.radii = (np.array(each)[:, None] for each in zip(*obstacles, strict=True))

    def residuals(self, angles: np.ndarray) -> np.ndarray:
        ends = link_ends(angles)
        errors = np.array([ends[-1] - self.place, 0.1 * (np.exp(1j * angles.sum()) - self.direction)])
        depths = np.maximum(self.radii - np.abs(ends - self.centres), 0).sum(axis=1)
        return np.concatenate([errors.real, errors.imag, depths])

    def jacobian(self, angles: np.ndarray) -> np.ndarray:
        ends = link_ends(angles)
        motions = 1j * (ends[:, None] - np.append(0, ends[:-1])) * _MOVES
        errors = np.array([motions[-1], np.full(LINKS, 0.1j * np.exp(1j * angles.sum()))])
        offsets = ends - self.centres
        distances = np.abs(offsets)
        inward = np.where(distances < self.radii, -offsets.conj() / distances, 0)
        return np.concatenate([errors.real, errors.imag, (inward @ motions).real])
