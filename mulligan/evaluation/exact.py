"""What replay of a static schedule comes to after endless episodes, computed and not drawn."""

import numpy as np
from numpy.typing import ArrayLike

from mulligan.analysis.distributions.curves import Curves, Incidence
from mulligan.analysis.expectation import Setting, expectation, rough_expectations, unbounded_expectation
from mulligan.analysis.families.shrinkage import FamilyEstimate
from mulligan.analysis.intervals import Estimate
from mulligan.controller.policies.static import Schedule
from mulligan.evaluation.scores import Scores


class _Touching(Curves):
    """The hopeful curves with a fee for each run that is needed past its cap, which also ends the episode."""

    def __init__(self, hopeful: Curves, hopeless: Curves, fee: float) -> None:
        self._hopeful, self._hopeless, self._fee = hopeful, hopeless, fee
        self.count, self.has_failures = hopeful.count, hopeful.has_failures

    def incidence(self, cutoffs: ArrayLike) -> Incidence:
        run = self._hopeful.incidence(cutoffs)
        fees = self._fee * (run.solved - self._hopeless.incidence(cutoffs).solved)
        return run._replace(cost=run.cost + fees, useful=run.useful + fees)


class ExactReplay:
    """Past the cap, the tail is taken to go on as it began; the draws allow for anything.

    Args:
        family: The laws of the instances.
        pool: For the multi-instance setting, the number of the set of instances that each one draws its runs from.
    """

    def __init__(self, family: FamilyEstimate, pool: np.ndarray | None = None) -> None:
        self._family, self._pool = family, pool
        curves = [family.expected("continued"), family.expected("never"), family.expected("at once")]
        self._draws = family.draws
        self._layers, self.draw_count = family.layers, family.draw_count
        if pool is not None:
            weights = (pool == np.arange(pool.max() + 1)[:, None]) * np.diff(family.table.starts)
            layered = np.tile(weights, family.layers)[None]
            curves = [each.mixed(layered) for each in curves]
            self._layers, self.draw_count = 1, 100
            resampled = weights * np.random.default_rng(0).standard_exponential((self.draw_count, 1, len(pool)))
            self._draws = self._draws.mixed(np.pad(resampled, ((0, 0), (0, 0), (0, 1))))
        self._expected, self._hopeless, self._hopeful = curves

    def _by_instance(self, values: np.ndarray) -> np.ndarray:
        means = values.reshape(self._layers, -1).mean(axis=0)
        return np.asarray(means if self._pool is None else means[self._pool])

    def scores(self, schedule: Schedule, setting: Setting) -> Scores:
        effort, solved = map(self._by_instance, expectation(self._expected, schedule, setting))
        drawn = rough_expectations(self._draws, [schedule], setting).effort.reshape(self.draw_count, -1)
        if self._pool is None:
            estimate = Estimate(effort, drawn[:, :-1], drawn[:, -1], self._family.table.solved.sum())
        else:
            estimate = Estimate(effort, drawn[:, self._pool])
        if self._family.cap >= setting.deadline:
            return Scores(estimate, solved, effort, np.zeros(len(effort)))
        at_least = self._by_instance(expectation(self._hopeful, schedule, setting).effort)
        return Scores(estimate, solved, at_least, self._touched(schedule, setting))

    def _touched(self, schedule: Schedule, setting: Setting) -> np.ndarray:
        fee = self._family.cap
        charged, free = (
            unbounded_expectation(_Touching(self._hopeful, self._hopeless, each), schedule, setting).effort
            for each in (fee, 0)
        )
        return np.asarray(np.clip(self._by_instance((charged - free) / fee), 0, 1).round(9))
