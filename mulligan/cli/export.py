from pathlib import Path
from typing import Any

import mulligan
from mulligan.cli import flags, printing
from mulligan.cli.declaring import Argument, Flag, command
from mulligan.support.errors import MulliganError


@command(
    ["mulligan export runs.db --out runs.csv", "mulligan export model.json --out policy.h"],
    Argument("RUNS|POLICY", "A run store or a file of runs; or a model, or a policy such as lowest:loss."),
    {
        "Options": (
            flags.OUT.but(
                help="For runs .jsonl, or without their traces .csv or .tsv; add .gz, .xz or .bz2 to compress. "
                "For a policy .h."
            ),
            Flag("--prefix NAME", "What a header's names start with, for two policies in one source file.", "mulligan"),
            flags.JSON,
        ),
        **flags.READING_SECTION,
    },
)
def main(runs: str, out: Path, json: bool = False, **given: Any) -> None:
    """Write runs as JSON Lines or as a table, or a policy as a C header."""
    from mulligan.commands.export import exported_policy, is_header

    reading = flags.take_reading(given)
    if not is_header(out):
        count = mulligan.export(flags.runs_to_read(Path(runs), reading, out), out, **given)
        summary: dict[str, Any] = {"runs": count, "out": str(out), "policy": None, "signals": None}
        message = f"Wrote {count:,} run(s) to {out}."
    elif reading:
        raise MulliganError("the flags on how to read runs do not apply to a policy; leave them out")
    else:
        mulligan.export(runs, out, **given)
        policy = exported_policy(runs)
        summary = {"runs": 0, "out": str(out), "policy": policy.name, "signals": policy.signals}
        message = f"Wrote {policy.name} to {out}. It reads {', '.join(policy.signals) or 'no signals'}."
    if json:
        printing.print_json(summary)
    else:
        print(message)
