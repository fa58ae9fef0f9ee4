"""Jobs: episodes on one instance that go on side by side. They share news, and the first answer ends them all."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Real

from mulligan.engine.best import BestSoFar
from mulligan.engine.controller import Controller, run_seed
from mulligan.engine.news import Line
from mulligan.solvers.episode import run_episode
from mulligan.solvers.protocol import Answer, Search
from mulligan.support.errors import MulliganError
from mulligan.support.workers import unwinding_on_sigterm

TICK_SECONDS = 0.2


@dataclass(frozen=True)
class Job:
    """How to make one episode. It is pickled, if it goes to another process.

    Args:
        open: Opens the solver on the instance.
        controller: Makes the controller, with its seed, its deadline and any budget.
        pause: As for `run_episode`.
        is_asked: Likewise.
    """

    open: Callable[[], Search]
    controller: Callable[[], Controller]
    pause: int | None = None
    is_asked: bool = True

    def __post_init__(self) -> None:
        if self.pause is not None:
            _require_whole(self.pause, "pause", 0)


def _require_whole(value: object, name: str, least: int) -> None:
    if not (isinstance(value, Real) and least <= float(value) < math.inf and float(value).is_integer()):
        raise MulliganError(f"{name} must be a whole number, {least} or more, not {value!r}")


@dataclass(frozen=True)
class Report:
    """How one job stands. It has an answer once it is over."""

    answer: Answer | None = None
    best: BestSoFar = field(default_factory=BestSoFar)
    effort: float = 0.0
    restarts: int = 0
    seconds: float = 0.0
    share_spent: float = 0.0  # of its budget or its deadline
    is_cnf: bool = False
    was_cancelled: bool = False

    @property
    def is_answer(self) -> bool:
        return self.answer is not None and self.answer.status != "unknown"


@dataclass
class Reports:
    """How all the jobs stand, in their order.

    Attributes:
        winner: The number of the first job that answered, if any has.
        interrupted_by: The signal, such as Ctrl-C's, that ended the jobs. The caller should then raise.
    """

    jobs: list[Report]
    winner: int | None = None
    interrupted_by: int | None = None

    @property
    def effort(self) -> float:
        return sum(each.effort for each in self.jobs)

    @property
    def best(self) -> BestSoFar:
        best = BestSoFar()
        for each in self.jobs:
            best.join(each.best)
        return best

    def note(self, number: int, report: Report) -> None:
        self.jobs[number] = report
        if self.winner is None and report.is_answer:
            self.winner = number


Progress = Callable[[Reports], None]


def job_seeds(seed: int, jobs: int) -> list[int]:
    """The first job has the seed itself, so it makes the runs that a single job would."""
    _require_whole(jobs, "jobs", 1)
    return [seed, *(run_seed(seed, -1 - number) for number in range(1, int(jobs)))]


def shares_of(runs: int | None, jobs: int) -> list[int | None]:
    """A budget of whole runs, dealt out to as many of the jobs as can have one. With no budget, each job gets None."""
    if runs is None:
        return [None] * jobs
    _require_whole(runs, "runs", 1)
    return [len(range(number, int(runs), jobs)) for number in range(min(int(runs), jobs))]


def run_jobs(
    jobs: Sequence[Job],
    *,
    in_threads: bool = False,
    scheduler: str | None = None,
    seconds: float = math.inf,
    progress: Progress | None = None,
    may_hang: bool = False,
) -> Reports:
    """Until one has an answer, all are over, or time is up. One job goes on in this thread, and several in processes.

    Args:
        jobs: The episodes.
        in_threads: Use threads, which suits jobs that only watch a program.
        scheduler: The address of a Dask scheduler, whose workers are to do them.
        seconds: The limit by the wall clock.
        progress: Called a few times a second, perhaps in another thread.
        may_hang: A run may go long without a report, so even one job needs a process, for `seconds` to hold.
    """
    if scheduler is None and in_threads:
        return _in_threads([Worker(each) for each in jobs], seconds, progress)
    if scheduler is None and len(jobs) == 1 and not (may_hang and seconds < math.inf):
        return _here(Worker(jobs[0]), seconds, progress)
    from mulligan.solvers.remote_jobs import run_remotely

    return run_remotely(jobs, scheduler, seconds, progress)


class Worker:
    """Does one job, while another thread may watch it or cancel it."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.controller = job.controller()
        self._answer: Answer | None = None
        self._is_cnf = False
        self._began, self._seconds = time.perf_counter(), 0.0

    def work(self) -> None:
        with unwinding_on_sigterm(), self._job.open() as search:
            self._is_cnf, self._began = search.is_cnf, time.perf_counter()
            self._answer = run_episode(search, self.controller, self._job.pause, is_asked=self._job.is_asked)
            self._seconds = time.perf_counter() - self._began

    def report(self) -> Report:
        controller = self.controller
        return Report(
            answer=self._answer,
            best=replace(controller.best, results=list(controller.best.results)),
            effort=controller.effort,
            restarts=controller.restarts,
            seconds=self._seconds or time.perf_counter() - self._began,
            share_spent=controller.share_spent,
            is_cnf=self._is_cnf,
            was_cancelled=controller.is_cancelled,
        )


