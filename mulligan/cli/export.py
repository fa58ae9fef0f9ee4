from pathlib import Path
from typing import Annotated, Any

import typer

import mulligan
from mulligan.cli import common, flags, reading_flags
from mulligan.support.errors import MulliganError


@flags.with_flags(reading_flags.reading)
def command(
    runs: Annotated[
        str,
        typer.Argument(
            metavar="RUNS|POLICY", help="A run store or a file of runs; or a model, or a policy such as lowest:loss."
        ),
    ],
    reading: dict[str, Any],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help=".jsonl, .csv or .tsv (add .gz, .xz or .bz2 to compress); .h for a policy."),
    ],
    json: common.JsonOption = False,
) -> None:
    """Write runs as JSON Lines or as a table, or a policy as a C header."""
    from mulligan.commands.export import exported_policy, is_header

    if not is_header(out):
        count = mulligan.export(common.runs_to_read(Path(runs), reading, out), out)
        summary: dict[str, Any] = {"runs": count, "out": str(out), "policy": None, "signals": None}
        message = f"Wrote {count:,} run(s) to {out}."
    elif reading:
        raise MulliganError("the flags on how to read runs do not apply to a policy; leave them out")
    else:
        mulligan.export(runs, out)
        policy = exported_policy(runs)
        summary = {"runs": 0, "out": str(out), "policy": policy.name, "signals": policy.signals}
        message = f"Wrote {policy.name} to {out}. It reads {', '.join(policy.signals) or 'no signals'}."
    if json:
        common.print_json(summary)
    else:
        print(message)
