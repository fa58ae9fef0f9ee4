from pathlib import Path
from typing import Annotated, Any

import typer

import mulligan
from mulligan.cli import common, flags, reading_flags, solver_flags


@flags.with_flags(solver_flags.solver_choice)
@flags.with_flags(reading_flags.reading)
def command(
    runs: Annotated[list[Path], typer.Argument(metavar="RUNS", help="Runs; with --live, a store or instances.")],
    solver_choice: dict[str, Any],
    reading: dict[str, Any],
    policy: Annotated[list[str], typer.Option(help="A model or a static policy; repeat to compare.")],
    deadline: Annotated[str, typer.Option(metavar="EFFORT", help="Effort allowed per instance.")],
    overhead: common.OverheadOption = None,
    live: Annotated[bool, typer.Option("--live", help="Run the solver and do not replay.")] = False,
    episodes: Annotated[int | None, typer.Option(min=1, help="Episodes on each instance. [default: 5 live]")] = None,
    multi_instance: Annotated[
        bool, typer.Option("--multi-instance", help="For research: each restart draws a new instance.")
    ] = False,
    untuned: Annotated[bool, typer.Option("--untuned", help="Add luby:1 and geometric:1,2.")] = False,
    seed: common.SeedOption = 0,
    jobs: common.JobsOption = 1,
    scheduler: common.SchedulerOption = None,
    report: common.ReportOption = None,
    json: common.JsonOption = False,
) -> None:
    """Compare policies, on recorded runs or live."""
    if len(runs) > 1 and not live:
        raise mulligan.MulliganError("replay takes one file of runs; merge them first, or add --live for instances")
    source = runs if len(runs) > 1 else common.runs_to_read(runs[0], reading, report)
    with common.progress_bar("Evaluating") as progress:
        result = mulligan.evaluate(
            source,
            policy,
            deadline=deadline,
            overhead=overhead,
            episodes=episodes,
            seed=seed,
            live=live,
            multi_instance=multi_instance,
            untuned=untuned,
            jobs=jobs,
            scheduler=scheduler,
            report=report,
            progress=progress,
            **solver_choice,
        )
    if json:
        common.print_json(result)
    else:
        print_comparison(result)


def print_comparison(result: dict[str, Any]) -> None:
    from mulligan.reports.evaluation_text import comparison_table, comparison_title

    print(comparison_title(result))
    common.print_table(*comparison_table(result))
    print(result["verdict"])
