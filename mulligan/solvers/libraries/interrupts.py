"""Ctrl-C and SIGTERM while a library's native code runs. Python acts on them only between its own instructions."""

import math
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from typing import Any, NoReturn, TypeVar

from mulligan.solvers.protocol import SolverCrash

Result = TypeVar("Result")

_POLL_SECONDS = 0.05
_SET_PARENT_DEATH_SIGNAL = 1  # for Linux's prctl
_INTERRUPTS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGALRM") if hasattr(signal, name)]


def call_stoppably(solve: Callable[[], Result], stop: Callable[[], object], patience: float = math.inf) -> Result:
    """Call `solve`, which must release the GIL, in another thread, so that this one stays free to take signals.

    After a signal `stop` is called again and again, since one that comes before the search starts is lost. A `solve`
    that shares nothing with the caller may be left to end by itself after `patience` seconds.
    """
    # Bare locks, since Ctrl-C inside the Python code of a `Future` can leave its lock held for ever.
    claim, bell = threading.Lock(), threading.Lock()
    bell.acquire()
    outcome: list[Any] = []

    def work() -> None:
        if claim.acquire(blocking=False):
            outcome.append(_outcome_of(solve))
            bell.release()

    try:
        threading.Thread(target=work, name="mulligan-solver", daemon=True).start()
        while not outcome:
            bell.acquire(timeout=_POLL_SECONDS)
    finally:
        has_begun, last_moment = not claim.acquire(blocking=False), time.monotonic() + patience
        while has_begun and not outcome and time.monotonic() < last_moment:
            with suppress(KeyboardInterrupt):  # cleaning up under a running solver would crash the process
                stop()
                bell.acquire(timeout=_POLL_SECONDS)
    return _returned(*outcome.pop())


def _outcome_of(solve: Callable[[], Result]) -> tuple[Result | None, BaseException | None]:
    try:
        return solve(), None
    except BaseException as error:
        return None, error


def _returned(result: Any, error: BaseException | None) -> Any:
    if error is not None:
        raise error
    return result


def call_in_child(solve: Callable[[], Result]) -> Result:
    """Call `solve`, which nothing can stop, in a forked process, which a signal to this one kills."""
    reading, writing = os.pipe()
    parent, child = os.getpid(), 0
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # the child keeps it blocked
    with open(reading, "rb") as pipe:
        try:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", DeprecationWarning)  # of other threads, whose locks it never takes
                    child = os.fork()
                if not child:
                    _serve(solve, parent, writing)
            finally:
                os.close(writing)
                signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
            while not wait([reading], _POLL_SECONDS):  # a signal that another thread took would not end a read
                pass
            reply = pipe.read()
        finally:
            if child:
                with suppress(ProcessLookupError, ChildProcessError):  # a program may have its children reaped for it
                    os.kill(child, signal.SIGKILL)
                    os.waitpid(child, 0)
    try:
        outcome = pickle.loads(reply)
    except (EOFError, pickle.UnpicklingError):
        raise SolverCrash("the solver's process died, perhaps for lack of memory") from None
    return _returned(*outcome)


def _serve(solve: Callable[[], object], parent: int, writing: int) -> NoReturn:
    try:
        if sys.platform == "linux":
            import ctypes

            ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        if os.getppid() == parent:
            with open(writing, "wb") as pipe:
                pickle.dump(_outcome_of(solve), pipe)
    finally:
        os._exit(0)


@contextmanager
def ctrl_c_never_lost() -> Iterator[None]:
    """Python drops a Ctrl-C that strikes in a finalizer, such as a thread's. Send it again."""
    before = sys.unraisablehook

    def hook(dropped: Any) -> None:
        if dropped.exc_type is KeyboardInterrupt:
            threading.Timer(_POLL_SECONDS, _press_ctrl_c).start()  # at once, it would be dropped here too
        else:
            before(dropped)

    is_main = threading.current_thread() is threading.main_thread()
    try:
        if is_main:
            sys.unraisablehook = hook
        yield
    finally:
        if is_main:
            sys.unraisablehook = before


def _press_ctrl_c() -> None:
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)  # which also ends a wait
    else:
        signal.raise_signal(signal.SIGINT)


@contextmanager
def interrupts_passed_to(receiver: Callable[[BaseException], object]) -> Iterator[None]:
    """For a library that keeps the GIL: a signal strikes inside a callback, and an exception there can wreck it."""
    handlers: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():
        handlers = {each: handler for each in _INTERRUPTS if callable(handler := signal.getsignal(each))}

    def handle(number: int, frame: Any) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            receiver(error)

    try:
        for each in handlers:
            signal.signal(each, handle)
        yield
    finally:
        for each, handler in handlers.items():
            signal.signal(each, handler)
