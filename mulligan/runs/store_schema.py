"""The tables of the store, and the way from each older version to this one.

All SQL, here and wherever else a store is used, is that of SQLite 3.7.17, which Red Hat 7 ships: no upsert,
`RETURNING`, `WITH`, window function, row value, partial index or renamed column.
"""

import sqlite3
from contextlib import suppress

from mulligan.runs.store_rows import COLUMNS, DAMAGE, Row

SCHEMA_VERSION = 2
APPLICATION_ID = int.from_bytes(b"Mlgn")
OLDEST_SQLITE = (3, 7, 17)  # the first with an application id

_SCHEMA = (
    "CREATE TABLE setup (content TEXT NOT NULL, checksum INTEGER NOT NULL)",
    "CREATE TABLE instances (name TEXT PRIMARY KEY, path TEXT NOT NULL, digest TEXT NOT NULL)",
    """CREATE TABLE runs (
        instance TEXT NOT NULL, seed INTEGER NOT NULL, length REAL NOT NULL, solved INTEGER NOT NULL,
        label TEXT, signals TEXT, trace BLOB, checksum INTEGER NOT NULL, failed INTEGER NOT NULL DEFAULT 0,
        PRIMARY KEY (instance, seed))""",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {SCHEMA_VERSION}",
)


def create(connection: sqlite3.Connection) -> None:
    for statement in _SCHEMA:
        connection.execute(statement)


def has_table(connection: sqlite3.Connection, name: str) -> bool:
    query = "SELECT count(*) FROM sqlite_master WHERE type = 'table' AND name = ?"
    return bool(connection.execute(query, (name,)).fetchone()[0])


def version_1_failed(connection: sqlite3.Connection) -> str:
    """What stands for the column `failed` in version 1, which listed such runs in a table of their own."""
    if not has_table(connection, "given_up"):
        return "0"
    return """(NOT solved AND EXISTS
        (SELECT 1 FROM given_up WHERE given_up.instance = runs.instance AND given_up.seed = runs.seed))"""


def from_version_1(row: Row) -> Row:
    """Version 1's checksum knew nothing of failure. A row that did not match it goes on not matching."""
    with suppress(*DAMAGE):
        if row.failed and row._replace(failed=0).right_checksum() == row.checksum:
            return row.sealed()
    return row


def migrate_from_version_1(connection: sqlite3.Connection) -> None:
    """Call it inside a transaction. Only the failed runs are rewritten."""
    failed = version_1_failed(connection)
    connection.execute("ALTER TABLE runs ADD COLUMN failed INTEGER NOT NULL DEFAULT 0")
    connection.execute(f"UPDATE runs SET failed = 1 WHERE {failed}")
    rows = connection.execute(f"SELECT {COLUMNS.replace('trace', 'NULL')} FROM runs WHERE failed").fetchall()
    connection.executemany(
        "UPDATE runs SET checksum = :checksum WHERE instance = :instance AND seed = :seed",
        (from_version_1(Row(*fields))._asdict() for fields in rows),
    )
    connection.execute("DROP TABLE IF EXISTS given_up")
    connection.execute("PRAGMA user_version = 2")
