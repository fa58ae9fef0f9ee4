"""A history's file, held open for quick writes while other threads and processes use it too."""

import atexit
import os
import struct
import sys
import threading
import time
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mulligan.history.tables import HistoryStore
from mulligan.support.errors import MulliganError

_PATIENCE_SECONDS = 10  # with another writer. Those of a history take well under a millisecond.
_SQLITE_READ_LOCK = 2**30 + 2, 510  # the start and length of the bytes that SQLite locks while it has a file open


class SharedFile:
    """Opens the store when it is first needed, and again after `close`, a fork or pickling."""

    def __init__(self, path: Path, setup: Mapping[str, Any]) -> None:
        self.path, self.setup = path, setup
        self.lock = threading.RLock()
        self._store: HistoryStore | None = None
        self._pin: int | None = None
        _FILES.add(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedFile, (self.path, self.setup)

    @contextmanager
    def transaction(self) -> Iterator[HistoryStore]:
        with self.lock:
            store = self._store or self._open()
            with store.transaction():
                yield store

    def _open(self) -> HistoryStore:
        store = HistoryStore(self.path, self.setup)
        try:
            store.execute(f"PRAGMA busy_timeout = {1000 * _PATIENCE_SECONDS}")
            if _start_log(store):
                # A commit is then in the operating system's hands, so it outlives the process without waiting
                # for the disk. A power cut may lose the last ones, but leaves the file whole.
                store.execute("PRAGMA synchronous = NORMAL")
                store.is_history()  # the first read makes the log
                self._pin = _pinned(self.path)
        except BaseException:
            store.close()
            raise
        self._store = store
        return store

    def close(self) -> None:
        with self.lock:
            if self._pin is not None:
                os.close(self._pin)
            if self._store is not None:
                self._store.close()
            self._store = self._pin = None

    def __del__(self) -> None:
        self.close()


def _start_log(store: HistoryStore) -> bool:
    """Whether the file has a write-ahead log. SQLite does not wait for other users by itself here."""
    give_up = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < give_up:
        with suppress(MulliganError):
            return bool(store.execute("PRAGMA journal_mode = WAL").fetchone()[0] == "wal")
        time.sleep(0.005)
    return bool(store.execute("PRAGMA journal_mode = WAL").fetchone()[0] == "wal")


def _pinned(path: Path) -> int | None:
    """A descriptor that holds SQLite's read lock a second time, in a form that only closing it can release.

    SQLite's own lock is lost when this process closes any descriptor of the file, as in copying it. Another
    process would then take itself for the last user, and delete the log that this one is writing to.
    """
    if sys.platform != "linux":
        return None
    import fcntl

    descriptor = os.open(path, os.O_RDONLY)
    with suppress(OSError):
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", fcntl.F_RDLCK, 0, *_SQLITE_READ_LOCK, 0))
    return descriptor


_FILES: "weakref.WeakSet[SharedFile]" = weakref.WeakSet()
_FORKING = threading.local()


def _close_all() -> None:
    for file in list(_FILES):
        file.close()


def _before_fork() -> None:
    """SQLite forbids carrying a connection into a child."""
    _FORKING.files = sorted(_FILES, key=id)
    for file in _FORKING.files:
        file.lock.acquire()
        file.close()


def _after_fork_in_parent() -> None:
    for file in _FORKING.__dict__.pop("files", ()):
        file.lock.release()


def _after_fork_in_child() -> None:
    for file in _FORKING.__dict__.pop("files", ()):
        file.lock = threading.RLock()


atexit.register(_close_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork_in_parent, after_in_child=_after_fork_in_child)
