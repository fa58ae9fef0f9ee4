"""Writing a formula in terms of named facts."""

import itertools
from collections.abc import Hashable, Sequence

from mulligan.problems.formula import Formula


class Clauses:
    """Variables are numbered from 1, in the order in which they are first named."""

    def __init__(self) -> None:
        self.numbers: dict[Hashable, int] = {}
        self._clauses: list[Sequence[int]] = []

    def variable(self, *name: Hashable) -> int:
        return self.numbers.setdefault(name, len(self.numbers) + 1)

    def add(self, *literals: int) -> None:
        self._clauses.append(literals)

    def at_most(self, count: int, variables: Sequence[int]) -> None:
        for too_many in itertools.combinations(variables, count + 1):
            self.add(*(-variable for variable in too_many))

    def exactly_one(self, variables: Sequence[int]) -> None:
        self.add(*variables)
        self.at_most(1, variables)

    def formula(self) -> Formula:
        return Formula.from_clauses(len(self.numbers), self._clauses)
