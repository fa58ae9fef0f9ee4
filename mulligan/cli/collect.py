from pathlib import Path
from typing import Any

import mulligan
from mulligan.cli import flags, printing
from mulligan.cli.declaring import Argument, Flag, command


@command(
    [
        "mulligan collect instances --solver csp --runs 50 --out runs.db",
        "mulligan collect instances --command './solver --seed {seed} {instance}' --cap 1m --out runs.db",
    ],
    Argument("FILES_OR_DIRS...", "The instances, or folders of them.", Path),
    {
        "Options": (
            flags.OUT.but(help="The store to add to. It is made if need be."),
            flags.RUNS.but(default="20"),
            flags.CAP.but(default="32768, or 10s if effort is time"),
            Flag("--first-seed, --seed N", "The runs' seeds count up from here.", "1", flags.whole),
            flags.JOBS,
            flags.SCHEDULER,
            flags.JSON,
        ),
        **flags.SOLVER_SECTIONS,
    },
)
def main(instances: list[Path], out: Path, json: bool = False, **given: Any) -> None:
    """Record runs of a solver. Run it again to do only what is missing."""
    solver = flags.take_solver(given)
    with printing.progress_bar("Collecting") as progress:
        counts = mulligan.collect(instances, out=out, progress=progress, **given, **solver)
    if json:
        printing.print_json(counts)
    else:
        print(f"Recorded {counts['new']:,} new run(s). {printing.store_summary(out, counts)}")
