"""The best fixed, Luby and geometric schedules for a family of instances."""

import math
from dataclasses import replace

import numpy as np

from mulligan.analysis.curves import SurvivalCurves
from mulligan.analysis.expectation import Setting, expectation
from mulligan.analysis.intervals import Ratio, ratio_of_means
from mulligan.controller.policies.static import Schedule
from mulligan.runs.run_table import RunTable

TUNED_KINDS = ("fixed", "luby", "geometric")
_FACTORS = (1.01, 1.03, 1.06, 1.1, 1.2, 1.5, 2.0, 4.0)
_MAX_SCALES = 40


def default_deadline(table: RunTable) -> float:
    """Far enough out that restarts have room, yet finite, so that an unsolved instance has a cost."""
    return float(f"{100 * (table.lengths.max() or 1):.1g}")


def cutoff_grid(table: RunTable, most: int = _MAX_SCALES) -> list[float]:
    """Round cutoffs from just above the quickest finishes to just above the longest run."""
    finished = table.lengths[table.solved & (table.lengths > 0)]
    longest = float(table.lengths.max()) or 1.0
    shortest = max(float(np.quantile(finished, 0.002)) if len(finished) else longest, longest * 1e-7)
    count = min(most, 2 + int(3 * math.log2(longest / shortest)))
    lengths, counts = np.unique(finished, return_counts=True)
    common = lengths[counts > 0.05 * len(finished)]  # a cutoff belongs right after a length that recurs
    cutoffs = set()
    for length in (*np.geomspace(shortest, longest, count), *common):
        step = 10.0 ** (math.floor(math.log10(length)) - 1)
        step = max(step, 1.0) if table.is_whole else step
        cutoffs.add(min(float(f"{(math.floor(length / step + 1e-9) + 1) * step:.3g}"), table.cap))
    return sorted(cutoffs)


class ScheduleSearch:
    """The exact cost of many schedules on each instance, so that any subset can choose its best.

    Nobody knows what a censored run would have done past the cap. `costs` restarts it there, which
    never overstates what restarts gain. A schedule is chosen on the mean of that and the other extreme,
    that it never finishes, so that one which often runs past the cap is not flattered.
    An unsolved episode costs the deadline plus `penalty`.
    """

    def __init__(self, table: RunTable, setting: Setting, penalty: float = 0.0) -> None:
        self.table, self.setting = table, setting
        scales, unit = cutoff_grid(table), table.unit
        smaller = [scales[0] / 4, scales[0] / 2] if scales[0] >= 8 or not table.is_whole else []
        smaller = [math.ceil(each) if table.is_whole else each for each in smaller]
        self.schedules = [
            Schedule("none"),
            *(Schedule("fixed", scale, unit=unit) for scale in reversed(scales)),
            *(Schedule("luby", scale, unit=unit) for scale in reversed(smaller + scales)),
            *(Schedule("geometric", scale, factor, unit=unit) for scale in scales[::-2] for factor in _FACTORS),
        ]
        curves = SurvivalCurves.of(table, strict=True)

        def costs(cap: float) -> np.ndarray:
            own = replace(setting, cap=cap, whole=table.is_whole)
            results = (expectation(curves, schedule, own) for schedule in self.schedules)
            return np.array([result.effort + penalty * (1 - result.solved) for result in results])

        # The strict curves put a run that finished at the cap just past it.
        capped = table.cap < setting.deadline
        self.costs = costs(table.cap + table.tick if capped else math.inf)
        self._merit = (self.costs + costs(math.inf)) / 2 if capped else self.costs

    def best(self, kinds: tuple[str, ...] = TUNED_KINDS, instances: np.ndarray | slice = slice(None)) -> int:
        """The position in `schedules` of the best of these kinds on these instances."""
        allowed = np.array([schedule.kind in kinds for schedule in self.schedules])
        return int(np.where(allowed, self._merit[:, instances].mean(axis=1), np.inf).argmin())

    def held_out_costs(self, folds: np.ndarray, kinds: tuple[str, ...] = TUNED_KINDS) -> np.ndarray:
        """Each instance's cost under the schedule that the other folds chose."""
        chosen = np.array([self.best(kinds, folds != fold) for fold in range(folds.max() + 1)])
        return np.asarray(self.costs[chosen[folds], np.arange(len(folds))])

    def ratio(self, costs: np.ndarray, baseline: np.ndarray) -> Ratio:
        """An instance on which no run finished costs the deadline whatever is done, so it is left out."""
        solvable = self.table.finishes > 0
        return ratio_of_means(costs[solvable], baseline[solvable])
