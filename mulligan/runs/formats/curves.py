"""From a table of curves to one with a row and a trace for each run."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mulligan.runs.formats.allowance import refuse_sparse
from mulligan.runs.formats.columns import places_named
from mulligan.runs.formats.curve_layouts import UNNAMED, CurveLayout, curve_layout, numbers_in, rows_by
from mulligan.runs.formats.grid import Table, refuse_faults, refuse_uncomputed
from mulligan.runs.formats.headers import role_of, squeezed
from mulligan.runs.formats.jsonl import MAX_SIGNALS
from mulligan.runs.formats.lengths import are_dates, in_seconds_since_1970
from mulligan.runs.formats.options import Options
from mulligan.runs.formats.statuses import BLANK, key_of
from mulligan.runs.records import Trace
from mulligan.support.errors import MulliganError, warn
from mulligan.support.text import excerpt

_NOT_FINITE = re.compile(r"\s*[+-]?(nan|inf|infinity)\s*", re.IGNORECASE)
_LISTED_SIGNALS = 12


@dataclass
class _Curve:
    name: str
    trace: Trace
    last_row: int


def with_curves_as_runs(table: Table, options: Options) -> tuple[Table, Options]:
    """The table with a row for each run, and the options to read that with. Any other table is left as it is."""
    layout = curve_layout(table, options)
    if layout is None:
        return table, options
    refuse_faults(table)
    refuse_uncomputed(table, [layout.effort, *layout.keys, *layout.tags, *layout.series])
    curves = _Samples(table, layout, options).curves()
    if not curves:
        raise MulliganError(f"{table.source} has steps but no values beside them; export the curves again")
    named = {place for role, name in options.columns.items() for place in places_named(table, role, name)}
    kept = [
        place
        for place, title in enumerate(table.header)
        if place in layout.keys
        or place not in (layout.effort, *layout.series)
        and (role_of(title) not in (None, "length") or place in named)
    ]
    runs = table.only([curve.last_row for curve in curves], kept)
    if any(curve.name for curve in curves):
        runs = runs.with_column("run", [_seed_in(curve.name) for curve in curves])
    title = "seconds" if are_dates(numbers_in(table, layout.effort, options)) else table.header[layout.effort]
    mark = options.decimal or "."
    runs = runs.with_column(title, [f"{curve.trace.at[-1]:.17e}".replace(".", mark) for curve in curves])
    signals = list(dict.fromkeys(signal for curve in curves for signal in curve.trace.signals))
    note = (
        f"Its {len(table):,} rows are read as the curves of {len(curves):,} run(s), with the signal(s) "
        f"{', '.join(signals[:_LISTED_SIGNALS])}{' and more' * (len(signals) > _LISTED_SIGNALS)}; "
        "if each row is a run of its own, pass --column seed=none."
    )
    columns = {"length": str(len(runs.header))}
    if layout.run_name is not None:
        columns["seed"] = str(kept.index(layout.run_name) + 1)
    known = replace(table.layout, columns=columns, notes=(note,), states_no_goal=True)
    roles = {role: _by_title(table, name) for role, name in options.columns.items() if role != "length"}
    return replace(runs, layout=known, traces=[curve.trace for curve in curves]), replace(options, columns=roles)


def _by_title(table: Table, name: str) -> str:
    """Positions change with the table."""
    is_position = name.isdecimal() and name not in table.header and 1 <= int(name) <= len(table.header)
    return table.header[int(name) - 1] if is_position else name


def _seed_in(name: str) -> str:
    match = re.fullmatch(r"(?:seed|run|trial|rep|fold)?[ _=-]?(\d+)", name, re.IGNORECASE)
    return match[1] if match else name


class _Samples:
    def __init__(self, table: Table, layout: CurveLayout, options: Options) -> None:
        self._table, self._layout, self._options = table, layout, options
        self._efforts = numbers_in(table, layout.effort, options)
        self._counts_from_1970 = are_dates(self._efforts)
        if self._counts_from_1970:
            self._efforts = in_seconds_since_1970(self._efforts)
        self._values = {place: numbers_in(table, place, options) for place in layout.series}
        self._is_given = {place: self._given(place) for place in layout.series}
        has_values = np.any(list(self._is_given.values()), axis=0)
        for row in np.flatnonzero(has_values & ~((self._efforts >= 0) & (self._efforts < np.inf)))[:1].tolist():
            raise MulliganError(
                f"{table.where(row)}: {excerpt(table.columns[layout.effort][row])} in {table.name(layout.effort)} "
                "is no step; write a number, zero or more"
            )
        self._overwritten = 0

    def _given(self, place: int) -> np.ndarray:
        """A blank was not reported, and NaN is a value gone missing, unless it pads the columns of shorter runs."""
        cells, values = self._table.columns[place], self._values[place]
        given = np.isfinite(values)
        pads = bool(self._layout.series[place][0]) and " - " not in self._table.header[place]
        odd = np.flatnonzero(~given).tolist()
        is_given = {}
        for row in odd:
            cell = cells[row]
            if cell not in is_given:
                if not _NOT_FINITE.fullmatch(cell) and key_of(cell) != BLANK:
                    raise MulliganError(
                        f"{self._table.where(row)}: {excerpt(cell)} in {self._table.name(place)} is no number; "
                        "mend it, or leave it blank"
                    )
                is_given[cell] = bool(_NOT_FINITE.fullmatch(cell)) and not (pads and key_of(cell) == BLANK)
            given[row] = is_given[cell]
        values[odd] = np.nan
        return np.asarray(given)

    def curves(self) -> list[_Curve]:
        places_of = defaultdict(list)
        for place, (run, _) in self._layout.series.items():
            places_of[run].append(place)
        curves = []
        for rows in rows_by(self._table, self._layout.keys):
            for run, places in places_of.items():
                pieces = defaultdict[int, dict[str, tuple[int, np.ndarray]]](dict)
                for signal, place, own in self._signals(rows, places):
                    for number, piece in enumerate(self._split_at_fresh_starts(own)):
                        pieces[number][signal] = place, piece
                curves += [self._curve(run, piece) for piece in pieces.values()]
        if self._overwritten:
            warn(
                f"{self._table.source}: {self._overwritten:,} value(s) are at a step that their run has again, and the "
                "later ones hold; if they are of different runs, name the column that tells with --column seed=NAME"
            )
        return self._with_the_goals_name(curves)

    def _signals(self, rows: np.ndarray, places: list[int]) -> Iterator[tuple[str, int, np.ndarray]]:
        """Each signal's name, its column, and the rows that hold it."""
        tagged = defaultdict(list)
        for row in rows.tolist() if self._layout.tags else ():
            tagged[tuple(self._table.columns[place][row].strip() for place in self._layout.tags)].append(row)
        for tags, own in {tags: np.array(own) for tags, own in tagged.items()}.items() or [((), rows)]:
            for place in places:
                title = self._layout.series[place][1]
                name = "/".join(tags if tags and squeezed(title) == UNNAMED else (*tags, title))
                if len(given := own[self._is_given[place][own]]):
                    yield name, place, given

    def _split_at_fresh_starts(self, rows: np.ndarray) -> list[np.ndarray]:
        """Where files were joined, the steps go back to their start. A resumed run goes back only part of the way."""
        efforts = self._efforts[rows]
        if len(np.unique(efforts)) == len(efforts):
            return [rows]
        return np.split(rows, 1 + np.flatnonzero((np.diff(efforts) < 0) & (efforts[1:] <= efforts[0])))

    def _curve(self, name: str, signals: dict[str, tuple[int, np.ndarray]]) -> _Curve:
        if len(signals) > MAX_SIGNALS:
            raise MulliganError(f"{self._table.source}: a run has {len(signals):,} signals; keep at most {MAX_SIGNALS}")
        rows = np.concatenate([own for _, own in signals.values()])
        at = np.unique(self._efforts[rows])
        refuse_sparse(self._table.source, len(at), len(signals), len(rows))
        values = np.empty((len(at), len(signals)))
        for column, (place, own) in enumerate(signals.values()):
            own = own[np.argsort(self._efforts[own], kind="stable")]
            self._overwritten += int((np.diff(self._efforts[own]) == 0).sum())
            held = np.append(np.nan, self._values[place][own])
            values[:, column] = held[np.searchsorted(self._efforts[own], at, side="right")]
        last_row = int(rows[self._efforts[rows] == at[-1]].max())
        return _Curve(name, Trace(at - at[0] if self._counts_from_1970 else at, tuple(signals), values), last_row)

    def _with_the_goals_name(self, curves: list[_Curve]) -> list[_Curve]:
        """TensorBoard calls every signal `Value`, so a sole signal without a name answers to any. Case is no matter."""
        goal, signals = self._options.goal, {signal for curve in curves for signal in curve.trace.signals}
        if goal is None or goal.signal in signals:
            return curves
        alike = [each for each in signals if each.casefold() == goal.signal.casefold()]
        if len(signals) == 1 and squeezed(*signals) == UNNAMED:
            alike = list(signals)
        for curve in curves if len(alike) == 1 else ():
            names = tuple(goal.signal if each in alike else each for each in curve.trace.signals)
            curve.trace = replace(curve.trace, signals=names)
        return curves
