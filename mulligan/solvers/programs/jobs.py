"""The jobs of `run`. Each is a thread that watches one program at a time, so that they can share what they see."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager

from mulligan.controller.controller import Controller
from mulligan.solvers.episode import run_episode
from mulligan.solvers.programs.contest import Contest, ContestSearch
from mulligan.solvers.programs.suspension import passing_on_suspension

_TICK_SECONDS = 0.2


def run_jobs(
    contest: Contest, controllers: Sequence[Controller], end: float, tick: Callable[[], None] | None
) -> int | None:
    """Until a run wins or time is up. If a signal such as Ctrl-C ends it first, return that signal's number.

    Args:
        contest: Takes the runs.
        controllers: One for each job.
        end: When to give up, by `time.monotonic`.
        tick: Called a few times a second, in this thread.
    """
    if time.monotonic() >= end:
        return None
    with _ending_on_signals(contest) as received, passing_on_suspension(), ThreadPoolExecutor(len(controllers)) as pool:
        try:
            jobs = [pool.submit(_job, contest, controller) for controller in controllers]
            while not contest.is_over and (left := end - time.monotonic()) > 0:
                if not wait(jobs, min(left, _TICK_SECONDS), FIRST_EXCEPTION).not_done:
                    break
                if tick is not None:
                    tick()
        finally:
            contest.is_over = True
    if contest.leader is not None and contest.leader.outcome == "solved":
        return None
    for job in jobs:
        job.result()
    return received[0] if received else None


def _job(contest: Contest, controller: Controller) -> None:
    try:
        with ContestSearch(contest) as search:
            run_episode(search, controller)
    except BaseException:
        contest.is_over = True
        raise


@contextmanager
def _ending_on_signals(contest: Contest) -> Iterator[list[int]]:
    """An exception could strike in the middle of cleaning up, so the usual signals only end the contest."""
    received: list[int] = []

    def end(number: int, frame: object) -> None:
        received.append(number)
        contest.is_over = True

    usual = {}
    if threading.current_thread() is threading.main_thread():
        numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
        handlers = {number: signal.getsignal(number) for number in numbers}
        usual = {
            number: each for number, each in handlers.items() if each in (signal.SIG_DFL, signal.default_int_handler)
        }
    try:
        for number in usual:
            signal.signal(number, end)
        yield received
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
