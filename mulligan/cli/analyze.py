from typing import Annotated, Any

import typer

import mulligan
from mulligan.cli import common, flags, reading_flags


@flags.with_flags(reading_flags.reading)
def command(
    runs: common.RunsArgument,
    reading: dict[str, Any],
    deadline: Annotated[
        str | None,
        typer.Option(metavar="EFFORT", help="Effort allowed per instance. [default: 100 x the longest run]"),
    ] = None,
    overhead: common.OverheadOption = None,
    min_run: Annotated[str | None, typer.Option(metavar="EFFORT", help="No run can be stopped sooner.")] = None,
    report: common.ReportOption = None,
    json: common.JsonOption = False,
) -> None:
    """Say how heavy the tail is, whether restarts help, and which schedule to use."""
    from mulligan.reports import analysis_text

    result = mulligan.analyze(runs, deadline=deadline, overhead=overhead, min_run=min_run, report=report, **reading)
    if json:
        return common.print_json(result)
    print(result["verdict"])
    several = "solvers" in result
    for name, family in result.get("solvers", {"": result}).items():
        print(
            *([f"\n{name}: {family['verdict']}"] if several else []),
            *analysis_text.family_sentences(family),
            sep="\n",
        )
        details = [] if several else [analysis_text.fit_table(family), analysis_text.instance_table(family, 5)]
        _print_tables([analysis_text.schedule_table(family), *details])
    return _print_tables(
        [analysis_text.comparison_table(result), analysis_text.frontier_table(result)] if several else []
    )


def _print_tables(tables: list[Any]) -> None:
    for header, rows in tables:
        if rows:
            print()
            common.print_table(header, rows)
