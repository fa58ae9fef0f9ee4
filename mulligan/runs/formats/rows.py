"""From a table to runs."""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mulligan.runs.formats import headers
from mulligan.runs.formats.columns import Places, columns_note, find_columns, names_in, places_called
from mulligan.runs.formats.grid import SOLE_INSTANCE, Table, refuse_faults, refuse_uncomputed
from mulligan.runs.formats.hidden_groups import find_hidden_groups
from mulligan.runs.formats.lengths import Lengths, check_for_dates, check_other_clock, read_lengths
from mulligan.runs.formats.limits import at_one_limit, check_unstated
from mulligan.runs.formats.numbers import evident_decimal_mark, parse_numbers
from mulligan.runs.formats.options import Options, no_such_solver
from mulligan.runs.formats.outcomes import OutcomeReader, answers_in, holds_marks
from mulligan.runs.formats.statuses import ANSWERS, BLANK, Meaning, key_of
from mulligan.runs.records import Outcome, RunSet, Trace, runs_from_columns
from mulligan.support.errors import MulliganError, warn
from mulligan.support.text import excerpt
from mulligan.support.units import SECONDS, UNSTATED

_SUMMARIES = ("total", "sum", "mean", "average", "median")
_OUTCOMES: dict[int, Outcome] = {Meaning.SOLVED: "solved", Meaning.FAILED: "failed", Meaning.CENSORED: "censored"}


def runs_from_table(whole: Table, options: Options) -> dict[str, RunSet]:
    """Runs by the name of their solver, which is empty where the table names none."""
    places = find_columns(whole, options.columns)
    if (condition := _condition_column(whole, options)) is not None:
        places["condition"] = [condition]
    solvers = names_in(whole, places["solver"]) if places.get("solver") else [""] * len(whole)
    table = whole
    if options.select is not None:
        chosen = _solver_called(options.select, list(dict.fromkeys(solvers)))
        table = whole.only([row for row, name in enumerate(solvers) if name == chosen])
        solvers = [chosen] * len(table)
        # Even the rows that are left out can show which decimal mark the file has.
        options = replace(options, decimal=options.decimal or evident_decimal_mark(whole.columns[places["length"][0]]))
    refuse_faults(table)
    refuse_uncomputed(table, [place for own in places.values() for place in own])
    return _Rows(table, whole, places, options).run_sets(solvers)


def _condition_column(table: Table, options: Options) -> int | None:
    """The column that the goal names. Without one, it must be a signal in the table's traces."""
    goal = options.goal
    if goal is None or any(trace is not None and goal.signal in trace.signals for trace in table.traces or ()):
        return None
    found = places_called(table, goal.signal)
    if not found and table.traces is None:
        raise MulliganError(
            f"{table.source} has no traces, and no column {goal.signal!r} to test {goal} on; "
            f"its columns are {', '.join(filter(None, table.header)) or 'not named'}"
        )
    return found[0] if found else None


def _solver_called(wanted: str, known: list[str]) -> str:
    """Its whole name, or words that only it has, since some tools add a version and settings."""
    if wanted in known:
        return wanted
    words = set(wanted.casefold().split())
    found = [name for name in known if words and words <= set(name.casefold().split())]
    if len(found) > 1:
        raise MulliganError(f"{wanted!r} could be the solver {' or '.join(map(repr, found))}; select one of these")
    if not found:
        raise no_such_solver(wanted, known)
    return found[0]


def without_summary_rows(table: Table) -> Table:
    first, count = table.columns[0], len(table)
    while count > 1 and headers.squeezed(first[count - 1]) in _SUMMARIES and first.count(first[count - 1]) == 1:
        count -= 1
        warn(f"{table.where(count)}: the row {first[count]!r} is taken for a summary and left out")
    return table if count == len(table) else table.only(range(count))


