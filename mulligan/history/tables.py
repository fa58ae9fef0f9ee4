"""A history's own tables, in the store that holds its runs."""

import json
import sqlite3
from dataclasses import asdict
from typing import Any

from mulligan.history.state import STARTING, Assignment, EpisodeCost, Ledger, Stream
from mulligan.models.model import Model, parse_model
from mulligan.runs.records import Run
from mulligan.runs.store import Store
from mulligan.runs.store_rows import COLUMNS, Row
from mulligan.runs.store_schema import has_table

_SURVEYED = 8  # times as many runs as a refit may read
_NEGLIGIBLE_SHARE = 0.2  # of the effort
_LEDGER = ", ".join(Ledger._fields)
# The column `standing` holds the `Assignment`.
_TABLES = (
    f"""CREATE TABLE streams (number INTEGER PRIMARY KEY, start TEXT NOT NULL UNIQUE, overhead REAL NOT NULL,
        standing TEXT NOT NULL, refit_claim TEXT, refit_note TEXT,
        {", ".join(f"{name} NOT NULL DEFAULT 0" for name in Ledger._fields)})""",
    """CREATE TABLE episodes (number INTEGER PRIMARY KEY, stream INTEGER NOT NULL, name TEXT NOT NULL,
        seed TEXT NOT NULL, fit INTEGER NOT NULL, fitted INTEGER NOT NULL, runs_before INTEGER NOT NULL,
        effort REAL NOT NULL DEFAULT 0, solved INTEGER NOT NULL DEFAULT 0, ended INTEGER NOT NULL DEFAULT 0)""",
    "CREATE INDEX episodes_by_name ON episodes (name, seed)",
    "CREATE INDEX episodes_by_policy ON episodes (stream, fitted)",
    "CREATE TABLE fits (number INTEGER PRIMARY KEY AUTOINCREMENT, stream INTEGER NOT NULL, model TEXT NOT NULL)",
    "CREATE TABLE changes (stream INTEGER NOT NULL, episode INTEGER NOT NULL, reason TEXT NOT NULL)",
)
_PUT_RUN = f"REPLACE INTO runs ({COLUMNS}) VALUES ({', '.join('?' * len(Row._fields))})"
_ADD_TO_LEDGER = f"UPDATE streams SET {', '.join(f'{name} = {name} + ?' for name in Ledger._fields)} WHERE number = ?"


