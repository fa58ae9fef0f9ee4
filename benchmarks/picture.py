"""The README's picture: the runs of one peak fit, under a plain loop and under the policy that needs no training."""

import numpy as np
from matplotlib.figure import Figure

import mulligan
from benchmarks.cache import PART, SEEDS
from benchmarks.optimizers import peak_minimizations
from benchmarks.results import DOCS
from mulligan.solvers.registry import make_solver

INSTANCES = 15
RANKED = "lowest:loss"
COLOURS = {"failed": "#999999", "censored": "#d55e00", "solved": "#0072b2"}
LABELS = {"failed": "converged to a poor fit", "censored": "stopped early", "solved": "good fit"}


class _Watched(mulligan.ActiveRun):
    """A run that keeps every loss that it is told."""

    def __init__(self, *arguments, **settings) -> None:
        super().__init__(*arguments, **settings)
        self.losses: list[tuple[float, float]] = []

    def report_all(self, effort: float, signals: dict[str, float]) -> bool:
        if "loss" in signals:
            self.losses.append((effort, signals["loss"]))
        return super().report_all(effort, signals)


class _Watching(mulligan.Controller):
    def _make_run(self, seed: int, plan: mulligan.Plan, **settings) -> _Watched:
        return _Watched(seed, plan, **{**settings, "sample_points": range(1, 2000), "recorded": True})


def _episode(problem: object, policy: str, seed: int) -> list[_Watched]:
    runs = []
    with make_solver("scipy").open(problem) as search:
        for run in _Watching(mulligan.load(policy), 50_000, seed):
            search.run(run)
            runs.append(run)
    return runs


def _effort(runs: list[_Watched]) -> float:
    return sum(run.effort for run in runs)


def picture() -> None:
    """Of some unseen instances it draws the one with the median saving, so that the picture does not flatter."""
    problems = enumerate(peak_minimizations(INSTANCES), 1000 * SEEDS[PART])
    pairs = [[_episode(problem, policy, seed) for policy in ("none", RANKED)] for seed, problem in problems]
    pair = sorted(pairs, key=lambda both: _effort(both[1]) / _effort(both[0]))[INSTANCES // 2]
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    panels = figure.subplots(2, sharex=True, sharey=True)
    lines = {}
    for axes, title, runs in zip(panels, ("A plain loop over seeds", f"Mulligan, {RANKED}"), pair, strict=True):
        spent = 0.0
        for run in runs:
            efforts, losses = np.array(run.losses).T
            style = {"color": COLOURS[run.outcome], "linewidth": 1.2, "marker": ".", "markevery": [-1], "markersize": 4}
            (lines[LABELS[run.outcome]],) = axes.plot(spent + efforts, losses, **style)
            spent += run.effort
        axes.set_title(f"{title}: {spent:,.0f} evaluations", loc="left", fontsize=10)
        axes.set(yscale="log", ylabel="loss")
        axes.spines[["top", "right"]].set_visible(False)
    panels[1].set_xlabel("evaluations so far")
    panels[1].legend(lines.values(), lines, frameon=False, loc="upper right")
    if PART == "test":
        figure.savefig(DOCS / "stopped-early.png", dpi=110)
