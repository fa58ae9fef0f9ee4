from pathlib import Path

import mulligan
from mulligan.cli import flags, printing
from mulligan.cli.declaring import Argument, command


@command(
    ["mulligan merge first.db second.db --out all.db"],
    Argument("STORES...", "Stores of one solver, with the same settings.", Path),
    {"Options": (flags.OUT.but(help="The store to add them to. It is made if need be."), flags.JSON)},
)
def main(stores: list[Path], out: Path, json: bool = False) -> None:
    """Put the runs of several stores into one."""
    counts = mulligan.merge(stores, out)
    if json:
        printing.print_json(counts)
    else:
        print(f"Merged the runs. {printing.store_summary(out, counts)}")