class HistoryStore(Store):
    """Methods that change it belong inside `transaction`."""

    def execute(self, statement: str, *values: Any) -> sqlite3.Cursor:
        try:
            return self._connection.execute(statement, values)
        except sqlite3.Error:
            with self._explained():
                raise

    def is_history(self) -> bool:
        with self._explained():
            return has_table(self._connection, "streams")

    def stream_from(self, start: str) -> int:
        """The number of the stream with this starting policy. It is made if need be."""
        if not self.is_history():
            for statement in _TABLES:
                self.execute(statement)
        assignment = json.dumps(asdict(Assignment()))
        self.execute("INSERT OR IGNORE INTO streams (start, overhead, standing) VALUES (?, 0, ?)", start, assignment)
        return int(self.execute("SELECT number FROM streams WHERE start = ?", start).fetchone()[0])

    def latest_stream(self) -> Stream | None:
        if not self.is_history():
            return None
        query = "SELECT coalesce((SELECT stream FROM episodes ORDER BY number DESC LIMIT 1), max(number)) FROM streams"
        return self.stream(self.execute(query).fetchone()[0])

    def stream(self, number: int) -> Stream:
        query = f"SELECT start, overhead, standing, refit_claim, refit_note, {_LEDGER} FROM streams WHERE number = ?"
        try:
            start, overhead, assignment, claim, note, *totals = self.execute(query, number).fetchone()
            return Stream(number, start, overhead, Assignment(**json.loads(assignment)), Ledger(*totals), claim, note)
        except (TypeError, json.JSONDecodeError):
            raise self._damaged("its history was edited") from None

    def put_assignment(self, stream: int, assignment: Assignment, reason: str | None = None) -> None:
        self.execute("UPDATE streams SET standing = ? WHERE number = ?", json.dumps(asdict(assignment)), stream)
        if reason is not None:
            self.execute("INSERT INTO changes SELECT ?, coalesce(max(number), 0), ? FROM episodes", stream, reason)

    def put_refit_claim(self, stream: int, claim: str | None) -> None:
        self.execute("UPDATE streams SET refit_claim = ? WHERE number = ?", claim, stream)

    def put_refit_note(self, stream: int, note: str | None) -> None:
        self.execute("UPDATE streams SET refit_note = ? WHERE number = ?", note, stream)

    def put_overhead(self, stream: int, overhead: float) -> None:
        self.execute("UPDATE streams SET overhead = ? WHERE number = ?", overhead, stream)

    def add_to_ledger(self, stream: int, change: Ledger) -> None:
        self.execute(_ADD_TO_LEDGER, *change, stream)

    def changes(self, stream: int, most: int) -> list[tuple[int, str]]:
        """The latest changes of policy, in order: after which episode each came, and why."""
        query = "SELECT episode, reason FROM changes WHERE stream = ? ORDER BY rowid DESC LIMIT ?"
        return self.execute(query, stream, most).fetchall()[::-1]

    def last_episode(self) -> int:
        return int(self.execute("SELECT coalesce(max(number), 0) FROM episodes").fetchone()[0])

    def times_seen(self, name: str, seed: int) -> int:
        query = "SELECT count(*) FROM episodes WHERE name = ? AND seed = ?"
        return int(self.execute(query, name, str(seed)).fetchone()[0])

    def add_episode(self, number: int, stream: int, name: str, seed: int, fit: int) -> None:
        statement = """INSERT INTO episodes (number, stream, name, seed, fit, fitted, runs_before)
            SELECT ?, ?, ?, ?, ?, ?, coalesce(max(rowid), 0) FROM runs"""
        self.execute(statement, number, stream, name, str(seed), fit, fit != STARTING)
        self.add_to_ledger(stream, Ledger(instances=1))

    def put_run(self, row: Row) -> None:
        self.execute(_PUT_RUN, *row)

    def remove_run(self, instance: str, seed: int) -> None:
        self.execute("DELETE FROM runs WHERE instance = ? AND seed = ?", instance, seed)

    def add_to_episode(self, number: int, change: Ledger, *, ended: bool) -> None:
        statement = "UPDATE episodes SET effort = effort + ?, solved = solved + ?, ended = ended OR ? WHERE number = ?"
        self.execute(statement, change.effort, change.solved, ended, number)

    def costs(self, stream: Stream, most: int, *, fitted: bool) -> list[EpisodeCost]:
        """The latest episodes under fitted policies or under the starting one, in order."""
        query = """SELECT number, fit, effort, min(solved, 1), ended FROM episodes
            WHERE stream = ? AND fitted = ? AND number >= ? AND effort > 0 ORDER BY number DESC LIMIT ?"""
        rows = self.execute(query, stream.number, fitted, stream.assignment.first_episode, most).fetchall()
        return list(map(EpisodeCost._make, reversed(rows)))

    def latest_runs(self, first_episode: int, most: int) -> list[Run]:
        """The runs since that episode began, in order. Of too many, the shortest stopped ones go, then the oldest."""
        first = self.execute("SELECT runs_before FROM episodes WHERE number >= ? LIMIT 1", first_episode).fetchone()
        if first is None:
            return []
        clauses = "WHERE rowid > ? AND (solved OR failed OR length > ?) ORDER BY rowid DESC LIMIT ?"
        runs = self._selected_runs(clauses, first[0], self._negligible_length(first[0], most), most, traces=True)
        return list(runs)[::-1]

    def _negligible_length(self, after: int, most: int) -> float:
        """A policy that starts small makes a great many runs that show little, and would crowd the successes out."""
        latest = "SELECT length, solved OR failed AS ended FROM runs WHERE rowid > ? ORDER BY rowid DESC LIMIT ?"
        query = f"SELECT length, ended, count(*) FROM ({latest}) GROUP BY length, ended ORDER BY length"
        groups = self.execute(query, after, _SURVEYED * most).fetchall()
        excess = sum(count for _, _, count in groups) - most
        spare_effort = _NEGLIGIBLE_SHARE * sum(length * count for length, _, count in groups)
        negligible = -1.0
        for length, ended, count in groups:
            if ended:
                continue
            if excess <= 0 or length * count > spare_effort:
                break
            negligible, excess, spare_effort = length, excess - count, spare_effort - length * count
        return negligible

    def add_fit(self, stream: Stream, model_text: str) -> int:
        """Of the older fits, only those that the stream may still use are kept."""
        in_use = stream.assignment.fit, stream.assignment.earlier_fit
        self.execute("DELETE FROM fits WHERE stream = ? AND number NOT IN (?, ?)", stream.number, *in_use)
        return self.execute("INSERT INTO fits (stream, model) VALUES (?, ?)", stream.number, model_text).lastrowid or 0

    def model(self, number: int) -> Model:
        if (row := self.execute("SELECT model FROM fits WHERE number = ?", number).fetchone()) is None:
            raise self._damaged("a fitted policy is missing")
        model = parse_model(str(row[0]), f"in {self.path}")
        model.name = model.policy.name
        return model
