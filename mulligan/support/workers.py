"""Running tasks in this process, in several, or on a Dask cluster."""

import functools
import itertools
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from numbers import Real
from typing import Any, TypeVar

from mulligan.support.errors import MulliganError, MulliganWarning, warn

Task = TypeVar("Task")
Result = TypeVar("Result")


def run_tasks(
    function: Callable[[Task], Result], tasks: Iterable[Task], *, jobs: int = 1, scheduler: str | None = None
) -> Iterator[Result]:
    """Results as they come. Tasks are drawn only as workers need them, perhaps by another thread."""
    if not isinstance(jobs, Real) or jobs < 1:
        raise MulliganError(f"jobs must be 1 or more, not {jobs!r}")
    if scheduler is None and jobs == 1:
        yield from map(function, tasks)
        return
    parcels = (pickled((function, task), "an instance, the solver or a policy") for task in tasks)
    results = _on_cluster(_work_on, parcels, scheduler) if scheduler else _on_pool(_work_on, parcels, jobs)
    with closing(results):
        for result, messages in results:
            for message in messages:
                warn(message)
            yield result


def pickled(value: object, what: str) -> bytes:
    """For another process, where `pickle.loads` reads it. Closures and lambdas can travel too."""
    from joblib.externals.loky.backend.reduction import dumps

    try:
        return bytes(dumps(value))
    except Exception as error:  # each library refuses with an error of its own
        raise MulliganError(
            f"{what} cannot be pickled for another process ({' '.join(str(error).split())}); "
            "use one job, or write the model to a file and pass that"
        ) from error


def _work_on(parcel: bytes) -> tuple[Any, set[str]]:
    return with_warnings(*pickle.loads(parcel))


def with_warnings(function: Callable[[Task], Result], task: Task) -> tuple[Result, set[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MulliganWarning)
        return function(task), {str(each.message) for each in caught if each.category is MulliganWarning}


def _leave(number: int, frame: object) -> None:
    raise SystemExit(128 + number)


@contextmanager
def unwinding_on_sigterm() -> Iterator[None]:
    """Turn SIGTERM and SIGHUP into an exit that runs clean-up, unless the program handles them itself."""
    is_main = threading.current_thread() is threading.main_thread()
    endings = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    taken = [each for each in endings if is_main and signal.getsignal(each) == signal.SIG_DFL]
    for each in taken:
        signal.signal(each, _leave)
    try:
        yield
    finally:
        for each in taken:
            signal.signal(each, signal.SIG_DFL)


def follow_parent(parent: int) -> None:
    """Make this worker end with its parent, even one that is killed outright, and leave Ctrl-C to it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(3)
        os._exit(1)

    signal.signal(signal.SIGINT, lambda number, frame: None)
    threading.Thread(target=watch, daemon=True).start()


def _on_pool(function: Callable[[Task], Result], tasks: Iterable[Task], jobs: int) -> Generator[Result, None, None]:
    import joblib
    from joblib.externals.loky.process_executor import BrokenProcessPool

    pool = joblib.Parallel(
        jobs,
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
        initializer=follow_parent,
        initargs=(os.getpid(),),
    )
    with unwinding_on_sigterm(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*adjusting the input task iterator.*")
        results = pool(joblib.delayed(function)(task) for task in tasks)
        try:
            yield from results
        except BrokenProcessPool as error:
            raise MulliganError(
                "a worker died, perhaps for lack of memory; finished runs are kept, so run the same command again"
            ) from error
        finally:
            results.close()


def dask_client(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise MulliganError("--scheduler needs Dask; install it with: pip install 'dask[distributed]'") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise MulliganError(f"cannot reach a Dask scheduler at {address}; check that one runs there") from error
    if not client.nthreads():
        warn(f"the scheduler at {address} has no workers yet; waiting for one")
    return client


def _on_cluster(
    function: Callable[[Task], Result], tasks: Iterable[Task], address: str
) -> Generator[Result, None, None]:
    with dask_client(address) as client:
        import distributed

        waiting, pending = iter(tasks), distributed.as_completed(loop=client.loop)
        room, counted_at = 0, 0.0
        while True:
            if time.monotonic() - counted_at > 1:  # workers come and go
                room, counted_at = 2 * sum(client.nthreads().values()) + 2, time.monotonic()
            for task in itertools.islice(waiting, max(0, room - pending.count())):
                pending.add(client.submit(functools.partial(function, task), key=f"mulligan-{os.urandom(12).hex()}"))
            future: Any = next(pending, None)
            if future is None:
                return
            try:
                yield future.result()
            except (distributed.KilledWorker, CancelledError) as error:
                raise MulliganError(
                    "the cluster kept losing a task; finished runs are kept, so check it and run the command again"
                ) from error
