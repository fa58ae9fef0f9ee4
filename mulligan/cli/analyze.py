from pathlib import Path
from typing import Any

import mulligan
from mulligan.cli import flags, printing
from mulligan.cli.declaring import Flag, command


@command(
    [
        "mulligan analyze times.csv",
        "mulligan analyze curves.csv --best lowest:loss",
        "mulligan analyze runs.db --deadline 10m --report report.html",
    ],
    flags.RUNS_FILE,
    {
        "Options": (
            flags.REPLAY_DEADLINE,
            flags.OVERHEAD,
            Flag("--min-run EFFORT", "No run can be stopped sooner than this."),
            flags.REPORT,
            flags.JSON,
        ),
        **flags.READING_SECTION,
    },
)
def main(runs: Path, json: bool = False, **given: Any) -> None:
    """Say what to do about restarts, and what that should save."""
    from mulligan.reports import analysis_text

    reading = flags.take_reading(given)
    result = mulligan.analyze(runs, **given, **reading)
    if json:
        return printing.print_json(result)
    print(result["verdict"])
    if len(result["solvers"]) == 1:
        print(*analysis_text.family_sentences(result), sep="\n")
        if result["best"]:
            return _print_tables([analysis_text.best_table(result, 10)])
        tables = analysis_text.schedule_table, analysis_text.quality_table, analysis_text.fit_table
        return _print_tables([*(table(result) for table in tables), analysis_text.instance_table(result, 5)])
    for note in result["notes"]:
        print(note)
    for name, family in result["solvers"].items():
        sentences = (each for each in analysis_text.family_sentences(family) if each not in result["notes"])
        print(f"\n{name}: {family['verdict']}", *sentences, sep="\n")
        _print_tables(
            [
                analysis_text.best_table(family, 10),
                analysis_text.schedule_table(family),
                analysis_text.quality_table(family),
            ]
        )
    return _print_tables([analysis_text.comparison_table(result), analysis_text.frontier_table(result)])


def _print_tables(tables: list[Any]) -> None:
    for header, rows in tables:
        if rows:
            print()
            printing.print_table(header, rows)
