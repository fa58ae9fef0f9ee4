"""A child program whose output is read as it comes, and whose whole process tree can be ended."""

import functools
import os
import secrets
import selectors
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from mulligan.support.errors import MulliganError

MAX_OUTPUT = 2**25  # bytes kept of a run's output, the last ones
_MAX_ERRORS = 2**20
_MAX_LINE = 2**16
GRACE_SECONDS = 0.05  # between asking a program to end and killing it
_MAX_DRAIN_SECONDS = 0.25
_MAX_LATE_LINES = 1000  # of those that a program prints after it was asked to end
_MARK = "MULLIGAN_RUN"  # in the environment, to find descendants that left the process group
# If this process is killed outright it cannot clean up, so another one waits for that and does. It forks
# itself out of our tree, or whoever kills the tree would kill it too.
_REAPER = """import os, sys
if os.fork():
    os._exit(0)
running = set()
for line in sys.stdin:
    running ^= {line}
for group, mark in map(str.split, running):
    try: os.killpg(int(group), 9)
    except OSError: pass
    sys.path[:] = sys.argv[1:]
    from mulligan.solvers.programs.processes import kill_marked
    kill_marked(mark)
"""


_reaper_lock = threading.Lock()


def _reaper() -> int:
    """The pipe to this process's reaper."""
    with _reaper_lock:
        return _start_reaper(os.getpid())


@functools.cache
def _start_reaper(owner: int) -> int:
    far_end, pipe = os.pipe()
    command = [sys.executable, "-I", "-S", "-c", _REAPER, str(Path(__file__).parents[3]), *sys.path]
    subprocess.run(command, stdin=far_end, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True)
    os.close(far_end)
    return pipe


def _toggle_reaping(group: int, mark: str) -> None:
    with suppress(OSError):
        os.write(_reaper(), f"{group} {mark}\n".encode())


def new_mark() -> str:
    """A word by which the processes of one search can be found."""
    return secrets.token_hex(8)


def kill_marked(mark: str) -> None:
    """Kill whatever descends from the programs that were started with this mark.

    Args:
        mark: From `new_mark`.
    """
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.environ().get(_MARK) == mark:
                process.kill()


class _Stream:
    """The tail of a stream, and its lines."""

    def __init__(self, limit: int) -> None:
        self._blocks: deque[bytearray] = deque([bytearray()])
        self._limit, self._size, self._partial, self.truncated = limit, 0, b"", False

    def feed(self, block: bytes) -> list[bytes]:
        """The lines that this block completes; the empty block ends the last one."""
        if len(self._blocks[-1]) >= _MAX_LINE:
            self._blocks.append(bytearray())
        self._blocks[-1] += block
        self._size += len(block)
        while self._size - len(self._blocks[0]) > self._limit:
            self._size -= len(self._blocks.popleft())
            self.truncated = True
        *lines, partial = (self._partial + (block.replace(b"\r", b"\n") or b"\n")).split(b"\n")
        self._partial = partial[:_MAX_LINE]
        return lines

    def content(self) -> bytes:
        return b"".join(self._blocks)


def _cannot_run(name: str, error: OSError) -> MulliganError:
    remedy = "check the command"
    if isinstance(error, PermissionError) and os.path.isfile(name):
        remedy = "make it executable, or put its interpreter first"
    elif os.sep not in name and os.path.isfile(name):
        remedy = f"write ./{name}, or put its interpreter first"
    elif os.path.isfile(name) or shutil.which(name):
        remedy = "check the #! line at its top"
    elif os.sep not in name:
        import difflib

        installed = {each for folder in os.get_exec_path() if os.path.isdir(folder) for each in os.listdir(folder)}
        for similar in difflib.get_close_matches(name, sorted(installed), n=1, cutoff=0.8):
            remedy = f"did you mean {similar}?"
    return MulliganError(f"cannot run {name!r}: {error.strerror}; {remedy}")


def _is_childless(pid: int) -> bool:
    """Linux tells at once, where psutil would read the whole process table. Elsewhere it is never known."""
    try:
        threads = Path(f"/proc/{pid}/task").iterdir()
        return not any((thread / "children").read_bytes() for thread in threads)
    except OSError:
        return False


