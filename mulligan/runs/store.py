"""The run store: one SQLite file, changed only in transactions."""

import json
import sqlite3
import struct
import sys
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np

from mulligan.runs.records import InstanceFile, Run, RunSet, Trace
from mulligan.support.errors import MulliganError
from mulligan.support.files import PathLike
from mulligan.support.units import SECONDS

SCHEMA_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"Mlgn")
_MAX_TRACE_BYTES = 2**28
# Runs that the solver itself ended without an answer. They are censored, but a higher cap would add nothing.
_GIVEN_UP = "CREATE TABLE IF NOT EXISTS given_up (instance TEXT, seed INTEGER, PRIMARY KEY (instance, seed))"
_SCHEMA = (
    "CREATE TABLE setup (content TEXT NOT NULL, checksum INTEGER NOT NULL)",
    "CREATE TABLE instances (name TEXT PRIMARY KEY, path TEXT NOT NULL, digest TEXT NOT NULL)",
    """CREATE TABLE runs (
        instance TEXT NOT NULL, seed INTEGER NOT NULL, length REAL NOT NULL, solved INTEGER NOT NULL,
        label TEXT, signals TEXT, trace BLOB, checksum INTEGER NOT NULL, PRIMARY KEY (instance, seed))""",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {SCHEMA_VERSION}",
)
# A censored run gives way to a later one that finished or went further. Nothing else is ever replaced.
_ADD = """INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET
    length = excluded.length, solved = excluded.solved, label = excluded.label, signals = excluded.signals,
    trace = excluded.trace, checksum = excluded.checksum
    WHERE NOT runs.solved AND (excluded.solved OR excluded.length > runs.length)"""

Row = tuple[str, int, float, int, str | None, str | None, bytes | None, int]


def run_to_row(run: Run) -> Row:
    signals = blob = None
    if run.trace is not None:
        signals = json.dumps(run.trace.signals)
        blob = zlib.compress(np.vstack([run.trace.at, run.trace.values.T]).astype("<f8").tobytes(), 1)
    fields = (run.instance, run.seed, float(run.length), int(run.solved), run.label, signals)
    return (*fields, blob, _checksum(*fields))


def _checksum(instance: str, seed: int, length: float, solved: int, label: Any, signals: Any) -> int:
    """The trace is left out because zlib checks it."""
    return zlib.crc32(struct.pack("<qdq", seed, length, solved) + f"{instance}\0{label}\0{signals}".encode())


