from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mulligan
from mulligan.cli import common, flags, reading_flags, solver_flags

if TYPE_CHECKING:
    from mulligan.evaluation.results import Evaluation


@flags.with_flags(solver_flags.solver_choice)
@flags.with_flags(reading_flags.reading)
def command(
    runs: Annotated[list[Path], typer.Argument(metavar="RUNS", help="Runs; with --live, a store or instances.")],
    solver_choice: dict[str, Any],
    reading: dict[str, Any],
    policy: Annotated[
        list[str] | None,
        typer.Option(
            help="A model, a policy such as luby:100, or one such as hybrid to train on half the instances; "
            "repeat to compare. [default: index, hybrid, dynamic, mdp and none]"
        ),
    ] = None,
    deadline: Annotated[
        str | None,
        typer.Option(metavar="EFFORT", help="Effort allowed per instance. [default: 100 x the longest run]"),
    ] = None,
    overhead: common.OverheadOption = None,
    live: Annotated[bool, typer.Option("--live", help="Run the solver and do not replay.")] = False,
    episodes: Annotated[
        int | None, typer.Option(min=1, help="Episodes on each instance. [default: 5 or more, live]")
    ] = None,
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
    # A goal is the solver's when it runs, and otherwise says how to read the recorded runs.
    for goal in ("require", "target"):
        (reading if live else solver_choice["options"]).pop(goal, None)
    source = runs if len(runs) > 1 else common.runs_to_read(runs[0], reading, report)
    with common.progress_bar("Evaluating") as progress:
        result = mulligan.evaluate(
            source,
            policy or None,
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


def print_comparison(result: "Evaluation") -> None:
    from mulligan.reports.evaluation_text import comparison_table, comparison_title

    print(comparison_title(result), *result["notes"], sep="\n")
    common.print_table(*comparison_table(result))
    print(result["verdict"])
