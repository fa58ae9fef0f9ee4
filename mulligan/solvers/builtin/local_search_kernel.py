"""Runs a local search machine on a formula. Scores are kept up to date flip by flip."""

import math
from typing import NamedTuple

import numpy as np

from mulligan.solvers.builtin.outcomes import PAUSED, SATISFIED, write_signals
from mulligan.support.compiled import as_signed, inlined, kernel, random_below, random_share

SIGNALS = (
    "unsatisfied",
    "best",
    "since_improvement",
    "mean_unsatisfied",
    "flip_age",
    "active_share",
    "clause_age",
)
_RESTART, _WALK, _GSAT, _WALKSAT, _NOVELTY, _R_NOVELTY = range(6)  # the order of machines.RULES
RULE, NOISE, TABU = range(3)  # columns of `steps`
TRANSITION_COLUMNS = 5
SOURCE, TARGET, PROBABILITY, EVERY, STALLED = range(TRANSITION_COLUMNS)
ANY_STATE = -1  # as a source
# Columns of `support`: a clause's true literals, the XOR of their variables, and its place in `unsatisfied`.
SUPPORT_COLUMNS = 3
TRUE_COUNT, TRUE_XOR, PLACE = range(SUPPORT_COLUMNS)
COUNTS = 6
FLIPS, UNSATISFIED, BEST, IMPROVED_AT, DRAWN_AT, CURRENT = range(COUNTS)
MEANS = 2
MEAN_UNSATISFIED, MEAN_AGE = range(MEANS)  # these favour recent flips; the age is the flipped variable's
_NEVER_FLIPPED = -(2**40)
_WORST = -(2**40)


class State(NamedTuple):
    clause_starts: np.ndarray
    clause_variables: np.ndarray
    occurrence_starts: np.ndarray  # by literal
    occurrences: np.ndarray
    steps: np.ndarray
    transitions: np.ndarray
    true_literal: np.ndarray  # by variable
    breaks: np.ndarray  # clauses that flipping it would break
    makes: np.ndarray  # clauses that flipping it would satisfy
    flipped_at: np.ndarray
    support: np.ndarray  # by clause
    unsatisfied: np.ndarray
    ties: np.ndarray
    counts: np.ndarray
    means: np.ndarray
    generator: np.ndarray


@inlined
def recent_weight(steps: int) -> float:
    """The latest step's weight in an average over about the last eighth of the run, so that it suits any horizon."""
    return 8.0 / (steps + 7.0)


@inlined
def _count_makes(state: State, clause: int, change: int) -> None:
    for position in range(state.clause_starts[clause], state.clause_starts[clause + 1]):
        state.makes[state.clause_variables[position]] += change


@inlined
def _list_unsatisfied(state: State, clause: int) -> None:
    state.support[clause, PLACE] = state.counts[UNSATISFIED]
    state.unsatisfied[state.counts[UNSATISFIED]] = clause
    state.counts[UNSATISFIED] += 1
    _count_makes(state, clause, 1)


@inlined
def _draw_assignment(state: State) -> None:
    state.support[:, :] = 0
    state.breaks[:] = 0
    state.makes[:] = 0
    state.flipped_at[:] = _NEVER_FLIPPED
    state.counts[UNSATISFIED] = 0
    for variable in range(len(state.true_literal)):
        literal = state.true_literal[variable] = 2 * variable + random_below(state.generator, 2)
        for position in range(state.occurrence_starts[literal], state.occurrence_starts[literal + 1]):
            state.support[state.occurrences[position], TRUE_COUNT] += 1
            state.support[state.occurrences[position], TRUE_XOR] ^= variable
    for clause in range(len(state.support)):
        if state.support[clause, TRUE_COUNT] == 0:
            _list_unsatisfied(state, clause)
        elif state.support[clause, TRUE_COUNT] == 1:
            state.breaks[state.support[clause, TRUE_XOR]] += 1
    state.counts[BEST] = state.counts[UNSATISFIED]
    state.counts[DRAWN_AT] = state.counts[IMPROVED_AT] = state.counts[FLIPS]


@inlined
def _flip(state: State, variable: int) -> None:
    """With one true literal left in a clause, the XOR of its true variables names it."""
    support, old = state.support, state.true_literal[variable]
    new = state.true_literal[variable] = old ^ 1
    for position in range(state.occurrence_starts[new], state.occurrence_starts[new + 1]):
        clause = state.occurrences[position]
        if support[clause, TRUE_COUNT] == 0:
            state.counts[UNSATISFIED] -= 1
            moved = state.unsatisfied[support[clause, PLACE]] = state.unsatisfied[state.counts[UNSATISFIED]]
            support[moved, PLACE] = support[clause, PLACE]
            _count_makes(state, clause, -1)
            state.breaks[variable] += 1
        elif support[clause, TRUE_COUNT] == 1:
            state.breaks[support[clause, TRUE_XOR]] -= 1
        support[clause, TRUE_COUNT] += 1
        support[clause, TRUE_XOR] ^= variable
    for position in range(state.occurrence_starts[old], state.occurrence_starts[old + 1]):
        clause = state.occurrences[position]
        support[clause, TRUE_COUNT] -= 1
        support[clause, TRUE_XOR] ^= variable
        if support[clause, TRUE_COUNT] == 0:
            _list_unsatisfied(state, clause)
            state.breaks[variable] -= 1
        elif support[clause, TRUE_COUNT] == 1:
            state.breaks[support[clause, TRUE_XOR]] += 1
    state.flipped_at[variable] = state.counts[FLIPS]


