"""A one-flip hill climber for MAX-SAT, after the one whose runs Thomas Weise published.

It flips a random variable, and undoes that if more clauses are then unsatisfied. Its effort is the flips tried.
"""

import itertools

import numba
import numpy as np
from pysat.solvers import Solver

import mulligan
from mulligan.problems.formula import Formula
from mulligan.problems.random_formulas import uniform_ksat

SIZES = (20, 30, 40, 50, 60)  # variables; as in his runs, the sizes are mixed
_CLAUSES_PER_VARIABLE = 4.3


def satisfiable_formula(seed: int) -> Formula:
    variables = SIZES[seed % len(SIZES)]
    for attempt in itertools.count():
        random = np.random.default_rng([seed, attempt])
        formula = uniform_ksat(random, variables=variables, clauses=round(_CLAUSES_PER_VARIABLE * variables))
        with Solver("minisat22", bootstrap_with=formula.clauses()) as solver:
            if solver.solve():
                break
    return formula


class Landscape:
    """A formula's occurrences, sorted by variable: those of `v` lie from `starts[v]` to `starts[v + 1]`."""

    def __init__(self, seed: int) -> None:
        self.formula = satisfiable_formula(seed)
        literals = np.array(self.formula.clauses()).ravel()
        order = np.argsort(np.abs(literals), kind="stable")
        self.clauses, self.signs, self.variables = order // 3, np.sign(literals[order]), np.abs(literals[order]) - 1
        self.starts = np.searchsorted(self.variables, np.arange(self.formula.variables + 1))


def climb(landscape: Landscape, run: mulligan.ActiveRun) -> list[int] | None:
    random = np.random.default_rng(run.seed)
    values = 2 * random.integers(2, size=landscape.formula.variables) - 1
    is_true = landscape.signs == values[landscape.variables]
    true_counts = np.bincount(landscape.clauses[is_true], minlength=len(landscape.formula))
    state = random.integers(1, 2**32, size=1)
    unsatisfied, effort = int((true_counts == 0).sum()), 1
    while unsatisfied:
        if run.report(effort, unsatisfied=unsatisfied):
            return None
        flips = int(np.clip(np.ceil(run.next_check) - effort, 1, effort))
        arrays = landscape.starts, landscape.clauses, landscape.signs, values, true_counts, state
        tried, unsatisfied = _try_flips(*arrays, unsatisfied, flips)
        effort += tried
    assignment = (values * np.arange(1, len(values) + 1)).tolist()
    assert landscape.formula.is_satisfied_by(assignment)
    run.finish(effort)
    return assignment


@numba.njit(cache=True)
def _try_flips(starts, clauses, signs, values, true_counts, state, unsatisfied, flips):  # type: ignore[no-untyped-def]
    """The flips tried, and the clauses then unsatisfied. `state` is that of a xorshift generator."""
    bits = state[0]
    for tried in range(1, flips + 1):
        bits ^= (bits << 13) & 0xFFFFFFFF
        bits ^= bits >> 17
        bits ^= (bits << 5) & 0xFFFFFFFF
        variable = (bits * len(values)) >> 32
        change = 0
        for place in range(starts[variable], starts[variable + 1]):
            is_true = signs[place] == values[variable]
            count = true_counts[clauses[place]]
            change += (is_true & (count == 1)) - (count == 0)
        if change <= 0:
            for place in range(starts[variable], starts[variable + 1]):
                true_counts[clauses[place]] -= signs[place] * values[variable]
            values[variable] = -values[variable]
            unsatisfied += change
            if unsatisfied == 0:
                return tried, 0
    state[0] = bits
    return flips, unsatisfied
