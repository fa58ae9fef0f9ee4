"""What replay of a static schedule comes to after endless episodes, computed and not drawn."""

from dataclasses import replace

import numpy as np

from mulligan.analysis.curves import SurvivalCurves
from mulligan.analysis.expectation import Setting, expectation
from mulligan.controller.policies.static import Schedule
from mulligan.evaluation.scores import Scores
from mulligan.runs.run_table import RunTable

_FAR = 1e250


class _Touching:
    """Curves whose "cost" is the chance that a run is needed past its cap, which ends the count."""

    def __init__(self, hopeful: SurvivalCurves, hopeless: SurvivalCurves, weight: float) -> None:
        self._hopeful, self._hopeless, self._weight = hopeful, hopeless, weight

    def at(self, cutoffs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        going_on = self._hopeful.at(cutoffs)[0]
        return going_on, self._weight * (self._hopeless.at(cutoffs)[0] - going_on)


class ExactReplay:
    """`pool[instance]` numbers the set of runs that an instance draws from."""

    def __init__(self, table: RunTable, setting: Setting, pool: np.ndarray) -> None:
        self._setting, self._pool = replace(setting, whole=table.is_whole), pool
        group, just_past = pool[table.instance], np.nextafter(table.lengths, np.inf)
        self._hopeless = SurvivalCurves(np.where(table.solved, table.lengths, _FAR), table.solved, group)
        self._hopeful = SurvivalCurves(
            np.where(table.solved, table.lengths, just_past), np.ones(len(table), bool), group
        )

    def scores(self, schedule: Schedule) -> Scores:
        effort, solved = expectation(self._hopeless, schedule, self._setting)
        at_least = expectation(self._hopeful, schedule, self._setting).effort
        with_touches, overhead_alone = (
            expectation(_Touching(self._hopeful, self._hopeless, weight), schedule, self._setting).effort
            for weight in (1.0, 0.0)
        )
        touched = np.clip(with_touches - overhead_alone, 0, 1).round(9)
        return Scores(*(each[self._pool] for each in (effort, solved, at_least, touched)))
