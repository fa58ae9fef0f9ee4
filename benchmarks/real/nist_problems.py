"""NIST's nonlinear regression problems, from starts between a tenth of their Start 2 and ten times it."""

import functools
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import cos, exp, pi, sin
from scipy import optimize

from benchmarks.cache import public_data
from benchmarks.real.libraries import Fitted, Problem, Report

SPREAD = math.log(10)
ACCURACY = 1e-4  # of the certified sum of squares


def _cubics(b: np.ndarray, x: np.ndarray) -> np.ndarray:
    return (b[0] + b[1] * x + b[2] * x**2 + b[3] * x**3) / (1 + b[4] * x + b[5] * x**2 + b[6] * x**3)


def _cycles(b: np.ndarray, x: np.ndarray) -> np.ndarray:
    waves = ((12, b[1], b[2]), b[3:6], b[6:9])
    return b[0] + sum(even * cos(2 * pi * x / period) + odd * sin(2 * pi * x / period) for period, even, odd in waves)


def _peaks(b: np.ndarray, x: np.ndarray) -> np.ndarray:
    return b[0] * exp(-b[1] * x) + b[2] * exp(-(((x - b[3]) / b[4]) ** 2)) + b[5] * exp(-(((x - b[6]) / b[7]) ** 2))


_CURVES: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "ENSO": _cycles,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss3": _peaks,
    "Hahn1": _cubics,
    "Lanczos3": lambda b, x: b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Thurber": _cubics,
}
_TEST = ("BoxBOD", "ENSO", "MGH10", "Thurber")


@dataclass(frozen=True)
class Sheet:
    """What one of NIST's files holds."""

    x: np.ndarray
    y: np.ndarray
    start: np.ndarray
    certified: np.ndarray
    sum_of_squares: float


def _read(name: str) -> Sheet:
    text = (public_data() / "nist" / f"{name}.dat").read_text()
    parameters = np.array([row.split() for row in re.findall(r"^ *b\d+ *=(.*)", text, re.MULTILINE)], float)
    y, x = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T
    least = float(re.findall(r"Residual Sum of Squares: *(\S+)", text)[0])
    return Sheet(x, y, parameters[:, 1], parameters[:, 2], least)


class Regression(Problem):
    """Its steps are evaluations, those for finite differences included, and its loss is scipy's `cost`."""

    family, tolerance, relative = "nist", 1e-8, True
    data: Any

    @property
    def target(self) -> float:
        return 0.5 * self.data.sum_of_squares * (1 + ACCURACY)

    def residuals(self, parameters: np.ndarray) -> np.ndarray:
        return _CURVES[self.name](parameters, self.data.x) - self.data.y

    def start(self, generator: np.random.Generator) -> np.ndarray:
        return self.data.start * exp(generator.uniform(-SPREAD, SPREAD, len(self.data.start)))

    def _descend(self, seed: int, tolerance: float, steps: int, start: Any, report: Report | None) -> Fitted:
        """For recording: it cannot be told to give up."""
        evaluations, least = 0, math.inf

        def residuals(parameters: np.ndarray) -> np.ndarray:
            nonlocal evaluations, least
            values = self.residuals(parameters)
            evaluations, least = evaluations + 1, min(least, 0.5 * float(values @ values))
            if report:
                report(evaluations, least)
            return values

        start = self.start(np.random.default_rng(seed))
        return descent(residuals, start, max_nfev=steps if steps < self.most_steps else None)


def descent(residuals: Callable[[np.ndarray], np.ndarray], start: np.ndarray, **settings: Any) -> Fitted:
    try:
        result = optimize.least_squares(residuals, start, **settings)
    except ValueError:  # the curve or its slope is not finite there
        return Fitted(start, math.inf)
    return Fitted(result.x, result.cost)


REGRESSIONS = {
    part: tuple(Regression(name, functools.partial(_read, name)) for name in _CURVES if (name in _TEST) == is_test)
    for part, is_test in (("development", False), ("test", True))
}
