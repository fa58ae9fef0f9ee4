"""The README's picture: the runs of one real fit, in a plain loop and taking turns."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import mulligan
from benchmarks.cache import PART
from benchmarks.real.problems import PROBLEMS
from benchmarks.real.recordings import Recording, recording
from benchmarks.results import DOCS

_PROBLEM, _EPISODES = "hmm-sunspots", 30
_FEWEST_RUNS = 5  # of the plain loop; with fewer there is nothing to see
_COLOURS = {"ended at a poor fit": "#999999", "left waiting": "#d55e00", "ended at a good fit": "#0072b2"}


class _Episode(NamedTuple):
    steps: list[tuple[int, float]]  # the seed and the loss of each, in the order in which they were made
    fates: dict[int, str]


def _episode(recorded: Recording, policy: str | None, seed: int) -> _Episode:
    """Until a run is as good as the best of ten."""
    episode, bar = _Episode([], {}), recorded.bars[0]

    def fit(run: mulligan.ActiveRun) -> Any:
        def report(step: int, loss: float) -> bool:
            episode.steps.append((run.seed, loss))
            return run.report(step, loss=loss)

        fitted = recorded.problem.descend(run.seed, report=report)
        if run.stopped:
            episode.fates[run.seed] = "left waiting"
            return None
        episode.fates[run.seed] = "ended at a good fit" if fitted.loss <= bar else "ended at a poor fit"
        return fitted

    mulligan.best(fit, "lowest:loss", require=f"loss<={bar}", seed=seed, policy=policy, progress=False)
    return episode


def picture() -> None:
    """Of several seeds it draws the one with the median saving, so that the picture does not flatter."""
    recorded = recording(next(each for each in PROBLEMS["development"] if each.title == _PROBLEM), "development")
    pairs = [[_episode(recorded, policy, seed) for policy in ("none", None)] for seed in range(_EPISODES)]
    pairs = [both for both in pairs if len(both[0].fates) >= _FEWEST_RUNS]
    pair = sorted(pairs, key=lambda both: len(both[1].steps) / len(both[0].steps))[len(pairs) // 2]
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    panels, lines = figure.subplots(2, sharex=True, sharey=True), {}
    for axes, title, episode in zip(panels, ("A plain loop over seeds", "mulligan.best"), pair, strict=True):
        seeds, losses = np.transpose(episode.steps)
        for seed, fate in episode.fates.items():
            (lines[fate],) = axes.plot(np.where(seeds == seed, losses, np.nan), color=_COLOURS[fate], linewidth=1.4)
        axes.set_title(f"{title}: {len(losses):,} steps", loc="left", fontsize=10)
        axes.set_ylabel("loss")
        axes.spines[["top", "right"]].set_visible(False)
    best, worst = np.quantile(recorded.finals, [0, 0.95])
    panels[1].set(xlabel="steps so far", ylim=(best - 0.1 * (worst - best), worst + 1.5 * (worst - best)))
    panels[1].legend(lines.values(), lines, frameon=False, loc="upper right")
    if PART == "test":
        figure.savefig(DOCS / "taking-turns.png", dpi=110)
