"""The run store: one SQLite file, changed only in transactions."""

import itertools
import json
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypedDict

from mulligan.runs import store_schema
from mulligan.runs.records import InstanceFile, Run, RunSet
from mulligan.runs.store_names import free_name, is_known_by_name_only, is_same_content, object_called
from mulligan.runs.store_rows import COLUMNS, DAMAGE, Row, row_to_run
from mulligan.runs.store_rows import run_to_row as run_to_row
from mulligan.runs.store_schema import APPLICATION_ID, OLDEST_SQLITE, SCHEMA_VERSION
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike
from mulligan.support.units import SECONDS

_SMALLEST_DATABASE = 512  # bytes
_WAL_FLAG = slice(18, 19)  # this byte of the file is 2 if it has a write-ahead log
_ADDED_AT_ONCE = 1000  # rows
# A censored run gives way to a later one that ended by itself or went further. Nothing else is ever replaced.
_ADD_OR_REPLACE = f"""REPLACE INTO runs ({COLUMNS})
    SELECT * FROM (SELECT {", ".join(f"? AS {column}" for column in Row._fields)}) AS later
    WHERE NOT EXISTS (
        SELECT 1 FROM runs WHERE runs.instance = later.instance AND runs.seed = later.seed
        AND (runs.solved OR runs.failed OR NOT (later.solved OR later.failed OR later.length > runs.length)))"""


class StoreCounts(TypedDict):
    """What a store holds.

    Attributes:
        runs: All of its runs.
        censored: Those that a limit stopped.
        failed: Those that ended by themselves without success.
        instances: The instances that have runs.
    """

    runs: int
    censored: int
    failed: int
    instances: int


