from pathlib import Path
from typing import Annotated, Any

import typer

import mulligan
from mulligan.cli import common, flags, solver_flags
from mulligan.cli.store_text import store_summary


@flags.with_flags(solver_flags.solver_choice)
def command(
    instances: Annotated[list[Path], typer.Argument(metavar="FILES_OR_DIRS")],
    solver_choice: dict[str, Any],
    out: Annotated[Path, typer.Option(metavar="STORE", help="The store to add to.")],
    runs: Annotated[int, typer.Option(min=1, help="Runs on each instance.")] = 20,
    cap: Annotated[str | None, typer.Option(metavar="EFFORT", help="Censor runs here. [default: 32768 or 10s]")] = None,
    first_seed: Annotated[int, typer.Option("--first-seed", "--seed", help="Seeds count up from here.")] = 1,
    jobs: common.JobsOption = 1,
    scheduler: common.SchedulerOption = None,
    json: common.JsonOption = False,
) -> None:
    """Record runs of a solver. Run it again to do only what is missing."""
    with common.progress_bar("Collecting") as progress:
        counts = mulligan.collect(
            instances,
            out=out,
            runs=runs,
            cap=cap,
            first_seed=first_seed,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            **solver_choice,
        )
    if json:
        common.print_json(counts)
    else:
        print(f"Recorded {counts['new']:,} new run(s). {store_summary(out, counts)}")
