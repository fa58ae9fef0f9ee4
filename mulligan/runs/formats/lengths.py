"""A column of run lengths: numbers, durations, and what people write where a run did not finish."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mulligan.runs.formats import headers
from mulligan.runs.formats.grid import Table
from mulligan.runs.formats.numbers import parse_numbers
from mulligan.runs.formats.statuses import BLANK, Meaning, key_of, word_meaning
from mulligan.support.errors import MulliganError, warn
from mulligan.support.text import excerpt
from mulligan.support.units import SECONDS, UNSTATED

_DAY, _HOUR, _MINUTE = 86_400.0, 3600.0, 60.0
_RECENT, _YEAR = (1.2e9, 2.2e9), 3.2e7  # in seconds since 1970, from 2008 to 2039
_CLOCKS_DIFFER = 1.5
_SECONDS_IN = {**headers.SECONDS_IN, "m": _MINUTE, "d": _DAY, "day": _DAY, "days": _DAY}
_UNITS = "|".join(sorted(_SECONDS_IN, key=len, reverse=True))
_NUMBER = r"\d+(?:[.,]\d+)?"
_WITH_UNIT = re.compile(rf"([\d\s.,'eE+-]*\d)\s*({_UNITS})")
_CLOCK = re.compile(r"(?:(\d+)(?: days?,? |-))?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")
_PART = re.compile(rf"({_NUMBER})\s*({_UNITS})\s*")
_PARTS = re.compile(rf"(?:{_PART.pattern}){{2,4}}")
_ISO = re.compile(rf"P(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:({_NUMBER})S)?")


@dataclass(frozen=True)
class Lengths:
    values: np.ndarray  # NaN where a cell holds none
    meanings: np.ndarray  # what a cell such as `>300` or `timeout` says of its run
    unit: str
    factor: float  # what a bare number was multiplied by


def read_lengths(table: Table, place: int, decimal: str | None, given: Mapping[str, Meaning]) -> Lengths:
    """`given` holds the status words that the user has explained."""
    cells, title = table.columns[place], table.header[place]
    unit, factor = headers.unit_of(title)
    if unit == UNSTATED and table.layout.times_in_seconds and headers.is_time(title):
        unit = SECONDS
    doubt_points = table.separator == ";"
    values = parse_numbers(cells, decimal, table.where, doubt_points=doubt_points)
    meanings = np.where(values == math.inf, Meaning.CENSORED, Meaning.SILENT).astype(np.int8)
    odd_rows = np.flatnonzero(np.isnan(values)).tolist()
    if not odd_rows:
        return Lengths(values * factor, meanings, unit, factor)

    numbers, own_factors, durations = list(cells), np.full(len(cells), math.nan), {}
    for row in odd_rows:
        cell = cells[row].strip()
        numbers[row] = bare = cell.lstrip(">=\u2265 ").rstrip("+")
        if cell.startswith((">", "\u2265")) or cell.endswith("+"):
            meanings[row] = Meaning.CENSORED
        if match := _WITH_UNIT.fullmatch(bare):
            numbers[row], own_factors[row] = match[1], _SECONDS_IN[match[2]]
        elif (seconds := duration_in_seconds(bare)) is not None:
            durations[row] = seconds
        elif key_of(cell) != BLANK and (meaning := word_meaning(cell, given)) >= Meaning.UNSOLVED:
            meanings[row] = meaning
    values = parse_numbers(numbers, decimal, table.where, doubt_points=doubt_points)
    states_unit = ~np.isnan(own_factors)
    if unit != SECONDS and (durations or (own_factors[states_unit] != 1).any()):
        _refuse_bare_numbers(table, place, (values > 0) & ~states_unit & (meanings == Meaning.SILENT))
    _refuse_unclear_clocks(table, place, list(durations))
    values *= np.where(states_unit, own_factors, factor)
    values[list(durations)] = list(durations.values())
    return Lengths(values, meanings, SECONDS if durations or states_unit.any() else unit, factor)


def in_seconds_since_1970(dates: np.ndarray) -> np.ndarray:
    """Trackers count from then in seconds, or in thousandths of them down to nanoseconds."""
    largest = float(dates[np.isfinite(dates)].max(initial=1))
    return np.asarray(dates / 1000 ** min(max(round(math.log(largest / _RECENT[0], 1000)), 0), 3))


def are_dates(values: np.ndarray) -> bool:
    """Whether numbers are all within one recent year, if they count from 1970. Efforts are seldom so alike."""
    seconds = in_seconds_since_1970(values[np.isfinite(values)])
    return len(seconds) > 0 and _RECENT[0] < seconds.min() and seconds.max() < min(_RECENT[1], seconds.min() + _YEAR)


def check_for_dates(table: Table, place: int, lengths: np.ndarray) -> None:
    title = table.header[place]
    if not headers.is_time(title) or headers.unit_of(title)[1] != 1 or not are_dates(lengths):
        return
    raise MulliganError(
        f"{table.source}: {table.name(place)} seems to hold dates, as counted from 1970, and not how long runs took; "
        f"name the lengths with --column length=NAME, which may be {table.flag_value(place)} if it does hold them"
    )


def duration_in_seconds(text: str) -> float | None:
    """For `0 days 00:01:14.25`, `1:14.25`, `1m14.25s` and `PT1M14.25S`."""
    if match := _CLOCK.fullmatch(text) or _ISO.fullmatch(text):
        parts = zip(match.groups(), (_DAY, _HOUR, _MINUTE, 1.0), strict=True)
        return sum(float(number.replace(",", ".")) * seconds for number, seconds in parts if number)
    if _PARTS.fullmatch(text):
        return sum(float(number.replace(",", ".")) * _SECONDS_IN[unit] for number, unit in _PART.findall(text))
    return None


def _refuse_bare_numbers(table: Table, place: int, is_bare: np.ndarray) -> None:
    if is_bare.any():
        row = int(is_bare.argmax())
        raise MulliganError(
            f"{table.where(row)}: {excerpt(table.columns[place][row])} has no unit, though other lengths have one; "
            "add it, or state it in the header, as in 'time (s)'"
        )


def _refuse_unclear_clocks(table: Table, place: int, rows: list[int]) -> None:
    """One clock with hours or with a fraction shows that the short ones are minutes and seconds."""
    cells = table.columns[place]
    if rows and all(re.fullmatch(r"\s*\d+:\d\d\s*", cells[row]) for row in rows):
        raise MulliganError(
            f"{table.where(rows[0])}: {excerpt(cells[rows[0]])} could be hours and minutes, or minutes and seconds; "
            "write it as H:MM:SS, or in seconds"
        )


def check_other_clock(table: Table, place: int, lengths: np.ndarray, decimal: str | None) -> None:
    """CPU time is taken before wall time, which matters only if they are far apart."""
    if headers.bare_name(table.header[place]) not in headers.CPU_TIMES:
        return
    for other, title in enumerate(table.header):
        if headers.bare_name(title) not in headers.WALL_TIMES:
            continue
        try:
            wall = read_lengths(table, other, decimal, {}).values
        except MulliganError:  # a column that is not used cannot stop the read
            continue
        both = np.isfinite(wall) & np.isfinite(lengths)
        less, more = sorted([wall[both].sum(), lengths[both].sum()])
        if more > _CLOCKS_DIFFER * less:
            warn(
                f"{table.source}: {table.name(place)} is taken for the length, but {table.name(other)} differs "
                f"widely from it; to use that, pass --column length={table.flag_value(other)}"
            )
