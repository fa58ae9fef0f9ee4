"""Look-ahead DPLL after Li and Anbulagan's Satz, randomized as by Gomes, Selman and Kautz.

Probing assigns and unassigns far more often than the search branches, so no clause has a counter or a
watch to restore: undoing only clears values.
"""

import math
from typing import NamedTuple

import numpy as np

from mulligan.solvers.builtin.kernel import PAUSED, REFUTED, SATISFIED
from mulligan.solvers.builtin.literals import FALSE, FREE, TRUE
from mulligan.solvers.builtin.search_tree import (
    DEAD_ENDS,
    DEPTH,
    END_SLACK,
    NODES,
    TREE_SIGNALS,
    backtrack,
    descend,
    note_node,
    start_tree,
    write_tree_signals,
)
from mulligan.support.compiled import as_signed, as_unsigned, inlined, kernel, next_random, random_below

# With `depth` and `assigned` these are the observations of Wu's Table 5.1.
SIGNALS = (
    *TREE_SIGNALS,
    "true_variables",
    "clauses",
    "binary_clauses",
    "score",
    "weighted_score",
    "pure_variables",
    "probe_fixed",
    "propagations",
    "dead_end_reach",
)
_OWN = len(TREE_SIGNALS)
# Columns of `frames`, which has a row for each depth.
LITERAL, TRAIL_START, LIVE, BINARY = range(4)
# Entries of `counts`.
TRAIL, NEW_BINARY, PURE, SCORE, WEIGHTED_SCORE, FIXED, PROPAGATIONS, REACH = range(8)
_CONFLICT, _ALL_SATISFIED = -1, -2


class State(NamedTuple):
    clause_starts: np.ndarray
    clause_literals: np.ndarray
    units: np.ndarray
    pair_starts: np.ndarray  # by literal: the other literal of each binary clause that it is in
    pairs: np.ndarray
    triple_starts: np.ndarray  # by literal: the other two of each ternary clause
    triples: np.ndarray
    long_starts: np.ndarray  # by literal: its longer clauses
    longs: np.ndarray
    value: np.ndarray  # by literal
    trail: np.ndarray
    live: np.ndarray  # clauses, those that a depth has not satisfied first
    weight: np.ndarray  # by literal
    probes: np.ndarray  # rows of (key, variable, new binary clauses if true, and if false)
    frames: np.ndarray
    counts: np.ndarray
    path: np.ndarray
    tally: np.ndarray
    generator: np.ndarray
    noise: float
    effort_entry: int  # NODES or DEAD_ENDS
    must_progress: bool  # do not pause before the first dead end


@inlined
def _assign(state: State, literal: int, end: int) -> int:
    state.value[literal] = TRUE
    state.value[literal ^ 1] = FALSE
    state.trail[end] = literal
    return end + 1


@inlined
def _undo(state: State, start: int) -> None:
    for position in range(start, state.counts[TRAIL]):
        literal = state.trail[position]
        state.value[literal] = state.value[literal ^ as_unsigned(1)] = FREE
    state.counts[TRAIL] = start


@inlined
def _free_in_long(state: State, clause: int) -> tuple[int, int]:
    """How many literals are free, and one of them. A satisfied clause, or one with more, counts three."""
    free = last = 0
    for position in range(state.clause_starts[clause], state.clause_starts[clause + 1]):
        literal = state.clause_literals[position]
        value = state.value[literal]
        free += (value == FREE) + 3 * (value == TRUE)
        last = literal if value == FREE else last
        if free > 2:
            break
    return free, last


@inlined
def _propagate(state: State, literal: int) -> bool:
    """Assign a free literal and all that follows, counting the clauses that become binary."""
    value, head, new_binary, consistent = state.value, state.counts[TRAIL], 0, True
    end = _assign(state, literal, head)
    while consistent and head < end:
        false = state.trail[head] ^ as_unsigned(1)
        head += 1
        for position in range(state.pair_starts[false], state.pair_starts[false + 1]):
            other = state.pairs[position]
            if value[other] == FREE:
                end = _assign(state, other, end)
            consistent &= value[other] != FALSE
        for position in range(state.triple_starts[false], state.triple_starts[false + 1]):
            first, second = state.triples[position, 0], state.triples[position, 1]
            total = value[first] + value[second]
            new_binary += (value[first] | value[second]) == FREE
            if total == FALSE:
                end = _assign(state, first if value[first] == FREE else second, end)
            consistent &= total != 2 * FALSE
        for position in range(state.long_starts[false], state.long_starts[false + 1]):
            free, last = _free_in_long(state, state.longs[position])
            new_binary += free == 2
            if free == 1:
                end = _assign(state, last, end)
            consistent &= free != 0
    state.counts[TRAIL] = end
    state.counts[NEW_BINARY] = new_binary
    return consistent


@inlined
def _weigh_literals(state: State, depth: int) -> int:
    """Weigh each literal by the open clauses that it is in, short ones most. Returns how many are open."""
    state.weight[:] = 0
    live = state.frames[depth - 1, LIVE] if depth else len(state.live)
    kept = binary = 0
    for index in range(live):
        clause = state.live[index]
        start, end = state.clause_starts[clause], state.clause_starts[clause + 1]
        free = true = 0
        for position in range(start, end):
            free += state.value[state.clause_literals[position]] == FREE
            true += state.value[state.clause_literals[position]] == TRUE
        if not true:
            state.live[index], state.live[kept] = state.live[kept], clause
            kept += 1
            binary += free == 2
            for position in range(start, end):
                state.weight[state.clause_literals[position]] += 16 if free == 2 else 4 if free == 3 else 1
    state.frames[depth, LIVE], state.frames[depth, BINARY] = kept, binary
    return kept