class Store:
    """An open store. With `setup` it is made if need be, and must have been made with the same one."""

    def __init__(self, path: PathLike, setup: Mapping[str, Any] | None = None) -> None:
        self.path = Path(path)
        with self._explained():
            if setup is not None:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            address = f"{self.path.resolve().as_uri()}?mode={'rw' if setup is None else 'rwc'}"
            self._connection = sqlite3.connect(address, uri=True, timeout=60, isolation_level=None)
        try:
            with self._explained():
                if setup is not None:
                    self._create_if_blank(setup)
                self.setup = self._read_setup()
            if setup is not None:
                self.require_setup(setup)
        except BaseException:
            self._connection.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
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

    def _create_if_blank(self, setup: Mapping[str, Any]) -> None:
        if 0 < self.path.stat().st_size < 512:  # SQLite would take a tiny file for an empty database
            raise MulliganError(f"{self.path} exists and is not a run store; choose another name")
        with self.transaction():
            if not self._value("SELECT count(*) FROM sqlite_master"):
                for statement in _SCHEMA:
                    self._connection.execute(statement)
            else:
                self._read_setup()
            self._connection.execute(_GIVEN_UP)
            # A store without runs, as a failed first attempt leaves, is bound to no solver yet.
            if self._value("SELECT NOT EXISTS (SELECT 1 FROM runs)"):
                content = json.dumps(setup)
                self._connection.execute("DELETE FROM setup")
                self._connection.execute("INSERT INTO setup VALUES (?, ?)", (content, zlib.crc32(content.encode())))

    def _read_setup(self) -> dict[str, Any]:
        if self._value("PRAGMA application_id") != _APPLICATION_ID:
            raise MulliganError(f"{self.path} is a database but not a run store; choose another file")
        if (version := self._value("PRAGMA user_version")) != SCHEMA_VERSION:
            raise MulliganError(
                f"{self.path} has store version {version} and this release reads {SCHEMA_VERSION}; "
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
        return {name: InstanceFile(path, digest) for name, path, digest in rows}

    def register(self, instances: Iterable[tuple[str, InstanceFile]]) -> list[str]:
        """The stored name of each instance: the wanted one, unless that belongs to other content."""
        names = []
        with self.transaction():
            known = self.files()
            by_place = {(file.path, name if not file.path else ""): name for name, file in known.items()}
            for wanted, file in instances:
                name = by_place.get((file.path, "" if file.path else wanted))
                if name is not None and known[name].digest != file.digest:
                    if self._connection.execute("SELECT 1 FROM runs WHERE instance = ?", (name,)).fetchone():
                        raise MulliganError(
                            f"{file.path or name} has changed since its runs were stored in {self.path}; "
                            "restore it, rename it, or collect into a new store"
                        )
                elif name is None:
                    name = free_name(wanted, file, known)
                if known.get(name) != file:
                    self.put_file(name, file)
                    known[name] = file
                names.append(name)
        return names

    def put_file(self, name: str, file: InstanceFile) -> None:
        with self.transaction():
            self._connection.execute("REPLACE INTO instances VALUES (?, ?, ?)", (name, file.path, file.digest))

    def seeds_done(self, instance: str, cap: float) -> set[int]:
        query = """SELECT seed FROM runs WHERE instance = :name AND (solved OR length >= :cap
            OR seed IN (SELECT seed FROM given_up WHERE instance = :name))"""
        with self._explained():
            return {seed for (seed,) in self._connection.execute(query, {"name": instance, "cap": cap})}

    def add(self, rows: Iterable[Row], given_up: Iterable[tuple[str, int]] = ()) -> None:
        with self.transaction():
            if self._read_setup() != self.setup:
                raise MulliganError(f"another collection took {self.path} for another solver; use a new store")
            self._connection.executemany(_ADD, rows)
            self._connection.executemany("REPLACE INTO given_up VALUES (?, ?)", given_up)

    def counts(self) -> dict[str, int]:
        query = "SELECT count(*), count(*) - total(solved), count(DISTINCT instance) FROM runs"
        with self._explained():
            row = self._connection.execute(query).fetchone()
        return dict(zip(("runs", "censored", "instances"), map(int, row), strict=True))

    def seeds_seem_ignored(self) -> bool:
        """Whether the runs of each instance were all alike, as far as their lengths and traces can show."""
        timed = self.setup["unit"] == SECONDS
        same = "max(length) < 1.1 * min(length) + 0.005" if timed else "max(length) = min(length)"
        telling = "min(solved) AND count(*) > 2" if timed else "(max(solved) OR count(trace)) AND count(*) > 1"
        traces = "1" if timed else "min(trace) IS max(trace)"
        query = f"""SELECT min(alike) FROM (SELECT {same} AND {traces} AS alike FROM runs
            GROUP BY instance HAVING {telling} AND max(length) > 0)"""
        with self._explained():
            return bool(self._value(query))

    def runs(self, *, traces: bool = True) -> Iterator[Run]:
        query = f"""SELECT instance, seed, length, solved, label, signals, {"trace" if traces else "NULL"},
            checksum FROM runs ORDER BY instance, seed"""
        names: dict[str, tuple[str, ...]] = {}
        with self._explained():
            for *fields, blob, checksum in self._connection.execute(query):
                instance, seed, length, solved, label, signals = fields
                try:
                    if _checksum(*fields) != checksum:
                        raise ValueError
                    if signals and signals not in names:
                        names[signals] = tuple(json.loads(signals))
                    trace = _read_trace(names[signals], blob) if signals and traces else None
                except (ValueError, TypeError, struct.error, zlib.error):
                    raise self._damaged(f"run {seed} of {instance!r} does not match its checksum") from None
                yield Run(sys.intern(instance), seed, length, bool(solved), trace, label)

    def read(self, *, traces: bool = True) -> RunSet:
        runs = list(self.runs(traces=traces))
        return RunSet(runs, self.setup["unit"], self.setup["solver"], self.files(), self.setup["independent"])


def _read_trace(signals: tuple[str, ...], blob: bytes) -> Trace:
    inflater = zlib.decompressobj()
    columns = np.frombuffer(inflater.decompress(blob, _MAX_TRACE_BYTES), "<f8").reshape(len(signals) + 1, -1)
    if not inflater.eof:
        raise ValueError
    return Trace(columns[0], signals, columns[1:].T)


def free_name(wanted: str, file: InstanceFile, known: Mapping[str, InstanceFile]) -> str:
    if wanted not in known or known[wanted].digest == file.digest:
        return wanted
    return f"{wanted}@{file.digest[:8]}"
