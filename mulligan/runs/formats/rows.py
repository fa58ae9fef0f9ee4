"""From a table to runs: lengths, statuses, and what cannot be read without guessing."""

import math
import re
import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from mulligan.runs.formats import columns as words
from mulligan.runs.formats.jsonl import SOLE_INSTANCE
from mulligan.runs.formats.numbers import parse_numbers
from mulligan.runs.formats.tables import Table
from mulligan.runs.records import Run, RunSet
from mulligan.support.errors import MulliganError, warn
from mulligan.support.text import excerpt
from mulligan.support.units import SECONDS, effort_in

FINISHED, CENSORED, CRASHED = range(3)
_ESCAPED = re.compile(r"'(?='*[=+\-@\t\r])")
_SUMMARIES = ("total", "sum", "mean", "average", "median")
_MISSING = ("", "na", "nan", "none", "null")


def runs_from_table(
    table: Table, named: Mapping[str, str], decimal: str | None, cap: float | str | None, unit: str | None
) -> dict[str, RunSet]:
    """Runs by the name of their solver, which is empty where the table names none."""
    places = words.find_columns(table.header, named, table.source)
    table = _without_summary_rows(table)
    cells = {role: table.columns[place] for role, place in places.items()}
    stated_unit, factor = words.unit_of(table.header[places["length"]])
    lengths, outcomes, in_seconds = _read_lengths(table, cells["length"], decimal)
    lengths *= factor
    if "unit" in cells:
        if len(units := {cell.strip() for cell in cells["unit"]}) > 1:
            raise MulliganError(f"{table.source} mixes the units {', '.join(sorted(units))}; split the file")
        stated_unit = SECONDS if units <= {"s", "sec"} else units.pop() or stated_unit
    stated_unit = SECONDS if in_seconds else stated_unit
    caps = np.full(len(lengths), math.nan if cap is None else effort_in(unit or stated_unit, cap, "the cap"))
    for role in ("solved", "status"):
        if role in cells:
            outcomes = np.maximum(outcomes, _read_outcomes(table, cells[role], role))
    if "timeout" in cells:
        flags = {cell: cell.strip().casefold() for cell in set(cells["timeout"])}
        if set(flags.values()) <= words.YES | words.NO | {"timeout", "x", ""}:
            marked = {cell for cell, flag in flags.items() if flag and flag not in words.NO}
            outcomes = np.maximum(outcomes, [CENSORED * (cell in marked) for cell in cells["timeout"]])
        else:
            limits = parse_numbers(cells["timeout"], decimal, table.where) * factor
            _refuse_first(table, ~(limits > 0), cells["timeout"], "is neither a limit nor true or false; mend it")
            caps = np.fmin(caps, limits)
    if cap is not None or not {"solved", "status"} & set(cells):
        outcomes = np.maximum(outcomes, CENSORED * (lengths >= caps))
    lengths = np.where(outcomes == CENSORED, np.fmin(lengths, caps), lengths)
    kept = outcomes != CRASHED
    unknown = kept & ~np.isfinite(lengths)
    _refuse_first(table, unknown & (outcomes == CENSORED), cells["length"], "is no length; give the cap with --cap")
    _refuse_first(table, unknown | (kept & (lengths < 0)), cells["length"], "is no run length; write one, zero or more")
    if not kept.any():
        raise MulliganError(f"{table.source}: every run crashed; mend the solver and record them again")
    if not kept.all():
        warn(
            f"{table.where(int(kept.argmin()))}: {int((~kept).sum())} crashed run(s) are left out, "
            "because a crash is neither a finish nor a censored run"
        )
    runs: dict[str, list[Run]] = defaultdict(list)
    rows = zip(
        _names(table, cells, "solver", ""),
        kept.tolist(),
        _names(table, cells, "instance", SOLE_INSTANCE),
        _seeds(cells.get("seed"), table.lines),
        lengths.tolist(),
        (outcomes == FINISHED).tolist(),
        _labels(cells, len(lengths)),
        strict=True,
    )
    for solver, is_kept, instance, seed, length, solved, label in rows:
        if is_kept:
            runs[solver].append(Run(instance, seed, length, solved, None, label))
    taken = ", ".join(f"{role} from {table.header[place]!r}" for role, place in places.items())
    return {solver: RunSet(own, stated_unit, notes=(f"Read {taken}.",)) for solver, own in runs.items()}


