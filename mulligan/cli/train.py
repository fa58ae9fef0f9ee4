from pathlib import Path
from typing import Annotated, Any

import typer

import mulligan
from mulligan.cli import common, flags, reading_flags


@flags.with_flags(reading_flags.reading)
def command(
    runs: common.RunsArgument,
    reading: dict[str, Any],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The model to write.")],
    policy: Annotated[
        str,
        typer.Option(help="auto, index, dynamic, hybrid, hybrid-fixed, mdp, lowest:SIGNAL, highest:SIGNAL or static."),
    ] = "auto",
    predictor: Annotated[str | None, typer.Option(help="tree or boosted, for dynamic, hybrid and mdp.")] = None,
    recipe: Annotated[
        str | None, typer.Option(help="paper: fit dynamic, hybrid or mdp exactly as it was published.")
    ] = None,
    deadline: Annotated[
        str | None,
        typer.Option(metavar="EFFORT", help="Effort allowed per instance. [default: 100 x the longest run]"),
    ] = None,
    overhead: common.OverheadOption = None,
    objective: Annotated[
        str, typer.Option(help="effort: the least mean; solved: the most by the deadline.")
    ] = "effort",
    horizon: Annotated[str | None, typer.Option(metavar="EFFORT", help="Fix where to predict.")] = None,
    features: Annotated[
        str | None, typer.Option(metavar="GROUPS", help="Some of progress,ratio,summary,spectral,plateau.")
    ] = None,
    observe: Annotated[str | None, typer.Option(help="What the mdp predicts: run-time, source or nothing.")] = None,
    labels: Annotated[Path | None, typer.Option(metavar="FILE", help="The mdp's sources: instance,label.")] = None,
    sources: Annotated[int | None, typer.Option(help="Cluster the instances into this many sources.")] = None,
    guard: Annotated[bool, typer.Option(help="Bound the harm of a wrong model.")] = True,
    seed: common.SeedOption = 0,
    json: common.JsonOption = False,
) -> None:
    """Learn a policy from runs."""
    from mulligan.reports.model_text import training_lines

    model = mulligan.train(
        common.runs_to_read(runs, reading, out),
        out=out,
        policy=policy,
        predictor=predictor,
        recipe=recipe,
        deadline=deadline,
        overhead=overhead,
        objective=objective,
        horizon=horizon,
        observe=observe,
        labels=labels,
        sources=sources,
        features=[each.strip() for each in features.split(",")] if features else None,
        guard=guard,
        seed=seed,
    )
    if json:
        found = {**model.training, "instances": len(model.training["instances"])}
        common.print_json({"policy": model.name, "baselines": [each.name for each in model.baselines], **found})
    else:
        print(*training_lines(model), f"Wrote {out}.", sep="\n")
