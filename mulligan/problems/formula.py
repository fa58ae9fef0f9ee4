"""Formulas in conjunctive normal form."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mulligan.support.errors import MulliganError


@dataclass(frozen=True, eq=False)
class Formula:
    """A formula in conjunctive normal form. `Formula.from_clauses` is the easy way to make one.

    Args:
        variables: How many there are. They are numbered from 1, and a negative number is a negation.
        literals: Those of all the clauses, end to end.
        starts: Clause `i` is `literals[starts[i]:starts[i + 1]]`.
    """

    variables: int
    literals: np.ndarray
    starts: np.ndarray

    @classmethod
    def from_clauses(cls, variables: int, clauses: Iterable[Sequence[int]]) -> "Formula":
        """A formula from lists of literals.

        Args:
            variables: How many there are.
            clauses: Each is a list of signed variable numbers, such as `[1, -2]`.
        """
        listed = list(clauses)
        literals = np.fromiter((literal for clause in listed for literal in clause), dtype=np.int32)
        strays = literals[(literals == 0) | (np.abs(literals) > variables)]
        if len(strays):
            raise MulliganError(f"{strays[0]} is not a literal of {variables} variables, which are numbered from 1")
        return cls(variables, literals, np.cumsum([0, *map(len, listed)], dtype=np.int64))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def clauses(self) -> list[list[int]]:
        """Each clause as a list of literals."""
        literals, starts = self.literals.tolist(), self.starts.tolist()
        return [literals[start:end] for start, end in zip(starts, starts[1:], strict=False)]

    def owners(self) -> np.ndarray:
        """The clause of each entry in `literals`."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def has_empty_clause(self) -> bool:
        """Whether some clause has no literals, so that nothing satisfies it."""
        return bool((np.diff(self.starts) == 0).any())

    def extended(self, clauses: Iterable[Sequence[int]]) -> "Formula":
        """A copy with more clauses.

        Args:
            clauses: Those to add at the end.
        """
        more = Formula.from_clauses(self.variables, clauses)
        starts = np.concatenate([self.starts, self.starts[-1] + more.starts[1:]])
        return Formula(self.variables, np.concatenate([self.literals, more.literals]), starts)

    def is_satisfied_by(self, assignment: Sequence[int]) -> bool:
        """Whether every clause has a true literal.

        Args:
            assignment: One signed literal for each variable, in order.
        """
        signed = np.asarray(assignment, dtype=np.int64)
        if not np.array_equal(np.abs(signed), np.arange(1, self.variables + 1)):
            return False
        true = signed[np.abs(self.literals) - 1] == self.literals
        return bool(np.bincount(self.owners()[true], minlength=len(self)).all())

    def normalized(self) -> "Formula":
        """Without repeated literals and without clauses that are always true. Repeated clauses stay."""
        owners = self.owners()
        order = np.lexsort((self.literals, np.abs(self.literals), owners))
        owners, literals = owners[order], self.literals[order]
        same_clause = owners[1:] == owners[:-1]
        always_true = np.zeros(len(self), dtype=bool)
        always_true[owners[1:][same_clause & (literals[1:] == -literals[:-1])]] = True
        kept = ~always_true[owners]
        kept[1:] &= ~(same_clause & (literals[1:] == literals[:-1]))
        sizes = np.bincount(owners[kept], minlength=len(self))[~always_true]
        return Formula(self.variables, literals[kept], np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64))