def _without_summary_rows(table: Table) -> Table:
    count = len(table.lines)
    while count > 1 and words.squeezed(table.columns[0][count - 1]) in _SUMMARIES:
        if table.columns[0].count(table.columns[0][count - 1]) > 1:
            break
        count -= 1
        warn(f"{table.where(count)}: the row {table.columns[0][count]!r} is taken for a summary and left out")
    if count == len(table.lines):
        return table
    columns = [column[:count] for column in table.columns]
    return Table(table.source, table.header, columns, table.lines[:count], table.separator)


def _refuse_first(table: Table, wrong: np.ndarray, cells: Sequence[str], cause: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise MulliganError(f"{table.where(row)}: {excerpt(cells[row])} {cause}")


def _read_lengths(table: Table, cells: Sequence[str], decimal: str | None) -> tuple[np.ndarray, np.ndarray, bool]:
    """Besides numbers a cell may hold `>300`, `1.5s`, or a status such as `timeout`."""
    doubt_points = table.separator == ";"
    lengths = parse_numbers(cells, decimal, table.where, doubt_points=doubt_points)
    outcomes = np.where(lengths == math.inf, CENSORED, FINISHED)
    bare, in_seconds = list(cells), False
    odd_rows = np.flatnonzero(np.isnan(lengths)).tolist()
    for row in odd_rows:
        cell, word = cells[row].strip(), words.squeezed(cells[row])
        if word in words.CENSORED or word == "inf" or cell.startswith(">") or cell.endswith("+"):
            outcomes[row] = CENSORED
        elif word in words.CRASHED:
            outcomes[row] = CRASHED
        bare[row], suffixes = re.subn(r"(?<=\d)\s*s$", "", cell.lstrip(">= ").rstrip("+"))
        in_seconds |= bool(suffixes)
    if odd_rows:
        lengths = parse_numbers(bare, decimal, table.where, doubt_points=doubt_points)
    return lengths, outcomes, in_seconds


def _read_outcomes(table: Table, cells: Sequence[str], role: str) -> np.ndarray:
    distinct = {cell: cell.strip().casefold() for cell in dict.fromkeys(cells)}
    exit_codes = role == "status" and bool({"10", "20"} & set(distinct.values()))
    meaning = {}
    for cell, word in distinct.items():
        if exit_codes and word in ("0", "10", "20", "124"):
            meaning[cell] = FINISHED if word in ("10", "20") else CENSORED
        elif role == "status" and word.isdigit():
            raise MulliganError(
                f"{table.where(cells.index(cell))}: the status {word} could mean success or failure; write "
                "ok and timeout, or if 1 means solved, say so with --column solved=NAME"
            )
        elif word in words.YES or words.squeezed(word) in words.FINISHED:
            meaning[cell] = FINISHED
        elif word in words.NO or words.squeezed(word) in words.CENSORED:
            meaning[cell] = CENSORED
        elif words.squeezed(word) in words.CRASHED:
            meaning[cell] = CRASHED
        else:
            raise MulliganError(
                f"{table.where(cells.index(cell))}: cannot tell whether {excerpt(cell)} is a finished run; "
                "write true, false, ok, timeout, memout or crash"
            )
    return np.array([meaning[cell] for cell in cells])


def _names(table: Table, cells: Mapping[str, Sequence[str]], role: str, default: str) -> list[str]:
    if role not in cells:
        return [default] * len(table.lines)
    clean = {cell: cell.strip() for cell in dict.fromkeys(cells[role])}
    for cell, name in clean.items():
        if not name:
            raise MulliganError(f"{table.where(cells[role].index(cell))}: the {role} is blank; fill it in")
        clean[cell] = sys.intern(name[1:] if _ESCAPED.match(name) else name)
    return [clean[cell] for cell in cells[role]]


def _seeds(cells: Sequence[str] | None, lines: Sequence[int]) -> Sequence[int]:
    """Seeds only tell runs apart, so rows are numbered where they are not whole numbers."""
    try:
        return [int(cell.strip().removesuffix(".0")) for cell in cells or ()] or range(1, len(lines) + 1)
    except ValueError:
        return range(1, len(lines) + 1)


def _labels(cells: Mapping[str, Sequence[str]], count: int) -> Sequence[str | None]:
    column = cells.get("label") or cells.get("status")
    if column is None:
        return [None] * count
    answers = {"sat": "sat", "satisfiable": "sat", "unsat": "unsat", "unsatisfiable": "unsat"}
    label = {
        cell: answers.get(cell.strip().casefold(), cell.strip() if "label" in cells else "") for cell in set(column)
    }
    label = {cell: text[1:] if _ESCAPED.match(text) else text for cell, text in label.items()}
    return [None if label[cell].casefold() in _MISSING else label[cell] for cell in column]
