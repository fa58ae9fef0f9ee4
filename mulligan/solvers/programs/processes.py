"""A child program whose output is read as it comes, and whose whole process tree can be ended."""

import functools
import os
import secrets
import selectors
import signal
import subprocess
import sys
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from mulligan.support.errors import MulliganError

MAX_OUTPUT = 2**25  # bytes kept of a run's output, the last ones
_MAX_ERRORS = 2**16
_MAX_LINE = 2**16
_GRACE_SECONDS = 0.05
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


@functools.cache
def _reaper(owner: int) -> int:
    """The pipe to this process's reaper."""
    far_end, pipe = os.pipe()
    command = [sys.executable, "-I", "-S", "-c", _REAPER, str(Path(__file__).parents[3]), *sys.path]
    subprocess.run(command, stdin=far_end, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True)
    os.close(far_end)
    return pipe


def _toggle_reaping(group: int, mark: str) -> None:
    with suppress(OSError):
        os.write(_reaper(os.getpid()), f"{group} {mark}\n".encode())


def new_mark() -> str:
    return secrets.token_hex(8)


def kill_marked(mark: str) -> None:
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


class Program:
    """Its standard output is a terminal, because most programs hold back what they write to a pipe."""

    def __init__(self, arguments: Sequence[str], mark: str) -> None:
        if os.name != "posix":
            raise MulliganError("external programs need Linux or macOS; on Windows, use WSL or a Python function")
        import pty
        import tty

        self._mark, self._cpu = mark, 0.0
        self.exit_code: int | None = None
        self.output, self.errors = _Stream(MAX_OUTPUT), _Stream(_MAX_ERRORS)
        (terminal, far_end), (errors, far_errors) = pty.openpty(), os.pipe()
        tty.setraw(far_end)
        self._selector = selectors.DefaultSelector()
        self._selector.register(terminal, selectors.EVENT_READ, self.output)
        self._selector.register(errors, selectors.EVENT_READ, self.errors)
        _reaper(os.getpid())
        try:
            self._process = subprocess.Popen(
                arguments,
                stdin=subprocess.DEVNULL,
                stdout=far_end,
                stderr=far_errors,
                start_new_session=True,
                env={**os.environ, _MARK: mark, "TERM": "dumb", "NO_COLOR": "1"},
            )
        except OSError as error:
            self._close_streams()
            raise MulliganError(f"cannot run {arguments[0]!r}: {error.strerror}; check the command") from error
        finally:
            os.close(far_end)
            os.close(far_errors)
        _toggle_reaping(self._process.pid, mark)

    def lines(self, timeout: float) -> list[bytes]:
        """Wait at most `timeout` seconds for output, and return its finished lines."""
        if not self._selector.get_map():
            time.sleep(min(timeout, 0.001))
            return []
        lines = []
        for key, _ in self._selector.select(timeout):
            try:
                block = os.read(key.fd, 2**16)
            except OSError:  # how a terminal says that it has ended
                block = b""
            lines += key.data.feed(block)
            if not block:
                self._selector.unregister(key.fd)
                os.close(key.fd)
        return lines

    def has_ended(self, *, wait: bool = False) -> bool:
        if self.exit_code is None:
            pid, status, usage = os.wait4(self._process.pid, 0 if wait else os.WNOHANG)
            if pid:
                self.exit_code = self._process.returncode = os.waitstatus_to_exitcode(status)
                self._cpu = max(self._cpu, usage.ru_utime + usage.ru_stime)
        return self.exit_code is not None

    def _descendants(self) -> list[psutil.Process]:
        with suppress(psutil.Error):
            if self.exit_code is None:
                return list(psutil.Process(self._process.pid).children(recursive=True))
        return []

    def cpu_seconds(self) -> float:
        with suppress(psutil.Error):
            if self.exit_code is None:
                tree = [psutil.Process(self._process.pid), *self._descendants()]
                self._cpu = max(self._cpu, sum(sum(each.cpu_times()[:4]) for each in tree))
        return self._cpu

    def end(self) -> list[bytes]:
        """End the program and all that it started, and return the lines that were still on their way."""
        try:
            self._kill_tree()
            return self._drain()
        finally:
            # Only now, because a pool kills the program and then its worker, which may be draining by then.
            _toggle_reaping(self._process.pid, self._mark)

    def _kill_tree(self) -> None:
        group, descendants = self._process.pid, self._descendants()
        try:
            if not self.has_ended():
                with suppress(OSError):
                    os.killpg(group, signal.SIGTERM)
                patience = time.monotonic() + _GRACE_SECONDS
                while not self.has_ended() and time.monotonic() < patience:
                    self.lines(0.002)
        finally:
            with suppress(OSError):
                os.killpg(group, signal.SIGKILL)
            for each in descendants:
                with suppress(psutil.Error):
                    each.kill()
            self.has_ended(wait=True)

    def _drain(self) -> list[bytes]:
        lines = []
        for attempt in range(2):
            patience = time.monotonic() + _GRACE_SECONDS
            while self._selector.get_map() and time.monotonic() < patience:
                lines += self.lines(0.01)
            if self._selector.get_map() and not attempt:  # something escaped and still holds them open
                kill_marked(self._mark)
        self._close_streams()
        return lines

    def _close_streams(self) -> None:
        for descriptor in list(self._selector.get_map()):
            os.close(descriptor)  # type: ignore[arg-type]
        self._selector.close()
