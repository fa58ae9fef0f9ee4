"""`analyze`: should I restart at all, and how?"""

import itertools
import math
from typing import Any

from mulligan.analysis.comparison import compare_solvers
from mulligan.analysis.expectation import Setting
from mulligan.analysis.family import FamilyAnalysis
from mulligan.analysis.portfolios import efficient_frontier
from mulligan.analysis.tuning import default_deadline
from mulligan.runs.reading import read_runs_by_solver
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
) -> dict[str, Any]:
    """The tail, whether restarts help, the best schedule and its cross-validated gain, as plain data.

    `runs` and `reading` are as for `read_runs`. With several solvers, `solvers` holds an analysis of each.
    """
    if report is not None:
        refuse_overwriting(runs, report)
    families = {}
    for name, run_set in read_runs_by_solver(runs, traces=False, **reading).items():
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
        families[name] = FamilyAnalysis(table, setting)
    result = next(iter(families.values())).summary if len(families) == 1 else _side_by_side(families)
    if report is not None:
        from mulligan.reports.analysis_page import write_analysis_report

        write_analysis_report(report, result, families)
    return result


def _side_by_side(families: dict[str, FamilyAnalysis]) -> dict[str, Any]:
    if len(units := {each.table.unit for each in families.values()}) > 1:
        raise MulliganError(f"the solvers use different units ({', '.join(units)}); choose one with --select")
    summaries = {name: each.summary for name, each in families.items()}
    limit = max(each.distribution.times[-1] for each in families.values())
    ranked = sorted(families, key=lambda name: families[name].distribution.restricted_mean(limit))[:_COMPARED_SOLVERS]
    comparisons = []
    for pair in itertools.combinations(ranked, 2):
        dominant, crossings, p_value = compare_solvers(*(families[name].distribution for name in pair))
        winner = None if dominant is None else pair[dominant]
        comparisons.append({"solvers": list(pair), "dominant": winner, "crossings": crossings, "p_value": p_value})
    helped = [name for name, each in summaries.items() if each["restarts_help"]]
    instances = {name for each in families.values() for name in each.table.names}
    # Over several instances the solvers' runs are not independent, which a portfolio's formula needs.
    frontier = (
        efficient_frontier([families[name].distribution for name in ranked], _FRONTIER_CORES)
        if len(instances) == 1
        else []
    )
    return {
        "runs": sum(each["runs"] for each in summaries.values()),
        "censored": sum(each["censored"] for each in summaries.values()),
        "instances": len(instances),
        "verdict": f"Of {len(families)} solvers, {ranked[0]} is fastest left alone; "
        f"restarts clearly help {', '.join(helped) or 'none'}.",
        "solvers": summaries,
        "comparisons": comparisons,
        "frontier": [{**each._asdict(), "copies": dict(zip(ranked, each.copies, strict=True))} for each in frontier],
    }
