"""What taking turns would save a loop that keeps the best of N runs."""

import math
from typing import NamedTuple

import numpy as np

from mulligan.analysis.intervals import Ratio
from mulligan.analysis.replayed import OwnRuns, replayed_ratio
from mulligan.analysis.schedules.verdict import WORTHWHILE
from mulligan.analysis.summary.advice import Advised, Usage, advised, effort_word, saving
from mulligan.analysis.summary.results import BestSummary
from mulligan.controller.policies.static import Schedule
from mulligan.controller.policies.turns import TurnsPolicy
from mulligan.controller.policy import Policy
from mulligan.runs.best_of import BestOf
from mulligan.runs.records import RunSet
from mulligan.runs.run_table import RunTable

COUNTS = (10, 50)
_PATIENCE = 20  # an episode is given up at this many times the plain loop's mean effort
_LEAST_WINNERS = 3  # for an interval
_CLEAR_LOSS = 1.2
_PLOTTED_EPISODES, _PLOTTED_POINTS = 60, 60


def best_summary(run_set: RunSet, goal: BestOf, overhead: float) -> BestSummary | None:
    """None if no instance has as many runs as the loop would make."""
    table = RunTable.of(goal.task(run_set))
    enough = np.flatnonzero((np.diff(table.starts) >= goal.count) & (table.finishes > 0))
    if not len(enough):
        return None
    table = table.only(enough)
    loop_efforts = np.bincount(table.instance, table.lengths + overhead) / table.finishes
    runs = OwnRuns(table, _PATIENCE * loop_efforts + table.tick, overhead)
    turns = runs.play(TurnsPolicy(goal.preference))
    loop = runs.play(Schedule("none"), restart_at_cap=True, like=turns)
    ratio = replayed_ratio(turns, loop, alike=True)
    return BestSummary(
        count=goal.count,
        ratio=ratio.value,
        interval=[ratio.low, ratio.high] if table.solved.sum() >= _LEAST_WINNERS else None,
        per_instance={
            table.names[instance]: float(own.efforts.mean() / plain.efforts.mean()) if plain.efforts.any() else 1.0
            for instance, own, plain in zip(runs.instances, turns, loop, strict=True)
        },
    )


def best_advice(summaries: list[BestSummary], goal: BestOf, usage: Usage) -> Advised:
    """The first summary decides, unless only a later one gains."""
    of_the_loop = f" of a plain loop's {effort_word(usage.unit)}"

    def ratio_of(summary: BestSummary) -> Ratio:
        return Ratio(summary["ratio"], *(summary["interval"] or (0, math.inf)))

    def finding(summary: BestSummary) -> str:
        ratio, task = ratio_of(summary), f"for the best of {summary['count']}"
        if ratio.value < WORTHWHILE:
            return f"{task} it {saving(ratio, of_the_loop)}"
        return f"{task} it would take {ratio if summary['interval'] else f'about {ratio.value:.2f}'}{of_the_loop}"

    gaining = [each for each in summaries if each["ratio"] < WORTHWHILE]
    findings = ", and ".join(map(finding, summaries))
    if not gaining:
        return advised(
            f"Keep your plain loop, and do not take turns: {findings}.", "none", Ratio(1, 1, 1), "none", None
        )
    chosen = gaining[0]
    when = "" if len(gaining) == len(summaries) else f" if you want the best of {chosen['count']}"
    losses = [name for name, ratio in chosen["per_instance"].items() if ratio > _CLEAR_LOSS]
    but = f" It loses on {len(losses)} of the {len(chosen['per_instance'])} instances." if losses else ""
    return advised(
        f"Let runs take turns{when}, by their {goal.direction} {goal.signal}: {findings}.{but}",
        TurnsPolicy(goal.preference).name,
        ratio_of(chosen),
        "none",
        usage.best_command(BestOf(goal.direction, goal.signal, chosen["count"])),
    )


class Qualities(NamedTuple):
    """The best last value among the runs that have ended by each effort: quartiles over episodes, NaN before any."""

    efforts: np.ndarray  # in whole runs of the mean length
    quartiles: dict[str, np.ndarray]  # for each policy, an array (3, efforts)


def qualities_by_effort(table: RunTable, instance: int, goal: BestOf, overhead: float) -> Qualities:
    whole_run = float(table.lengths[table.rows_of(instance)].mean()) + overhead or table.tick
    efforts = whole_run * np.geomspace(0.5, max(*COUNTS, goal.count), _PLOTTED_POINTS)
    runs = OwnRuns(table, float(efforts[-1]), overhead)
    recordings = [
        each._replace(outcome="failed") if each.outcome == "solved" else each
        for each in runs.recordings(instance, restart_at_cap=True)
    ]

    def badness(policy: Policy, number: int) -> np.ndarray:
        episode, best = runs.episode(policy, recordings, instance, number), np.full(len(efforts), math.inf)
        for run in episode.turns():
            if run.failed:
                value = goal.preference.badness({goal.signal: run.latest(goal.signal)})
                best[efforts >= episode.effort] = np.minimum(best[efforts >= episode.effort], value)
        return best

    quartiles = {}
    for name, policy in (("plain loop", Schedule("none")), ("turns", TurnsPolicy(goal.preference))):
        played = [badness(policy, number) for number in range(_PLOTTED_EPISODES)]
        levels = np.quantile(played, [0.25, 0.5, 0.75], axis=0, method="nearest")
        quartiles[name] = goal.sign * np.where(np.isfinite(levels), levels, math.nan)
    return Qualities(efforts / whole_run, quartiles)
