"""How the best cutoff moves with the quality that is asked for (Hoos, section 2.4)."""

import warnings
from dataclasses import replace

import numpy as np

from mulligan.analysis.expectation import Setting
from mulligan.analysis.families.sufficiency import too_little_data
from mulligan.analysis.schedules.tuning import ScheduleSearch
from mulligan.analysis.summary.results import QualitySummary
from mulligan.runs.criteria import Criterion
from mulligan.runs.formats.options import Options
from mulligan.runs.judging import judged
from mulligan.runs.records import RunSet
from mulligan.runs.run_table import RunTable
from mulligan.support.errors import MulliganWarning

_SHARES = (0.9, 0.5, 0.25, 0.1, 0.03)  # of the runs that meet each bound


def quality_ladder(run_set: RunSet, options: Options, setting: Setting) -> list[QualitySummary]:
    """The condition that was asked for among looser and stricter ones, the loosest first.

    Args:
        run_set: The runs as they were recorded, before any condition.
        options: With the condition, as `require` or `target`.
        setting: The deadline and the other terms.
    """
    asked = options.require or options.target
    if asked is None or asked.comparison == "==":
        return []
    sign = 1 if asked.comparison.startswith("<") else -1  # times this, lower is better
    reached = []
    for run in run_set.runs:
        if run.trace is not None and asked.signal in run.trace.signals:
            values = sign * run.trace.values[:, run.trace.signals.index(asked.signal)]
            values = values[np.isfinite(values)]
            if len(values) and (options.target or run.outcome != "censored"):
                reached.append(values.min() if options.target else values[-1])
    bounds = {asked.bound, *(sign * each for each in _round_bounds(np.array(reached)))}
    ladder = [replace(asked, bound=bound) for bound in sorted(bounds, key=lambda bound: -sign * bound)]
    return [_summary(run_set, options, each, each == asked, setting) for each in ladder]


def _round_bounds(reached: np.ndarray) -> list[float]:
    """With as few digits as keep them apart."""
    exact = np.unique(np.quantile(reached, _SHARES, method="higher")).tolist() if len(reached) else []
    for digits in range(3, 12):
        rounded = [float(f"{each:.{digits}g}") for each in exact]
        if len(set(rounded)) == len(exact):
            return rounded
    return exact


def _summary(run_set: RunSet, options: Options, criterion: Criterion, asked: bool, setting: Setting) -> QualitySummary:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MulliganWarning)  # the analysis itself has given them
        options = replace(options, target=criterion) if options.target else replace(options, require=criterion)
        table = RunTable.of(judged(run_set, options))
    summary: QualitySummary = {
        "condition": str(criterion),
        "asked": asked,
        "solved_fraction": float(table.solved.mean()),
        "best_cutoff": None,
        "mean_effort": None,
        "ratio": None,
    }
    if too_little_data(table) is None:
        search = ScheduleSearch(table, setting)
        ratio = search.tuned_ratio(("fixed",)).value
        summary["best_cutoff"], summary["ratio"] = search.schedules[search.best(("fixed",))].scale, ratio
        summary["mean_effort"] = ratio * float(search.reference.costs.mean())
    return summary
