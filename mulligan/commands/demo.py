"""`demo`: the same hard puzzles under a tuned restart schedule, with no training, and with a trained model."""

import csv
import io
from collections.abc import Callable
from pathlib import Path

import joblib

from mulligan.commands.collect import collect
from mulligan.commands.evaluate import evaluate
from mulligan.commands.generate import generate
from mulligan.commands.train import train
from mulligan.evaluation.results import Evaluation, PolicyScore
from mulligan.models.model import Model
from mulligan.reports.evaluation_text import comparison_table
from mulligan.reports.plots import plot_ratios
from mulligan.solvers.registry import make_solver
from mulligan.support.files import PathLike, atomic_writer, write_text

_ORDER, _HOLES = 32, 385
_RUNS, _CAP, _DEADLINE = 50, 4096, 1_000_000
_SEEDS = {"train": 11, "test": 12}


def demo(
    out: PathLike = "mulligan-demo",
    *,
    instances: int = 40,
    jobs: int | None = None,
    say: Callable[[str], None] | None = None,
) -> Evaluation:
    """Complete hard Latin squares by backtracking, and compare Mulligan with the best restart schedule for them.

    Args:
        out: The folder for the squares, the runs, the models, results.csv, results.png and report.html.
        instances: How many squares to train on, and how many others to test on.
        jobs: Processes to run at once; by default up to 4.
        say: Called with a line of text as each step begins or ends.

    Returns:
        The live comparison on the unseen squares.
    """
    folder, tell, jobs = Path(out), say or (lambda text: None), jobs or min(4, joblib.cpu_count())
    seen, unseen = (
        generate("qwh", out=folder / part, count=instances, seed=seed, order=_ORDER, holes=_HOLES)
        for part, seed in _SEEDS.items()
    )

    tell(f"1/3 Recording {_RUNS} runs of a backtracking solver on each of {instances} Latin squares with holes.")
    store = folder / "csp-runs.db"
    collect(seen, "csp", out=store, runs=_RUNS, cap=_CAP, jobs=jobs)

    tell("2/3 Tuning a restart schedule on them, and training two models: auto.json, the usual one, and hybrid.json.")
    models = [_trained(store, policy) for policy in ("auto", "hybrid")]

    tell(f"3/3 Solving {instances} other squares under each policy.")
    report = folder / "report.html"
    result = evaluate(unseen, models, deadline=_DEADLINE, live=True, solver="csp", episodes=1, jobs=jobs, report=report)
    by_name = {score["name"]: score for score in result["baselines"]}
    trained, schedule, untrained = result["policies"][0], by_name[result["best_baseline"]], by_name[_untrained()]
    tell(f"    The best tuned schedule:      {_total_seconds(schedule):5.1f} s")
    tell(f"    Mulligan, with no training:   {_total_seconds(untrained):5.1f} s")
    tell(f"    Mulligan, trained:            {_total_seconds(trained):5.1f} s\n")
    _write_table_and_plot(folder, result)
    return result


def _untrained() -> str:
    """What a user of this solver gets by default."""
    return str(make_solver("csp").default_policy)


def _trained(store: Path, policy: str) -> Model:
    """It brings only its best schedule and the default policy along, since each baseline adds to the wait."""
    path = store.with_name(f"{policy}.json")
    content = train(store, out=path, policy=policy, deadline=_DEADLINE).content
    training = {**content["training"], "ranked": _untrained()}
    return Model({**content, "baselines": content["baselines"][:1], "training": training}, path.name)


def _total_seconds(score: PolicyScore) -> float:
    return sum(score["instance_seconds"] or ())


def _write_table_and_plot(folder: Path, result: Evaluation) -> None:
    table, (header, rows) = io.StringIO(), comparison_table(result)
    csv.writer(table, lineterminator="\n").writerows([header, *rows])
    write_text(folder / "results.csv", table.getvalue())
    with atomic_writer(folder / "results.png") as stream:
        plot_ratios(result).figure.savefig(stream, format="png", dpi=150)
