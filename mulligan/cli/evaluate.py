from pathlib import Path
from typing import Any

import mulligan
from mulligan.cli import flags, printing
from mulligan.cli.declaring import Argument, Flag, command


@command(
    [
        "mulligan evaluate runs.db --policy model.json --policy luby:100",
        "mulligan evaluate unseen --live --solver csp --policy model.json --deadline 200000",
    ],
    Argument("RUNS...", "One file of runs; or with --live, a store or instances.", Path),
    {
        "Options": (
            flags.POLICY.but(
                help="A model, a policy such as luby:100, or one such as hybrid to train on half the instances. "
                "Give it once for each policy to compare.",
                default="index, hybrid, dynamic, mdp and none",
                repeats=True,
            ),
            flags.DEADLINE.but(default="100 times the longest recorded run"),
            flags.MODEL_OVERHEAD,
            Flag("--live", "Run the solver, in place of replaying its recorded runs."),
            Flag(
                "--episodes N", "How often to solve each instance.", "live, 5 or enough for 30 in all", flags.positive
            ),
            Flag("--multi-instance", "For research: each restart draws a new instance."),
            Flag("--untuned", "Also compare luby:1 and geometric:1,2."),
            flags.SEED,
            flags.JOBS,
            flags.SCHEDULER,
            flags.REPORT,
            flags.JSON,
        ),
        **flags.READING_SECTION,
        "The solver, with --live": flags.SOLVER,
        "If the solver is a program": flags.PROGRAM,
    },
)
def main(runs: list[Path], policy: list[str] | None = None, json: bool = False, **given: Any) -> None:
    """Compare policies, on recorded runs or live."""
    if "live" in given:  # whichever comes first gets --require and --target
        solver, reading = flags.take_solver(given), flags.take_reading(given)
    elif len(runs) > 1:
        raise mulligan.MulliganError("replay takes one file of runs; merge them first, or add --live for instances")
    else:
        reading, solver = flags.take_reading(given), flags.take_solver(given)
    given |= {key: reading.pop(key) for key in ("best", "best_of") if key in reading}
    source = runs if len(runs) > 1 else flags.runs_to_read(runs[0], reading, given.get("report"))
    with printing.progress_bar("Evaluating") as progress:
        result = mulligan.evaluate(source, policy, progress=progress, **given, **solver)
    if json:
        printing.print_json(result)
    else:
        printing.print_comparison(result)
