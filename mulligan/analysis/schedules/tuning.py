"""The best fixed, Luby and geometric schedules for a family of instances."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from mulligan.analysis.distributions.binned import BinnedCurves
from mulligan.analysis.expectation import Setting, expectation, rough_expectations
from mulligan.analysis.families.shrinkage import FamilyEstimate, PastCap, out_of_reach
from mulligan.analysis.intervals import Estimate, Ratio, ratio_of_estimates
from mulligan.controller.policies.static import Schedule
from mulligan.runs.run_table import RunTable

TUNED_KINDS = ("fixed", "luby", "geometric")
_FACTORS = (1.01, 1.03, 1.06, 1.1, 1.2, 1.5, 2.0, 4.0)
_MAX_SCALES = 40
_LEAST_SUCCESSES = 3
_SEARCHED_CURVES = 240  # draws times instances
_CAUTION = 0.6  # times the variance of the logarithm of its cost: what a schedule is charged for being uncertain
_HARDER_EDGES = np.array([0, 0.01, 0.04, 0.15, 0.45, 1])  # shares of the instances harder than all that were seen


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
    cap = table.cap if table.is_whole else min(table.cap, float(f"{table.cap:.3g}"))  # timed runs overshoot it
    cutoffs = set()
    for length in (*np.geomspace(shortest, longest, count), *common):
        step = 10.0 ** (math.floor(math.log10(length)) - 1)
        step = max(step, 1.0) if table.is_whole else step
        cutoffs.add(min(float(f"{(math.floor(length / step + 1e-9) + 1) * step:.3g}"), cap))
    return sorted(cutoffs)


def own_cutoff_gains(table: RunTable, setting: Setting) -> np.ndarray:
    """In hindsight: how many times as quick each solved instance is under its best cutoff as without one.

    A cutoff needs a few successes below it. With one, luck alone would make every fifth instance gain five times.
    """

    def efforts(cutoff: float, least: int) -> np.ndarray:
        successes = np.bincount(table.instance, table.solved & (table.lengths <= cutoff))
        spent = np.bincount(table.instance, np.minimum(table.lengths, cutoff) + setting.overhead)
        return np.where(successes >= least, (spent + 1e-100) / np.maximum(successes, 1), math.inf)[table.finishes > 0]

    left_alone = efforts(math.inf, 1)
    best = np.min([efforts(max(cutoff, setting.min_run), _LEAST_SUCCESSES) for cutoff in cutoff_grid(table)], axis=0)
    return np.asarray(left_alone / np.minimum(best, left_alone))


def candidate_schedules(table: RunTable) -> list[Schedule]:
    """`none` first, and within a kind the more patient first, so that they win ties."""
    scales, unit = cutoff_grid(table), table.unit
    smaller = [scales[0] / 4, scales[0] / 2] if scales[0] >= 8 or not table.is_whole else []
    smaller = [math.ceil(each) if table.is_whole else each for each in smaller]
    spacing = 2 if len(scales) < 24 else 3
    return [
        Schedule("none"),
        *(Schedule("fixed", scale, unit=unit) for scale in reversed(scales)),
        *(Schedule("luby", scale, unit=unit) for scale in reversed(smaller + scales)),
        *(Schedule("geometric", scale, factor, unit=unit) for factor in _FACTORS for scale in scales[::-spacing]),
    ]


def schedule_estimate(
    family: FamilyEstimate, schedule: Schedule, setting: Setting, past_cap: PastCap = "continued"
) -> tuple[Estimate, np.ndarray]:
    """A schedule's effort on each instance, and its chance of success there.

    Args:
        family: The laws of the instances.
        schedule: Any static policy.
        setting: The deadline and the other terms.
        past_cap: What the best estimate assumes of runs past the cap. The draws allow for anything.
    """
    effort, solved = (
        each.reshape(family.layers, -1).mean(axis=0)
        for each in expectation(family.expected(past_cap), schedule, setting)
    )
    drawn = rough_expectations(family.draws, [schedule], setting).effort.reshape(family.draw_count, -1)
    return Estimate(effort, drawn[:, :-1], drawn[:, -1], family.table.solved.sum()), solved


class ScheduleSearch:
    """The cost of many schedules on each instance, so that any subset can choose its best.

    A schedule is judged on draws of the instances' laws, so one that stakes all on a few lucky runs, on what happens
    past the cap, or on no instance being harder than those seen, is charged for the risk.

    Args:
        table: The runs. Groups that `splittable` made are put together again.
        setting: The deadline and the other terms.
        penalty: What an unsolved episode costs besides the deadline.

    Attributes:
        schedules: The candidates. The first is `none`, which restarts at the cap if there is one.
        counted: The instances that count. One that is out of reach costs the deadline whatever is done.
        family: The laws of those.
        row: Each instance's place among them.
        costs: An array (schedules, instances).
    """

    def __init__(self, table: RunTable, setting: Setting, penalty: float = 0.0) -> None:
        self.table, self.setting, self._penalty = table, replace(setting, whole=table.is_whole), penalty
        if len(set(table.names)) == 1:
            self.counted, self.row = np.ones(len(table.names), dtype=bool), np.zeros(len(table.names), dtype=int)
            own = table.regrouped(np.arange(len(table)), 0 * table.instance, table.names[:1], table.labels[:1])
        else:
            self.counted = ~out_of_reach(table)
            self.row = np.maximum(np.cumsum(self.counted) - 1, 0)
            own = table if self.counted.all() else table.only(np.flatnonzero(self.counted))
        self.schedules = candidate_schedules(own)
        self.family = family = FamilyEstimate(own, setting.deadline, cutoff_grid(own), cautious=True)
        self.capped = table.cap < setting.deadline
        self.at_cap = replace(self.setting, cap=family.cap)
        draws = min(family.draw_count, int(np.clip(_SEARCHED_CURVES // family.instances, 8, 64)))
        rows = np.arange(draws)[:, None] * (family.instances + 1) + np.arange(family.instances)
        harder = family.harder((_HARDER_EDGES[1:] + _HARDER_EDGES[:-1]) / 2)
        costs = self._costs(family.draws.only(rows.ravel()).joined(harder))
        self._drawn = costs[:, : rows.size].reshape(-1, *rows.shape)
        self._harder = costs[:, rows.size :] @ np.diff(_HARDER_EDGES)
        self.costs = np.where(self.counted, np.median(self._drawn, axis=1)[:, self.row], setting.deadline + penalty)
        self._kinds = np.array([schedule.kind for schedule in self.schedules])
        self._estimates: dict[tuple[str, Setting], Estimate] = {}

    def _costs(self, curves: BinnedCurves) -> np.ndarray:
        parts = (
            rough_expectations(curves, self.schedules[:1], self.at_cap),
            rough_expectations(curves, self.schedules[1:], self.setting),
        )
        return np.vstack([each.effort + self._penalty * (1 - each.solved) for each in parts])

    def _log_means(self, instances: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The logarithm of the mean cost, as an array (schedules, draws)."""
        rows = np.unique(self.row[instances][self.counted[instances]])
        total, count = self._drawn[:, :, rows].sum(axis=2), len(rows)
        if self.family.instances > 1:
            total, count = total + self._harder[:, None], count + 1
        return np.asarray(np.log(total / max(count, 1) + 1e-300))

    def _cheapest(self, merits: np.ndarray, kinds: tuple[str, ...]) -> np.ndarray:
        allowed = np.flatnonzero(np.isin(self._kinds, kinds))
        return np.asarray(allowed[merits[allowed].round(9).argmin(axis=0)])

    def best(self, kinds: tuple[str, ...] = TUNED_KINDS, instances: np.ndarray | slice = slice(None)) -> int:
        """The position in `schedules` of the best of these kinds on these instances."""
        logs = self._log_means(instances)
        return int(self._cheapest(logs.mean(axis=1) + _CAUTION * logs.var(axis=1), kinds))

    def optimism(self, kinds: tuple[str, ...] = TUNED_KINDS) -> float:
        """The factor by which choosing among these kinds flatters the chosen one, by Efron's bootstrap.

        Each draw stands in for the runs and makes its own choice, and the mean of the draws stands in for the truth.
        """
        logs = self._log_means()[:, np.array(self.family.scenarios[: self._drawn.shape[1]]) == "continued"]
        chosen = self._cheapest(logs + _CAUTION * logs.var(axis=1, keepdims=True), kinds)
        luck = logs - logs.mean(axis=1, keepdims=True)
        return math.exp(max(0.0, -float(luck[chosen, np.arange(len(chosen))].mean())))

    def estimate(self, schedule: Schedule, setting: Setting) -> Estimate:
        """A schedule's effort on the instances that count."""
        if (schedule.name, setting) not in self._estimates:
            self._estimates[schedule.name, setting] = schedule_estimate(self.family, schedule, setting)[0]
        return self._estimates[schedule.name, setting]

    @cached_property
    def reference(self) -> Estimate:
        """Not restarting: a run that fails or reaches the cap is followed by another."""
        return self.estimate(self.schedules[0], self.at_cap)

    def tuned_ratio(self, kinds: tuple[str, ...] = TUNED_KINDS, setting: Setting | None = None) -> Ratio:
        """The best of these kinds over not restarting, corrected for having been chosen on the same runs."""
        schedule = self.schedules[self.best(kinds)]
        if schedule.kind == "none":
            return Ratio(1.0, 1.0, 1.0)
        ratio = ratio_of_estimates(self.estimate(schedule, setting or self.setting), self.reference)
        optimism = self.optimism(kinds)
        return Ratio(ratio.value * optimism, ratio.low, ratio.high * optimism)
