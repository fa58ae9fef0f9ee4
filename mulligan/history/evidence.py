"""What the costs of solved instances say about two policies, and about whether the instances have changed."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mulligan.history.state import EpisodeCost

WINDOW = 400  # the most episodes that are compared, on either side
_RESAMPLES = 1000
_HARM_DEVIATIONS = 3.0
_DRIFT_DEVIATIONS = 4.5  # high, because every split is tried again and again
_DRIFT_FACTOR = 1.5  # a smaller change in the typical cost is no reason to start over
_FEWEST_BEFORE_DRIFT = 8
_QUICKEST_JUMP, _SLOWEST_JUMP, _FEWEST_BEFORE_JUMP = 3, 10, 20  # instances
_JUMP_DEVIATIONS = 4.0
_MOST_FROM_ONE = 2.5  # deviations, so that one or two ruinous instances are no jump
_PLAUSIBLE = 3.0  # twice the log likelihood by which a place for the change may fall short of the best


class Comparison(NamedTuple):
    """A policy's effort per solved instance over a rival's, with a 95% interval.

    Attributes:
        chance_ahead: The share of resamples in which it is the cheaper.
        is_harmful: Whether it has cost more than the rival's own spread can explain. Unlike the interval, this needs
            only one ruinous instance.
    """

    ratio: float
    low: float
    high: float
    chance_ahead: float
    is_harmful: bool
    instances: int
    rival_instances: int

    def __str__(self) -> str:
        return f"{self.ratio:.2f} ({self.low:.2f} to {self.high:.2f})"


def cost_per_solved(episodes: Sequence[EpisodeCost]) -> float:
    """Effort on instances that were never solved counts too."""
    return sum(each.effort for each in episodes) / max(1, sum(each.solved for each in episodes))


def compare(episodes: Sequence[EpisodeCost], rivals: Sequence[EpisodeCost]) -> Comparison:
    """Each instance met only one of the two, so they are resampled apart. Neither may be empty."""
    weights, rival_weights = _bootstrap_weights()
    ratios = _resampled_costs(episodes, weights) / _resampled_costs(rivals, rival_weights)
    low, high = np.quantile(ratios, [0.025, 0.975]).tolist()
    cost, rival_cost = cost_per_solved(episodes), cost_per_solved(rivals)
    spread = float(np.std([each.effort - rival_cost * each.solved for each in rivals]))
    spread = max(spread, rival_cost)  # a few instances seldom show the tail
    noise = spread * math.sqrt(1 / len(episodes) + 1 / len(rivals))
    is_harmful = cost - rival_cost > _HARM_DEVIATIONS * noise
    chance_ahead = float((ratios < 1).mean())
    return Comparison(cost / rival_cost, low, high, chance_ahead, is_harmful, len(episodes), len(rivals))


@functools.cache
def _bootstrap_weights() -> np.ndarray:
    """Of Rubin's Bayesian bootstrap, which never leaves the one dear instance out altogether."""
    return np.random.default_rng(0).standard_exponential((2, WINDOW, _RESAMPLES))


def _resampled_costs(episodes: Sequence[EpisodeCost], weights: np.ndarray) -> np.ndarray:
    efforts = np.array([each.effort for each in episodes])
    solved = np.array([each.solved for each in episodes], dtype=float)
    if not solved.any():
        solved[-1] = 1
    return np.asarray((efforts @ weights[: len(episodes)]) / (solved @ weights[: len(episodes)]))


class Drift(NamedTuple):
    """From the episode `first` on, the typical instance has cost `factor` times as much."""

    first: int
    factor: float


def find_drift(episodes: Sequence[EpisodeCost]) -> Drift | None:
    """Where the costs under one policy changed level, by Pettitt's scan of Wilcoxon's rank sum."""
    ended = [each for each in episodes if each.ended]
    count = len(ended)
    if count <= _FEWEST_BEFORE_DRIFT:
        return None
    log_costs = np.log([each.effort for each in ended])
    _, level, ties = np.unique(log_costs, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - (ties - 1) / 2)[level] - (count + 1) / 2
    before = np.arange(_FEWEST_BEFORE_DRIFT, count)
    # The variance is that of ranks without ties, so that a few odd costs among equal ones do not count as a change.
    deviations = np.abs(np.cumsum(ranks)[before - 1]) / np.sqrt(before * (count - before) * (count + 1) / 12)
    if deviations.max() < _DRIFT_DEVIATIONS:
        return None
    split = _place_of_change(log_costs, before)
    factor = math.exp(log_costs[split:].mean() - log_costs[:split].mean())
    return None if 1 / _DRIFT_FACTOR < factor < _DRIFT_FACTOR else Drift(ended[split].number, factor)


def find_jump(episodes: Sequence[EpisodeCost]) -> Drift | None:
    """Whether the last few instances were all far dearer than those before. It needs fewer than a rank test does."""
    ended = [each for each in episodes if each.ended]
    log_costs = np.log([each.effort for each in ended])
    for recent in range(_QUICKEST_JUMP, min(_SLOWEST_JUMP, len(ended) - _FEWEST_BEFORE_JUMP) + 1):
        before, since = log_costs[:-recent], log_costs[-recent:]
        excess = (since - before.mean()) / max(float(before.std()), math.log(_DRIFT_FACTOR))
        noise = math.sqrt(recent + recent**2 / len(before))
        if np.minimum(excess, _MOST_FROM_ONE).sum() > _JUMP_DEVIATIONS * noise:
            return Drift(ended[-recent].number, math.exp(since.mean() - before.mean()))
    return None


def _place_of_change(values: np.ndarray, splits: np.ndarray) -> int:
    """The latest split that fits about as well as any, since old instances among the new would mislead a refit."""
    centred, count = values - values.mean(), len(values)
    explained = np.cumsum(centred)[splits - 1] ** 2 * count / (splits * (count - splits))
    variance = max(0.0, centred @ centred - explained.max()) / count
    return int(splits[explained >= explained.max() - _PLAUSIBLE * variance][-1])
