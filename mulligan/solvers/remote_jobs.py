"""Jobs in other processes or on a Dask cluster. Each calls home often, and gets the others' news in reply."""

import os
import pickle
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from multiprocessing.connection import wait
from typing import Any, NamedTuple

from mulligan.engine.news import Line
from mulligan.solvers.jobs import TICK_SECONDS, Job, Progress, Report, Reports, Worker, every
from mulligan.support.errors import MulliganError, warn
from mulligan.support.workers import dask_client, follow_parent, pickled, unwinding_on_sigterm, with_warnings

_CALL_SECONDS = 0.05
_CLEAN_UP_SECONDS = 3
_SILENCE_SECONDS = 60  # after which a job on a cluster takes its caller to be gone
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_MOST_NEWS = 2000  # in one reply


class _Call(NamedTuple):
    """From a job at work. It gets a reply: the others' news, or None to have it stop."""

    news: list[Any]
    report: Report


class _Farewell(NamedTuple):
    """From a job that is over. With no result, it has died."""

    result: Report | Exception | None
    warnings: Any = ()


class _Link(NamedTuple):
    """A job's line to its caller."""

    send: Callable[[bytes], None]
    receive: Callable[[], bytes]


def run_remotely(jobs: Sequence[Job], scheduler: str | None, seconds: float, progress: Progress | None) -> Reports:
    """As `run_jobs`."""
    parcels = [pickled(job, "the instance, the solver or the policy") for job in jobs]
    with unwinding_on_sigterm(), closing(_Processes() if scheduler is None else _Cluster(scheduler)) as place:
        place.start(parcels)
        home = _Home(place, len(jobs), progress)
        try:
            home.serve(time.monotonic() + seconds)
        except KeyboardInterrupt:
            home.reports.interrupted_by = signal.SIGINT
        if home.reports.winner is None:
            home.is_closing = True  # each job may still hand over its best
            home.serve(time.monotonic() + _CLEAN_UP_SECONDS)
    return home.reports


class _Home:
    def __init__(self, place: "_Processes | _Cluster", jobs: int, progress: Progress | None) -> None:
        self._place, self._progress = place, progress
        self.reports = Reports([Report()] * jobs)
        self._unheard = {number: deque[Any](maxlen=_MOST_NEWS) for number in range(jobs)}  # by the jobs at work
        self._losses: list[Exception] = []
        self.is_closing = False

    def serve(self, end: float) -> None:
        shown = 0.0
        while self._unheard and self.reports.winner is None and (left := end - time.monotonic()) > 0:
            for number, message in self._place.messages(min(left, TICK_SECONDS)):
                if isinstance(message, _Farewell):
                    self._see_off(number, message)
                elif number in self._unheard:
                    self._answer(number, message)
            if self._progress is not None and time.monotonic() - shown > TICK_SECONDS:
                shown = time.monotonic()
                self._progress(self.reports)

    def _answer(self, number: int, call: _Call) -> None:
        self.reports.note(number, call.report)
        for other, unheard in self._unheard.items():
            if other != number:
                unheard.extend(call.news)
        self._place.reply(number, pickle.dumps(None if self.is_closing else list(self._unheard[number])))
        self._unheard[number].clear()

    def _see_off(self, number: int, farewell: _Farewell) -> None:
        del self._unheard[number]
        for message in farewell.warnings:
            warn(message)
        if isinstance(farewell.result, Report):
            self.reports.note(number, farewell.result)
            return
        self.reports.note(number, replace(self.reports.jobs[number], best=Report().best))
        has_result = any(each.best.leader is not None for each in self.reports.jobs)
        if farewell.result is not None and not has_result:
            raise farewell.result
        self._losses.append(farewell.result or MulliganError("every job died, perhaps for lack of memory; use fewer"))
        if len(self._losses) == len(self.reports.jobs):
            raise self._losses[-1]
        cause = "died, perhaps for lack of memory" if farewell.result is None else f"failed ({farewell.result})"
        warn(f"a job {cause}; the others go on")


def _work(parcel: bytes, home: _Link) -> bytes:
    """In the worker. The result is a pickled `_Farewell`."""
    try:
        return pickled(_Farewell(*with_warnings(lambda packed: _work_on(packed, home), parcel)), "the solution")
    except Exception as error:
        with suppress(Exception):  # the error itself is better, if it survives the journey
            pickle.loads(whole := pickle.dumps(_Farewell(error)))
            return whole
        return pickle.dumps(_Farewell(MulliganError(f"a job raised {type(error).__name__}: {error}")))


