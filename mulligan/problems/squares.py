"""Partial Latin squares: `.pls` files, checking, and encodings. A square is an array with -1 for a hole."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from mulligan.problems.formula import Formula
from mulligan.support.errors import MulliganError
from mulligan.support.text import excerpt

HOLE = -1
MAX_ORDER = 128


def parse_pls(text: str, source: str) -> np.ndarray:
    """`order N`, then N rows of N symbols from 0, with -1 for a hole."""
    lines = [(number, line.split()) for number, line in enumerate(text.splitlines(), 1) if line.strip()]

    def refusal(line: int, cause: str) -> MulliganError:
        return MulliganError(f"{source}, line {line}: {cause}")

    (first, header), *rows = lines
    if not re.fullmatch(r"order [0-9]{1,9}", " ".join(header).lower()):
        raise refusal(first, f"expected 'order N' but found {excerpt(' '.join(header))}")
    order = int(header[1])
    if not 1 <= order <= MAX_ORDER:
        raise refusal(first, f"the order must be from 1 to {MAX_ORDER}, not {order}")
    for number, row in rows:
        if len(row) != order:
            raise refusal(number, f"the row has {len(row)} entries; it needs {order}")
        for entry in row:
            if not re.fullmatch(r"-1|[0-9]{1,9}", entry) or int(entry) >= order:
                raise refusal(number, f"{excerpt(entry)} is no symbol; use 0 to {order - 1}, or -1 for a hole")
    if len(rows) != order:
        line = rows[order][0] if len(rows) > order else lines[-1][0]
        raise refusal(line, f"there are {len(rows)} rows; order {order} needs {order}")
    return np.array([[int(entry) for entry in row] for _, row in rows])


def pls_text(square: np.ndarray) -> str:
    rows = "".join(" ".join(f"{entry:3d}" for entry in row) + "\n" for row in square.tolist())
    return f"order {len(square)}\n{rows}"


def completes(solution: np.ndarray, square: np.ndarray) -> bool:
    """Whether `solution` is a Latin square that agrees with the filled cells of `square`."""
    symbols = np.arange(len(square))
    return bool(
        solution.shape == square.shape
        and (np.sort(solution, axis=1) == symbols).all()
        and (np.sort(solution.T, axis=1) == symbols).all()
        and ((square == HOLE) | (square == solution)).all()
    )


class ExactCover:
    """A square's completion as a choice of candidates that meets each constraint exactly once.

    A candidate is a (row, column, symbol) that no filled cell rules out. The constraints are the holes,
    numbered first, then the symbols that each row lacks, then those that each column lacks.
    """

    def __init__(self, square: np.ndarray) -> None:
        self.square = square
        order = len(square)
        filled = square[:, :, None] == np.arange(order)
        in_row, in_column = filled.sum(axis=1), filled.sum(axis=0)
        self.contradictory = bool((in_row > 1).any() or (in_column > 1).any())
        is_hole, row_lacks, column_lacks = square == HOLE, in_row == 0, in_column == 0
        lacking = np.stack([is_hole, row_lacks, column_lacks])
        self.holes, self.constraints = int(is_hole.sum()), int(lacking.sum())
        self.candidates = np.argwhere(is_hole[:, :, None] & row_lacks[:, None, :] & column_lacks[None])
        of_cell, of_row, of_column = np.cumsum(lacking).reshape(lacking.shape) - 1  # the constraints' numbers
        row, column, symbol = self.candidates.T
        self.constraints_of = np.stack([of_cell[row, column], of_row[row, symbol], of_column[column, symbol]], axis=1)
        self.members = np.argsort(self.constraints_of.ravel(), kind="stable") // 3
        sizes = np.bincount(self.constraints_of.ravel(), minlength=self.constraints)
        self.starts = np.concatenate([[0], np.cumsum(sizes)])

    def filled_with(self, chosen: Sequence[int] | np.ndarray) -> np.ndarray:
        solution = self.square.copy()
        row, column, symbol = self.candidates[np.asarray(chosen, dtype=int)].T
        solution[row, column] = symbol
        return solution

    def formula(self) -> Formula:
        """The three-dimensional SAT encoding: variable `i + 1` says that candidate `i` is chosen."""
        clauses: list[Sequence[int]] = [[]] if self.contradictory else []
        variables = (self.members + 1).tolist()
        for start, end in itertools.pairwise(self.starts.tolist()):
            rivals = variables[start:end]
            clauses.append(rivals)
            clauses.extend((-first, -second) for first, second in itertools.combinations(rivals, 2))
        return Formula.from_clauses(len(self.candidates), clauses)
