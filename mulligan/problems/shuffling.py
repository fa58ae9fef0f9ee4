"""Shuffling a formula: the one way to randomize a SAT solver that works on all of them."""

import numpy as np

from mulligan.problems.formula import Formula


def shuffled(formula: Formula, seed: int) -> tuple[Formula, np.ndarray]:
    """The formula with its clauses reordered, and variable v renamed to the second result's entry v - 1."""
    random = np.random.default_rng(seed)
    names, places = random.permutation(formula.variables) + 1, random.permutation(len(formula))
    literals = formula.literals[np.argsort(places[formula.owners()], kind="stable")]
    starts = np.concatenate([[0], np.cumsum(np.diff(formula.starts)[np.argsort(places)])])
    return Formula(formula.variables, np.sign(literals) * names[np.abs(literals) - 1], starts), names
