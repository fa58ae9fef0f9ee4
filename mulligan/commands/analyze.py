"""`analyze`: should I restart at all, and how?"""

import itertools
import math
from typing import Any, cast

from mulligan.analysis.distributions.comparison import compare_solvers
from mulligan.analysis.distributions.portfolios import efficient_frontier
from mulligan.analysis.expectation import Setting
from mulligan.analysis.schedules.tuning import default_deadline
from mulligan.analysis.summary.one_solver import FamilyAnalysis
from mulligan.analysis.summary.qualities import quality_ladder
from mulligan.analysis.summary.results import Analysis, bare_analysis
from mulligan.runs.formats.options import Options, Reading
from mulligan.runs.judging import judged
from mulligan.runs.reading import recorded_runs
from mulligan.runs.run_table import RunTable
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike, refuse_overwriting
from mulligan.support.units import effort_in

_COMPARED_SOLVERS = 6  # pairs and mixes are worked out among the fastest few
_FRONTIER_CORES = 4


def analyze(
    runs: Any,
    *,
    deadline: float | str | None = None,
    overhead: float | str | None = None,
    min_run: float | str | None = None,
    report: PathLike | None = None,
    **reading: Any,
) -> Analysis:
    """Whether restarts help, the best schedule and its gain, the signal to rank runs by, and the tail.

    Args:
        runs: Anything that `read_runs` takes. `solvers` holds an analysis of each solver in them.
        deadline: The most effort for an instance. By default it is 100 times the longest run.
        overhead: The effort charged for each restart.
        min_run: No run can be stopped sooner.
        report: Where to write an HTML report.
        **reading: As for `read_runs`. With `require` or `target`, `qualities` also shows other bounds.
    """
    if report is not None:
        refuse_overwriting(runs, report)
    select = reading.pop("select", None)
    traces = reading.pop("traces", True)
    options = Options.of(cast(Reading, reading), select)
    families = {}
    for name, recorded in recorded_runs(runs, options, traces=traces).items():
        run_set = judged(recorded, options)
        table, unit = RunTable.of(run_set), run_set.unit
        if not run_set.independent:
            warn("this solver keeps state between runs, so the gains here assume too much; use evaluate --live")
        setting = Setting(
            default_deadline(table) if deadline is None else effort_in(unit, deadline, "the deadline"),
            effort_in(unit, overhead or 0, "the overhead", zero=True),
            effort_in(unit, min_run or 0, "the minimum run", zero=True),
        )
        if setting.deadline == math.inf:
            raise MulliganError("the deadline must be finite; leave it out to get one far past the longest run")
        families[name] = FamilyAnalysis(table, setting, run_set.notes)
        families[name].summary["qualities"] = quality_ladder(recorded, options, setting)
    result = _alone(families) if len(families) == 1 else _side_by_side(families)
    if report is not None:
        from mulligan.reports.analysis_page import write_analysis_report

        write_analysis_report(report, result, families)
    return result


def _alone(families: dict[str, FamilyAnalysis]) -> Analysis:
    """A program may go by `"solvers" in result`, so with one solver too that entry holds the analysis."""
    ((name, family),) = families.items()
    return {**family.summary, "solvers": {name: family.summary}}


def _side_by_side(families: dict[str, FamilyAnalysis]) -> Analysis:
    if len(units := {each.table.unit for each in families.values()}) > 1:
        raise MulliganError(f"the solvers use different units ({', '.join(units)}); choose one with --select")
    summaries = {name: each.summary for name, each in families.items()}
    left_alone = {name: each.distribution.until_success() for name, each in families.items()}
    limit = max(each.times[-1] for each in left_alone.values())
    by_speed = sorted(
        families, key=lambda name: (not left_alone[name].solved.any(), left_alone[name].restricted_mean(limit))
    )
    fastest = by_speed[:_COMPARED_SOLVERS]
    helped = ", ".join(name for name, each in summaries.items() if each["restarts_help"]) or "none"
    instances = {name for each in families.values() for name in each.table.names}
    result = bare_analysis(
        f"Of {len(families)} solvers, {fastest[0]} is fastest left alone; restarts clearly help {helped}.",
        runs=sum(each["runs"] for each in summaries.values()),
        censored=sum(each["censored"] for each in summaries.values()),
        failed=sum(each["failed"] for each in summaries.values()),
        instances=len(instances),
        unit=units.pop(),
    )
    result["solvers"] = summaries
    first, *others = (each["notes"] for each in summaries.values())
    result["notes"] = [note for note in first if all(note in own for own in others)]
    for pair in itertools.combinations(fastest, 2):
        dominant, crossings, p_value = compare_solvers(*(families[name].distribution for name in pair))
        winner = None if dominant is None else pair[dominant]
        result["comparisons"].append(
            {"solvers": list(pair), "dominant": winner, "crossings": crossings, "p_value": p_value}
        )
    # Over several instances the solvers' runs are not independent, which a portfolio's formula needs.
    if len(instances) == 1:
        result["frontier"] = [
            {"copies": dict(zip(fastest, each.copies, strict=True)), "mean": each.mean, "deviation": each.deviation}
            for each in efficient_frontier([left_alone[name] for name in fastest], _FRONTIER_CORES)
        ]
    return result
