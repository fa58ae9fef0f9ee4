from pathlib import Path
from typing import Any

import mulligan
from mulligan.cli import flags, printing
from mulligan.cli.declaring import Flag, command

_PREDICTOR = "boosted, or tree with --recipe paper or --observe source"


@command(
    ["mulligan train runs.db --out model.json"],
    flags.RUNS_FILE,
    {
        "Options": (
            flags.OUT.but(help="The model to write."),
            flags.POLICY.but(
                help="What to fit: index, dynamic, hybrid, hybrid-fixed, mdp, lowest:SIGNAL, highest:SIGNAL or static; "
                "or auto, which needs clear evidence to prefer one to no training.",
                default="auto",
            ),
            flags.REPLAY_DEADLINE,
            flags.OVERHEAD,
            Flag("--objective effort|solved", "The least mean effort, or the most solved by the deadline.", "effort"),
            Flag("--features GROUPS", "Some of progress,ratio,summary,spectral,plateau.", "chosen from the runs"),
            Flag("--guard / --no-guard", "Whether to bound the harm that a wrong model can do.", "--guard"),
            flags.PAUSE.but(
                help="How many runs can wait at a time in your solver.",
                default="8 for the built-in solvers, pywrapcp, scip and with --best; otherwise 0",
            ),
            flags.SEED,
            flags.JSON,
        ),
        "For dynamic, hybrid and mdp": (
            Flag("--recipe paper", "Fit the policy exactly as it was published."),
            Flag("--predictor tree|boosted", "The kind of model that predicts a run's length.", _PREDICTOR),
            Flag("--horizon EFFORT", "How far into a run to predict.", "chosen from the runs"),
            Flag("--observe WHAT", "What mdp predicts: run-time, source or nothing."),
            Flag("--labels FILE", "Each instance's source for mdp, in lines of instance,label.", type=Path),
            Flag("--sources N", "Cluster the instances into this many sources for mdp.", type=flags.whole),
        ),
        **flags.READING_SECTION,
    },
)
def main(runs: Path, out: Path, features: str = "", json: bool = False, **given: Any) -> None:
    """Learn a policy from recorded runs."""
    from mulligan.reports.model_text import training_lines

    reading = flags.take_reading(given)
    goal = {key: reading.pop(key) for key in ("best", "best_of") if key in reading}
    source = flags.runs_to_read(runs, reading, out)
    groups = [each.strip() for each in features.split(",")] if features else None
    model = mulligan.train(source, out=out, features=groups, **goal, **given)
    if json:
        found = {**model.training, "instances": len(model.training["instances"])}
        printing.print_json({"policy": model.name, "baselines": [each.name for each in model.baselines], **found})
    else:
        print(*training_lines(model), f"Wrote {out}.", sep="\n")
