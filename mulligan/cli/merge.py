from pathlib import Path
from typing import Annotated

import typer

import mulligan
from mulligan.cli import common
from mulligan.cli.store_text import store_summary


def command(
    stores: Annotated[list[Path], typer.Argument(help="Stores of one solver, with the same settings.")],
    out: Annotated[Path, typer.Option(metavar="STORE", help="The store to add them to.")],
    json: common.JsonOption = False,
) -> None:
    """Put the runs of several stores into one."""
    counts = mulligan.merge(stores, out)
    if json:
        common.print_json(counts)
    else:
        print(f"Merged the runs. {store_summary(out, counts)}")
