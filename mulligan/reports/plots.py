"""Plots of run lengths and of compared policies. Each draws on `axes`, or on new ones, and returns them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mulligan.analysis.distribution import RunTimeDistribution
from mulligan.analysis.expectation import Setting
from mulligan.analysis.fits import Fit
from mulligan.analysis.tails import hill_stability, running_mean
from mulligan.analysis.tuning import TUNED_KINDS, ScheduleSearch, default_deadline
from mulligan.reports.axes import BLUE, GREY, ORANGE, literal, prepared
from mulligan.runs.reading import read_runs
from mulligan.runs.run_table import RunTable

_POINTS = 300


def _thinned(count: int) -> np.ndarray:
    """Positions that keep the detail at both ends of a long curve."""
    near_ends = np.geomspace(1, max(count, 1), _POINTS // 2).astype(int) - 1
    return np.unique(np.concatenate([near_ends, count - 1 - near_ends, np.arange(0, count, 1 + count // _POINTS)]))[
        : 9 * count
    ]


def plot_survival(
    distribution: RunTimeDistribution,
    fits: Sequence[Fit] = (),
    *,
    label: str = "runs",
    unit: str = "effort",
    axes: Any = None,
) -> Any:
    """Log against log, where a heavy tail is a straight line."""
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


def plot_hill(distribution: RunTimeDistribution, *, axes: Any = None) -> Any:
    axes = prepared(axes, "longest runs used", "tail index", log="x")
    estimates = {
        top: each
        for top, each in hill_stability(distribution.lengths, distribution.solved).items()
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
    """The runs are shuffled, since files are often sorted. A censored run counts as its cap."""
    axes = prepared(axes, "runs", f"mean {unit} so far")
    means = running_mean(np.random.default_rng(0).permutation(distribution.lengths))
    shown = _thinned(len(means))
    axes.plot(shown + 1, means[shown], color=BLUE)
    return axes


def plot_cutoffs(runs: Any, *, axes: Any = None) -> Any:
    """Expected effort against the first cutoff, in sample, for anything that `read_runs` takes."""
    search = runs
    if not isinstance(search, ScheduleSearch):
        table = RunTable.of(read_runs(runs, traces=False))
        search = ScheduleSearch(table, Setting(default_deadline(table)))
    axes = prepared(axes, "first cutoff", f"expected {search.table.unit}", log="xy")
    costs = search.costs[:, search.table.finishes > 0].mean(axis=1)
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


def plot_cactus(comparison: dict[str, Any], *, axes: Any = None) -> Any:
    """From the result of `evaluate`: how many instances each policy solves within a mean effort."""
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


def plot_ratios(comparison: dict[str, Any], *, axes: Any = None) -> Any:
    """From the result of `evaluate`: each policy's effort over the best baseline's, with its interval."""
    axes = prepared(axes, "effort relative to the best baseline", "")
    rows = sorted(comparison["policies"] + comparison["baselines"], key=lambda row: -row["ratio"])
    for place, row in enumerate(rows):
        colour = ORANGE if row["learned"] else BLUE
        axes.plot(row["interval"] or [], [place] * len(row["interval"] or []), color=colour)
        axes.plot(row["ratio"], place, "o", color=colour)
    if rows[0]["ratio"] > 10 and rows[-1]["ratio"] > 0:
        axes.set_xscale("log")
    axes.axvline(1, color=GREY, linestyle=":")
    axes.set_yticks(range(len(rows)), [literal(row["name"], 24) for row in rows])
    return axes
