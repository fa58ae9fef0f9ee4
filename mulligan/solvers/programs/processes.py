"""A child program whose output is read as it comes, and which can be paused and ended with all that it started."""

import errno
import os
import selectors
import shutil
import signal
import subprocess
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import psutil

from mulligan.solvers.programs import suspension
from mulligan.solvers.programs.launches import SEED_VARIABLE, Launch
from mulligan.solvers.programs.process_trees import MARK_VARIABLE, ProcessTree, kill_marked, new_mark, reaper
from mulligan.support.errors import MulliganError

MAX_OUTPUT = 2**25  # bytes kept of a run's output, the last ones
_MAX_ERRORS = 2**20
_MAX_LINE = 2**16
GRACE_SECONDS = 0.05  # between asking a program to end and killing it
_MAX_DRAIN_SECONDS = 0.25
_MAX_LATE_LINES = 1000  # of those that a program prints after it was asked to end
_EXHAUSTED = (errno.EAGAIN, errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ENOSPC)
_TERMINAL_SIZE = (50, 240)  # progress bars cut their line to the width, and the numbers are at its end


class _Stream:
    """The tail of a stream, and its lines."""

    def __init__(self, limit: int) -> None:
        self._blocks: deque[bytearray] = deque([bytearray()])
        self._limit, self._size, self._partial, self.truncated = limit, 0, b"", False
        self.was_killed = False

    def feed(self, block: bytes) -> list[bytes]:
        """The lines that this block completes; the empty block ends the last one."""
        if not block and self.was_killed:  # its last line may break off in the middle of a number
            return []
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
    if error.errno in _EXHAUSTED:
        remedy = "use fewer --jobs, or a smaller --pause"
    elif isinstance(error, PermissionError) and os.path.isfile(name):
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


class Program:
    """Its standard output is a terminal, because most programs hold back what they write to a pipe.

    Args:
        launch: What to start.
        mark: That of its search, from `new_mark`.

    Attributes:
        tree: Its processes.
        was_cut_short: Whether some of them had to be killed, because they did not end in the time given.
    """

    def __init__(self, launch: Launch, mark: str) -> None:
        if os.name != "posix":
            raise MulliganError("external programs need Linux or macOS; on Windows, use WSL or a Python function")
        self.exit_code: int | None = None
        self.output, self.errors = _Stream(MAX_OUTPUT), _Stream(_MAX_ERRORS)
        self.was_cut_short = False
        self._cpu, self._pauses = 0.0, 0
        self._outsiders: list[int] = []
        self._selector = selectors.DefaultSelector()
        mark = new_mark(within=mark)
        with suspension.lock:
            try:
                reaper()
                self._began = time.perf_counter()
                self._process = self._start(launch, mark)
            except OSError as error:
                self._close_streams()
                raise _cannot_run(launch.arguments[0], error) from error
            self._halted_at: float | None = None  # when it was paused, or ended
            self.tree = ProcessTree(self._process.pid, mark)
            self.tree.toggle_reaping()
            suspension.programs.add(self)
        with suppress(AttributeError, OSError):  # where the system offers it, the program's end wakes `lines` at once
            self._selector.register(os.pidfd_open(self._process.pid), selectors.EVENT_READ)

    def _start(self, launch: Launch, mark: str) -> "subprocess.Popen[bytes]":
        import termios
        import tty

        with ExitStack() as far_ends:
            terminal, far_end = os.openpty()
            far_ends.callback(os.close, far_end)
            self._selector.register(terminal, selectors.EVENT_READ, self.output)
            errors, far_errors = os.pipe()
            far_ends.callback(os.close, far_errors)
            self._selector.register(errors, selectors.EVENT_READ, self.errors)
            tty.setraw(far_end)
            termios.tcsetwinsize(far_end, _TERMINAL_SIZE)
            own = {SEED_VARIABLE: str(launch.seed), MARK_VARIABLE: mark, "TERM": "dumb", "NO_COLOR": "1"}
            return subprocess.Popen(
                launch.arguments,
                stdin=far_ends.enter_context(open(launch.stdin, "rb")),
                stdout=far_end,
                stderr=far_errors,
                start_new_session=True,
                env=os.environ | own,
            )

    def seconds(self) -> float:
        """The time by the wall clock for which it has run, without its pauses."""
        with suspension.lock:
            return (self._halted_at or time.perf_counter()) - self._began

    @contextmanager
    def paused(self) -> Iterator[None]:
        """None of its processes runs within this. Pauses may nest, as when Ctrl-Z comes while it waits."""
        with suspension.lock:
            self._pauses += 1
            if self._pauses == 1:
                self._halted_at = self._halted_at or time.perf_counter()
                self._outsiders = self.tree.stop()
        try:
            yield
        finally:
            with suspension.lock:
                self._pauses -= 1
                if not self._pauses:
                    if self.exit_code is None and self._halted_at is not None:
                        self._began += time.perf_counter() - self._halted_at
                        self._halted_at = None
                    self.tree.send(signal.SIGCONT, self._outsiders)

    def lines(self, timeout: float) -> list[bytes]:
        """Wait for output, and return its finished lines.

        Args:
            timeout: The longest wait, in seconds.
        """
        if not self._selector.get_map():
            time.sleep(min(timeout, 0.001))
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
                self._halted_at, self.tree.has_root = self._halted_at or time.perf_counter(), False
        return self.exit_code is not None

    def cpu_seconds(self) -> float:
        """The CPU time of the program and all that it started."""
        if self.exit_code is None:
            self._cpu = max(self._cpu, self.tree.cpu_seconds())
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
            self.tree.toggle_reaping()
            suspension.programs.discard(self)

    def _kill_tree(self, grace: float) -> list[bytes]:
        lines: list[bytes] = []
        ended, members = self.has_ended(), self.tree.living()
        try:
            if not ended:
                self.output.was_killed = self.errors.was_killed = True
                self.tree.send(signal.SIGTERM)
                patience = time.monotonic() + grace
                while (not self.has_ended() or self.tree.living()) and time.monotonic() < patience:
                    lines = [*lines[-_MAX_LATE_LINES:], *self.lines(0.002)]
        finally:
            self.was_cut_short = bool(members and self.tree.living())
            self.tree.send(signal.SIGKILL, None if self.was_cut_short else [])
            for each in members:  # one that has shed its mark may have lost its parent since
                with suppress(psutil.Error):
                    each.kill()
            self.has_ended(wait=True)
        return lines

    def _drain(self) -> list[bytes]:
        lines = self._read_to_the_end(GRACE_SECONDS)
        if self._selector.get_map():  # something escaped and still holds the streams open
            kill_marked(self.tree.mark)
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
