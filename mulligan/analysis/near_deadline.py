"""A schedule's cost where runs fail and the deadline is only some runs away, so that their lengths' spread matters."""

import numpy as np

from mulligan.analysis.distributions.curves import Curves, Incidence

_STEPS = 1024


def convolved(
    curves: Curves, rows: np.ndarray, cutoffs: np.ndarray, deadline: float, overhead: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean effort and the chance of success, by following the law of the effort spent from run to run.

    That effort lies on a lattice, which is exact for whole efforts and a short deadline.

    Args:
        curves: The laws of the instances.
        rows: Which of them to follow.
        cutoffs: Enough of the schedule to reach the deadline.
        deadline: The most effort for an instance.
        overhead: Charged before each run but the first.
    """
    is_whole = deadline <= 2 * _STEPS and deadline % 1 == 0
    steps = int(deadline) * max(1, _STEPS // int(deadline)) if is_whole else _STEPS
    lattice = np.arange(steps + 1) * deadline / steps
    left = lattice[:0:-1]
    starting = np.zeros((len(rows), steps))  # the chance that the next run starts with this much spent
    starting[:, 0] = 1
    solved, saved, last = np.zeros(len(rows)), np.zeros(len(rows)), None
    for cutoff in cutoffs:
        if cutoff != last:
            run = Incidence(*(each[rows] for each in curves.incidence(np.minimum(left, cutoff))))
            delay, last = np.fft.rfft(_delay(curves, rows, cutoff, lattice, overhead), 2 * steps), cutoff
        solved += (starting * run.solved).sum(axis=1)
        saved += (starting * (run.solved * left - run.useful)).sum(axis=1)
        starting = np.fft.irfft(np.fft.rfft(starting, 2 * steps) * delay)[:, :steps]
        if starting.sum(axis=1).max() < 1e-10:
            break
    return deadline - saved, np.clip(solved, 0, 1)


def _delay(curves: Curves, rows: np.ndarray, cutoff: float, lattice: np.ndarray, overhead: float) -> np.ndarray:
    """The chance that a run does not succeed and puts the next one off by each number of steps.

    A delay between two points of the lattice is shared between them so that its mean is kept.
    """
    ends = np.clip(lattice - overhead, 0, cutoff)
    run = Incidence(*(each[rows] for each in curves.incidence(ends)))
    is_stopped = ends >= cutoff
    chance = (run.failed + run.running * is_stopped) * (lattice > overhead)
    effort = (run.cost - run.useful - run.running * ends * ~is_stopped) * (lattice > overhead)
    chances = np.diff(chance, axis=1)
    later = (np.diff(effort, axis=1) + chances * (overhead - lattice[:-1])) / lattice[1]
    delay = chances - later
    delay[:, 1:] += later[:, :-1]
    return np.asarray(delay)
