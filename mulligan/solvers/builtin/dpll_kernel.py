"""Look-ahead DPLL after Li and Anbulagan's Satz, randomized as by Gomes, Selman and Kautz."""

import math

import numpy as np

from mulligan.solvers.builtin.dpll_clauses import (
    BINARY,
    FIXED,
    IF_FALSE,
    IF_TRUE,
    KEY,
    LITERAL,
    LIVE,
    NEW_BINARY,
    PROPAGATIONS,
    PURE,
    REACH,
    SCORE,
    TRAIL,
    TRAIL_START,
    VARIABLE,
    WEIGHTED_SCORE,
    State,
    propagate,
    undo,
)
from mulligan.solvers.builtin.literals import FALSE, FREE, TRUE
from mulligan.solvers.builtin.outcomes import PAUSED, REFUTED, SATISFIED, write_signals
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
from mulligan.support.compiled import as_signed, inlined, kernel, next_random, random_below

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
EFFORT_ENTRIES = {"nodes": NODES, "backtracks": DEAD_ENDS}
_CONFLICT, _ALL_SATISFIED = -1, -2  # in place of a row of `probes`
_BINARY_WEIGHT, _TERNARY_WEIGHT, _LONG_WEIGHT = 16, 4, 1
_PRODUCT_WEIGHT = 1024  # in Satz's score, where the sum only breaks ties
_TIE_KEYS = 256


@inlined
def _clause_weight(free: int) -> int:
    if free == 2:
        return _BINARY_WEIGHT
    return _TERNARY_WEIGHT if free == 3 else _LONG_WEIGHT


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
                state.weight[state.clause_literals[position]] += _clause_weight(free)
    state.frames[depth, LIVE], state.frames[depth, BINARY] = kept, binary
    return kept


@inlined
def _insert_probe(probes: np.ndarray, last: int, key: int, variable: int) -> None:
    """Insert by falling key, overwriting the row `last`."""
    place = last
    while place and probes[place - 1, KEY] < key:
        probes[place, KEY] = probes[place - 1, KEY]
        probes[place, VARIABLE] = probes[place - 1, VARIABLE]
        place -= 1
    probes[place, KEY] = key
    probes[place, VARIABLE] = variable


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
        tie_break = (((variable + 1) * salt) >> 24) % _TIE_KEYS  # a hash is cheaper than a draw for each variable
        key = (positive + 1) * (negative + 1) * _TIE_KEYS + tie_break
        if found < room or key > state.probes[room - 1, KEY]:
            found = min(found + 1, room)
            _insert_probe(state.probes, found - 1, key, variable)
    state.counts[PURE] = pure
    return found


@inlined
def _probe(state: State, row: int) -> bool:
    """Try both values of a variable. If one fails the other is kept; False if that fails too."""
    start = state.counts[TRAIL]
    for sign in range(2):
        literal = 2 * state.probes[row, VARIABLE] + sign
        consistent = propagate(state, literal)
        state.probes[row, IF_TRUE + sign] = state.counts[NEW_BINARY]
        state.counts[WEIGHTED_SCORE] += _TERNARY_WEIGHT * state.counts[NEW_BINARY] + state.counts[TRAIL] - start
        state.counts[REACH] = max(state.counts[REACH], state.counts[TRAIL])
        undo(state, start)
        if not consistent:
            state.counts[FIXED] += 1
            return propagate(state, literal ^ 1)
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
            if state.value[2 * state.probes[row, VARIABLE]] == FREE and not _probe(state, row):
                return _CONFLICT
        best = -1
        for row in range(found):
            if_true, if_false = state.probes[row, IF_TRUE], state.probes[row, IF_FALSE]
            is_free = state.value[2 * state.probes[row, VARIABLE]] == FREE
            score = _PRODUCT_WEIGHT * if_true * if_false + if_true + if_false
            state.probes[row, KEY] = score if is_free else -1
            best = max(best, state.probes[row, KEY])
        if best >= 0:
            state.counts[SCORE] = best
            state.counts[WEIGHTED_SCORE] //= found
            while True:
                row = random_below(state.generator, found)
                if state.probes[row, KEY] >= (1.0 - state.noise) * best:
                    return row
    return _ALL_SATISFIED


@inlined
def _enter(state: State, depth: int) -> int:
    """Assign the branch's literal, or at the root the unit clauses, and look ahead from there."""
    start = state.counts[TRAIL]
    for index in range(1 if depth else len(state.units)):
        literal = state.frames[depth, LITERAL] if depth else as_signed(state.units[index])
        if state.value[literal] == FALSE:
            return _CONFLICT
        if state.value[literal] == FREE and not propagate(state, literal):
            return _CONFLICT
    state.counts[PROPAGATIONS] += state.counts[TRAIL] - start
    return _look_ahead(state, depth)


@inlined
def _branch(state: State, row: int) -> int:
    sign = random_below(state.generator, 2)
    depth = descend(state.path, state.tally, 0.5, 2 * state.counts[REACH] / len(state.value))
    state.frames[depth, LITERAL] = 2 * state.probes[row, VARIABLE] + sign
    state.frames[depth, TRAIL_START] = state.counts[TRAIL]
    return depth


@inlined
def _take_next_branch(state: State) -> int:
    """Leave the current node for the deepest untried branch. Returns its depth, or 0 if there is none."""
    depth = backtrack(state.path, state.tally)
    if depth > 0:
        undo(state, state.frames[depth, TRAIL_START])
        state.frames[depth, LITERAL] ^= 1
    return depth


@inlined
def _write_signals(state: State, depth: int, out: np.ndarray) -> None:
    write_tree_signals(state.path, state.tally, out)
    true_variables = 0
    for position in range(state.counts[TRAIL]):
        true_variables += 1 - (state.trail[position] & 1)
    signals = (
        float(true_variables),
        float(state.frames[depth - 1, LIVE]),
        float(state.frames[depth - 1, BINARY]),
        math.log2(1.0 + state.counts[SCORE]),
        float(state.counts[WEIGHTED_SCORE]),
        float(state.counts[PURE]),
        float(state.counts[FIXED]),
        float(state.counts[PROPAGATIONS]),
        state.tally[END_SLACK],
    )
    write_signals(out, _OWN, signals)


@kernel
def pass_solution(state: State) -> bool:
    """Move on from a solution, so that `search` resumes with the next. False if the tree is exhausted."""
    return _take_next_branch(state) > 0


@kernel
def search(state: State, seed: int, until: int, signals: np.ndarray) -> tuple[int, int]:
    """The function that `KernelSearch` drives."""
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
            depth = _take_next_branch(state)
            if depth == 0:
                return REFUTED, int(tally[state.effort_entry])
        else:
            depth = _branch(state, row)
    if len(signals):
        _write_signals(state, depth, signals)
    return PAUSED, int(tally[state.effort_entry])