def _work_on(parcel: bytes, home: _Link) -> Report:
    worker, line, outbox = Worker(pickle.loads(parcel)), Line(), deque[Any](maxlen=_MOST_NEWS)
    worker.controller.line = line
    line.listeners.append(outbox)

    def call() -> None:
        if worker.controller.is_cancelled:
            return
        news = [outbox.popleft() for _ in range(len(outbox))]
        report = replace(worker.report(), answer=None)
        try:
            brief = replace(report, best=report.best.without_solution())
            home.send(pickle.dumps(_Call(news, brief)))
            reply = pickle.loads(home.receive())
        except (OSError, EOFError):
            reply = None
        if reply is not None:
            line.inbox.extend(reply)
            return
        worker.controller.cancel()
        # The current run may never report again, so the best result so far goes home without waiting for it.
        with suppress(OSError, EOFError, MulliganError):
            home.send(pickled(_Call([], replace(report, was_cancelled=True)), "the solution"))

    with every(_CALL_SECONDS, call):
        worker.work()
    return worker.report()


class _Processes:
    def __init__(self) -> None:
        self._processes: list[Any] = []
        self._pipes: dict[int, Any] = {}

    def start(self, parcels: Sequence[bytes]) -> None:
        from joblib import cpu_count
        from joblib.externals.loky.backend import get_context

        context, threads = get_context("loky"), str(max(1, cpu_count() // len(parcels)))
        limits = {name: threads for name in _THREAD_LIMITS if name not in os.environ}
        for number in range(len(parcels)):
            self._pipes[number], theirs = context.Pipe()
            self._processes.append(context.Process(target=_in_process, args=(os.getpid(), theirs), env=limits))
            self._processes[-1].start()
            theirs.close()
        # A large parcel blocks until it is read, so all the processes are started first.
        for number, parcel in enumerate(parcels):
            self.reply(number, parcel)

    def messages(self, seconds: float) -> Iterator[tuple[int, _Call | _Farewell]]:
        ready = wait(list(self._pipes.values()), seconds)
        for number in [number for number, pipe in self._pipes.items() if pipe in ready]:
            try:
                message = pickle.loads(self._pipes[number].recv_bytes())
            except (EOFError, OSError):
                message = _Farewell(None)
            if isinstance(message, _Farewell):
                self._pipes.pop(number).close()
            yield number, message

    def reply(self, number: int, message: bytes) -> None:
        with suppress(OSError):  # its death shows when the pipe is next read
            self._pipes[number].send_bytes(message)

    def close(self) -> None:
        for process in self._processes:
            process.terminate()
        for pipe in self._pipes.values():
            pipe.close()
        for process in self._processes:
            process.join(_CLEAN_UP_SECONDS)
            if process.is_alive():
                os.kill(process.pid, signal.SIGKILL)


def _in_process(parent: int, pipe: Any) -> None:
    follow_parent(parent)
    with suppress(OSError, EOFError):
        pipe.send_bytes(_work(pipe.recv_bytes(), _Link(pipe.send_bytes, pipe.recv_bytes)))


class _Cluster:
    def __init__(self, address: str) -> None:
        self._client, self._name = dask_client(address), f"mulligan-{os.urandom(12).hex()}"
        self._futures: dict[int, Any] = {}
        self._replies: list[Any] = []

    def start(self, parcels: Sequence[bytes]) -> None:
        from distributed import Queue

        self._calls = Queue(self._name, self._client)
        for number, parcel in enumerate(parcels):
            self._replies.append(Queue(f"{self._name}-{number}", self._client))
            key = f"{self._name}-job-{number}"
            self._futures[number] = self._client.submit(_on_cluster, parcel, self._name, number, key=key)

    def messages(self, seconds: float) -> Iterator[tuple[int, _Call | _Farewell]]:
        time.sleep(min(seconds, _CALL_SECONDS))
        for number, message in self._calls.get(batch=True):
            yield number, pickle.loads(message)
        for number in [number for number, future in self._futures.items() if future.done()]:
            future = self._futures.pop(number)
            yield number, pickle.loads(future.result()) if future.status == "finished" else _Farewell(None)

    def reply(self, number: int, message: bytes) -> None:
        self._replies[number].put(message)

    def close(self) -> None:
        with self._client:
            for number in self._futures:
                self.reply(number, pickle.dumps(None))
            self._client.cancel(list(self._futures.values()))


def _on_cluster(parcel: bytes, name: str, number: int) -> bytes:
    from distributed import Queue, get_client

    client = get_client()
    calls, replies = Queue(name, client), Queue(f"{name}-{number}", client)
    home = _Link(lambda message: calls.put((number, message)), lambda: replies.get(timeout=_SILENCE_SECONDS))
    return _work(parcel, home)