def _refuse_blank(table: Table, names: Sequence[str], kept: np.ndarray, role: str) -> None:
    for row, name in enumerate(names if "" in names else ()):
        if not name and kept[row]:
            raise MulliganError(f"{table.where(row)}: the {role} is blank; fill it in")


def _rows_by_solver(solvers: Sequence[str], kept: np.ndarray) -> dict[str, np.ndarray]:
    if len(set(solvers)) == 1:
        return {solvers[0]: np.flatnonzero(kept)}
    rows_of = defaultdict(list)
    for row in np.flatnonzero(kept).tolist():
        rows_of[solvers[row]].append(row)
    return {solver: np.array(rows) for solver, rows in rows_of.items()}


def _picked(column: Sequence[Any], rows: np.ndarray) -> Sequence[Any]:
    return column if len(rows) == len(column) else [column[row] for row in rows.tolist()]


def _with_final(trace: Trace | None, length: float, value: float, signal: str) -> Trace:
    if trace is None or not len(trace.at):
        return Trace(np.array([length]), (signal,), np.array([[value]]))
    values = np.pad(trace.values, ((0, 1), (0, 1)), constant_values=math.nan)
    values[-1] = [*trace.values[-1], value]
    return Trace(np.append(trace.at, max(length, trace.at[-1])), (*trace.signals, signal), values)


