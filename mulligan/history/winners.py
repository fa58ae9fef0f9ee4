"""The seed that last won on each input of a program. The table is made when it is first needed."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mulligan.history.tables import HistoryStore
from mulligan.support.errors import MulliganError

_TABLE = "CREATE TABLE IF NOT EXISTS winners (input TEXT PRIMARY KEY, seed INTEGER NOT NULL, effort REAL NOT NULL)"


class Winner(NamedTuple):
    """A run that succeeded, and its length."""

    seed: int
    effort: float


def last_winner(path: Path, fingerprint: str) -> Winner | None:
    """None if this input is new, or the file cannot tell."""
    with suppress(MulliganError), HistoryStore(path) as store:
        row = store.execute("SELECT seed, effort FROM winners WHERE input = ?", fingerprint).fetchone()
        return None if row is None else Winner(*row)
    return None


def put_winner(path: Path, fingerprint: str, winner: Winner) -> None:
    """If the file cannot be written, recording has already said so."""
    with suppress(MulliganError), HistoryStore(path) as store, store.transaction():
        store.execute(_TABLE)
        store.execute("REPLACE INTO winners VALUES (?, ?, ?)", fingerprint, *winner)
