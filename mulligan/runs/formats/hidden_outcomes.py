"""Columns that no header explains, but that look as if they say how the runs ended."""

from collections.abc import Collection, Mapping

import numpy as np

from mulligan.runs.formats.columns import Places, unused
from mulligan.runs.formats.grid import Table
from mulligan.runs.formats.headers import is_exit_code
from mulligan.runs.formats.statuses import ANSWERS, BLANK, NO, SAT_CODES, YES, Meaning, key_of, word_meaning
from mulligan.support.errors import MulliganError, warn

_MOST_WORDS = 30  # a column with more among its first rows holds no statuses
_FIRST_ROWS = 1000
_GOOD_EXIT_CODES = (BLANK, "0", *SAT_CODES, "30")  # a MaxSAT solver exits 30 at the optimum


def find_hidden_outcomes(table: Table, places: Places, named: Collection[str], given: Mapping[str, Meaning]) -> None:
    """For a table without a status. Status words are used; true and false could mean anything, so they are not."""
    if table.layout.tool or "status" in named:
        return
    words = {place: _words(table, place) for place in unused(table, places)}
    found = [place for place, cells in words.items() if _are_statuses(cells, given)]
    if len(found) > 1:
        raise MulliganError(
            f"{table.source}: the status could be {' or '.join(map(table.name, found))}; "
            "choose with --column status=NAME, or pass --column status=none"
        )
    if found:
        places["status"] = found
        warn(
            f"{table.source}: {table.name(found[0])} holds status words, so it is taken for the status; "
            "if it is not, pass --column status=none"
        )
        return
    for place, cells in words.items():
        keys, name = set(map(key_of, cells)), table.flag_value(place)
        if keys & YES and keys & NO and keys <= YES | NO and "solved" not in named:
            warn(
                f"{table.source}: {table.name(place)} looks like outcomes but is not used; "
                f"pass --column solved={name}, --column timeout={name} or --column solved=none"
            )


def check_unused_outcomes(table: Table, places: Places, solved: np.ndarray) -> None:
    """Warn of an unused column that speaks against runs which count as solved."""
    for place in unused(table, places):
        cells = _words(table, place)
        if is_exit_code(table.header[place]):
            against = {cell for cell in cells if key_of(cell) not in _GOOD_EXIT_CODES}
        elif _are_statuses(cells, {}) and not set(map(key_of, cells)) <= {*ANSWERS, "unknown"}:
            # Those three words alone may be what was known of the instance beforehand.
            against = {cell for cell in cells if word_meaning(cell, {}) >= Meaning.UNSOLVED}
        else:
            continue
        column = table.columns[place]
        rows = [row for row in np.flatnonzero(solved).tolist() if column[row] in against]
        if rows:
            warn(
                f"{table.where(rows[0])}: {len(rows)} run(s) count as solved although the unused {table.name(place)} "
                f"is {column[rows[0]].strip()!r} here; to go by it, pass --column status={table.flag_value(place)}"
            )


def _words(table: Table, place: int) -> set[str]:
    """A column's different values, if they are few."""
    column = table.columns[place]
    if len(set(column[:_FIRST_ROWS])) > _MOST_WORDS:
        return set()
    return {cell for cell in set(column) if key_of(cell) != BLANK}


def _are_statuses(cells: Collection[str], given: Mapping[str, Meaning]) -> bool:
    keys, meanings = set(map(key_of, cells)), [word_meaning(cell, given) for cell in cells]
    if keys <= {"inf", "infinity", "other"} or max(meanings) < Meaning.UNSOLVED:
        return False
    known = sum(meaning > Meaning.SILENT for meaning in meanings) + len(keys & {"true", "false"})
    return known > len(cells) / 2 or "timeout" in keys