@inlined
def _select_probes(state: State) -> int:
    """The free variables that are most constrained both ways, best first, with random ties."""
    variables = len(state.value) // 2
    room = len(state.probes)
    salt = next_random(state.generator) | 1
    found = pure = 0
    for variable in range(variables):
        positive, negative = state.weight[2 * variable], state.weight[2 * variable + 1]
        if state.value[2 * variable] != FREE or positive + negative == 0:
            continue
        pure += positive * negative == 0
        key = (positive + 1) * (negative + 1) << 8 | ((variable + 1) * salt >> 24 & 255)
        if found < room or key > state.probes[room - 1, 0]:
            found = min(found + 1, room)
            place = found - 1
            while place and state.probes[place - 1, 0] < key:
                state.probes[place, 0], state.probes[place, 1] = (
                    state.probes[place - 1, 0],
                    state.probes[place - 1, 1],
                )
                place -= 1
            state.probes[place, 0], state.probes[place, 1] = key, variable
    state.counts[PURE] = pure
    return found


@inlined
def _probe(state: State, row: int) -> bool:
    """Try both values of a variable. If one fails the other is kept; False if that fails too."""
    start = state.counts[TRAIL]
    for sign in range(2):
        literal = 2 * state.probes[row, 1] + sign
        consistent = _propagate(state, literal)
        state.probes[row, 2 + sign] = state.counts[NEW_BINARY]
        state.counts[WEIGHTED_SCORE] += 4 * state.counts[NEW_BINARY] + state.counts[TRAIL] - start
        state.counts[REACH] = max(state.counts[REACH], state.counts[TRAIL])
        _undo(state, start)
        if not consistent:
            state.counts[FIXED] += 1
            return _propagate(state, literal ^ 1)
    return True


@inlined
def _look_ahead(state: State, depth: int) -> int:
    """The row of `probes` to branch on: a random one whose score is within `noise` of the best.

    Satz's score multiplies the binary clauses that each value creates, so both subtrees shrink.
    """
    while _weigh_literals(state, depth):
        found = _select_probes(state)
        state.counts[WEIGHTED_SCORE] = state.counts[REACH] = 0
        for row in range(found):
            if state.value[2 * state.probes[row, 1]] == FREE and not _probe(state, row):
                return _CONFLICT
        best = -1
        for row in range(found):
            if_true, if_false = state.probes[row, 2], state.probes[row, 3]
            is_free = state.value[2 * state.probes[row, 1]] == FREE
            state.probes[row, 0] = 1024 * if_true * if_false + if_true + if_false if is_free else -1
            best = max(best, state.probes[row, 0])
        if best >= 0:
            state.counts[SCORE] = best
            state.counts[WEIGHTED_SCORE] //= found
            while True:
                row = random_below(state.generator, found)
                if state.probes[row, 0] >= (1.0 - state.noise) * best:
                    return row
    return _ALL_SATISFIED


@inlined
def _enter(state: State, depth: int) -> int:
    start = state.counts[TRAIL]
    for index in range(1 if depth else len(state.units)):
        literal = state.frames[depth, LITERAL] if depth else as_signed(state.units[index])
        if state.value[literal] == FALSE or (state.value[literal] == FREE and not _propagate(state, literal)):
            return _CONFLICT
    state.counts[PROPAGATIONS] += state.counts[TRAIL] - start
    return _look_ahead(state, depth)


@inlined
def _branch(state: State, row: int) -> int:
    sign = random_below(state.generator, 2)
    depth = descend(state.path, state.tally, 0.5, 2 * state.counts[REACH] / len(state.value))
    state.frames[depth, LITERAL] = 2 * state.probes[row, 1] + sign
    state.frames[depth, TRAIL_START] = state.counts[TRAIL]
    return depth


@inlined
def _write_signals(state: State, depth: int, out: np.ndarray) -> None:
    write_tree_signals(state.path, state.tally, out)
    true_variables = 0
    for position in range(state.counts[TRAIL]):
        true_variables += 1 - (state.trail[position] & 1)
    out[_OWN] = true_variables
    out[_OWN + 1] = state.frames[depth - 1, LIVE]
    out[_OWN + 2] = state.frames[depth - 1, BINARY]
    out[_OWN + 3] = math.log2(1.0 + state.counts[SCORE])
    out[_OWN + 4] = state.counts[WEIGHTED_SCORE]
    out[_OWN + 5] = state.counts[PURE]
    out[_OWN + 6] = state.counts[FIXED]
    out[_OWN + 7] = state.counts[PROPAGATIONS]
    out[_OWN + 8] = state.tally[END_SLACK]


@kernel
def search(state: State, seed: int, until: int, signals: np.ndarray) -> tuple[int, int]:
    tally = state.tally
    if seed:
        state.generator[0] = seed
        state.value[:] = FREE
        state.counts[:] = 0
        start_tree(state.path, tally)
    depth = int(tally[DEPTH])
    while tally[state.effort_entry] < until or (state.must_progress and not tally[DEAD_ENDS]):
        row = _enter(state, depth)
        note_node(state.path, tally, 2 * state.counts[TRAIL] / len(state.value))
        if row == _ALL_SATISFIED:
            return SATISFIED, int(tally[state.effort_entry])
        if row == _CONFLICT:
            depth = backtrack(state.path, tally)
            if depth == 0:
                return REFUTED, int(tally[state.effort_entry])
            _undo(state, state.frames[depth, TRAIL_START])
            state.frames[depth, LITERAL] ^= 1
        else:
            depth = _branch(state, row)
    if len(signals):
        _write_signals(state, depth, signals)
    return PAUSED, int(tally[state.effort_entry])


EFFORT_ENTRIES = {"nodes": NODES, "backtracks": DEAD_ENDS}
