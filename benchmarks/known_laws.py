"""Families of instances whose run lengths follow known laws, so that every true cost can be worked out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from mulligan.analysis.distributions.curves import Curves, Incidence
from mulligan.analysis.expectation import Setting, expectation, rough_expectations
from mulligan.controller.policies.static import Schedule
from mulligan.runs import Run, RunSet, Trace

LAWS = ("lognormal", "pareto mixture", "exponential", "two-mode")
SCALE_RANGE = 1.25  # the logarithm of an instance's scale is uniform within this, a factor of 12 in all
CENSORED_SHARE = 0.2
_EFFORTS = np.geomspace(1e-3, 1e13, 2400)
# An instance is a scale and one of three variants of the law, so the instances do not differ in scale alone.
_VARIANTS = (0.8, 1.0, 1.25)
_SCALE_NODES, _SCALE_WEIGHTS = np.polynomial.legendre.leggauss(11)


def _ended_by(law: str, variant: float, efforts: np.ndarray) -> np.ndarray:
    """The chance that a run has ended, at scale 1."""
    if law == "lognormal":
        return ndtr(np.log(efforts / 1000) / (2 * variant**0.5))
    if law == "pareto mixture":
        quick, slow = (1 - np.maximum(efforts / least, 1) ** -index for least, index in ((100, 1.5), (1000, 0.7)))
        return 0.4 * variant * quick + (1 - 0.4 * variant) * slow
    if law == "exponential":
        return -np.expm1(-efforts / 1000)
    quick, slow = (ndtr(np.log(efforts / mode) / 0.4) for mode in (100, 10_000))
    return 0.3 * variant * quick + (1 - 0.3 * variant) * slow


def _failing(variant: float, ended_by: np.ndarray) -> np.ndarray:
    """The chance that a run has failed, given the quantile at which it ends. Later runs fail more."""
    return (0.3 + 0.4 * ended_by) * variant


class TrueCurves(Curves):
    """The exact laws of some instances, by quadrature."""

    def __init__(self, law: str, failures: bool, variants: Sequence[float], scales: Sequence[float]) -> None:
        self.count, self.has_failures = len(scales), failures
        self._scales, self._variant = np.array(scales)[:, None], np.searchsorted(_VARIANTS, variants)[:, None]
        ended = np.array([_ended_by(law, each, _EFFORTS) for each in _VARIANTS])
        ending, middles = np.diff(ended, prepend=0), _EFFORTS * (_EFFORTS[0] / _EFFORTS[1]) ** 0.5
        failing = ending * _failing(np.array(_VARIANTS)[:, None], ended - ending / 2) * failures
        solving = ending - failing
        self._totals = np.cumsum([solving, failing, ending * middles, solving * middles], axis=-1).reshape(4, -1)

    def incidence(self, cutoffs: ArrayLike) -> Incidence:
        cutoffs = np.clip(np.atleast_2d(cutoffs), 1e-9, 1e100)
        place = np.log(cutoffs / self._scales / _EFFORTS[0]) / math.log(_EFFORTS[1] / _EFFORTS[0])
        place = np.clip(place, 0, len(_EFFORTS) - 1.001)
        below, share = place.astype(int), place % 1
        below = below + self._variant * len(_EFFORTS)
        solved, failed, spent, useful = ((1 - share) * each[below] + share * each[below + 1] for each in self._totals)
        running = np.maximum(1 - solved - failed, 0)
        return Incidence(solved, failed, spent * self._scales + running * cutoffs, useful * self._scales)


@dataclass(frozen=True)
class Cell:
    """One setting of the benchmark. With several instances the truth is the mean over all that the family holds."""

    law: str
    censoring: bool
    failures: bool
    instances: int
    runs: int

    @property
    def name(self) -> str:
        kinds = "-censored" * self.censoring + "-failing" * self.failures
        return f"{self.law.replace(' ', '-')}{kinds}-{self.instances}x{self.runs}"

    @cached_property
    def _population(self) -> tuple[TrueCurves, np.ndarray]:
        if self.instances == 1:
            return TrueCurves(self.law, self.failures, [1.0], [1.0]), np.ones(1)
        variants, scales = np.repeat(_VARIANTS, len(_SCALE_NODES)), np.tile(np.exp(SCALE_RANGE * _SCALE_NODES), 3)
        weights = np.tile(_SCALE_WEIGHTS, 3)
        return TrueCurves(self.law, self.failures, variants, scales), weights / weights.sum()

    @cached_property
    def cap(self) -> float:
        if not self.censoring:
            return math.inf
        curves, weights = self._population
        efforts = _EFFORTS[::4]
        return float(f"{efforts[(weights @ curves.incidence(efforts).running <= CENSORED_SHARE).argmax()]:.2g}")

    def quantile(self, share: float) -> float:
        """Of the lengths at scale 1."""
        return float(f"{np.interp(share, _ended_by(self.law, 1.0, _EFFORTS), _EFFORTS):.2g}")

    def sample(self, seed: Sequence[int], *, noise: bool = False) -> RunSet:
        """With `noise`, each run has a trace of a signal that says nothing."""
        random, runs = np.random.default_rng([*seed, *self.name.encode()]), []
        for instance in range(self.instances):
            variant, scale = random.choice(_VARIANTS), math.exp(random.uniform(-SCALE_RANGE, SCALE_RANGE))
            variant, scale = (1.0, 1.0) if self.instances == 1 else (variant, scale)
            shares = random.random(self.runs)
            lengths = scale * np.interp(shares, _ended_by(self.law, variant, _EFFORTS), _EFFORTS)
            fails = self.failures & (random.random(self.runs) < _failing(variant, shares))
            for number, (length, failed) in enumerate(zip(lengths.tolist(), fails.tolist(), strict=True)):
                outcome = "censored" if length > self.cap else "failed" if failed else "solved"
                length = min(length, self.cap)
                trace = _noise(length, random) if noise else None
                runs.append(Run(f"i{instance}", number, length, outcome == "solved", trace, outcome=outcome))
        return RunSet(runs)

    def true_cost(self, schedule: Schedule, setting: Setting) -> float:
        curves, weights = self._population
        return float(weights @ expectation(curves, schedule, setting).effort)

    def best_static_cost(self, deadline: float) -> float:
        """Over a grid of schedules that no sample has shaped."""
        scales, (curves, weights) = np.geomspace(4, 1e5, 36).tolist(), self._population
        schedules = [
            Schedule("none"),
            *(Schedule(kind, scale) for kind in ("fixed", "luby") for scale in scales),
            *(
                Schedule("geometric", scale, factor)
                for scale in scales[::2]
                for factor in (1.003, 1.02, 1.07, 1.2, 1.5, 2)
            ),
        ]
        costs = rough_expectations(curves, schedules, Setting(deadline)).effort @ weights
        return float(costs.min())


def _noise(length: float, random: np.random.Generator) -> Trace:
    at = 2.0 ** np.arange(max(1, math.ceil(math.log2(length))))
    return Trace(np.minimum(at, length), ("noise",), random.normal(size=(len(at), 1)))
