from pathlib import Path
from typing import Any

import mulligan
from mulligan.cli import flags, printing
from mulligan.cli.declaring import command

_FOLDER = Path("mulligan-demo")


@command(
    ["mulligan demo"],
    None,
    {
        "Options": (
            flags.OUT.but(
                spelling="--out DIR", help="Where to leave the results.", default=str(_FOLDER), required=False
            ),
            flags.JOBS.but(default="one for each core, up to 4"),
            flags.JSON,
        )
    },
)
def main(out: Path = _FOLDER, json: bool = False, **given: Any) -> None:
    """Time Mulligan, with and without training, against the best tuned restart schedule."""
    result = mulligan.demo(out, say=None if json else lambda text: print(text, flush=True), **given)
    if json:
        printing.print_json(result)
    else:
        printing.print_comparison(result)
        print(f"The table, the plot and the report are in {out}.")
