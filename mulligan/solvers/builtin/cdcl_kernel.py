"""Conflict-driven clause learning. It never restarts by itself: that is the controller's job."""

import numpy as np

from mulligan.solvers.builtin.activity_heap import insert, pop, sift_up
from mulligan.solvers.builtin.cdcl_clauses import (
    ARENA,
    ATTACHED,
    BUMP,
    CONFLICTS,
    DELETIONS,
    FIRST_DELETION,
    GLUE_FAST,
    GLUE_SLOW,
    HEAD,
    HEAP,
    LAST_USED,
    LEVEL,
    LITERALS,
    MEAN_LEVEL,
    MEAN_TRAIL,
    NEXT_DELETION,
    NO_REASON,
    RUN_START,
    SIZE,
    STAMP,
    TRAIL,
    State,
    assign,
    delete_clauses,
    has_room,
    propagate,
    rebuild_watches,
    store_learnt,
)
from mulligan.solvers.builtin.literals import FALSE, FREE
from mulligan.solvers.builtin.outcomes import OUT_OF_ROOM, PAUSED, REFUTED, SATISFIED, write_signals
from mulligan.support.compiled import inlined, kernel, random_below, random_share

SIGNALS = ("level", "trail", "glue", "glue_slow", "conflicts")
_DECAY = 0.95
_FAST_WEIGHT, _SLOW_WEIGHT = 1 / 32, 1 / 4096  # of the latest conflict in the moving averages
_LARGEST_BUMP, _RESCALE = 1e90, 1e-90
_INITIAL_ACTIVITY = 1e-3  # at most: enough to break ties at random, and outweighed by one conflict
_FALSE_PHASE = 1


@inlined
def _backjump(state: State, level: int) -> None:
    """Unassigned variables keep their value as their phase, so solved parts are not lost (phase saving)."""
    counts = state.counts
    if counts[LEVEL] > level:
        for position in range(state.level_starts[level], counts[TRAIL]):
            literal = state.trail[position]
            state.value[literal] = state.value[literal ^ 1] = FREE
            state.phase[literal >> 1] = literal & 1
            counts[HEAP] = insert(state.heap, state.place, state.activity, counts[HEAP], literal >> 1)
        counts[TRAIL] = counts[HEAD] = state.level_starts[level]
        counts[LEVEL] = level


@inlined
def _bump(state: State, variable: int) -> None:
    state.activity[variable] += state.reals[BUMP]
    if state.place[variable] >= 0:
        sift_up(state.heap, state.place, state.activity, variable)


@inlined
def _first_uip(state: State, conflict: int) -> int:
    """Resolve backwards until one literal of this level is left. Fills `learnt` and returns its size."""
    arena, clause, position = state.arena, conflict, state.counts[TRAIL]
    size = 1  # the first place is kept for the literal of this level
    pending = 0  # literals of this level that are still to resolve
    skip = 0  # a reason starts with the literal that it forced, which is left out
    while True:
        arena[clause + LAST_USED] = state.counts[DELETIONS]
        for word in range(clause + LITERALS + skip, clause + LITERALS + arena[clause + SIZE]):
            variable = arena[word] >> 1
            if not state.seen[variable] and state.level[variable]:
                state.seen[variable] = 1
                _bump(state, variable)
                if state.level[variable] == state.counts[LEVEL]:
                    pending += 1
                else:
                    state.learnt[size] = arena[word]
                    size += 1
        position -= 1
        while not state.seen[state.trail[position] >> 1]:
            position -= 1
        variable = state.trail[position] >> 1
        state.seen[variable] = 0
        pending -= 1
        if pending == 0:
            state.learnt[0] = state.trail[position] ^ 1
            return size
        clause, skip = state.reason[variable], 1


@inlined
def _is_implied(state: State, variable: int, marks: int) -> int:
    """If the clause's other literals imply this one, the new count of `marked`; otherwise -1."""
    arena, head, end = state.arena, marks, marks
    clause = state.reason[variable]
    while clause != NO_REASON:
        for word in range(clause + LITERALS + 1, clause + LITERALS + arena[clause + SIZE]):
            cause = arena[word] >> 1
            if not state.seen[cause] and state.level[cause]:
                state.seen[cause] = 1
                state.marked[end] = cause
                end += 1
                if state.level_stamps[state.level[cause]] != state.counts[STAMP]:
                    clause = NO_REASON
                    break
        if clause != NO_REASON:
            if head == end:
                return end
            clause = state.reason[state.marked[head]]
            head += 1
    for index in range(marks, end):
        state.seen[state.marked[index]] = 0
    return -1


@inlined
def _stamp_levels(state: State, size: int) -> int:
    """Stamp the decision levels in the learnt clause and return how many there are: its glue."""
    state.counts[STAMP] += 1
    glue = 0
    for index in range(size):
        level = state.level[state.learnt[index] >> 1]
        glue += state.level_stamps[level] != state.counts[STAMP]
        state.level_stamps[level] = state.counts[STAMP]
    return glue


@inlined
def _minimize(state: State, size: int) -> int:
    """Sörensson and Biere's recursive minimization."""
    _stamp_levels(state, size)
    for index in range(1, size):
        state.marked[index - 1] = state.learnt[index] >> 1
    kept, marks = 1, size - 1
    for index in range(1, size):
        more = _is_implied(state, state.learnt[index] >> 1, marks)
        marks = max(marks, more)
        if more < 0:
            state.learnt[kept] = state.learnt[index]
            kept += 1
    for index in range(marks):
        state.seen[state.marked[index]] = 0
    return kept


