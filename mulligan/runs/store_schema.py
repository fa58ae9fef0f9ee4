"""The tables of the store, and the way from each older version to this one.

All SQL, here and wherever else a store is used, is that of SQLite 3.7.17, which Red Hat 7 ships: no upsert,
`RETURNING`, `WITH`, window function, row value, partial index or renamed column.
"""

import sqlite3
from contextlib import suppress

from mulligan.runs.store_rows import DAMAGE, Row

SCHEMA_VERSION = 2
APPLICATION_ID = int.from_bytes(b"Mlgn")
OLDEST_SQLITE = (3, 7, 17)  # the first with an application id

_SCHEMA = (
    "CREATE TABLE setup (content TEXT NOT NULL, checksum INTEGER NOT NULL)",
    "CREATE TABLE instances (name TEXT PRIMARY KEY, path TEXT NOT NULL, digest TEXT NOT NULL)",
    """CREATE TABLE runs (
        instance TEXT NOT NULL, seed INTEGER NOT NULL, length REAL NOT NULL, solved INTEGER NOT NULL,
        label TEXT, signals TEXT, trace BLOB, checksum INTEGER NOT NULL, failed INTEGER NOT NULL DEFAULT 0,
        fair_until REAL, PRIMARY KEY (instance, seed))""",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {SCHEMA_VERSION}",
)
# Version 1 listed its failed runs in a table of their own.
_GAVE_UP = """(NOT solved AND EXISTS
    (SELECT 1 FROM given_up WHERE given_up.instance = runs.instance AND given_up.seed = runs.seed))"""


def create(connection: sqlite3.Connection) -> None:
    for statement in _SCHEMA:
        connection.execute(statement)


def has_table(connection: sqlite3.Connection, name: str) -> bool:
    query = "SELECT count(*) FROM sqlite_master WHERE type = 'table' AND name = ?"
    return bool(connection.execute(query, (name,)).fetchone()[0])


def is_version_1(connection: sqlite3.Connection) -> bool:
    return bool(connection.execute("PRAGMA user_version").fetchone()[0] == 1)


def _run_columns(connection: sqlite3.Connection) -> set[str]:
    return {name for _, name, *_ in connection.execute("PRAGMA table_info(runs)")}


def run_expressions(connection: sqlite3.Connection) -> dict[str, str]:
    """What to select for each field of `Row`, in a store of any version."""
    expressions, present = {name: name for name in Row._fields}, _run_columns(connection)
    if "fair_until" not in present:
        expressions["fair_until"] = "NULL"
    if "failed" not in present:
        expressions["failed"] = _GAVE_UP if has_table(connection, "given_up") else "0"
    return expressions


def from_version_1(row: Row) -> Row:
    """Version 1's checksum knew nothing of failure. A row that did not match it goes on not matching."""
    with suppress(*DAMAGE):
        if row.failed and row._replace(failed=0).right_checksum() == row.checksum:
            return row.sealed()
    return row


def migrate(connection: sqlite3.Connection) -> None:
    """Call it inside a transaction. Only the failed runs are rewritten."""
    if is_version_1(connection):
        _mark_failures(connection)
    if "fair_until" not in _run_columns(connection):
        connection.execute("ALTER TABLE runs ADD COLUMN fair_until REAL")


def _mark_failures(connection: sqlite3.Connection) -> None:
    expressions = run_expressions(connection) | {"trace": "NULL"}
    query = f"SELECT {', '.join(expressions.values())} FROM runs WHERE {expressions['failed']}"
    rows = connection.execute(query).fetchall()
    connection.execute("ALTER TABLE runs ADD COLUMN failed INTEGER NOT NULL DEFAULT 0")
    connection.executemany(
        "UPDATE runs SET failed = 1, checksum = :checksum WHERE instance = :instance AND seed = :seed",
        (from_version_1(Row(*fields))._asdict() for fields in rows),
    )
    connection.execute("DROP TABLE IF EXISTS given_up")
    connection.execute("PRAGMA user_version = 2")
