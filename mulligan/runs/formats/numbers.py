"""A column of numbers as spreadsheets in any locale write them."""

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from mulligan.support.errors import MulliganError
from mulligan.support.text import excerpt

_SPACERS = str.maketrans("\u00a0\u202f\u2009'\u2019\u2212", "     -")
_COULD_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def _pattern(decimal: str) -> re.Pattern[str]:
    group = "[ ,]" if decimal == "." else "[ .]"
    return re.compile(rf"[+-]?(?:[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d*)(?:[{decimal}]\d*)?(?:[eE][+-]?\d+)?")


_WRITTEN_WITH = {mark: _pattern(mark) for mark in ".,"}


def _convert(cell: str, decimal: str) -> float:
    if not _WRITTEN_WITH[decimal].fullmatch(cell):
        return math.nan
    try:
        return float(cell.replace(" ", "").replace("," if decimal == "." else ".", "").replace(",", "."))
    except ValueError:
        return math.nan


def looks_numeric(cell: str) -> bool:
    cell = cell.translate(_SPACERS).strip()
    return not (math.isnan(_convert(cell, ".")) and math.isnan(_convert(cell, ",")))


def parse_numbers(
    cells: Sequence[str], decimal: str | None, where: Callable[[int], str], *, doubt_points: bool = False
) -> np.ndarray:
    """The cells as numbers, NaN where one is none. A column has one decimal mark throughout.

    With `doubt_points`, for files that may come from a comma locale, 1.234 among whole numbers is ambiguous.
    """
    if decimal == "." or (decimal is None and not doubt_points):
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            pass
    cleaned = [cell.translate(_SPACERS).strip() for cell in cells]
    decimal = decimal or evident_decimal_mark(cleaned)
    if decimal is None:
        _refuse_ambiguous(cleaned, where, doubt_points)
    return np.array([_convert(cell, decimal or ".") for cell in cleaned], dtype=float)


def evident_decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that can be read only one way."""
    for cell in cells:
        cell = cell.translate(_SPACERS).strip()
        if ("." in cell or "," in cell) and not could_be_thousands(cell):
            fitting = [mark for mark in ".," if not math.isnan(_convert(cell, mark))]
            if len(fitting) == 1:
                return fitting[0]
    return None


def _refuse_ambiguous(cells: Sequence[str], where: Callable[[int], str], doubt_points: bool) -> None:
    doubts_points = doubt_points and any(cell.isdigit() for cell in cells)
    for index, cell in enumerate(cells):
        if could_be_thousands(cell) and ("," in cell or doubts_points):
            raise MulliganError(f"{where(index)}: {ambiguity_of(cell)}")


def could_be_thousands(cell: str) -> bool:
    return bool(_COULD_BE_THOUSANDS.fullmatch(cell))


def ambiguity_of(cell: str) -> str:
    return (
        f"{excerpt(cell)} could hold a decimal mark or a thousands separator; "
        "say which is the decimal mark with --decimal . or --decimal ,"
    )
