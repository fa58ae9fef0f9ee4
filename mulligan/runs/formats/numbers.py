"""A column of numbers as spreadsheets in any locale write them."""

import math
import re
from collections.abc import Callable, Sequence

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
    decimal = decimal or _decimal_mark(cleaned, where, doubt_points)
    return np.array([_convert(cell, decimal) for cell in cleaned], dtype=float)


def _decimal_mark(cells: Sequence[str], where: Callable[[int], str], doubt_points: bool) -> str:
    doubtful, whole = None, False
    for index, cell in enumerate(cells):
        if _COULD_BE_THOUSANDS.fullmatch(cell):
            doubtful = index if doubtful is None or "," in cell else doubtful
        elif "." in cell or "," in cell:
            fitting = [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(cell)]
            if len(fitting) == 1:
                return fitting[0]
        else:
            whole |= cell.isdigit()
    if doubtful is not None and ("," in cells[doubtful] or (doubt_points and whole)):
        raise MulliganError(
            f"{where(doubtful)}: {excerpt(cells[doubtful])} could hold a decimal mark or a thousands "
            "separator; say which is the decimal mark with --decimal . or --decimal ,"
        )
    return "."
