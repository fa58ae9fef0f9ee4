"""Hoos's compact encoding: a choice among k values is a binary number of log2(k) propositional variables.

The usual sparse encoding has one variable for each value.
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from mulligan.problems.formula import Formula
from mulligan.problems.squares import ExactCover

ENCODINGS = ("sparse", "compact")


class CompactEncoding:
    """Of a problem that takes one value for each choice, where some sets of values exclude each other.

    `sizes` counts each choice's values. They are numbered through from 0, choice after choice, and
    `conflicts` lists the sets by those numbers.
    """

    def __init__(self, sizes: Sequence[int], conflicts: Iterable[Sequence[int]]) -> None:
        self._sizes = sizes
        self._bits: list[range] = []  # by choice: its variables, the lowest digit first
        variables = 0
        unless: list[list[int]] = []  # by value: the clause that holds unless it is taken
        clauses = []
        for size in sizes:
            bits = range(variables + 1, variables + 1 + max(size - 1, 0).bit_length())
            self._bits.append(bits)
            variables += len(bits)
            numbers = [_differs_from(number, bits) for number in range(2 ** len(bits))]
            unless += numbers[:size]
            clauses += numbers[size:]
        clauses += [[literal for value in conflict for literal in unless[value]] for conflict in conflicts]
        self.formula = Formula.from_clauses(variables, clauses)

    @classmethod
    def of_square(cls, cover: ExactCover) -> Self:
        """A choice is a hole, and its values are its candidates."""
        conflicts: list[Sequence[int]] = [()] if cover.contradictory else []
        for start, end in itertools.pairwise(cover.starts[cover.holes :].tolist()):
            conflicts += itertools.combinations(cover.members[start:end].tolist(), 2)
        return cls(np.diff(cover.starts)[: cover.holes].tolist(), conflicts)

    def chosen(self, assignment: Sequence[int]) -> list[int]:
        """The value that a satisfying assignment takes for each choice."""
        values = []
        first = 0
        for size, bits in zip(self._sizes, self._bits, strict=True):
            values.append(first + sum(2**digit for digit, bit in enumerate(bits) if assignment[bit - 1] > 0))
            first += size
        return values


def _differs_from(number: int, bits: range) -> list[int]:
    return [-bit if (number >> digit) & 1 else bit for digit, bit in enumerate(bits)]
