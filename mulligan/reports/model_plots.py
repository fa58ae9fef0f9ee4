"""Plots of a model. Each draws on `axes`, or on new ones, and returns them."""

import warnings
from typing import Any

import numpy as np

from mulligan.evaluation.replay import Replay
from mulligan.models.loading import load_model
from mulligan.reports.axes import BLUE, GREY, ORANGE, literal, prepared
from mulligan.reports.model_text import feature_importances
from mulligan.runs.reading import read_runs
from mulligan.runs.run_table import RunTable
from mulligan.support.errors import MulliganError


def _table(runs: Any) -> RunTable:
    return runs if isinstance(runs, RunTable) else RunTable.of(read_runs(runs))


def plot_profiles(runs: Any, signal: str = "depth", *, axes: Any = None) -> Any:
    """The median and quartiles of a signal over runs still going, for the shorter and the longer half.

    Args:
        runs: Anything that `read_runs` takes.
        signal: The name of the signal.
        axes: Matplotlib axes to draw on. By default new ones are made.
    """
    table = _table(runs)
    if signal not in table.signals:
        raise MulliganError(f"the runs have no signal {signal!r}; they have {', '.join(table.signals) or 'none'}")
    axes = prepared(axes, table.unit, signal, log="x")
    efforts = np.geomspace(table.tick, max(table.lengths.max(), 2 * table.tick), 60)
    is_short = table.solved & (table.lengths <= np.median(table.lengths))
    for label, colour, chosen in (("short runs", BLUE, is_short), ("long runs", ORANGE, ~is_short)):
        rows = np.random.default_rng(0).permutation(np.flatnonzero(chosen))[:1000]
        values = np.full((len(rows) + 1, len(efforts)), np.nan)
        for place, row in enumerate(rows.tolist()):
            if (trace := table.traces[row]) is not None:
                values[place] = np.where(efforts < table.lengths[row], trace.values_at(efforts, [signal])[:, 0], np.nan)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # efforts that no run of this half reached
            low, median, high = np.nanquantile(values, [0.25, 0.5, 0.75], axis=0)
        axes.plot(efforts, median, color=colour, label=label)
        axes.fill_between(efforts, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.legend(frameon=False, fontsize="small")
    return axes


def _predictor_of(model: Any) -> Any:
    predictor = getattr(load_model(model).policy, "predictor", None)
    if predictor is None:
        raise MulliganError("this model has no predictor to plot; train one with --policy index or hybrid")
    return predictor


def plot_importances(model: Any, *, axes: Any = None) -> Any:
    """The ten features that a model's trees split on most.

    Args:
        model: A model, its file, or the name of a shipped one.
        axes: Matplotlib axes to draw on. By default new ones are made.
    """
    top = feature_importances(_predictor_of(model))[:10][::-1]
    axes = prepared(axes, "share of the splits", "")
    axes.barh(range(len(top)), [share for _, share in top], color=BLUE)
    axes.set_yticks(range(len(top)), [literal(name, 30) for name, _ in top], fontsize="small")
    return axes


def plot_calibration(model: Any, *, axes: Any = None) -> Any:
    """Predicted against observed, on the instances that were held out in training.

    Args:
        model: A model, its file, or the name of a shipped one.
        axes: Matplotlib axes to draw on. By default new ones are made.
    """
    predictor = _predictor_of(model)
    event = "success before next check" if predictor.kind == "hazard" else repr(predictor.classes[-1])
    axes = prepared(axes, f"predicted: {event}", "observed")
    points = np.array(load_model(model).training["predictor"]["calibration"])
    axes.plot([0, points.max()], [0, points.max()], color=GREY, linestyle=":")
    axes.plot(*points.T, "o", color=BLUE)
    return axes


def plot_restarts(model: Any, runs: Any, deadline: float, *, axes: Any = None) -> Any:
    """Where replay stops runs, against the effort that the instance had cost by then.

    Args:
        model: A model, its file, or the name of a shipped one.
        runs: Anything that `read_runs` takes, to replay it on.
        deadline: The most effort for an instance.
        axes: Matplotlib axes to draw on. By default new ones are made.
    """
    table, loaded = _table(runs), load_model(model)
    axes = prepared(axes, f"{table.unit} spent on the instance", "length of the stopped run", log="xy")
    sample = table.only(np.arange(len(table.names))[:: 1 + len(table.names) // 100])
    replay, stops = Replay(sample, deadline, overhead=loaded.overhead, restart_at_cap=True), []
    replay.on_stop = lambda spent, cutoff: stops.append((spent + cutoff, cutoff))
    replay.outcomes(loaded, max(2, 200 // len(sample.names)))
    random = np.random.default_rng(0)
    points = random.permutation(np.array(stops).reshape(-1, 2))[:1500]
    jitter = random.uniform(0.93, 1.07, points.shape)  # stops pile up on the checkpoints
    axes.plot(*(points * jitter).T, ".", color=ORANGE, alpha=0.3, markersize=4)
    return axes
