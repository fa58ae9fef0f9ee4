from pathlib import Path
from typing import Annotated

import typer

import mulligan
from mulligan.cli import common


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to leave the results.")] = Path("mulligan-demo"),
    jobs: Annotated[int | None, typer.Option(min=1, help="Processes to run at once. [default: up to 4]")] = None,
    json: common.JsonOption = False,
) -> None:
    """Time a plain seed loop against Mulligan, with no training and then with a trained model."""
    from mulligan.cli.evaluate import print_comparison

    result = mulligan.demo(out, jobs=jobs, say=None if json else lambda text: print(text, flush=True))
    if json:
        common.print_json(result)
    else:
        print_comparison(result)
        print(f"The table, the plot and the report are in {out}.")