class _Rows:
    """The rows to be read, and what has been worked out about each."""

    def __init__(self, table: Table, whole: Table, places: Places, options: Options) -> None:
        self._table, self._places, self._options = table, places, options
        limit_places = self._take_limit_columns()
        outcomes = OutcomeReader(table, whole, places, options)
        read = read_lengths(table, places["length"][0], options.decimal, outcomes.given)
        self._lengths, self._unit = read.values, read.unit
        self._meanings = outcomes.read(read.meanings)
        self._notes = [*table.layout.notes, *outcomes.notes]
        self._states_outcomes = bool(places.get("solved") or places.get("status"))
        self._limits = self._read_limits(limit_places, read)
        if table.layout.states_no_goal and not self._states_outcomes and options.goal is None:
            self._meanings[self._meanings == Meaning.SOLVED] = Meaning.FAILED
        if "length" not in options.columns:
            check_for_dates(table, places["length"][0], read.values)
            check_other_clock(table, places["length"][0], read.values, options.decimal)
        self._finals = self._read_condition()
        find_hidden_groups(table, places, self._lengths, options.columns)
        self._instances = [SOLE_INSTANCE] * len(table)
        if places.get("instance"):
            self._instances = names_in(table, places["instance"])

    def _take_limit_columns(self) -> list[int]:
        """A column such as `timeout` holds either yes and no, or the limit."""
        table, limits = self._table, []
        for place in list(self._places.get("timeout", ())):
            names_a_limit = headers.bare_name(table.header[place]) in ("cap", "timelimit")
            if names_a_limit and "timeout" not in self._options.columns or not holds_marks(table.columns[place]):
                self._places["timeout"].remove(place)
                limits.append(place)
        return limits

    def _read_limits(self, limit_places: Sequence[int], lengths: Lengths) -> np.ndarray:
        table, limits = self._table, np.full(len(self._table), math.nan)
        for place in limit_places:
            read = read_lengths(table, place, self._options.decimal, {})
            if UNSTATED not in (read.unit, lengths.unit) and read.unit != lengths.unit:
                continue
            cells = table.columns[place]
            for row in np.flatnonzero(~(read.values > 0)).tolist():
                if key_of(cells[row]) != BLANK:
                    raise MulliganError(
                        f"{table.where(row)}: {excerpt(cells[row])} in {table.name(place)} is neither a limit nor "
                        "true or false; mend it, or pass --column timeout=none"
                    )
            limits = np.fmin(limits, read.values * (lengths.factor if read.unit == UNSTATED else 1))
            self._places["timeout"].append(place)
        return np.where(limits < math.inf, limits, math.nan)

    def _read_condition(self) -> np.ndarray | None:
        table = self._table
        if "condition" not in self._places:
            return None
        cells = table.columns[self._places["condition"][0]]
        values = parse_numbers(cells, self._options.decimal, table.where, doubt_points=table.separator == ";")
        for row in np.flatnonzero(np.isnan(values) & (self._meanings == Meaning.SOLVED)).tolist():
            if key_of(cells[row]) not in (BLANK, "inf", "infinity"):
                raise MulliganError(
                    f"{table.where(row)}: {excerpt(cells[row])} is no number to test {self._options.goal} on"
                )
        return values

    def _traces(self, rows: np.ndarray, lengths: np.ndarray) -> Sequence[Trace | None]:
        """The goal's column is a signal with one sample, at the run's end."""
        traces = _picked(self._table.traces or [None] * len(self._table), rows)
        if self._finals is None or self._options.goal is None:
            return traces
        signal = self._options.goal.signal
        return [_with_final(*each, signal) for each in zip(traces, lengths, self._finals[rows], strict=True)]

    def run_sets(self, solvers: Sequence[str]) -> dict[str, RunSet]:
        table, kept = self._table, self._kept_rows()
        _refuse_blank(table, self._instances, kept, "instance")
        if self._places.get("solver"):
            _refuse_blank(table, solvers, kept, "solver")
        seeds, labels = self._seeds(), self._labels()
        run_sets = {}
        for solver, rows in _rows_by_solver(solvers, kept).items():
            unit, notes = self._unit_of(rows), list(self._notes)
            lengths, meanings = self._settled(rows, unit, solver, notes)
            runs = runs_from_columns(
                len(rows),
                instance=_picked(self._instances, rows),
                seed=_picked(seeds, rows),
                length=lengths.tolist(),
                solved=(meanings == Meaning.SOLVED).tolist(),
                trace=self._traces(rows, lengths),
                label=_picked(labels, rows),
                outcome=map(_OUTCOMES.__getitem__, meanings.tolist()),
            )
            if len(table.header) > 1:
                notes.insert(0, columns_note(table, self._places))
            run_sets[solver] = RunSet(runs, unit, notes=tuple(notes))
        return run_sets

    def _kept_rows(self) -> np.ndarray:
        table = self._table
        crashed, not_run = self._meanings == Meaning.CRASHED, self._meanings == Meaning.NOT_RUN
        if (crashed | not_run).all():
            raise MulliganError(
                f"{table.source}: every run crashed or never ended; record them again, or if a status means "
                "something else, say so with --status WORD=failed"
            )
        if crashed.any():
            warn(
                f"{table.where(int(crashed.argmax()))}: {int(crashed.sum())} crashed run(s) are left out, because a "
                "crash is no outcome; to count them, pass --status WORD=failed"
            )
        if not_run.any():
            warn(f"{table.where(int(not_run.argmax()))}: {int(not_run.sum())} run(s) have not ended and are left out")
        return np.asarray(~(crashed | not_run))

    def _unit_of(self, rows: np.ndarray) -> str:
        if not self._places.get("unit"):
            return self._unit
        cells = self._table.columns[self._places["unit"][0]]
        units = {cell.strip() for cell in set(_picked(cells, rows))}
        units = {SECONDS if unit in ("s", "sec") else unit for unit in units}
        if len(units) > 1:
            raise MulliganError(f"{self._table.source} mixes the units {', '.join(sorted(units))}; split the file")
        return SECONDS if self._unit == SECONDS else units.pop() or self._unit

    def _settled(self, rows: np.ndarray, unit: str, solver: str, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """The lengths and meanings of one solver's runs, each now solved, failed or censored."""
        lengths, meanings, limits = self._lengths[rows], self._meanings[rows], self._limits[rows]
        cap, kind = self._options.cap_in(unit), self._options.unsolved
        # A target may be met before the cap, so that is applied later.
        has_traces = self._table.traces is not None or self._finals is not None
        if cap is not None:
            limits = np.fmin(limits, cap)
        lengths, meanings = self._with_missing_lengths(rows, lengths, meanings, limits)
        if has_traces:
            limits = self._limits[rows]
        unclear = np.isin(meanings, (Meaning.UNSOLVED, Meaning.NO_ANSWER))
        binding = (cap is not None and not has_traces) or not self._states_outcomes
        meanings[(lengths >= limits) & (unclear | binding) & self._was_measured(rows, meanings)] = Meaning.CENSORED
        lengths = np.where(meanings == Meaning.CENSORED, np.fmin(lengths, limits), lengths)

        no_answer, unstated = meanings == Meaning.NO_ANSWER, meanings == Meaning.UNSOLVED
        stopped = no_answer & at_one_limit(lengths, meanings != Meaning.SOLVED)
        if stopped.any() and kind is None:
            meanings[stopped] = Meaning.CENSORED
            notes.append(
                f"{int(stopped.sum())} run(s){solver and f' of {solver}'} without an answer are tied at the greatest "
                "length, so they count as censored; --unsolved failed counts them as failed."
            )
        source = f"{self._table.source}{solver and f' ({solver})'}"
        check_unstated(source, _picked(self._instances, rows), lengths, meanings == Meaning.SOLVED, unstated, kind)
        meanings[unstated] = Meaning.FAILED if kind == "failed" else Meaning.CENSORED
        meanings[meanings == Meaning.NO_ANSWER] = Meaning.CENSORED if kind == "censored" else Meaning.FAILED
        return lengths, meanings

    def _was_measured(self, rows: np.ndarray, meanings: np.ndarray) -> np.ndarray:
        """A failed run without a length is charged the cap, but it did not reach it."""
        return np.asarray((meanings != Meaning.FAILED) | (self._lengths[rows] >= 0))

    def _with_missing_lengths(
        self, rows: np.ndarray, lengths: np.ndarray, meanings: np.ndarray, limits: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """An unsolved run without a length lasted until the limit. Where nothing states outcomes, it is unsolved."""
        table, cells = self._table, self._table.columns[self._places["length"][0]]
        for index in np.flatnonzero(~((lengths >= 0) & (lengths < math.inf))).tolist():
            row = rows[index]
            is_blank = key_of(cells[row]) == BLANK
            said = "the length is blank" if not cells[row].strip() else f"{excerpt(cells[row])} is no run length"
            if meanings[index] == Meaning.SOLVED and (self._states_outcomes or not is_blank):
                remedy = "write a number, zero or more"
                if cells[row].strip()[:1].isalpha() and not is_blank:
                    remedy += ", or if it marks a timeout, pass --status WORD=censored and --cap"
                raise MulliganError(f"{table.where(row)}: {said}; {remedy}")
            if math.isnan(limits[index]):
                raise MulliganError(f"{table.where(row)}: {said}; if the run was stopped, give the limit with --cap")
            lengths[index] = limits[index]
            if meanings[index] != Meaning.FAILED:
                meanings[index] = Meaning.CENSORED
        return lengths, meanings

    def _seeds(self) -> Sequence[int]:
        """Seeds only tell runs apart, so rows are numbered where they are not whole numbers."""
        for place in self._places.get("seed", ()):
            with suppress(ValueError):
                return [int(cell.strip().removesuffix(".0")) for cell in self._table.columns[place]]
        return range(1, len(self._table) + 1)

    def _labels(self) -> Sequence[str | None]:
        table = self._table
        if self._places.get("label"):
            names = names_in(table, self._places["label"])
            label = {name: None if key_of(name) == BLANK else ANSWERS.get(name.casefold(), name) for name in set(names)}
            return [label[name] for name in names]
        for place in self._places.get("status", ()):
            if any(key_of(cell) in ANSWERS for cell in set(table.columns[place])):
                return [answer or None for answer in answers_in(table.columns[place], ANSWERS).tolist()]
        return [None] * len(table)
