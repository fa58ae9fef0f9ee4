"""Minton et al.'s min-conflicts with random walk (Hoos's WMCH), on the exact-cover form of a partial Latin square.

Every hole always holds one of its candidates. A conflict is a pair of holes with one symbol in a row or column.
"""

from typing import NamedTuple

import numpy as np

from mulligan.solvers.builtin.local_search_kernel import recent_weight
from mulligan.solvers.builtin.outcomes import PAUSED, SATISFIED, write_signals
from mulligan.support.compiled import inlined, kernel, random_below, random_share

SIGNALS = ("conflicts", "best", "since_improvement", "mean_conflicts")
_CELL, _ROW, _COLUMN = range(3)  # columns of `constraints_of`
COUNTS = 5
STEPS, CONFLICTS, VIOLATED, BEST, IMPROVED_AT = range(COUNTS)


class State(NamedTuple):
    constraints_of: np.ndarray  # by candidate
    members: np.ndarray  # constraint c has the candidates members[starts[c]:starts[c + 1]]
    starts: np.ndarray
    chosen: np.ndarray  # by hole: its candidate
    load: np.ndarray  # by constraint: its chosen candidates
    violated: np.ndarray  # the constraints with a load of two or more
    place: np.ndarray  # by constraint: where it is in `violated`
    ties: np.ndarray
    counts: np.ndarray
    mean_conflicts: np.ndarray  # one number
    generator: np.ndarray
    noise: float


@inlined
def _put(state: State, candidate: int) -> None:
    state.chosen[state.constraints_of[candidate, _CELL]] = candidate
    for side in (_ROW, _COLUMN):
        constraint = state.constraints_of[candidate, side]
        state.counts[CONFLICTS] += state.load[constraint]
        state.load[constraint] += 1
        if state.load[constraint] == 2:
            state.place[constraint] = state.counts[VIOLATED]
            state.violated[state.counts[VIOLATED]] = constraint
            state.counts[VIOLATED] += 1


@inlined
def _lift(state: State, candidate: int) -> None:
    for side in (_ROW, _COLUMN):
        constraint = state.constraints_of[candidate, side]
        state.load[constraint] -= 1
        state.counts[CONFLICTS] -= state.load[constraint]
        if state.load[constraint] == 1:
            state.counts[VIOLATED] -= 1
            moved = state.violated[state.counts[VIOLATED]]
            state.violated[state.place[constraint]] = moved
            state.place[moved] = state.place[constraint]


@inlined
def _hole_in_conflict(state: State) -> int:
    """A random hole of a random violated constraint."""
    constraint = state.violated[random_below(state.generator, state.counts[VIOLATED])]
    found = 0
    for position in range(state.starts[constraint], state.starts[constraint + 1]):
        candidate = state.members[position]
        hole = state.constraints_of[candidate, _CELL]
        if state.chosen[hole] == candidate:
            state.ties[found] = hole
            found += 1
    return state.ties[random_below(state.generator, found)]


@inlined
def _any_candidate(state: State, hole: int) -> int:
    size = state.starts[hole + 1] - state.starts[hole]
    return state.members[state.starts[hole] + random_below(state.generator, size)]


@inlined
def _least_conflicting(state: State, hole: int) -> int:
    least = len(state.chosen)  # more than any candidate can have
    found = 0
    for position in range(state.starts[hole], state.starts[hole + 1]):
        candidate = state.members[position]
        in_row = state.load[state.constraints_of[candidate, _ROW]]
        conflicts = in_row + state.load[state.constraints_of[candidate, _COLUMN]]
        if conflicts < least:
            least = conflicts
            found = 0
        if conflicts == least:
            state.ties[found] = candidate
            found += 1
    return state.ties[random_below(state.generator, found)]


@kernel
def search(state: State, seed: int, until: int, signals: np.ndarray) -> tuple[int, int]:
    """The function that `KernelSearch` drives."""
    counts, mean = state.counts, state.mean_conflicts
    if seed:
        state.generator[0] = seed
        counts[:] = 0
        state.load[:] = 0
        for hole in range(len(state.chosen)):
            _put(state, _any_candidate(state, hole))
        counts[BEST] = counts[CONFLICTS]
        mean[0] = counts[CONFLICTS]
    while counts[CONFLICTS] and counts[STEPS] < until:
        counts[STEPS] += 1
        hole = _hole_in_conflict(state)
        _lift(state, state.chosen[hole])
        walks = random_share(state.generator) < state.noise
        _put(state, _any_candidate(state, hole) if walks else _least_conflicting(state, hole))
        mean[0] += recent_weight(counts[STEPS]) * (counts[CONFLICTS] - mean[0])
        if counts[CONFLICTS] < counts[BEST]:
            counts[BEST] = counts[CONFLICTS]
            counts[IMPROVED_AT] = counts[STEPS]
    if len(signals):
        stalled = counts[STEPS] - counts[IMPROVED_AT]
        write_signals(signals, 0, (float(counts[CONFLICTS]), float(counts[BEST]), float(stalled), mean[0]))
    return PAUSED if counts[CONFLICTS] else SATISFIED, counts[STEPS]
