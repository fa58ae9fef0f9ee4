from pathlib import Path
from typing import Annotated, Any

import typer

import mulligan
from mulligan.cli import common, flags, reading_flags


@flags.with_flags(reading_flags.reading)
def command(
    runs: common.RunsArgument,
    reading: dict[str, Any],
    out: Annotated[Path, typer.Option(metavar="FILE", help=".jsonl, .csv or .tsv; add .gz, .xz or .bz2 to compress.")],
    json: common.JsonOption = False,
) -> None:
    """Write runs as JSON Lines, or without their traces as a table."""
    count = mulligan.export(common.runs_to_read(runs, reading, out), out)
    if json:
        common.print_json({"runs": count, "out": str(out)})
    else:
        print(f"Wrote {count:,} run(s) to {out}.")
