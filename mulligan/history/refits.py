"""When a refit is due, who does it, and the process that it runs in.

The process outlives the one that starts it, which may have been there for a single instance.
"""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mulligan.history.shared_file import SharedFile
from mulligan.history.state import Stream
from mulligan.history.tables import HistoryStore
from mulligan.support.errors import MulliganError

FEWEST_SOLVED = 15
_LONGEST_GAP = 1000  # instances between refits. Until then, one comes at each doubling.
_LONGEST_REFIT = 900  # seconds
_NICENESS = 10
_PROGRAM = "import sys; from mulligan.history.refits import main; main(*sys.argv[1:])"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "LOKY_MAX_CPU_COUNT"), "1")
_children: dict["subprocess.Popen[bytes]", Path] = {}  # with the file of each


def is_due(stream: Stream) -> bool:
    has_enough = stream.ledger.instances >= stream.assignment.refit_at and stream.ledger.solved >= FEWEST_SOLVED
    return has_enough and not is_refitting(stream)


def is_refitting(stream: Stream) -> bool:
    """A claim lapses if its process dies, or takes too long."""
    for child in list(_children):
        if child.poll() is not None:
            _children.pop(child, None)
    if stream.refit_claim is None:
        return False
    import psutil

    process, began = json.loads(stream.refit_claim)
    with suppress(psutil.Error):
        return time.time() < began + _LONGEST_REFIT and psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    return False


def claim(store: HistoryStore, stream: Stream, process: int) -> None:
    instances = stream.ledger.instances
    store.put_assignment(stream.number, replace(stream.assignment, refit_at=instances + min(instances, _LONGEST_GAP)))
    store.put_refit_claim(stream.number, json.dumps([process, time.time()]))


def start_in_background(store: HistoryStore, stream: Stream, signals: Sequence[str]) -> None:
    """Call it in a transaction. The process then waits for that to end, and finds its claim."""
    search_path = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])])
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, str(store.path), str(stream.number), json.dumps(signals)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": search_path},
            start_new_session=True,
        )
    except OSError as error:
        claim(store, stream, os.getpid())
        store.put_refit_claim(stream.number, None)
        store.put_refit_note(stream.number, f"It could not be started: {error}.")
    else:
        _children[child] = store.path
        claim(store, stream, child.pid)


def reap(path: Path) -> None:
    """Wait until the processes that were started here for a file are gone."""
    for child, its_path in list(_children.items()):
        if its_path == path:
            child.wait()


def run_claimed(file: SharedFile, stream: int, signals: Sequence[str]) -> None:
    """Do the refit that this process has claimed. If it goes wrong, `show` says how, and solving goes on."""
    from mulligan.history.fitting import refit

    note = None
    try:
        refit(file, stream, signals)
    except MulliganError as error:
        note = f"It could not fit a policy: {error}."
    except Exception as error:
        note = f"It broke down: {type(error).__name__}: {error}."
        raise
    finally:
        _release(file, stream, note)


def _release(file: SharedFile, stream: int, note: str | None) -> None:
    if not file.path.exists():
        return
    with file.transaction() as store:
        held = store.stream(stream).refit_claim
        if held is not None and json.loads(held)[0] == os.getpid():
            store.put_refit_claim(stream, None)
            if note is not None:
                store.put_refit_note(stream, note)


def main(path: str, stream: str, signals: str) -> None:
    if os.name == "posix":
        os.nice(_NICENESS)
        signal.alarm(_LONGEST_REFIT)
    with HistoryStore(path) as store:
        file = SharedFile(store.path, store.setup)
    run_claimed(file, int(stream), json.loads(signals))
