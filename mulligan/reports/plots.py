"""Plots of run lengths and of compared policies. Each draws on `axes`, or on new ones, and returns them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker

from mulligan.analysis.distributions.distribution import RunTimeDistribution
from mulligan.analysis.distributions.fits import Fit
from mulligan.analysis.distributions.tails import hill_stability, running_mean
from mulligan.analysis.expectation import Setting
from mulligan.analysis.schedules.tuning import TUNED_KINDS, ScheduleSearch, default_deadline
from mulligan.analysis.summary.best import qualities_by_effort
from mulligan.evaluation.results import Evaluation
from mulligan.reports.axes import BLUE, GREY, ORANGE, literal, prepared
from mulligan.runs.best_of import BestOf
from mulligan.runs.reading import read_runs
from mulligan.runs.run_table import RunTable
from mulligan.support.errors import MulliganError

_POINTS = 300


def _thinned(count: int) -> np.ndarray:
    """Positions that keep the detail at both ends of a long curve."""
    near_ends = np.geomspace(1, count, _POINTS // 2).astype(int) - 1
    return np.unique(np.concatenate([near_ends, count - 1 - near_ends, np.arange(0, count, 1 + count // _POINTS)]))


def plot_survival(
    distribution: RunTimeDistribution,
    fits: Sequence[Fit] = (),
    *,
    label: str = "runs",
    unit: str = "effort",
    axes: Any = None,
) -> Any:
    """Log against log, where a heavy tail is a straight line.

    Args:
        distribution: The runs.
        fits: Fitted laws to draw with them.
        label: Their name in the legend.
        unit: The unit of effort, for the axis.
        axes: Matplotlib axes to draw on. By default new ones are made.
    """
    axes = prepared(axes, unit, "share of runs still going", log="xy")
    shown = np.flatnonzero((distribution.times > 0) & (distribution.survival > 0))
    if len(shown):
        shown = shown[_thinned(len(shown))]
        times, (low, high) = distribution.times[shown], distribution.band()
        (line,) = axes.step(times, distribution.survival[shown], where="post", label=literal(label))
        axes.fill_between(times, low[shown], high[shown], step="post", alpha=0.2, color=line.get_color(), linewidth=0)
        limits = axes.get_ylim()
        for fit in fits:
            efforts = np.geomspace(times[0], times[-1], 100)
            axes.plot(efforts, fit.survival(efforts), "--", linewidth=1, label=fit.family)
        if fits:
            axes.set_ylim(limits[0], 1.1)
        axes.legend(frameon=False, fontsize="small")
    return axes


def plot_outcomes(distribution: RunTimeDistribution, *, unit: str = "effort", axes: Any = None) -> Any:
    """The share of runs that have succeeded, and that have failed, by each effort.

    Args:
        distribution: The runs.
        unit: The unit of effort, for the axis.
        axes: Matplotlib axes to draw on. By default new ones are made.
    """
    axes = prepared(axes, unit, "share of runs", log="x")
    shown = _thinned(len(distribution.times))
    axes.step(distribution.times[shown], distribution.success[shown], where="post", color=BLUE, label="solved")
    axes.step(distribution.times[shown], distribution.failure[shown], where="post", color=ORANGE, label="failed")
    axes.legend(frameon=False, fontsize="small")
    return axes


def plot_hill(distribution: RunTimeDistribution, *, axes: Any = None) -> Any:
    """Hill's estimate against the number of longest runs that it uses. A power law gives a level stretch.

    Args:
        distribution: The runs.
        axes: Matplotlib axes to draw on. By default new ones are made.
    """
    axes = prepared(axes, "longest runs used", "tail index", log="x")
    estimates = {
        top: each
        for top, each in hill_stability(distribution.lengths, distribution.solved | distribution.failed).items()
        if each.finishes > 2
    }
    index, low, high, _ = np.array(list(estimates.values())).reshape(-1, 4).T
    axes.plot(list(estimates), index, color=BLUE)
    axes.fill_between(list(estimates), low, high, alpha=0.2, color=BLUE, linewidth=0)
    axes.axhline(2, color=GREY, linestyle=":", label="infinite variance below")
    axes.set_ylim(0, min(axes.get_ylim()[1], 8))
    axes.legend(frameon=False, fontsize="small")
    return axes


def plot_running_mean(distribution: RunTimeDistribution, *, unit: str = "effort", axes: Any = None) -> Any:
    """The mean length so far. The runs are shuffled, since files are often sorted; a censored one counts as its cap.

    Args:
        distribution: The runs.
        unit: The unit of effort, for the axis.
        axes: Matplotlib axes to draw on. By default new ones are made.
    """
    axes = prepared(axes, "runs", f"mean {unit} so far")
    means = running_mean(np.random.default_rng(0).permutation(distribution.lengths))
    shown = _thinned(len(means))
    axes.plot(shown + 1, means[shown], color=BLUE)
    return axes


def plot_cutoffs(runs: Any, *, axes: Any = None) -> Any:
    """Expected effort against the first cutoff, for each kind of schedule.

    Args:
        runs: Anything that `read_runs` takes.
        axes: Matplotlib axes to draw on. By default new ones are made.
    """
    search = runs
    if not isinstance(search, ScheduleSearch):
        table = RunTable.of(read_runs(runs, traces=False))
        if not table.solved.any():
            raise MulliganError("no run succeeded, so no cutoff has a cost to plot; collect more, or raise the cap")
        search = ScheduleSearch(table, Setting(default_deadline(table)))
    axes = prepared(axes, "first cutoff", f"expected {search.table.unit}", log="xy")
    costs = search.costs[:, search.counted].mean(axis=1)
    for kind in TUNED_KINDS:
        shape = search.schedules[search.best((kind,))].shape
        own = [
            (each.scale, cost)
            for each, cost in zip(search.schedules, costs, strict=True)
            if (each.kind, each.shape) == (kind, shape)
        ]
        axes.plot(*zip(*own, strict=True), marker=".", label=f"{kind}, factor {shape[0]:g}" if shape else kind)
    axes.axhline(
        costs[0],
        color=GREY,
        linestyle=":",
        label="restart only at the cap" if search.table.cap < np.inf else "none",
    )
    if costs.min() > 0:
        axes.set_ylim(costs.min() / 1.5, min(costs.max() * 1.2, max(10 * costs.min(), 2 * costs[0])))
    axes.legend(frameon=False, fontsize="small")
    return axes


def plot_quality(table: RunTable, instance: int, goal: BestOf, overhead: float) -> Any:
    """The best result against the effort spent, for a plain loop and for turns."""
    efforts, quartiles = qualities_by_effort(table, instance, goal, overhead)
    axes = prepared(None, "effort, in whole runs", f"{goal.direction} {goal.signal}", log="x")
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    for (name, (low, median, high)), colour in zip(quartiles.items(), (GREY, ORANGE), strict=True):
        axes.step(efforts, median, where="post", color=colour, label=name)
        axes.fill_between(efforts, low, high, step="post", color=colour, alpha=0.2, linewidth=0)
    known = np.concatenate([each[np.isfinite(each)] for each in quartiles.values()])
    if len(known) and 0 < 30 * known.min() < known.max():
        axes.set_yscale("log")
    else:
        axes.ticklabel_format(axis="y", useOffset=False)
        if len(known) and np.ptp(known) < (margin := 1e-4 * abs(known[0])):  # or rounding would fill the plot
            axes.set_ylim(known.min() - margin, known.max() + margin)
    axes.legend(frameon=False, fontsize="small")
    return axes


def plot_cactus(comparison: Evaluation, *, axes: Any = None) -> Any:
    """How many instances each policy solves within a mean effort.

    Args:
        comparison: What `evaluate` returned.
        axes: Matplotlib axes to draw on. By default new ones are made.
    """
    axes = prepared(axes, "instances", f"mean {comparison['unit']}", log="y")
    for row in comparison["policies"] + comparison["baselines"]:
        efforts = np.sort([each for each in row["instance_efforts"] if each < comparison["deadline"]])
        style = {"linewidth": 2.2 if row["learned"] else 1, "marker": "." if len(efforts) < 30 else None}
        axes.plot(
            np.arange(1, len(efforts) + 1),
            np.where(efforts > 0, efforts, np.nan),
            label=literal(row["name"]),
            **style,
        )
    axes.legend(frameon=False, fontsize="small")
    return axes


def plot_ratios(comparison: Evaluation, *, axes: Any = None) -> Any:
    """Each policy's effort over the best baseline's, with its interval, on a logarithmic axis.

    Args:
        comparison: What `evaluate` returned.
        axes: Matplotlib axes to draw on. By default new ones are made.
    """
    axes = prepared(axes, "effort relative to the best baseline", "", log="x")
    rows = sorted(comparison["policies"] + comparison["baselines"], key=lambda row: -row["ratio"])
    for place, row in enumerate(rows):
        colour = ORANGE if row["learned"] else BLUE
        axes.plot(row["interval"] or [], [place] * len(row["interval"] or []), color=colour)
        axes.plot(row["ratio"], place, "o", color=colour)
    axes.axvline(1, color=GREY, linestyle=":")
    low, high = axes.get_xlim()
    axes.set_xlim(min(low, 0.45), max(high, 2.2))
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.set_yticks(range(len(rows)), [literal(row["name"], 24) for row in rows])
    return axes
