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
    """Say whether restarts help, which schedule or signal to use, and how heavy the tail is."""
    from mulligan.reports import analysis_text

    result = mulligan.analyze(runs, deadline=deadline, overhead=overhead, min_run=min_run, report=report, **reading)
    if json:
        return common.print_json(result)
    print(result["verdict"])
    if len(result["solvers"]) == 1:
        print(*analysis_text.family_sentences(result), sep="\n")
        tables = analysis_text.schedule_table, analysis_text.quality_table, analysis_text.fit_table
        return _print_tables([*(table(result) for table in tables), analysis_text.instance_table(result, 5)])
    for note in result["notes"]:
        print(note)
    for name, family in result["solvers"].items():
        sentences = (each for each in analysis_text.family_sentences(family) if each not in result["notes"])
        print(f"\n{name}: {family['verdict']}", *sentences, sep="\n")
        _print_tables([analysis_text.schedule_table(family), analysis_text.quality_table(family)])
    return _print_tables([analysis_text.comparison_table(result), analysis_text.frontier_table(result)])


def _print_tables(tables: list[Any]) -> None:
    for header, rows in tables:
        if rows:
            print()
            common.print_table(header, rows)
