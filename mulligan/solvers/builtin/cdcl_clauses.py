"""The state of the `cdcl` kernel, and its clause store: watches, propagation and deletion."""

from typing import NamedTuple

import numpy as np

from mulligan.solvers.builtin.literals import FALSE, TRUE
from mulligan.support.compiled import as_signed, as_unsigned, inlined

# A clause in `arena` is these three words and then its literals, the two watched ones first.
SIZE, GLUE, LAST_USED, LITERALS = range(4)
GIVEN = 0  # the glue of a clause that is never deleted
NO_REASON = -1
# Columns of `lists`. A literal's watch list has room for every clause it is in, so it never overflows.
LIST_COLUMNS = 4
START, LENGTH, ROOM, OCCURRENCES = range(LIST_COLUMNS)
# Columns of `pool`. While the blocker, one of its literals, is true, the clause need not be looked at.
POOL_COLUMNS = 2
CLAUSE, BLOCKER = range(POOL_COLUMNS)
# Entries of `counts`.
COUNTS = 12
TRAIL, HEAD, LEVEL, HEAP, ARENA, POOL, CONFLICTS, RUN_START, NEXT_DELETION, DELETIONS, ATTACHED, STAMP = range(COUNTS)
# Entries of `reals`.
REALS = 5
BUMP, GLUE_FAST, GLUE_SLOW, MEAN_LEVEL, MEAN_TRAIL = range(REALS)
_MAX_GLUE = 63
_CORE_GLUE, _GOOD_GLUE = 2, 6  # clauses up to the first stay for ever, and up to the second for longer
_GOOD_IDLE_ROUNDS = 3
# Conflicts between deletions. Since the gap grows without bound, a search always ends.
FIRST_DELETION, _DELETION_GROWTH = 1000, 50


class State(NamedTuple):
    given: np.ndarray  # the formula, laid out as in `arena`
    arena: np.ndarray
    lists: np.ndarray
    pool: np.ndarray  # the watch lists
    value: np.ndarray  # by literal
    level: np.ndarray  # by variable, as are the next six
    reason: np.ndarray
    phase: np.ndarray
    seen: np.ndarray
    activity: np.ndarray
    place: np.ndarray
    heap: np.ndarray
    trail: np.ndarray
    level_starts: np.ndarray
    level_stamps: np.ndarray
    learnt: np.ndarray
    marked: np.ndarray
    counts: np.ndarray
    reals: np.ndarray
    generator: np.ndarray
    keep_clauses: bool
    path_recording: bool
    random_backtrack: int  # conflicts from one random backtrack to the next; 0 for none


@inlined
def assign(state: State, literal: int, reason: int) -> None:
    state.value[literal], state.value[literal ^ 1] = TRUE, FALSE
    state.level[literal >> 1], state.reason[literal >> 1] = state.counts[LEVEL], reason
    state.trail[state.counts[TRAIL]] = literal
    state.counts[TRAIL] += 1


@inlined
def _watch(state: State, literal: int, clause: int, blocker: int) -> None:
    slot = as_unsigned(state.lists[literal, START] + state.lists[literal, LENGTH])
    state.pool[slot, CLAUSE], state.pool[slot, BLOCKER] = clause, blocker
    state.lists[literal, LENGTH] += 1


@inlined
def _watch_clause(state: State, clause: int) -> None:
    if state.arena[clause + SIZE] > 1:
        first, second = state.arena[clause + LITERALS], state.arena[clause + LITERALS + 1]
        _watch(state, first, clause, second)
        _watch(state, second, clause, first)


@inlined
def rebuild_watches(state: State) -> None:
    arena, lists = state.arena, state.lists
    lists[:, :] = 0
    clause = 0
    while clause < state.counts[ARENA]:
        for position in range(clause + LITERALS, clause + LITERALS + arena[clause + SIZE]):
            lists[arena[position], OCCURRENCES] += 1
        clause += LITERALS + arena[clause + SIZE]
    used = 0
    for literal in range(len(lists)):
        lists[literal, START], lists[literal, ROOM] = used, lists[literal, OCCURRENCES] + 1
        used += lists[literal, ROOM]
    state.counts[POOL] = used
    clause = 0
    while clause < state.counts[ARENA]:
        _watch_clause(state, clause)
        clause += LITERALS + arena[clause + SIZE]