@inlined
def _note_conflict(state: State, glue: int) -> None:
    reals, plain_mean = state.reals, 1.0 / state.counts[CONFLICTS]
    fast = max(plain_mean, _FAST_WEIGHT)
    reals[GLUE_FAST] += fast * (glue - reals[GLUE_FAST])
    reals[GLUE_SLOW] += max(plain_mean, _SLOW_WEIGHT) * (glue - reals[GLUE_SLOW])
    reals[MEAN_LEVEL] += fast * (state.counts[LEVEL] - reals[MEAN_LEVEL])
    reals[MEAN_TRAIL] += fast * (state.counts[TRAIL] / len(state.level) - reals[MEAN_TRAIL])
    reals[BUMP] /= _DECAY
    if reals[BUMP] > _LARGEST_BUMP:
        reals[BUMP] *= _RESCALE
        for variable in range(len(state.activity)):
            state.activity[variable] *= _RESCALE


@inlined
def _open_level(state: State, literal: int) -> None:
    state.level_starts[state.counts[LEVEL]] = state.counts[TRAIL]
    state.counts[LEVEL] += 1
    assign(state, literal, NO_REASON)


@inlined
def _backtrack_target(state: State, size: int) -> int:
    """The place in `learnt` of the literal to make true: the first, but now and then any (Lynce et al.)."""
    if state.random_backtrack and state.counts[CONFLICTS] % state.random_backtrack == 0:
        return random_below(state.generator, size)
    return 0


@inlined
def _learn(state: State, conflict: int) -> None:
    learnt = state.learnt
    size = _minimize(state, _first_uip(state, conflict))
    glue = _stamp_levels(state, size)
    _note_conflict(state, glue)
    for index in range(2, size):
        if state.level[learnt[index] >> 1] > state.level[learnt[1] >> 1]:
            learnt[1], learnt[index] = learnt[index], learnt[1]
    target = _backtrack_target(state, size)
    level = state.level[learnt[1] >> 1] if size > 1 else 0  # where the clause forces its first literal
    if target != 0:
        level = state.level[learnt[target] >> 1] - 1
    _backjump(state, level)
    clause = store_learnt(state, size, glue)
    if target == 0:
        assign(state, learnt[0], clause)
    else:
        # Both watched literals are free again, so the clause forces nothing and this is a decision.
        _open_level(state, learnt[target])


@inlined
def _decide(state: State) -> bool:
    """Branch on the variable most active in recent conflicts. False if none is free."""
    counts = state.counts
    while counts[HEAP]:
        variable = pop(state.heap, state.place, state.activity, counts[HEAP])
        counts[HEAP] -= 1
        if state.value[2 * variable] == FREE:
            _open_level(state, 2 * variable + state.phase[variable])
            return True
    return False


@inlined
def _start_afresh(state: State, seed: int) -> None:
    """Recorded paths prune only a search that comes near them again, so with them the activities and phases stay."""
    remembers = state.path_recording and state.counts[CONFLICTS] > 0
    bump = state.reals[BUMP] if remembers else 1.0
    state.generator[0] = seed
    state.counts[:] = 0
    state.reals[:] = 0.0
    state.value[:] = FREE
    state.place[:] = -1
    state.level_stamps[:] = 0
    state.reals[BUMP] = bump
    state.counts[NEXT_DELETION] = FIRST_DELETION
    state.counts[ARENA] = len(state.given)
    for word in range(len(state.given)):
        state.arena[word] = state.given[word]
    for variable in range(len(state.activity)):
        if not remembers:
            state.activity[variable] = _INITIAL_ACTIVITY * random_share(state.generator)
            state.phase[variable] = _FALSE_PHASE
        state.counts[HEAP] = insert(state.heap, state.place, state.activity, state.counts[HEAP], variable)


@inlined
def _attach(state: State) -> bool:
    """Take in the arena after it was filled or extended. False if its unit clauses clash."""
    rebuild_watches(state)
    state.counts[HEAD], state.counts[ATTACHED] = 0, 1
    clause = 0
    while clause < state.counts[ARENA]:
        literal = state.arena[clause + LITERALS]
        if state.arena[clause + SIZE] == 1 and state.value[literal] == FALSE:
            return False
        if state.arena[clause + SIZE] == 1 and state.value[literal] == FREE:
            assign(state, literal, clause)
        clause += LITERALS + state.arena[clause + SIZE]
    return True


@kernel
def search(state: State, seed: int, until: int, signals: np.ndarray) -> tuple[int, int]:
    """The function that `KernelSearch` drives."""
    counts, reals = state.counts, state.reals
    if seed:
        if state.keep_clauses and counts[CONFLICTS]:
            _backjump(state, 0)
        else:
            _start_afresh(state, seed)
        counts[RUN_START] = counts[CONFLICTS]
        if not counts[ATTACHED] and not _attach(state):
            return REFUTED, 0
    while counts[CONFLICTS] - counts[RUN_START] < until:
        if not has_room(state):
            return OUT_OF_ROOM, counts[CONFLICTS] - counts[RUN_START]
        conflict = propagate(state)
        if conflict != NO_REASON:
            counts[CONFLICTS] += 1
            if counts[LEVEL] == 0:
                return REFUTED, counts[CONFLICTS] - counts[RUN_START]
            _learn(state, conflict)
        elif counts[CONFLICTS] >= counts[NEXT_DELETION]:
            delete_clauses(state)
        elif not _decide(state):
            return SATISFIED, counts[CONFLICTS] - counts[RUN_START]
    if len(signals):
        conflicts = float(counts[CONFLICTS])
        write_signals(signals, 0, (reals[MEAN_LEVEL], reals[MEAN_TRAIL], reals[GLUE_FAST], reals[GLUE_SLOW], conflicts))
    return PAUSED, counts[CONFLICTS] - counts[RUN_START]
