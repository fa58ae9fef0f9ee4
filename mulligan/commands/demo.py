"""`demo`: the whole job, from nothing to a comparison on unseen instances."""

import csv
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import joblib

from mulligan.commands.collect import collect
from mulligan.commands.evaluate import evaluate
from mulligan.commands.generate import generate
from mulligan.commands.solve import solve
from mulligan.commands.train import train
from mulligan.reports.evaluation_text import comparison_table
from mulligan.reports.plots import plot_ratios
from mulligan.support.files import PathLike, atomic_writer, write_text

_FAMILY: dict[str, Any] = {"order": 27, "holes": 305}
_DEADLINE = 200_000


def demo(
    out: PathLike = "mulligan-demo",
    *,
    instances: int = 100,
    jobs: int | None = None,
    say: Callable[[str], None] | None = None,
) -> dict[str, Any]:
    """Returns what `evaluate` does, and leaves results.csv, results.png and report.html in `out`."""
    folder, tell, jobs = Path(out), say or (lambda text: None), jobs or min(4, joblib.cpu_count())
    tell(f"1/5 Generating {instances} Latin squares with holes to train on, and {instances} to test on.")
    seen, unseen = (
        generate("qwh", out=folder / part, count=instances, seed=seed, **_FAMILY)
        for part, seed in (("train", 11), ("test", 12))
    )
    tell("2/5 Recording 60 runs of the csp solver on each training instance.")
    collect(seen, "csp", out=folder / "runs.db", runs=60, cap=4096, jobs=jobs)
    tell("3/5 Training the default policy and Wu's hybrid.")
    models = []
    for policy in ("auto", "hybrid"):
        model = train(folder / "runs.db", out=folder / f"{policy}.json", policy=policy, deadline=_DEADLINE)
        model.name = f"{policy}.json"
        models.append(model)
        tell(f"    {model.training['verdict']}")
    tell("4/5 Comparing them live on the unseen instances.")
    result = evaluate(
        unseen,
        [*models, "none"],
        deadline=_DEADLINE,
        live=True,
        solver="csp",
        episodes=10,
        untuned=True,
        jobs=jobs,
        report=folder / "report.html",
    )
    solved = solve(unseen[0], models[0], deadline=_DEADLINE)
    tell(
        f"5/5 Solving {unseen[0].name}: {solved.status} after {solved.effort:,} nodes and {solved.restarts} restart(s)."
    )
    table, (header, rows) = io.StringIO(), comparison_table(result)
    csv.writer(table, lineterminator="\n").writerows([header, *rows])
    write_text(folder / "results.csv", table.getvalue())
    with atomic_writer(folder / "results.png") as stream:
        plot_ratios(result).figure.savefig(stream, format="png", dpi=150)
    return result