@inlined
def _best_of(state: State, start: int, end: int, in_clause: bool, tabu: float) -> int:
    """A random best variable that is not tabu, or -1: by breaks within a clause, by net gain over all."""
    best, ties = _WORST, 0
    for position in range(start, end):
        variable = as_signed(state.clause_variables[position]) if in_clause else position
        score = (0 if in_clause else state.makes[variable]) - state.breaks[variable]
        if score >= best and state.counts[FLIPS] - state.flipped_at[variable] > tabu:
            ties = ties if score == best else 0
            best, state.ties[ties] = score, variable
            ties += 1
    return state.ties[random_below(state.generator, ties)] if ties else -1


@inlined
def _novelty(state: State, start: int, end: int, noise: float, graded: bool) -> int:
    """McAllester, Selman and Kautz: take the best variable, but hesitate if it was the last to flip.

    R-Novelty (`graded`) hesitates more when the second best is only one clause worse.
    """
    best = second = youngest = -1
    best_score = second_score = _WORST
    age = state.flipped_at
    for position in range(start, end):
        variable = as_signed(state.clause_variables[position])
        score = state.makes[variable] - state.breaks[variable]
        if age[variable] > (age[youngest] if youngest >= 0 else _NEVER_FLIPPED):
            youngest = variable
        if score > best_score or (score == best_score and age[variable] < age[best]):
            second, second_score, best, best_score = best, best_score, variable, score
        elif score > second_score or (score == second_score and age[variable] < age[second]):
            second, second_score = variable, score
    if best != youngest or second < 0:
        return best
    if graded:
        noise = 2 * noise - 1 if best_score - second_score > 1 else 2 * noise
    return second if random_share(state.generator) < noise else best


@inlined
def _choose(state: State, rule: int, noise: float, tabu: float) -> int:
    """The variable to flip, or -1 if there is none."""
    if rule == _GSAT:
        return _best_of(state, 0, len(state.true_literal), False, tabu)
    clause = state.unsatisfied[random_below(state.generator, state.counts[UNSATISFIED])]
    start, end = as_signed(state.clause_starts[clause]), as_signed(state.clause_starts[clause + 1])
    if start == end:
        return -1
    if rule == _WALKSAT:
        best = _best_of(state, start, end, True, tabu)
        if best < 0 or state.breaks[best] == 0 or random_share(state.generator) >= noise:
            return best
    elif rule != _WALK:
        return _novelty(state, start, end, noise, rule == _R_NOVELTY)
    return as_signed(state.clause_variables[start + random_below(state.generator, end - start)])


@inlined
def _next_state(state: State) -> int:
    counts, moves = state.counts, state.transitions
    for move in range(len(moves)):
        if moves[move, SOURCE] != ANY_STATE and moves[move, SOURCE] != counts[CURRENT]:
            continue
        if counts[FLIPS] - counts[IMPROVED_AT] < moves[move, STALLED]:
            continue
        if moves[move, EVERY] != 1 and not _is_due(counts[FLIPS] - counts[DRAWN_AT], int(moves[move, EVERY])):
            continue
        if moves[move, PROBABILITY] == 1 or random_share(state.generator) < moves[move, PROBABILITY]:
            return int(moves[move, TARGET])
    return counts[CURRENT]


@inlined
def _is_due(flips: int, every: int) -> bool:
    return flips > 0 and flips % every == 0


@inlined
def _write_signals(state: State, out: np.ndarray) -> None:
    """A search that is caught in a loop flips the same few variables: the last three signals show it."""
    counts, flips = state.counts, state.counts[FLIPS]
    active = 0  # variables flipped in the last quarter of the run
    for variable in range(len(state.flipped_at)):
        active += 4 * (flips - state.flipped_at[variable]) <= flips
    oldest = flips
    for index in range(counts[UNSATISFIED]):
        clause = state.unsatisfied[index]
        for position in range(state.clause_starts[clause], state.clause_starts[clause + 1]):
            oldest = min(oldest, max(0, state.flipped_at[state.clause_variables[position]]))
    signals = (
        float(counts[UNSATISFIED]),
        float(counts[BEST]),
        float(flips - counts[IMPROVED_AT]),
        state.means[MEAN_UNSATISFIED],
        math.log2(1 + state.means[MEAN_AGE]),
        active / max(1, len(state.flipped_at)),
        float(flips - oldest),
    )
    write_signals(out, 0, signals)


@kernel
def search(state: State, seed: int, until: int, signals: np.ndarray) -> tuple[int, int]:
    """The function that `KernelSearch` drives."""
    counts, steps = state.counts, state.steps
    if seed:
        state.generator[0] = seed
        counts[:] = 0
        state.means[:] = 0.0
        _draw_assignment(state)
    while counts[UNSATISFIED] and counts[FLIPS] < until:
        counts[FLIPS] += 1
        current = counts[CURRENT]
        weight = recent_weight(counts[FLIPS])
        if steps[current, RULE] == _RESTART:
            _draw_assignment(state)
        else:
            variable = _choose(state, int(steps[current, RULE]), steps[current, NOISE], steps[current, TABU])
            if variable >= 0:
                age = counts[FLIPS] - max(0, state.flipped_at[variable])
                state.means[MEAN_AGE] += weight * (age - state.means[MEAN_AGE])
                _flip(state, variable)
        state.means[MEAN_UNSATISFIED] += weight * (counts[UNSATISFIED] - state.means[MEAN_UNSATISFIED])
        if counts[UNSATISFIED] < counts[BEST]:
            counts[BEST], counts[IMPROVED_AT] = counts[UNSATISFIED], counts[FLIPS]
        counts[CURRENT] = _next_state(state)
    if len(signals):
        _write_signals(state, signals)
    return PAUSED if counts[UNSATISFIED] else SATISFIED, counts[FLIPS]
