"""Whether to restart at all, judged on instances that the schedule was not tuned on."""

from typing import NamedTuple

import numpy as np

from mulligan.analysis.intervals import Ratio
from mulligan.analysis.tuning import ScheduleSearch
from mulligan.controller.static import Schedule
from mulligan.units import amount

WORTHWHILE = 0.97  # a smaller gain than this is no reason for a more complicated policy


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
    cap = table.cap if table.is_whole else float(f"{table.cap:.3g}")  # timed runs overshoot it by a hair
    cautious = Schedule("geometric", cap, 2, unit=table.unit)
    return Verdict(
        cautious,
        False,
        ratio,
        f"{sentence} Nothing is known past {amount(cap)}, so use {cautious.name}.",
    )
