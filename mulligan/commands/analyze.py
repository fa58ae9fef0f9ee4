"""`analyze`: should I restart at all, and how?"""

import math
from typing import Any, cast

from mulligan.analysis.expectation import Setting
from mulligan.analysis.schedules.tuning import default_deadline
from mulligan.analysis.summary.advice import Usage
from mulligan.analysis.summary.one_solver import FamilyAnalysis
from mulligan.analysis.summary.qualities import quality_ladder
from mulligan.analysis.summary.results import Analysis
from mulligan.analysis.summary.solvers import side_by_side
from mulligan.runs.formats.options import Options, Reading
from mulligan.runs.judging import judged
from mulligan.runs.reading import recorded_runs
from mulligan.runs.records import RunSet
from mulligan.runs.run_table import RunTable
from mulligan.solvers.registry import SOLVERS
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike, refuse_overwriting
from mulligan.support.units import effort_in


def analyze(
    runs: Any,
    *,
    deadline: float | str | None = None,
    overhead: float | str | None = None,
    min_run: float | str | None = None,
    report: PathLike | None = None,
    **reading: Any,
) -> Analysis:
    """What to do about restarts and what that should save, with the best schedules, the signals and the tail.

    Args:
        runs: Anything that `read_runs` takes. `solvers` holds an analysis of each solver in them.
        deadline: The most effort for an instance. By default it is 100 times the longest run.
        overhead: The effort charged for each restart.
        min_run: No run can be stopped sooner.
        report: Where to write an HTML report.
        **reading: As for `read_runs`. With `require` or `target`, `qualities` also shows other bounds. With
            `best`, as in `lowest:loss`, `best` says what taking turns would save for the best of 10 and 50.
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
        usage = Usage(unit, _solver_flags(run_set), options, setting.overhead)
        families[name] = FamilyAnalysis(run_set, table, setting, usage)
        families[name].summary["qualities"] = quality_ladder(recorded, options, setting)
    result = _alone(families) if len(families) == 1 else side_by_side(families)
    if report is not None:
        from mulligan.reports.analysis_page import write_analysis_report

        write_analysis_report(report, result, families)
    return result


def _solver_flags(run_set: RunSet) -> tuple[str, ...]:
    """Empty for a solver that has no name to call it by."""
    if run_set.solver is None or run_set.solver.get("name") not in SOLVERS:
        return ()
    settings = [f"{key}={value}" for key, value in run_set.solver.get("options", {}).items() if value is not None]
    return "--solver", run_set.solver["name"], *(word for each in settings for word in ("--option", each))


def _alone(families: dict[str, FamilyAnalysis]) -> Analysis:
    """A program may go by `"solvers" in result`, so with one solver too that entry holds the analysis."""
    ((name, family),) = families.items()
    return {**family.summary, "solvers": {name: family.summary}}
