"""Multi-start optimization with scipy: peak fits by `minimize`, and inverse kinematics by `least_squares`."""

from benchmarks.cache import SEEDS
from mulligan.problems.peaks import PeakFit
from mulligan.solvers.libraries.scipy_problems import Minimization


def peak_fit(seed: int) -> Minimization:
    fit = PeakFit(seed)
    return Minimization(fit.loss_and_gradient, fit.bounds, target=fit.target, jac=True)


def peak_fits(part: str, count: int) -> dict[str, Minimization]:
    return {f"peaks-{part}-{number:04d}": peak_fit(SEEDS[part] * 100_000 + number) for number in range(count)}
