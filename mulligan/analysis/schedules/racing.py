"""The speed-up of racing several episodes under one schedule."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from mulligan.analysis.distributions.binned import BinnedCurves
from mulligan.analysis.expectation import Setting, expectation
from mulligan.controller.policies.static import Schedule

_EPISODES = 30_000
_MAX_CURVES = 100
_MAX_RUNS, _MAX_DRAWN = 2000, 2_000_000  # in an episode, and in all


def speed_ups(curves: BinnedCurves, schedule: Schedule, setting: Setting, cores: Sequence[int]) -> list[float]:
    """For each number of cores, the mean effort of one episode over that of the quickest of so many."""
    if curves.has_failures:
        efforts = np.sort(_drawn_efforts(curves, schedule, setting), axis=1)
        later = np.linspace(1, 0, efforts.shape[1] + 1)
        alone, *together = ((efforts @ -np.diff(later**count)).mean() for count in (1, *cores))
    else:  # unsuccessful runs all last until the cutoff, so the episodes keep step
        running = np.maximum(1 - np.cumsum(curves.solving, axis=1), 0)
        quickest = (
            BinnedCurves(curves.times, -np.diff(running**count, prepend=1), curves.failing) for count in (1, *cores)
        )
        alone, *together = (expectation(each, schedule, setting).effort.mean() for each in quickest)
    return [float(alone / each) if each > 1e-300 else math.nan for each in together]


def _drawn_efforts(curves: BinnedCurves, schedule: Schedule, setting: Setting) -> np.ndarray:
    """An array (curves, episodes). An episode that outlasts the drawing is taken to have no memory from there on."""
    means = expectation(curves, schedule, setting).effort
    rows = np.argsort(means)[:: -math.ceil(curves.count / _MAX_CURVES)]
    ending = np.hstack([curves.solving[rows], curves.failing[rows], np.zeros((len(rows), 1))])
    ending[:, -1] = np.maximum(1 - ending.sum(axis=1), 0)
    totals, lengths = np.cumsum(ending.ravel())[:-1], np.concatenate([curves.times, curves.times, [math.inf]])
    row = np.repeat(np.arange(len(rows)), _EPISODES // len(rows))
    random, spent, going, drawn = np.random.default_rng(0), np.zeros(len(row)), np.arange(len(row)), 0
    for cutoff in setting.actual(np.array(list(itertools.islice(schedule.cutoffs(), _MAX_RUNS)))):
        end = np.searchsorted(totals, row[going] + random.random(len(going))) % len(lengths)
        solved = (end < len(curves.times)) & (lengths[end] <= cutoff)
        spent[going] += np.minimum(lengths[end], cutoff) + setting.overhead * ~solved
        going, drawn = going[~solved & (spent[going] < setting.deadline)], drawn + len(going)
        if not len(going) or drawn > _MAX_DRAWN:
            break
    spent[going] += random.exponential(means[rows][row[going]])
    return np.minimum(spent, setting.deadline).reshape(len(rows), -1)
