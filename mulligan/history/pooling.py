"""Groups of instances that stand in for instances, so that `train` can use a history.

An instance by itself has one success, always in its last run, so it would seem that no other run could succeed.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mulligan.history.completion import as_ranks
from mulligan.runs.records import Run

_FEWEST_GROUPS, _MOST_GROUPS = 12, 40
_SUCCESSES_A_GROUP = 20
_EARLY = 1 / 8  # of the quickest success; so early, a run shows its instance more than its luck
_RIDGE = 1.0


def pooled(runs: Sequence[Run], recorded: Sequence[Run]) -> list[Run]:
    """The runs, each under the name of its instance's group.

    In a group, a restart seems to bring a new instance. If some looked easier than others, a policy would learn to
    restart until one of those came, which it never does in use. So a group holds instances that look equally hard.

    Args:
        runs: The completed runs.
        recorded: The same as they were recorded.
    """
    count = min(max(sum(run.solved for run in runs) // _SUCCESSES_A_GROUP, _FEWEST_GROUPS), _MOST_GROUPS)
    names = _by_apparent_hardness(recorded)
    group_of = {name: place * count // len(names) for place, name in enumerate(names)}
    groups = [number % count if len(names) < count else group_of[run.instance] for number, run in enumerate(runs)]
    return [
        replace(run, instance=f"group {group}", seed=number, fair_until=math.inf)
        for number, (run, group) in enumerate(zip(runs, groups, strict=True))
    ]


def _by_apparent_hardness(runs: Sequence[Run]) -> list[str]:
    """The instances, in the order of the cost that a line through their first runs' early signals foretells."""
    firsts: dict[str, Run] = {}
    costs: dict[str, float] = defaultdict(float)
    for run in runs:
        firsts.setdefault(run.instance, run)
        costs[run.instance] += run.length
    names = list(firsts)
    signals = sorted({signal for run in firsts.values() if run.trace for signal in run.trace.signals})
    effort = _EARLY * min((run.length for run in runs if run.solved), default=0)
    early = np.full((len(names), len(signals)), np.nan)
    for place, run in enumerate(firsts.values()):
        if run.trace is not None and len(run.trace.at):
            early[place] = run.trace.values_at([max(effort, run.trace.at[0])], signals)[0]
    ranks = as_ranks(np.column_stack([early, [costs[name] for name in names]]))
    ranks -= ranks.mean(axis=0)
    early, hardness = ranks[:, :-1], ranks[:, -1]
    weights = np.linalg.solve(early.T @ early + _RIDGE * np.eye(len(signals)), early.T @ hardness)
    # Ties are dealt by lot, since instances that came one after another met the same policy.
    lots = np.random.default_rng(0).random(len(names))
    return [names[place] for place in np.lexsort((lots, early @ weights))]