class Store:
    """An open store. With `setup` it is for writing: it is made or migrated if need be, and must have that setup.

    Without, the file is left as it is, and an older version is read as if it had been migrated.
    """

    def __init__(self, path: PathLike, setup: Mapping[str, Any] | None = None) -> None:
        self.path = Path(path)
        if sqlite3.sqlite_version_info < OLDEST_SQLITE:
            needed = ".".join(map(str, OLDEST_SQLITE))
            raise MulliganError(f"a store needs SQLite {needed}, and this Python has {sqlite3.sqlite_version}")
        with self._explained():
            if setup is not None:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            access = "mode=rwc" if setup is not None else _access_for_reading(self.path.resolve())
            address = f"{self.path.resolve().as_uri()}?{access}"
            self._connection = sqlite3.connect(
                address, uri=True, timeout=60, isolation_level=None, check_same_thread=False
            )
        try:
            with self._explained():
                if setup is not None:
                    self._prepare_for_writing(setup)
                else:
                    self.setup = self._read_setup()
        except BaseException:
            self._connection.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            name = getattr(error, "sqlite_errorname", "SQLITE_CANTOPEN")
            if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                remedy = "free some disk space and run the same command again; stored runs are safe"
            elif name.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_PERM")):
                remedy = "choose a file in a folder that you may write to"
            elif name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
                remedy = "another program is holding it, so try again when that is done"
            else:
                remedy = "it is damaged or not a run store, so restore it or choose another file"
            raise MulliganError(f"cannot use the store {self.path} ({error}); {remedy}") from error

    @contextmanager
    def transaction(self) -> Iterator[None]:
        if self._connection.in_transaction:
            yield
            return
        with self._explained(), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield

    def _value(self, query: str) -> Any:
        return self._connection.execute(query).fetchone()[0]

    def _prepare_for_writing(self, setup: Mapping[str, Any]) -> None:
        if 0 < self.path.stat().st_size < _SMALLEST_DATABASE:  # SQLite would take it for an empty one
            raise MulliganError(f"{self.path} exists and is not a run store; choose another name")
        with self.transaction():
            if self._value("SELECT count(*) FROM sqlite_master"):
                self.setup = self._read_setup()
            else:
                store_schema.create(self._connection)
            # A store without runs, as a failed first attempt leaves, is bound to no solver yet.
            if self._value("SELECT NOT EXISTS (SELECT 1 FROM runs)"):
                content = json.dumps(setup)
                self._connection.execute("DELETE FROM setup")
                self._connection.execute("INSERT INTO setup VALUES (?, ?)", (content, zlib.crc32(content.encode())))
                self.setup = json.loads(content)
            self.require_setup(setup)
            store_schema.migrate(self._connection)

    def _read_setup(self) -> dict[str, Any]:
        if self._value("PRAGMA application_id") != APPLICATION_ID:
            raise MulliganError(f"{self.path} is a database but not a run store; choose another file")
        if not 1 <= (version := self._value("PRAGMA user_version")) <= SCHEMA_VERSION:
            raise MulliganError(
                f"{self.path} has store version {version} and this release reads up to {SCHEMA_VERSION}; "
                "upgrade Mulligan to one that is as new as the store"
            )
        if self.path.stat().st_size % self._value("PRAGMA page_size"):
            raise self._damaged("it is cut short")
        content, checksum = self._connection.execute("SELECT * FROM setup").fetchone() or ("", -1)
        if zlib.crc32(str(content).encode()) != checksum:
            raise self._damaged("its solver settings were edited")
        return dict(json.loads(content))

    def _damaged(self, cause: str) -> MulliganError:
        return MulliganError(f"the store {self.path} is damaged: {cause}; restore it or collect into a new one")

    def require_setup(self, setup: Mapping[str, Any]) -> None:
        for key, value in json.loads(json.dumps(setup)).items():
            if self.setup[key] != value:
                raise MulliganError(
                    f"{self.path} holds runs with the {key} {json.dumps(self.setup[key])}, "
                    f"not {json.dumps(value)}; keep runs that differ in separate stores"
                )

    def files(self) -> dict[str, InstanceFile]:
        with self._explained():
            rows = self._connection.execute("SELECT * FROM instances").fetchall()
        return {name: InstanceFile(os.fsdecode(path), digest) for name, path, digest in rows}

    def register(self, instances: Iterable[tuple[str, InstanceFile]]) -> list[str]:
        """The stored name of each instance: the wanted one, unless that belongs to other content."""
        names, unchecked = [], []
        with self.transaction():
            known = self.files()
            by_path = {file.path: name for name, file in known.items() if file.path}
            for wanted, file in instances:
                name = by_path.get(file.path) if file.path else object_called(wanted, file, known)
                if name is not None and self._has_runs(name):
                    if is_known_by_name_only(name, known[name]):
                        unchecked.append(name)
                        name = name if known[name] == file else None
                    elif not is_same_content(known[name], file):
                        raise MulliganError(
                            f"{file.path or f'the instance {name}'} has changed since its runs were stored in "
                            f"{self.path}; restore it, rename it, or collect into a new store"
                        )
                if name is None:
                    name = free_name(wanted, file, known)
                if known.get(name) != file:
                    self.put_file(name, file)
                    known[name] = file
                names.append(name)
        if unchecked:
            self._warn_of_unchecked(unchecked, continued=unchecked[0] in names)
        return names

    def _warn_of_unchecked(self, names: list[str], *, continued: bool) -> None:
        cause = f"{self.path} knows {len(names)} instance(s), such as {names[0]}, only by name and not by content"
        if continued:
            warn(f"{cause}; their runs are pooled, so if these are other instances, use other names or a new store")
        else:
            warn(f"{cause}; in case these are other instances, their runs are stored under new names")

    def _has_runs(self, instance: str) -> bool:
        return self._connection.execute("SELECT 1 FROM runs WHERE instance = ?", (instance,)).fetchone() is not None

    def put_file(self, name: str, file: InstanceFile) -> None:
        with self.transaction():
            self._connection.execute("REPLACE INTO instances VALUES (?, ?, ?)", (name, _stored_path(file), file.digest))

    def seeds_done(self, instance: str, cap: float) -> set[int]:
        query = "SELECT seed FROM runs WHERE instance = ? AND (solved OR failed OR length >= ?)"
        with self._explained():
            return {seed for (seed,) in self._connection.execute(query, (instance, cap))}

    def add(self, rows: Iterable[Row]) -> None:
        with self.transaction():
            if self._read_setup() != self.setup:
                raise MulliganError(f"another collection took {self.path} for another solver; use a new store")
            remaining = iter(rows)
            while batch := list(itertools.islice(remaining, _ADDED_AT_ONCE)):
                if self._add_new(batch) < len(batch):
                    self._connection.executemany(_ADD_OR_REPLACE, batch)

    def _add_new(self, rows: list[Row]) -> int:
        """How many were new, as most are. Looking for an earlier run and binding None would each double the time."""
        columns = dict(zip(Row._fields, zip(*rows, strict=True), strict=True))
        columns = {name: values for name, values in columns.items() if values.count(None) < len(rows)}
        statement = f"INSERT OR IGNORE INTO runs ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
        return self._connection.executemany(statement, zip(*columns.values(), strict=True)).rowcount

    def counts(self) -> StoreCounts:
        with self._explained():
            failures = f"total({store_schema.run_expressions(self._connection)['failed']})"
            query = f"SELECT count(*), total(solved), {failures}, count(DISTINCT instance) FROM runs"
            runs, solved, failed, instances = map(int, self._connection.execute(query).fetchone())
        return StoreCounts(runs=runs, censored=runs - solved - failed, failed=failed, instances=instances)

    def seeds_seem_ignored(self) -> bool:
        """Whether the runs of each instance were all alike, as far as their lengths and traces can show."""
        timed = self.setup["unit"] == SECONDS
        same = "max(length) < 1.1 * min(length) + 0.005" if timed else "max(length) = min(length)"
        if timed:
            telling, traces = "min(solved) AND count(*) > 2", "1"
        else:
            telling, traces = "(max(solved) OR count(trace)) AND count(*) > 1", "min(trace) IS max(trace)"
        query = f"""SELECT min(alike) FROM (SELECT {same} AND {traces} AND min(solved) = max(solved) AS alike FROM runs
            GROUP BY instance HAVING {telling} AND max(length) > 0)"""
        with self._explained():
            return bool(self._value(query))

    def runs(self, *, traces: bool = True) -> Iterator[Run]:
        return self._selected_runs("ORDER BY instance, seed", traces=traces)

    def _selected_runs(self, clauses: str, *values: Any, traces: bool) -> Iterator[Run]:
        with self._explained():
            is_old = store_schema.is_version_1(self._connection)
            expressions = store_schema.run_expressions(self._connection) | ({} if traces else {"trace": "NULL"})
            query = f"SELECT {', '.join(expressions.values())} FROM runs {clauses}"
            for row in map(Row._make, self._connection.execute(query, values)):
                yield self._run_of(store_schema.from_version_1(row) if is_old else row, traces)

    def _run_of(self, row: Row, traces: bool) -> Run:
        try:
            return row_to_run(row, traces=traces)
        except DAMAGE:
            raise self._damaged(f"run {row.seed} of {row.instance!r} does not match its checksum") from None

    def read(self, *, traces: bool = True) -> RunSet:
        runs = list(self.runs(traces=traces))
        return RunSet(runs, self.setup["unit"], self.setup["solver"], self.files(), self.setup["independent"])


def _access_for_reading(path: Path) -> str:
    """To read a file that has a write-ahead log, as a history does, SQLite must make files beside it."""
    if os.access(path, os.W_OK) and os.access(path.parent, os.W_OK):
        return "mode=rw"
    with suppress(OSError), open(path, "rb") as stream:
        if stream.read(_WAL_FLAG.stop)[_WAL_FLAG] == b"\x02" and not os.path.exists(f"{path}-wal"):
            return "immutable=1"
    return "mode=rw"


def _stored_path(file: InstanceFile) -> str | bytes:
    """SQLite's text is Unicode, and a file's name need not be."""
    try:
        file.path.encode()
    except UnicodeEncodeError:
        return os.fsencode(file.path)
    return file.path
