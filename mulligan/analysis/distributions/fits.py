"""Maximum-likelihood fits to censored runs, with their goodness of fit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, stats

from mulligan.analysis.distributions.distribution import RunTimeDistribution, checked_runs
from mulligan.support.errors import MulliganError

MIN_FINISHES = 5
_MAX_RUNS = 4000  # more are thinned evenly in order of length, which moves no estimate noticeably


class _GeneralizedExponential:
    """Hoos's family, 1 - 2^-((x/m)^(1 + (gamma/x)^delta)): a slow start, then an exponential tail."""

    def __init__(self, median: float, gamma: float, delta: float) -> None:
        self.median, self.gamma, self.delta = median, gamma, delta

    def _parts(self, effort: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The logarithm of the cumulative hazard, and its slope against the logarithm of effort."""
        extra, distance = (self.gamma / effort) ** self.delta, np.log(effort / self.median)
        return (1 + extra) * distance + math.log(math.log(2)), 1 + extra * (1 - self.delta * distance)

    def is_monotone(self) -> bool:
        """The slope is least where distance is 2 / delta."""
        return (self.gamma / self.median) ** self.delta < math.e**2

    def logsf(self, effort: np.ndarray) -> np.ndarray:
        return np.asarray(-np.exp(self._parts(effort)[0]))

    def logpdf(self, effort: np.ndarray) -> np.ndarray:
        log_hazard, slope = self._parts(effort)
        return np.asarray(log_hazard + np.log(slope / effort) - np.exp(log_hazard))


def _log_likelihood(model: Any, lengths: np.ndarray, solved: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        return float(model.logpdf(lengths[solved]).sum() + model.logsf(lengths[~solved]).sum())


def _exponential(lengths: np.ndarray, solved: np.ndarray) -> tuple[Any, dict[str, float]]:
    mean = lengths.sum() / solved.sum()
    return stats.expon(scale=mean), {"median": mean * math.log(2)}


def _weibull(lengths: np.ndarray, solved: np.ndarray) -> tuple[Any, dict[str, float]]:
    data = stats.CensoredData.right_censored(lengths, ~solved)
    shape, _, scale = stats.weibull_min.fit(data, 1.0, floc=0, scale=np.median(lengths))
    return stats.weibull_min(shape, scale=scale), {
        "median": scale * math.log(2) ** (1 / shape),
        "shape": shape,
    }


def _lognormal(lengths: np.ndarray, solved: np.ndarray) -> tuple[Any, dict[str, float]]:
    mean, sigma = stats.norm.fit(stats.CensoredData.right_censored(np.log(lengths), ~solved))
    return stats.lognorm(sigma, scale=math.exp(mean)), {"median": math.exp(mean), "sigma": sigma}


def _pareto(lengths: np.ndarray, solved: np.ndarray) -> tuple[Any, dict[str, float]]:
    least = lengths[solved].min()
    index = solved.sum() / np.log(np.maximum(lengths / least, 1)).sum()
    return stats.pareto(index, scale=least), {"minimum": least, "index": index}


def _generalized(lengths: np.ndarray, solved: np.ndarray) -> tuple[Any, dict[str, float]]:
    def loss(logs: np.ndarray) -> float:
        model = _GeneralizedExponential(*np.exp(np.clip(logs, -100, [100, 100, 1.5])))
        value = -_log_likelihood(model, lengths, solved) if model.is_monotone() else math.inf
        return value if math.isfinite(value) else 1e100

    median = _exponential(lengths, solved)[1]["median"]
    starts = (np.log([median, share * median, 0.7]) for share in (1e-6, 0.1))
    best = min((optimize.minimize(loss, start, method="Nelder-Mead") for start in starts), key=lambda each: each.fun)
    model = _GeneralizedExponential(*np.exp(np.clip(best.x, -100, [100, 100, 1.5])))
    return model, {"median": model.median, "gamma": model.gamma, "delta": model.delta}


FAMILIES: dict[str, Callable[[np.ndarray, np.ndarray], tuple[Any, dict[str, float]]]] = {
    "exponential": _exponential,
    "weibull": _weibull,
    "generalized exponential": _generalized,
    "lognormal": _lognormal,
    "pareto": _pareto,
}


@dataclass(frozen=True)
class Fit:
    """A fitted law.

    Args:
        family: Its name.
        parameters: Its parameters by name.
        log_likelihood: Of the runs under it.
        aic: Akaike's criterion; lower is better.
        distance: The largest gap to the estimated survival curve.
        p_value: Of a chi-square test. A small one rejects the family.
        model: The law itself, with `logsf` and `logpdf`.
    """

    family: str
    parameters: dict[str, float]
    log_likelihood: float
    aic: float
    distance: float
    p_value: float
    model: Any

    def survival(self, efforts: Any) -> np.ndarray:
        """The chance that a run lasts longer.

        Args:
            efforts: A number or an array.
        """
        with np.errstate(all="ignore"):
            return np.asarray(np.exp(self.model.logsf(np.asarray(efforts, dtype=float))))


def can_fit(lengths: np.ndarray, solved: np.ndarray) -> bool:
    return bool(solved.sum() >= MIN_FINISHES and len(np.unique(lengths[solved])) > 2)


def _fittable(lengths: Any, solved: Any, failed: Any) -> RunTimeDistribution:
    """The runs in order of length. One of length zero becomes half the shortest other: the families start above."""
    runs = checked_runs(lengths, solved, failed)
    lengths, solved = runs.lengths, runs.ended
    if not can_fit(lengths, solved):
        raise MulliganError(f"a fit needs {MIN_FINISHES} finished runs, of three different lengths; collect more")
    order = np.argsort(lengths)
    return RunTimeDistribution(np.maximum(lengths[order], lengths[lengths > 0].min() / 2), solved[order])


def fit_distribution(family: str, lengths: Any, solved: Any = None, failed: Any = None) -> Fit:
    """The most likely law of one family for how long a run lasts.

    Args:
        family: exponential, weibull, generalized exponential, lognormal or pareto.
        lengths: The effort of each run.
        solved: Which runs succeeded. By default, all that did not fail.
        failed: Which runs ended by themselves without success. They count as ended, and not as censored.
    """
    if family not in FAMILIES:
        raise MulliganError(f"unknown family {family!r}; choose one of {', '.join(FAMILIES)}")
    return _fit(family, _fittable(lengths, solved, failed))


def _fit(family: str, runs: RunTimeDistribution) -> Fit:
    lengths, solved, count = runs.lengths, runs.solved, len(runs.lengths)
    if count > _MAX_RUNS and family not in ("exponential", "pareto"):
        kept = ((np.arange(_MAX_RUNS) + 0.5) * count / _MAX_RUNS).astype(int)
        kept = kept if can_fit(lengths[kept], solved[kept]) else np.arange(count)
    else:
        kept = np.arange(count)
    with np.errstate(all="ignore"):
        model, parameters = FAMILIES[family](lengths[kept], solved[kept])
        likelihood = _log_likelihood(model, lengths, solved)
        distance, p_value = _goodness(model, len(parameters), runs)
    parameters = {name: float(value) for name, value in parameters.items()}
    return Fit(family, parameters, likelihood, 2 * (len(parameters) - likelihood), distance, p_value, model)


def _goodness(model: Any, parameters: int, empirical: RunTimeDistribution) -> tuple[float, float]:
    """A chi-square test of the finishes seen in each of ten stretches against those that the hazard expects."""
    lengths, solved = empirical.lengths, empirical.solved
    fitted = np.exp(model.logsf(empirical.times))
    distance = max(
        np.abs(fitted - empirical.survival).max(),
        np.abs(fitted - np.append(1, empirical.survival[:-1])).max(),
    )
    bins = int(np.clip(solved.sum() // 5, parameters + 1, 10))
    edges = np.unique(np.append(np.quantile(lengths[solved], np.arange(1, bins) / bins), lengths.max()))
    accumulated = -model.logsf(lengths)
    expected = np.diff([0, *(np.minimum(accumulated, limit).sum() for limit in -model.logsf(edges))])
    seen = np.bincount(np.searchsorted(edges, lengths[solved]), minlength=len(edges))
    statistic = ((seen - expected) ** 2 / np.maximum(expected, 1e-12)).sum()
    return float(distance), float(stats.chi2.sf(statistic, max(1, len(edges) - parameters)))


def rank_fits(lengths: Any, solved: Any = None, failed: Any = None) -> list[Fit]:
    """Every family, the best by Akaike's criterion first.

    Args:
        lengths: The effort of each run.
        solved: Which runs succeeded. By default, all that did not fail.
        failed: Which runs ended by themselves without success. They count as ended, and not as censored.
    """
    runs = _fittable(lengths, solved, failed)
    fits = [_fit(family, runs) for family in FAMILIES]
    return sorted(fits, key=lambda fit: fit.aic if math.isfinite(fit.aic) else math.inf)
