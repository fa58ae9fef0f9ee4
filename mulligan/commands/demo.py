"""`demo`: the same curve fits by a plain loop over seeds, with no training, and with a trained model."""

import csv
import io
from collections.abc import Callable
from pathlib import Path

import joblib

from mulligan.commands.collect import collect
from mulligan.commands.evaluate import evaluate
from mulligan.commands.train import train
from mulligan.evaluation.results import Evaluation, PolicyScore
from mulligan.models.model import Model
from mulligan.problems.peaks import PeakFit
from mulligan.reports.evaluation_text import comparison_table
from mulligan.reports.plots import plot_ratios
from mulligan.solvers.libraries.scipy_problems import Minimization
from mulligan.support.files import PathLike, atomic_writer, write_text

_LOOP, _RANKED = "none", "lowest:loss"
_RUNS, _CAP, _DEADLINE = 60, 2048, 50_000
_FIRST_SEEDS = {"train": 11_000_000, "test": 12_000_000}


def demo(
    out: PathLike = "mulligan-demo",
    *,
    instances: int = 40,
    jobs: int | None = None,
    say: Callable[[str], None] | None = None,
) -> Evaluation:
    """Fit noisy spectra with scipy from random starts, and compare ways to restart it.

    Args:
        out: The folder for the runs, the models, results.csv, results.png and report.html.
        instances: How many spectra to train on, and how many others to test on.
        jobs: Processes to run at once; by default up to 4.
        say: Called with a line of text as each step begins or ends.

    Returns:
        The live comparison on the unseen spectra.
    """
    folder, tell, jobs = Path(out), say or (lambda text: None), jobs or min(4, joblib.cpu_count())
    seen, unseen = _spectra("train", instances), _spectra("test", instances)

    def live(*policies: str | Model, report: Path | None = None) -> Evaluation:
        return evaluate(
            unseen, policies, deadline=_DEADLINE, live=True, solver="scipy", episodes=1, jobs=jobs, report=report
        )

    tell(f"1/4 Fitting {instances} noisy spectra with scipy. Each is started again at random until the fit is good.")
    loop, ranked = live(_LOOP, _RANKED)["policies"]
    tell(f"    A plain loop over seeds:      {_total_seconds(loop):5.1f} s")
    tell(f"    Mulligan, with no training:   {_total_seconds(ranked):5.1f} s")

    tell(f"2/4 Recording {_RUNS} runs on each of {instances} other spectra.")
    store = folder / "scipy-runs.db"
    collect(seen, "scipy", out=store, runs=_RUNS, cap=_CAP, jobs=jobs)

    tell("3/4 Training the default policy and Wu's hybrid.")
    models = [_trained(store, policy) for policy in ("auto", "hybrid")]

    tell(f"4/4 Fitting the first {instances} again, under each policy.")
    result = live(*models, _LOOP, report=folder / "report.html")
    trained, _, loop = result["policies"]
    tell(f"    A plain loop over seeds:      {_total_seconds(loop):5.1f} s")
    tell(f"    Mulligan, trained:            {_total_seconds(trained):5.1f} s\n")
    _write_table_and_plot(folder, result)
    return result


def _spectra(part: str, count: int) -> dict[str, Minimization]:
    fits = {f"{part}-{number:04d}": PeakFit(_FIRST_SEEDS[part] + number) for number in range(count)}
    return {
        name: Minimization(fit.loss_and_gradient, fit.bounds, target=fit.target, jac=True) for name, fit in fits.items()
    }


def _trained(store: Path, policy: str) -> Model:
    """It keeps only its best static schedule as a baseline, since each one adds to the wait."""
    path = store.with_name(f"{policy}.json")
    content = train(store, out=path, policy=policy, deadline=_DEADLINE).content
    return Model({**content, "baselines": content["baselines"][:1]}, path.name)


def _total_seconds(score: PolicyScore) -> float:
    return sum(score["instance_seconds"] or ())


def _write_table_and_plot(folder: Path, result: Evaluation) -> None:
    table, (header, rows) = io.StringIO(), comparison_table(result)
    csv.writer(table, lineterminator="\n").writerows([header, *rows])
    write_text(folder / "results.csv", table.getvalue())
    with atomic_writer(folder / "results.png") as stream:
        plot_ratios(result).figure.savefig(stream, format="png", dpi=150)
