"""Episodes in several processes, where the first answer stops the rest."""

import math
import os
import pickle
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any, TypeVar

from mulligan.support.errors import MulliganError, warn
from mulligan.support.workers import follow_parent, pickled, unwinding_on_sigterm, with_warnings

Outcome = TypeVar("Outcome")
_CLEAN_UP_SECONDS = 3


def race(
    entries: Sequence[Callable[[], Outcome]], is_answer: Callable[[Outcome], bool], seconds: float = math.inf
) -> list[Outcome]:
    """What the entries returned, in the order of their ending. If there is an answer, it is the last.

    Args:
        entries: Each is called in a process of its own.
        is_answer: Whether what one returned ends the race.
        seconds: By the wall clock, after which those that have not returned are stopped.
    """
    from joblib.externals.loky.backend import get_context

    parcels = [pickled(entry, "the instance, the solver or the policy") for entry in entries]
    context, racers, outcomes = get_context("loky"), {}, []
    with unwinding_on_sigterm():
        try:
            for parcel in parcels:
                receiver, sender = context.Pipe(duplex=False)
                racer = context.Process(target=_compete, args=(parcel, os.getpid(), sender))
                racer.start()
                racers[receiver] = racer
                sender.close()
            for outcome in _arrivals(list(racers), time.monotonic() + seconds):
                outcomes.append(outcome)
                if is_answer(outcome):
                    break
        finally:
            for racer in racers.values():
                racer.terminate()
            for receiver, racer in racers.items():
                racer.join(_CLEAN_UP_SECONDS)
                if racer.is_alive():
                    os.kill(racer.pid, signal.SIGKILL)
                receiver.close()
    return outcomes


def _arrivals(channels: list[Any], end: float) -> Iterator[Any]:
    deaths, entries = 0, len(channels)
    while channels:
        ready: list[Any] = wait(channels, None if end == math.inf else max(0.0, end - time.monotonic()))
        if not ready:
            return
        channels.remove(ready[0])
        try:
            outcome, messages = pickle.loads(ready[0].recv_bytes())
        except EOFError:
            deaths += 1
            if deaths == entries:
                raise MulliganError("every job died, perhaps for lack of memory; use fewer jobs") from None
            warn("a job died, perhaps for lack of memory; the others go on")
            continue
        for message in messages:
            warn(message)
        if isinstance(outcome, Exception):
            raise outcome
        yield outcome


def _compete(parcel: bytes, parent: int, channel: Any) -> None:
    follow_parent(parent)
    try:
        reply = pickled(with_warnings(lambda packed: pickle.loads(packed)(), parcel), "the solution")
    except Exception as error:
        reply = pickle.dumps((MulliganError(f"a job raised {type(error).__name__}: {error}"), ()))
        with suppress(Exception):  # the error itself is better, if it survives the journey
            pickle.loads(whole := pickle.dumps((error, ())))
            reply = whole
    channel.send_bytes(reply)
