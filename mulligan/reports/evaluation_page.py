"""The report of `evaluate`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from mulligan.analysis.distributions.distribution import RunTimeDistribution
from mulligan.analysis.distributions.fits import can_fit, rank_fits
from mulligan.controller.policy import Policy
from mulligan.evaluation.results import Evaluation
from mulligan.models.model import Model
from mulligan.reports import model_plots, plots
from mulligan.reports.evaluation_text import comparison_table, comparison_title
from mulligan.reports.model_text import model_text
from mulligan.reports.page import Page
from mulligan.runs.run_table import RunTable
from mulligan.support.files import PathLike


def write_evaluation_report(
    path: PathLike, result: Evaluation, policies: Sequence[Policy], table: RunTable | None
) -> None:
    """Without recorded runs, as after a live comparison, the plots that need traces are left out."""
    page = Page("Mulligan: comparison of policies", result["verdict"])
    page.paragraphs([comparison_title(result), *result["notes"]])
    page.table(*comparison_table(result))
    figures: dict[str, Callable[[], Any]] = {
        "Mean effort relative to the best baseline, with 95% intervals.": partial(plots.plot_ratios, result),
        "Instances in order of their mean effort. Lower is better.": partial(plots.plot_cactus, result),
    }
    if table is not None:
        fits = rank_fits(table.lengths, ~table.censored)[:3] if can_fit(table.lengths, ~table.censored) else []
        runs = RunTimeDistribution(table.lengths, table.solved, table.failed)
        figures["All runs pooled, with the three best fits."] = partial(
            plots.plot_survival, runs, fits, unit=table.unit
        )
    page.figures(figures)
    for model in policies:
        if isinstance(model, Model):
            page.heading(f"The model {model.name}")
            page.figures(_model_figures(model, table, result["deadline"]))
            page.preformatted(model_text(model))
    page.write(path)


def _model_figures(model: Model, table: RunTable | None, deadline: float) -> dict[str, Callable[[], Any]]:
    figures: dict[str, Callable[[], Any]] = {}
    if table is not None:
        for signal in dict.fromkeys(("depth", *model.signals[:1])):
            if signal in table.signals:
                caption = f"The signal {signal} in short and long runs: median and quartiles."
                figures[caption] = partial(model_plots.plot_profiles, table, signal)
        figures["Where it restarts, in replay."] = partial(model_plots.plot_restarts, model, table, deadline)
    if getattr(model.policy, "predictor", None) is not None and model.signals:
        figures["The features that its trees use most."] = partial(model_plots.plot_importances, model)
        figures["Calibration on held-out training instances."] = partial(model_plots.plot_calibration, model)
    return figures
