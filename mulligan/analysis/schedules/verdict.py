"""Whether to restart at all."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mulligan.analysis.intervals import Ratio, ratio_of_estimates
from mulligan.analysis.schedules.tuning import ScheduleSearch
from mulligan.controller.policies.static import Schedule
from mulligan.runs.run_table import RunTable
from mulligan.support.units import amount

WORTHWHILE = 0.97  # a smaller gain than this is no reason for a more complicated policy
_BEYOND_LUCK = 1.5  # times the interval's upper half
_EARLY = 2.0  # standard deviations
_ENOUGH_SUCCESSES = 50  # with fewer, restarts are called useless only if the interval stays above this ratio:
_MISSED_GAIN = 0.7
_CLEARLY = 1.5  # standard deviations
_BENEFIT_OF_DOUBT = 4  # caps that a run gets, where old runs were seen to do well
_ONE_SUCCESS_EACH = " No instance has two successes, which would settle it; go on recording after the first."


class Verdict(NamedTuple):
    """Whether to restart, and how.

    Attributes:
        schedule: The one to use.
        helps: None where the runs cannot tell.
        ratio: The cost of `schedule` over that of not restarting.
        sentence: All of this in words.
        gains: Whether `schedule` was chosen for a gain that the runs show, and not as a precaution.
        within_cap: The ratio of the tuned schedule, if it too restarts at the cap.
        remedy: A sentence on what would settle it, or nothing.
    """

    schedule: Schedule
    helps: bool | None
    ratio: Ratio
    sentence: str
    gains: bool = False
    within_cap: Ratio = Ratio(1.0, 1.0, 1.0)
    remedy: str = ""


def restart_verdict(
    search: ScheduleSearch,
    *,
    guard: tuple[float, float] | None = None,
    signals_tell: bool = False,
) -> Verdict:
    """Whether to restart, and how.

    Args:
        search: The tuned schedules.
        guard: The threshold and Luby scale of the guard that a fixed cutoff will be shipped with.
        signals_tell: Whether a signal may do what cutoffs cannot, in which case the sentence speaks only of those.
    """
    tuned = search.schedules[search.best()]
    ratio = search.tuned_ratio(setting=replace(search.setting, guard=guard))
    # Going on past the cap may beat restarting there, but that is no gain from restarts.
    within_cap = search.tuned_ratio(setting=replace(search.at_cap, guard=guard)) if search.capped else ratio
    gain = max(ratio.value, within_cap.value)
    high = max(ratio.high, within_cap.high)
    # The best of many cutoffs can look good by luck, so it takes either a trend or a gain well past the interval.
    is_real = successes_come_early(search.family.table) or gain * (high / max(gain, 1e-300)) ** _BEYOND_LUCK < 1
    # A loop that ends at an instance's first success leaves no trend to see, whether or not there is one.
    hides_trend = bool(search.family.table.finishes.max() <= 1)
    remedy = _ONE_SUCCESS_EACH if hides_trend else ""
    if is_real and gain < WORTHWHILE and high < 1:
        sentence = f"Restarts help: use {tuned.name}, at {_finding(search, ratio)}."
        return Verdict(tuned, True, ratio, sentence, True, within_cap)
    if gain < WORTHWHILE and (is_real or hides_trend):
        sentence = f"It is unclear whether restarts help; the safer bet is {tuned.name}, at {_finding(search, ratio)}."
        return Verdict(tuned, None, ratio, sentence + remedy, True, within_cap, remedy)
    is_settled = search.table.solved.sum() >= _ENOUGH_SUCCESSES or within_cap.low > _MISSED_GAIN
    helps = False if is_settled and not hides_trend else None
    subject = "Cutoffs alone" if signals_tell else "Restarts"
    opening = f"These few runs show no gain from {subject.lower()}" if helps is None else f"{subject} do not help here"
    luck = ", which is within luck" if gain < WORTHWHILE else ""
    sentence = f"{opening}: the tuned schedule comes to {_finding(search, within_cap)}{luck}.{remedy}"
    if not search.capped:
        sentence += f" {'Without a signal, use' if signals_tell else 'Use'} none."
        return Verdict(search.schedules[0], helps, Ratio(1.0, 1.0, 1.0), sentence, False, within_cap, remedy)
    schedule, reason = _past_the_cap(search)
    ratio = ratio_of_estimates(search.estimate(schedule, search.setting), search.reference)
    if ratio.value < _MISSED_GAIN:  # it comes from letting runs pass the cap, which nothing can confirm
        helps = None
        sentence = f"No one cutoff below the cap gains: the best comes to {_finding(search, within_cap)}{luck}.{remedy}"
    sentence += f" {reason} If runs past the cap go on as the longest did, it comes to {ratio}."
    return Verdict(schedule, helps, ratio, sentence, False, within_cap, remedy)


def successes_come_early(table: RunTable) -> bool:
    """Proschan and Pyke's test, within instances.

    If a run's age makes no difference, its instance's successes are spread evenly over the total effort of its runs.
    """
    order = np.lexsort((table.lengths, table.instance))
    lengths, instance = table.lengths[order], table.instance[order]
    longer = table.starts[instance + 1] - np.arange(len(table)) - 1
    totals = np.bincount(instance, lengths)
    effort_so_far = np.cumsum(lengths) - (np.cumsum(totals) - totals)[instance] + longer * lengths
    shares = (effort_so_far / np.maximum(totals[instance], 1e-300))[table.solved[order] & (longer > 0)]
    return bool(table.lengths.any() and (0.5 - shares).sum() > _EARLY * math.sqrt(len(shares) / 12))


def without_restarts(search: ScheduleSearch) -> str:
    """What the ratios are measured against, in words."""
    if search.table.failed.any():
        return f"relaunching only the runs that fail{' or reach the cap' if search.capped else ''}"
    return "restarting only at the cap" if search.capped else "not restarting"


def left_out_remark(search: ScheduleSearch) -> str:
    left_out = int((~search.counted).sum())
    return f", leaving out {left_out} instance(s) on which no run finished" if left_out else ""


def _finding(search: ScheduleSearch, ratio: Ratio) -> str:
    return f"{ratio} of the cost of {without_restarts(search)}{left_out_remark(search)}"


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
