"""How much memory a table may take, given the size of its file.

Equal values and empty cells take almost no room in a file, so a small one can stand for a huge table. Readers count
what they are about to make, before they make it.
"""

from mulligan.support.errors import MulliganError
from mulligan.support.text import FREE_EXPANSION, MAX_RATIO

ROW_BYTES, CELL_BYTES = 96, 32  # roughly what each takes, besides its text
REFERENCE_BYTES = 8  # an empty cell
_MOST_CELLS_TO_A_VALUE = 100


class Allowance:
    def __init__(self, source: str, file_size: int) -> None:
        self.source, self.total, self._spent = source, max(FREE_EXPANSION, MAX_RATIO * file_size), 0

    def has_room(self, size: int) -> bool:
        return self._spent + size <= self.total

    def check(self, size: int) -> None:
        if not self.has_room(size):
            raise MulliganError(
                f"{self.source} expands to more than {self.total >> 20:,} MiB, which is past the limit for a file of "
                "its size; if it is sound, save it as plain CSV"
            )

    def spend(self, size: int) -> None:
        self.check(size)
        self._spent += size


def refuse_sparse(source: str, rows: int, columns: int, values: int) -> None:
    """For a table whose missing cells are about to be filled in."""
    if rows * columns > max(FREE_EXPANSION // REFERENCE_BYTES, _MOST_CELLS_TO_A_VALUE * values):
        raise MulliganError(
            f"{source} expands to {rows:,} rows of {columns:,} columns, nearly all of it empty; "
            "give every row the same few"
        )
