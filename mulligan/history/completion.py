"""From runs that a policy cut short, on instances that each ended at one success, to runs that `train` can use."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mulligan.runs.records import Run
from mulligan.runs.sampler import grid_step

_NEIGHBOURS = 5
_FEWEST_HEIRS = 3  # with fewer, the runs stay censored: that is as far as the history can see
_MOST_HEIRS = 400
_FEWEST_GROUPS, _MOST_GROUPS = 12, 40
_SUCCESSES_A_GROUP = 20


def completed(runs: Sequence[Run], signals: Sequence[str]) -> list[Run]:
    """Each stopped run passes its weight to an heir: a run that looked like it when it was stopped, and went on.

    This is Efron's redistribution to the right, among runs with like signals because the policy chose by them.
    Where the policy always stops, the heirs are free runs. A weight takes the form of copies.

    Args:
        runs: As they were recorded.
        signals: Those that the policies read. With none, any longer run may be the heir.
    """
    random, result = np.random.default_rng(0), list(runs)
    lengths = np.array([run.length for run in runs])
    for stopped in _stopped_together(runs):
        effort = float(lengths[stopped].max())
        heirs = np.flatnonzero(lengths > effort)
        if len(heirs) < _FEWEST_HEIRS:
            continue
        heirs = random.permutation(heirs)[:_MOST_HEIRS]
        looks = np.array([_look(runs[each], effort, signals) for each in (*heirs, *stopped)])
        heir_looks, own_looks = np.split(_standardized(looks), [len(heirs)])
        for run, look in zip(stopped, own_looks, strict=True):
            distances = np.square(heir_looks - look).sum(axis=1)
            nearest = heirs[distances <= np.sort(distances)[:_NEIGHBOURS][-1]]
            result[run] = result[random.choice(nearest)]
    return result


def _stopped_together(runs: Sequence[Run]) -> list[list[int]]:
    """The censored runs, in groups of about one length. The longest come first, so that an heir is complete."""
    groups = defaultdict(list)
    for position, run in enumerate(runs):
        if run.outcome == "censored":
            groups[run.length - run.length % grid_step(run.length, 0.0)].append(position)
    return [groups[length] for length in sorted(groups, reverse=True)]


def _look(run: Run, effort: float, signals: Sequence[str]) -> np.ndarray:
    """The signals at an effort. One that comes later, as at an event, is taken at its arrival."""
    if run.trace is None:
        return np.full(len(signals), np.nan)
    values = run.trace.values_at([effort], signals)[0]
    for column in np.flatnonzero(np.isnan(values)).tolist():
        arrival = run.trace.arrival(signals[column])
        values[column] = run.trace.values_at([arrival], [signals[column]])[0, 0] if arrival < 2 * effort else np.nan
    return np.asarray(values)


def _standardized(looks: np.ndarray) -> np.ndarray:
    """Ranks from 0 to 1 in each column, since a signal may span many powers of ten. Missing values rank last."""
    ranks = np.zeros(looks.shape)
    for column, values in enumerate(np.nan_to_num(looks, nan=np.inf).T):
        ranks[:, column] = np.searchsorted(np.sort(values), values) / len(values)
    return ranks


def pooled(runs: Sequence[Run]) -> list[Run]:
    """The instances dealt into a few groups, which stand in for instances.

    An instance by itself has one success, always in its last run, so it would seem that no other run could succeed.
    The copies of a run stay in one group, and so in one fold of a cross-validation.
    """
    successes = len({(run.instance, run.seed) for run in runs if run.solved})
    groups = min(max(successes // _SUCCESSES_A_GROUP, _FEWEST_GROUPS), _MOST_GROUPS)
    names = list(dict.fromkeys(run.instance for run in runs))
    if len(names) < groups:  # one name for many instances
        group_of = {(run.instance, run.seed): run.seed % groups for run in runs}
    else:
        places = {name: place % groups for place, name in enumerate(names)}
        group_of = {(run.instance, run.seed): places[run.instance] for run in runs}
    return [
        replace(run, instance=f"group {group_of[run.instance, run.seed]}", seed=number, fair_until=np.inf)
        for number, run in enumerate(runs)
    ]