class Program:
    """Its standard output is a terminal, because most programs hold back what they write to a pipe.

    Args:
        arguments: The program and its arguments.
        mark: From `new_mark`.
        environment: Variables to add to this process's.
        stdin: The file that it reads.
    """

    def __init__(
        self, arguments: Sequence[str], mark: str, environment: Mapping[str, str] | None = None, stdin: str = os.devnull
    ) -> None:
        if os.name != "posix":
            raise MulliganError("external programs need Linux or macOS; on Windows, use WSL or a Python function")
        import pty
        import tty

        self._mark, self._cpu = mark, 0.0
        self.exit_code: int | None = None
        self.output, self.errors = _Stream(MAX_OUTPUT), _Stream(_MAX_ERRORS)
        _reaper()
        with open(stdin, "rb") as source:
            (terminal, far_end), (errors, far_errors) = pty.openpty(), os.pipe()
            tty.setraw(far_end)
            self._selector = selectors.DefaultSelector()
            self._selector.register(terminal, selectors.EVENT_READ, self.output)
            self._selector.register(errors, selectors.EVENT_READ, self.errors)
            try:
                self._process = subprocess.Popen(
                    arguments,
                    stdin=source,
                    stdout=far_end,
                    stderr=far_errors,
                    start_new_session=True,
                    env={**os.environ, **(environment or {}), _MARK: mark, "TERM": "dumb", "NO_COLOR": "1"},
                )
            except OSError as error:
                self._close_streams()
                raise _cannot_run(arguments[0], error) from error
            finally:
                os.close(far_end)
                os.close(far_errors)
        _toggle_reaping(self._process.pid, mark)
        with suppress(AttributeError, OSError):  # where the system offers it, the program's end wakes `lines` at once
            self._selector.register(os.pidfd_open(self._process.pid), selectors.EVENT_READ)

    def lines(self, timeout: float) -> list[bytes]:
        """Wait for output, and return its finished lines.

        Args:
            timeout: The longest wait, in seconds.
        """
        if not self._selector.get_map():
            time.sleep(0 if self.has_ended() else min(timeout, 0.001))
            return []
        lines = []
        for key, _ in self._selector.select(timeout):
            block = b""
            if key.data is not None:
                with suppress(OSError):  # how a terminal says that it has ended
                    block = os.read(key.fd, 2**16)
                lines += key.data.feed(block)
            if not block:
                self._selector.unregister(key.fd)
                os.close(key.fd)
        return lines

    def has_ended(self, *, wait: bool = False) -> bool:
        """Whether it has exited.

        Args:
            wait: Wait until it has.
        """
        if self.exit_code is None:
            pid, status, usage = os.wait4(self._process.pid, 0 if wait else os.WNOHANG)
            if pid:
                self.exit_code = self._process.returncode = os.waitstatus_to_exitcode(status)
                self._cpu = max(self._cpu, usage.ru_utime + usage.ru_stime)
        return self.exit_code is not None

    def _descendants(self) -> list[psutil.Process]:
        with suppress(psutil.Error):
            if self.exit_code is None and not _is_childless(self._process.pid):
                return list(psutil.Process(self._process.pid).children(recursive=True))
        return []

    def cpu_seconds(self) -> float:
        """The CPU time of the program and all that it started."""
        with suppress(psutil.Error):
            if self.exit_code is None:
                tree = [each.cpu_times() for each in (psutil.Process(self._process.pid), *self._descendants())]
                total = sum(each.user + each.system + each.children_user + each.children_system for each in tree)
                self._cpu = max(self._cpu, total)
        return self._cpu

    def end(self, grace: float = GRACE_SECONDS) -> list[bytes]:
        """End the program and all that it started, and return the lines that were still on their way.

        Args:
            grace: The seconds that it gets to obey SIGTERM.
        """
        try:
            return self._kill_tree(grace) + self._drain()
        finally:
            # Only now, because a pool kills the program and then its worker, which may be draining by then.
            _toggle_reaping(self._process.pid, self._mark)

    def _kill_tree(self, grace: float) -> list[bytes]:
        group, descendants = self._process.pid, self._descendants()
        lines: list[bytes] = []
        try:
            if not self.has_ended():
                with suppress(OSError):
                    os.killpg(group, signal.SIGTERM)
                patience = time.monotonic() + grace
                while not self.has_ended() and time.monotonic() < patience:
                    lines = [*lines[-_MAX_LATE_LINES:], *self.lines(0.002)]
        finally:
            with suppress(OSError):
                os.killpg(group, signal.SIGKILL)
            for each in descendants:
                with suppress(psutil.Error):
                    each.kill()
            self.has_ended(wait=True)
        return lines

    def _drain(self) -> list[bytes]:
        lines = self._read_to_the_end(GRACE_SECONDS)
        if self._selector.get_map():  # something escaped and still holds the streams open
            kill_marked(self._mark)
            lines += self._read_to_the_end(_MAX_DRAIN_SECONDS)
        self._close_streams()
        return lines

    def _read_to_the_end(self, seconds: float) -> list[bytes]:
        lines, patience = [], time.monotonic() + seconds
        while self._selector.get_map() and time.monotonic() < patience:
            lines += self.lines(0.01)
        return lines

    def _close_streams(self) -> None:
        for descriptor in list(self._selector.get_map()):
            os.close(descriptor)  # type: ignore[arg-type]
        self._selector.close()
