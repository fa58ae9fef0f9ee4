"""The report of `analyze`."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from mulligan.analysis.summary.one_solver import FamilyAnalysis
from mulligan.analysis.summary.results import Analysis
from mulligan.reports import analysis_text, plots
from mulligan.reports.page import Page
from mulligan.support.files import PathLike

_LISTED_INSTANCES = 200
_PLOTTED_INSTANCES = 8


def write_analysis_report(path: PathLike, result: Analysis, families: Mapping[str, FamilyAnalysis]) -> None:
    page = Page("Mulligan: analysis of runs", result["verdict"])
    if len(families) > 1:

        def all_curves() -> Any:
            axes = None
            for name, family in families.items():
                axes = plots.plot_survival(family.distribution, label=name, unit=family.table.unit, axes=axes)
            return axes

        page.figures({"All solvers, each on all its runs, with 95% bands. Lower is better.": all_curves})
        page.table(*analysis_text.comparison_table(result))
        page.table(*analysis_text.frontier_table(result))
    for name, family in families.items():
        if len(families) > 1:
            page.heading(f"{name}: {family.summary['verdict']}")
        _add_family(page, family)
    page.write(path)


def _add_family(page: Page, family: FamilyAnalysis) -> None:
    runs, unit = family.distribution, family.table.unit
    page.paragraphs(analysis_text.family_sentences(family.summary))
    if family.goal is not None and family.summary["best"]:
        page.table(*analysis_text.best_table(family.summary, _LISTED_INSTANCES))
        page.figures(
            {
                f"{name}: the best run that has ended, as the median and quartiles of replays.": partial(
                    plots.plot_quality, family.table, number, family.goal, family.setting.overhead
                )
                for number, name in enumerate(family.table.names[:_PLOTTED_INSTANCES])
            }
        )
        return
    page.table(*analysis_text.schedule_table(family.summary))
    page.table(*analysis_text.quality_table(family.summary))
    figures: dict[str, Callable[[], Any]] = {
        "All runs pooled, with a 95% band and the three best fits. A heavy tail is a straight line.": lambda: (
            plots.plot_survival(runs, family.fits[:3], unit=unit)
        ),
    }
    if runs.has_failures:
        figures["How runs end, against their effort."] = lambda: plots.plot_outcomes(runs, unit=unit)
    if family.search is not None:
        figures["Expected effort against the cutoff."] = lambda: plots.plot_cutoffs(family.search)
    figures["Hill's estimate on the pooled runs. A power law gives a level stretch."] = lambda: plots.plot_hill(runs)
    figures["The running mean, which never settles under a very heavy tail."] = lambda: plots.plot_running_mean(
        runs, unit=unit
    )
    page.figures(figures)
    page.table(*analysis_text.fit_table(family.summary))
    page.table(*analysis_text.instance_table(family.summary, _LISTED_INSTANCES))
