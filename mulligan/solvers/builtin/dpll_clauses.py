"""The state of the `dpll` kernel, and its unit propagation.

Probing assigns and unassigns far more often than the search branches, so no clause has a counter or a
watch to restore: undoing only clears values.
"""

from typing import NamedTuple

import numpy as np

from mulligan.solvers.builtin.literals import FALSE, FREE, TRUE
from mulligan.support.compiled import as_unsigned, inlined

# Columns of `frames`, which has a row for each depth.
FRAME_COLUMNS = 4
LITERAL, TRAIL_START, LIVE, BINARY = range(FRAME_COLUMNS)
# Columns of `probes`. The last two count the binary clauses that each value of the variable creates.
PROBE_COLUMNS = 4
KEY, VARIABLE, IF_TRUE, IF_FALSE = range(PROBE_COLUMNS)
# Entries of `counts`.
COUNTS = 8
TRAIL, NEW_BINARY, PURE, SCORE, WEIGHTED_SCORE, FIXED, PROPAGATIONS, REACH = range(COUNTS)
_MANY = 3  # free literals: a clause with this many is neither unit nor binary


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
    probes: np.ndarray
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
def undo(state: State, start: int) -> None:
    for position in range(start, state.counts[TRAIL]):
        literal = state.trail[position]
        state.value[literal] = state.value[literal ^ as_unsigned(1)] = FREE
    state.counts[TRAIL] = start


@inlined
def _free_in_long(state: State, clause: int) -> tuple[int, int]:
    """How many literals are free, and one of them. A satisfied clause, or one with more, counts _MANY."""
    free = last = 0
    for position in range(state.clause_starts[clause], state.clause_starts[clause + 1]):
        literal = state.clause_literals[position]
        value = state.value[literal]
        free += (value == FREE) + _MANY * (value == TRUE)
        last = literal if value == FREE else last
        if free >= _MANY:
            break
    return free, last


@inlined
def propagate(state: State, literal: int) -> bool:
    """Assign a free literal and all that follows, counting the clauses that become binary."""
    value, head = state.value, state.counts[TRAIL]
    new_binary = 0
    consistent = True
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
            total = value[first] + value[second]  # FALSE if one is false and the other free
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