@inlined
def has_room(state: State) -> bool:
    """Whether one more clause fits, even if every watch list has to move."""
    arena = state.counts[ARENA] + LITERALS + len(state.value)
    return arena < len(state.arena) and state.counts[POOL] + 2 * arena < len(state.pool)


@inlined
def _move_list(state: State, literal: int) -> None:
    """Give a watch list twice the room, at the end of the pool."""
    lists, old, new = state.lists, state.lists[literal, START], state.counts[POOL]
    for slot in range(lists[literal, LENGTH]):
        for column in range(POOL_COLUMNS):
            state.pool[new + slot, column] = state.pool[old + slot, column]
    lists[literal, START] = new
    lists[literal, ROOM] *= 2
    state.counts[POOL] += lists[literal, ROOM]


@inlined
def store_learnt(state: State, size: int, glue: int) -> int:
    """Copy `learnt` into the arena, watching its first two literals. Returns the clause."""
    arena, lists, clause = state.arena, state.lists, state.counts[ARENA]
    arena[clause + SIZE], arena[clause + GLUE] = size, min(glue, _MAX_GLUE)
    arena[clause + LAST_USED] = state.counts[DELETIONS]
    for index in range(size):
        literal = arena[clause + LITERALS + index] = state.learnt[index]
        lists[literal, OCCURRENCES] += 1
        if lists[literal, OCCURRENCES] > lists[literal, ROOM]:
            _move_list(state, literal)
    state.counts[ARENA] += LITERALS + size
    _watch_clause(state, clause)
    return clause


@inlined
def _visit(state: State, false: int, clause: int) -> int:
    """Move the watch off a false literal if possible (-1); otherwise return the other watched literal."""
    arena, start = state.arena, as_unsigned(clause + LITERALS)
    other = arena[start] ^ arena[start + as_unsigned(1)] ^ false  # XOR cancels the false one of the two
    arena[start], arena[start + as_unsigned(1)] = other, false
    if state.value[other] != TRUE:
        for position in range(start + as_unsigned(2), start + arena[clause + SIZE]):
            literal = arena[position]
            if state.value[literal] != FALSE:
                arena[start + as_unsigned(1)], arena[position] = literal, false
                _watch(state, literal, clause, other)
                return -1
    return as_signed(other)


@inlined
def propagate(state: State) -> int:
    """Chaff's two watched literals: a clause matters only when one of them turns false. Returns a conflict."""
    pool, value, conflict = state.pool, state.value, NO_REASON
    while conflict == NO_REASON and state.counts[HEAD] < state.counts[TRAIL]:
        false = state.trail[state.counts[HEAD]] ^ as_unsigned(1)
        state.counts[HEAD] += 1
        start = kept = np.uint64(state.lists[false, START])
        for slot in range(start, start + np.uint64(state.lists[false, LENGTH])):
            clause, blocker = pool[slot, CLAUSE], pool[slot, BLOCKER]
            if value[blocker] != TRUE and conflict == NO_REASON:
                other = _visit(state, false, clause)
                if other < 0:
                    continue
                blocker = as_unsigned(other)
                if value[blocker] == FALSE:
                    conflict = as_signed(clause)
                elif value[blocker] != TRUE:
                    assign(state, blocker, clause)
            pool[kept, CLAUSE], pool[kept, BLOCKER] = clause, blocker
            kept += np.uint64(1)
        state.lists[false, LENGTH] = kept - start
    return conflict


@inlined
def delete_clauses(state: State) -> None:
    """Drop learnt clauses that have lain idle. Those of low glue, which Glucose found useful, get longer."""
    arena, counts = state.arena, state.counts
    clause = kept = 0
    while clause < counts[ARENA]:
        words, glue = LITERALS + as_signed(arena[clause + SIZE]), arena[clause + GLUE]
        first = arena[clause + LITERALS]
        is_reason = state.value[first] == TRUE and state.reason[first >> 1] == clause
        idle = counts[DELETIONS] - arena[clause + LAST_USED]
        allowed_idle = _GOOD_IDLE_ROUNDS if glue <= _GOOD_GLUE else 1
        if is_reason or glue <= _CORE_GLUE or idle < allowed_idle:
            if is_reason:
                state.reason[first >> 1] = kept
            for word in range(words):
                arena[kept + word] = arena[clause + word]
            kept += words
        clause += words
    counts[ARENA] = kept
    counts[DELETIONS] += 1
    counts[NEXT_DELETION] = counts[CONFLICTS] + FIRST_DELETION + _DELETION_GROWTH * counts[DELETIONS]
    rebuild_watches(state)
