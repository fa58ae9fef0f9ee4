"""Live runs that can wait. Each has a thread, and only one thread goes at a time, so nothing needs a lock.

Threads, and not greenlets, because native code that calls back into Python, such as MINPACK, keeps state by thread.
"""

import contextvars
import ctypes
import threading
from collections.abc import Callable
from typing import Any

from mulligan.engine.active_run import ActiveRun

_GRACE_SECONDS = 0.3  # for a run to reach its next report, before it is interrupted
_LAST_SECONDS = 2.0
_MOMENT_SECONDS = 0.01
_POLL_SECONDS = 0.1


class RunThreads:
    """Makes runs with one function, in as many threads as there are runs alive.

    Args:
        make: Makes a whole run, and returns its answer.
    """

    def __init__(self, make: Callable[[ActiveRun], Any]) -> None:
        self._make = make
        self._busy: dict[ActiveRun, _Seat] = {}
        self._free: list[_Seat] = []

    def advance(self, run: ActiveRun) -> Any:
        """Until the run waits, or else until it returns or raises."""
        seat = self._busy.get(run)
        if seat is None:
            seat = self._busy[run] = self._free.pop() if self._free else _Seat()
            seat.task, run.wait = (contextvars.copy_context(), self._make, run), seat.wait
        seat.take_turn()
        if seat.task is not None:
            return None
        self._free.append(self._busy.pop(run))
        answer, error, seat.answer, seat.error = seat.answer, seat.error, None, None
        if error is not None:
            raise error
        return answer

    def close(self) -> None:
        """End every run that is still alive, each through its own clean-up, and then the threads."""
        for run, seat in self._busy.items():
            run.stop()
            seat.interrupt()
        for run, seat in self._busy.items():
            if seat.task is not None and not seat.is_going:
                run.stop()
                run.stopped = True
                seat.take_turn()
        for seat in (*self._free, *self._busy.values()):
            seat.leave()
        self._busy, self._free = {}, []


class _Seat:
    """A thread that makes one run after another."""

    def __init__(self) -> None:
        self.task: tuple[contextvars.Context, Callable[[ActiveRun], Any], ActiveRun] | None = None
        self.answer: Any = None
        self.error: BaseException | None = None
        self.is_going = False
        self._go, self._back = threading.Lock(), threading.Lock()
        self._go.acquire()
        self._back.acquire()
        self._thread = threading.Thread(target=self._serve, name="mulligan-run", daemon=True)
        self._thread.start()

    def take_turn(self) -> None:
        self.is_going = True
        self._go.release()
        # A signal that another thread takes, or that comes just before this one sleeps, does not wake it.
        while not self._back.acquire(timeout=_POLL_SECONDS):
            pass

    def wait(self) -> None:
        """Called by the run, in this thread."""
        self.is_going = False
        self._back.release()
        self._go.acquire()

    def interrupt(self) -> None:
        """Ctrl-C strikes the main thread, while the run goes on in this one."""
        if self.is_going and not self._back.acquire(timeout=_GRACE_SECONDS):
            thread = ctypes.c_ulong(self._thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(KeyboardInterrupt))
            self._back.acquire(timeout=_LAST_SECONDS)
        elif not self.is_going:
            self._back.acquire(timeout=_MOMENT_SECONDS)  # the run may be handing back just as Ctrl-C comes

    def leave(self) -> None:
        if self.task is None:
            self._go.release()
            self._thread.join(_LAST_SECONDS)

    def _serve(self) -> None:
        self._go.acquire()
        while self.task is not None:
            self._make_run(*self.task)
            self.task = None
            self.wait()

    def _make_run(self, context: contextvars.Context, make: Callable[[ActiveRun], Any], run: ActiveRun) -> None:
        try:
            self.answer = context.run(make, run)
        except BaseException as error:  # it is raised again in the engine's thread
            self.error = error
