"""Whether to restart at all, judged on instances that the schedule was not tuned on."""

import math
from typing import NamedTuple

import numpy as np

from mulligan.analysis.intervals import Ratio
from mulligan.analysis.tuning import ScheduleSearch
from mulligan.controller.policies.static import Schedule
from mulligan.runs.run_table import RunTable
from mulligan.support.units import amount

WORTHWHILE = 0.97  # a smaller gain than this is no reason for a more complicated policy
_CLEARLY = 1.5  # standard deviations
_BENEFIT_OF_DOUBT = 4  # caps that a run gets, where old runs were seen to do well


class Verdict(NamedTuple):
    """`helps` is None where the runs cannot tell. `ratio` is the tuned schedule's cost over not restarting."""

    schedule: Schedule
    helps: bool | None
    ratio: Ratio
    sentence: str


def restart_verdict(search: ScheduleSearch, folds: np.ndarray) -> Verdict:
    table, tuned = search.table, search.schedules[search.best()]
    capped = table.cap < search.setting.deadline
    ratio = search.ratio(search.held_out_costs(folds), search.costs[0])
    finding = f"{ratio} of the cost of {'restarting only at the cap' if capped else 'not restarting'}"
    unsolved = int((table.finishes == 0).sum())
    if unsolved and len(set(table.names)) > 1:
        finding += f", leaving out {unsolved} instance(s) on which no run finished"
    if ratio.value < WORTHWHILE and ratio.high < 1:
        return Verdict(tuned, True, ratio, f"Restarts help: use {tuned.name}, at {finding}.")
    in_sample = search.ratio(search.costs[search.best()], search.costs[0]).value
    if in_sample < 0.9 or ratio.value < WORTHWHILE:
        return Verdict(
            tuned,
            None,
            ratio,
            f"It is unclear whether restarts help; the safer bet is {tuned.name}, at {finding}.",
        )
    sentence = f"Restarts do not help here: the tuned schedule comes to {finding}."
    if not capped:
        return Verdict(search.schedules[0], False, ratio, f"{sentence} Use none.")
    schedule, reason = _past_the_cap(search)
    return Verdict(schedule, False, ratio, f"{sentence} {reason}")


def _past_the_cap(search: ScheduleSearch) -> tuple[Schedule, str]:
    """Restarts gain nothing up to the cap either because they are free or because they lose work.

    Free ones are kept, as insurance against runs that never end. Costly ones are put off.
    """
    table = search.table
    cap = table.cap if table.is_whole else float(f"{table.cap:.3g}")  # timed runs overshoot it by a hair
    unknown = f"nothing is known past {amount(cap)}"
    if _old_runs_beat_fresh_ones(table, search.setting.overhead):
        late = Schedule("geometric", _BENEFIT_OF_DOUBT * cap, 2, unit=table.unit)
        return late, f"Old runs finish sooner than fresh ones, but {unknown}, so use {late.name}."
    luby = search.schedules[search.best(("luby",))]
    return luby, f"They cost little too, and {unknown}, so use {luby.name} in case a run gets stuck."


def _old_runs_beat_fresh_ones(table: RunTable, overhead: float) -> bool:
    """Whether more runs finished in the second half of the cap than their instances' overall rates predict."""
    rates = table.finishes / np.maximum(np.bincount(table.instance, table.lengths + overhead), table.tick)
    late_effort = np.maximum(table.lengths - table.cap / 2, 0)
    expected = float(late_effort @ rates[table.instance])
    return int(table.solved[late_effort > 0].sum()) > expected + _CLEARLY * math.sqrt(expected)
