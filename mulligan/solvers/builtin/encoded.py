"""The `encoding` option of the built-in SAT solvers, which says how a square becomes a formula."""

from collections.abc import Sequence

from mulligan.problems.compact import CompactEncoding
from mulligan.problems.formula import Formula
from mulligan.problems.instances import read_instance
from mulligan.problems.squares import ExactCover
from mulligan.solvers.answers import SatInstance, square_answer
from mulligan.solvers.protocol import Answer
from mulligan.support.errors import MulliganError

ENCODING_OPTION = {"encoding": "sparse"}


def sat_instance(instance: object, encoding: str) -> SatInstance:
    if encoding == "sparse":
        return SatInstance(instance)
    square = read_instance(instance)
    if isinstance(square, Formula):
        raise MulliganError(f"{instance} is a formula already; the option encoding is for squares")
    return _CompactSquare(ExactCover(square))


class _CompactSquare(SatInstance):
    def __init__(self, cover: ExactCover) -> None:
        self._choices = cover
        self._encoding = CompactEncoding.of_square(cover)
        super().__init__(self._encoding.formula)
        self.is_cnf = False

    def answer(self, assignment: Sequence[int]) -> Answer:
        super().answer(assignment)  # checks it against the formula
        return square_answer(self._choices.filled_with(self._encoding.chosen(assignment)), self._choices.square)
