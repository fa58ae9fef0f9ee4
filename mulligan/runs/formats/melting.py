"""Tables with a row for each instance, and a column of lengths for each solver or seed."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mulligan.runs.formats.columns import places_named
from mulligan.runs.formats.grid import Layout, Table
from mulligan.runs.formats.headers import role_of, squeezed
from mulligan.runs.formats.lengths import read_lengths
from mulligan.runs.formats.numbers import looks_numeric
from mulligan.runs.formats.options import Options
from mulligan.runs.formats.statuses import BLANK, Meaning, key_of, meanings_named, word_meaning
from mulligan.support.errors import warn

_NUMBERED_RUN = re.compile(r"(?:seed|run|trial|rep|repetition)(\d+)")


def melted(table: Table, options: Options) -> tuple[Table, Options]:
    """The table with a row for each run, and the options to read that with. Any other table is left as it is."""
    if table.layout.tool or table.traces:
        return table, options
    evident, named = _evident_lengths(table), places_named(table, "length", options.columns.get("length", ""))
    if len(named) == 1 and named[0] not in evident:
        return table, options
    places = named or evident
    kept = [place for place in range(len(table.header)) if place not in places + evident]
    cells = [(place, row) for place in places for row in range(len(table)) if table.columns[place][row].strip()]
    if not cells:
        return table, options
    seeds = {place: _seed_of(table.header[place]) for place in places}
    role, names = ("seed", seeds) if all(seeds.values()) else ("solver", dict(enumerate(table.header)))
    roles = {"length": "length", role: f"{role} of the column"}
    if kept and not any(role_of(table.header[place]) == "instance" for place in kept):
        roles["instance"] = "1"
    long = replace(
        table.only([row for _, row in cells], kept),
        layout=Layout(f"a column for each {role}", roles),
    )
    long = long.with_column(roles[role], [names[place] for place, _ in cells])
    long = long.with_column("length", [table.columns[place][row] for place, row in cells])
    options = replace(options, columns={key: name for key, name in options.columns.items() if key != "length"})
    return _with_limit(long, options), options


def _seed_of(title: str) -> str:
    match = _NUMBERED_RUN.fullmatch(squeezed(title))
    return match[1] if match else ""


def _evident_lengths(table: Table) -> list[int]:
    """Numbers alone could be anything. It takes headers such as `seed 1`, or `timeout` in several columns."""
    roles = list(map(role_of, table.header))
    if len(roles) < 2 or "length" in roles:
        return []
    if len(seeds := [place for place, title in enumerate(table.header) if _seed_of(title)]) > 1:
        return seeds
    names = roles.index("instance") if "instance" in roles else 0
    free = [place for place, role in enumerate(roles) if not role and place != names]
    others = [place for place in free if any(map(looks_numeric, table.columns[place]))]
    names_rows = roles[names] in (None, "instance") and len(set(table.columns[names])) == len(table)
    return others if names_rows and sum(_has_timeouts(table.columns[each]) for each in others) > 1 else []


def _has_timeouts(cells: Sequence[str]) -> bool:
    words = {cell for cell in set(cells) if key_of(cell) not in (BLANK, "inf", "infinity")}
    return any(word_meaning(cell, {}) == Meaning.CENSORED for cell in words)


def _with_limit(table: Table, options: Options) -> Table:
    """Such tables seldom state their limit, but it is no less than the longest run that finished."""
    if options.cap is not None:
        return table
    read = read_lengths(table, len(table.header) - 1, options.decimal, meanings_named(options.statuses))
    known = np.isfinite(read.values)
    stopped = ~known & (read.meanings == Meaning.CENSORED)
    if not stopped.any() or not known.any():
        return table
    cells = table.columns[-1]
    longest = cells[int(np.where(known, read.values, -1).argmax())].strip("> ")
    warn(
        f"{table.source}: {int(stopped.sum())} run(s) were stopped at a limit that it does not state, and count as "
        f"censored at the greatest length, {longest}; give the limit with --cap"
    )
    marked = [f">{longest}" if is_stopped else cell for cell, is_stopped in zip(cells, stopped, strict=True)]
    return replace(table, columns=[*table.columns[:-1], marked])
