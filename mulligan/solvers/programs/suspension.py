"""Ctrl-Z. A terminal stops only its own process group, and each program has another, so it is passed on."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Protocol


class Pausable(Protocol):
    def paused(self) -> AbstractContextManager[None]:
        """Nothing of it runs within this context."""


class _Guard(threading.local):
    """A lock that also holds Ctrl-Z back, since its handler would find the holder's program half started."""

    _lock = threading.RLock()
    depth = 0
    is_suspension_due = False

    def __enter__(self) -> None:
        self.depth += 1
        self._lock.acquire()

    def __exit__(self, *error: object) -> None:
        self._lock.release()
        self.depth -= 1
        if self.is_suspension_due and not self.depth:
            self.is_suspension_due = False
            signal.raise_signal(signal.SIGTSTP)


# The programs that are alive. The lock is held while one is started, paused or continued.
programs: set[Pausable] = set()
lock = _Guard()


def _suspend(number: int, frame: object) -> None:
    if lock.depth:
        lock.is_suspension_due = True
        return
    with lock, ExitStack() as stack:
        for program in list(programs):
            stack.enter_context(program.paused())
        signal.signal(number, signal.SIG_DFL)
        try:
            signal.raise_signal(number)  # this returns at `fg`
        finally:
            signal.signal(number, _suspend)


@contextmanager
def passing_on_suspension() -> Iterator[None]:
    """Within this, Ctrl-Z stops the programs too. It does nothing off the main thread, or if Ctrl-Z has a handler."""
    is_main = threading.current_thread() is threading.main_thread()
    if os.name != "posix" or not is_main or signal.getsignal(signal.SIGTSTP) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTSTP, _suspend)
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTSTP, signal.SIG_DFL)
