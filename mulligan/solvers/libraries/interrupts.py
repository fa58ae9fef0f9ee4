"""Ctrl-C and SIGTERM while a library's native code runs. Python acts on them only between its own instructions."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

Result = TypeVar("Result")

_POLL_SECONDS = 0.05
_INTERRUPTS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGALRM") if hasattr(signal, name)]


def call_stoppably(solve: Callable[[], Result], stop: Callable[[], object], patience: float = math.inf) -> Result:
    """Call `solve`, which must release the GIL, in another thread, so that this one stays free to take signals.

    After a signal `stop` is called again and again, since one that comes before the search starts is lost. A `solve`
    that shares nothing with the caller may be left to end by itself after `patience` seconds.
    """
    future: Future[Result] = Future()

    def work() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(solve())
            except BaseException as error:
                future.set_exception(error)

    try:
        threading.Thread(target=work, name="mulligan-solver", daemon=True).start()
        while not future.done():
            wait([future], _POLL_SECONDS)
    finally:
        last_moment = time.monotonic() + patience
        while not (future.cancel() or future.done()) and time.monotonic() < last_moment:
            with suppress(KeyboardInterrupt):  # cleaning up under a running solver would crash the process
                stop()
                wait([future], _POLL_SECONDS)
    return future.result()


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
