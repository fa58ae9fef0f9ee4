"""Checking what a solver found before anyone sees it."""

from collections.abc import Sequence

import numpy as np

from mulligan.problems.formula import Formula
from mulligan.problems.instances import read_instance
from mulligan.problems.squares import ExactCover, completes
from mulligan.solvers.protocol import Answer, SolverCrash


def square_answer(solution: np.ndarray, square: np.ndarray) -> Answer:
    if not completes(solution, square):
        raise SolverCrash("the solver's answer does not complete the square; report this as a bug in it")
    rows = solution.tolist()
    return Answer("sat", rows, {"square": rows, "verified": True})


class SatInstance:
    """An instance as a SAT solver sees it: a formula, or the encoding of a square."""

    def __init__(self, instance: object) -> None:
        read = read_instance(instance)
        self._cover = None if isinstance(read, Formula) else ExactCover(read)
        self.formula: Formula = self._cover.formula() if self._cover else read  # type: ignore[assignment]
        self.is_cnf = self._cover is None

    def answer(self, assignment: Sequence[int]) -> Answer:
        if not self.formula.is_satisfied_by(assignment):
            raise SolverCrash("the solver's assignment does not satisfy the formula; report this as a bug in it")
        if self._cover is None:
            return Answer("sat", list(assignment), {"assignment": list(assignment), "verified": True})
        chosen = np.flatnonzero(np.asarray(assignment) > 0)
        return square_answer(self._cover.filled_with(chosen), self._cover.square)

    def answer_from_truth(self, true: np.ndarray) -> Answer:
        variables = np.arange(1, self.formula.variables + 1)
        return self.answer(np.where(true, variables, -variables).tolist())