@contextmanager
def every(seconds: float, action: Callable[[], None], until: float = math.inf) -> Iterator[None]:
    """Call `action` in a thread of its own, so often and also at the time `until`, while the block runs."""
    is_done = threading.Event()

    def repeat() -> None:
        while not is_done.wait(min(seconds, max(until - time.monotonic(), 0) or seconds)):
            action()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_done.set()
        thread.join()


def _here(worker: Worker, seconds: float, progress: Progress | None) -> Reports:
    reports, end = Reports([Report()]), time.monotonic() + seconds

    def supervise() -> None:
        if time.monotonic() >= end:
            worker.controller.cancel()
        if progress is not None:
            progress(Reports([worker.report()]))

    try:
        if progress is None and seconds == math.inf:
            worker.work()
        else:
            with every(TICK_SECONDS, supervise, end):
                worker.work()
    except KeyboardInterrupt:
        reports.interrupted_by = signal.SIGINT
    reports.note(0, worker.report())
    return reports


def _in_threads(workers: Sequence[Worker], seconds: float, progress: Progress | None) -> Reports:
    from concurrent.futures import ThreadPoolExecutor, wait

    reports, end = Reports([Report()] * len(workers)), time.monotonic() + seconds
    lines: list[Line] = []
    for worker in workers if len(workers) > 1 else ():
        worker.controller.line = Line()
        worker.controller.line.join(lines)

    def cancel_all() -> None:
        for each in workers:
            each.controller.cancel()

    def work(number: int) -> None:
        try:
            workers[number].work()
        except BaseException:
            cancel_all()
            raise
        finally:
            reports.note(number, workers[number].report())
        if reports.winner is not None:
            cancel_all()

    with _cancelling_on_signals(cancel_all) as received, ThreadPoolExecutor(len(workers)) as pool:
        try:
            futures = [pool.submit(work, number) for number in range(len(workers))]
            while (left := end - time.monotonic()) > 0 and wait(futures, min(left, TICK_SECONDS)).not_done:
                if progress is not None:
                    progress(Reports([each.report() for each in workers]))
        finally:
            cancel_all()
    if reports.winner is None:
        for future in futures:
            future.result()
        reports.interrupted_by = received[0] if received else None
    return reports


@contextmanager
def _cancelling_on_signals(cancel: Callable[[], None]) -> Iterator[list[int]]:
    """An exception could strike in the middle of cleaning up, so the usual signals only cancel the jobs."""
    received: list[int] = []

    def end(number: int, frame: object) -> None:
        received.append(number)
        cancel()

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
