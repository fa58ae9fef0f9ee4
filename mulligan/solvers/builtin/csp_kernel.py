"""First-fail backtracking on the exact-cover form of a partial Latin square.

Each depth has its own copy of the state, a few kilobytes, so backtracking undoes nothing.
"""

from typing import NamedTuple

import numpy as np

from mulligan.solvers.builtin.outcomes import PAUSED, REFUTED, SATISFIED, write_signals
from mulligan.solvers.builtin.search_tree import (
    ASSIGNED,
    DEPTH,
    END_SLACK,
    IS_SECOND,
    NODES,
    SLACK,
    TREE_SIGNALS,
    backtrack,
    descend,
    note_node,
    start_tree,
    write_tree_signals,
)
from mulligan.support.compiled import inlined, kernel, random_below

REMOVED, OPEN, CHOSEN = 0, 1, 2  # states of a candidate
MET = 255  # stands for the size of a constraint that has its candidate
SIGNALS = (*TREE_SIGNALS, "domain_size", "dead_end_domain_size")
_OWN = len(TREE_SIGNALS)
# Columns of `frames`: the candidate that a depth branches on, and the cells filled there. PENDING is set, in the
# root's row, from a dead end until the second branch that follows it has been entered.
FRAME_COLUMNS = 3
CANDIDATE, FILLED, PENDING = range(FRAME_COLUMNS)
_SIDES = 3  # a candidate meets a cell, a symbol of its row and a symbol of its column


class State(NamedTuple):
    constraints_of: np.ndarray  # candidate -> its three constraints, the cell first
    members: np.ndarray  # constraint c has the candidates members[starts[c]:starts[c + 1]]
    starts: np.ndarray
    status: np.ndarray  # depth, candidate
    sizes: np.ndarray  # depth, constraint -> open candidates
    frames: np.ndarray  # a row for each depth
    queue: np.ndarray
    path: np.ndarray
    tally: np.ndarray
    generator: np.ndarray
    holes: int


@inlined
def _remove(state: State, depth: int, candidate: int, queued: int) -> int:
    """Rule a candidate out, queueing constraints that are left with one or none. Returns the queue's length."""
    state.status[depth, candidate] = REMOVED
    for side in range(_SIDES):
        constraint = state.constraints_of[candidate, side]
        size = state.sizes[depth, constraint]
        # A jump here would be mispredicted, so the slot is always written, and kept only if one candidate is left.
        state.sizes[depth, constraint] = size - (size != MET)
        state.queue[queued] = constraint
        queued += size == 2
    return queued


@inlined
def _choose(state: State, depth: int, candidate: int, queued: int) -> int:
    state.status[depth, candidate] = CHOSEN
    state.frames[depth, FILLED] += 1
    for side in range(_SIDES):
        state.sizes[depth, state.constraints_of[candidate, side]] = MET
    for side in range(_SIDES):
        constraint = state.constraints_of[candidate, side]
        for position in range(state.starts[constraint], state.starts[constraint + 1]):
            rival = state.members[position]
            if state.status[depth, rival] == OPEN:
                queued = _remove(state, depth, rival, queued)
    return queued


@inlined
def _open_member(state: State, depth: int, constraint: int, skip: int) -> int:
    """The constraint's next open candidate after the first `skip` of them."""
    for position in range(state.starts[constraint], state.starts[constraint + 1]):
        if state.status[depth, state.members[position]] == OPEN:
            if skip == 0:
                return state.members[position]
            skip -= 1
    return -1


@inlined
def _propagate(state: State, depth: int, queued: int) -> bool:
    """Fill cells with one symbol left, and place symbols with one cell left in a row or column."""
    head = 0
    while head < queued:
        constraint = state.queue[head]
        head += 1
        if state.sizes[depth, constraint] == 0:
            return False
        if state.sizes[depth, constraint] == 1:
            queued = _choose(state, depth, _open_member(state, depth, constraint, 0), queued)
    return True


@inlined
def _tightest_cell(state: State, depth: int) -> int:
    """A random one of the empty cells with the fewest symbols: where failure is likeliest, it comes soonest."""
    sizes = state.sizes[depth]
    least = np.uint8(MET)
    for cell in range(state.holes):
        least = min(least, sizes[cell])
    ties = 0  # gathered in the queue, which is idle between propagations
    for cell in range(state.holes):
        state.queue[ties] = cell
        ties += sizes[cell] == least
    return state.queue[random_below(state.generator, ties)]


@inlined
def _mean_domain_size(state: State, depth: int) -> float:
    sizes = state.sizes[depth]
    total = np.uint32(0)  # a narrow sum is vectorized
    for cell in range(state.holes):
        total = np.uint32(total + sizes[cell])
    filled = state.frames[depth, FILLED]
    return (total - MET * filled) / (state.holes - filled)


@inlined
def _branch(state: State, depth: int) -> int:
    cell = _tightest_cell(state, depth)
    size = state.sizes[depth, cell]
    candidate = _open_member(state, depth, cell, random_below(state.generator, size))
    depth = descend(state.path, state.tally, 1.0 / size, _mean_domain_size(state, depth))
    state.frames[depth, CANDIDATE] = candidate
    return depth


@inlined
def _enter(state: State, depth: int) -> bool:
    """Take the branch at `depth`: choose its candidate the first time, rule it out the second."""
    for index in range(state.status.shape[1]):
        state.status[depth, index] = state.status[depth - 1, index]
    for index in range(state.sizes.shape[1]):
        state.sizes[depth, index] = state.sizes[depth - 1, index]
    state.frames[depth, FILLED] = state.frames[depth - 1, FILLED]
    candidate = state.frames[depth, CANDIDATE]
    if state.path[depth, IS_SECOND]:
        return _propagate(state, depth, _remove(state, depth, candidate, 0))
    return _propagate(state, depth, _choose(state, depth, candidate, 0))


@kernel
def propagate_root(state: State) -> bool:
    queued = 0
    for constraint in range(state.sizes.shape[1]):
        if state.sizes[0, constraint] <= 1:
            state.queue[queued] = constraint
            queued += 1
    return _propagate(state, 0, queued)


@kernel
def search(state: State, seed: int, until: int, signals: np.ndarray) -> tuple[int, int]:
    """Go on until `until` nodes, from the root if there is a `seed` (0: resume). Fills `signals` if it has room."""
    if seed:
        state.generator[0] = seed
        start_tree(state.path, state.tally)
        state.path[0, ASSIGNED] = state.frames[0, FILLED] / state.holes
        state.frames[0, PENDING] = 0
    depth = int(state.tally[DEPTH])
    while state.tally[NODES] < until:
        if not state.frames[0, PENDING]:
            depth = _branch(state, depth)
        consistent = _enter(state, depth)
        note_node(state.path, state.tally, state.frames[depth, FILLED] / state.holes)
        state.frames[0, PENDING] = not consistent
        if not consistent:
            depth = backtrack(state.path, state.tally)
            if depth == 0:
                return REFUTED, int(state.tally[NODES])
        elif state.frames[depth, FILLED] == state.holes:
            return SATISFIED, int(state.tally[NODES])
    if len(signals):
        write_tree_signals(state.path, state.tally, signals)
        write_signals(signals, _OWN, (state.path[depth, SLACK], state.tally[END_SLACK]))
    return PAUSED, int(state.tally[NODES])
