"""Finding, stopping and ending all the processes of a run, even after this process has been killed."""

import functools
import os
import secrets
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import psutil

MARK_VARIABLE = "MULLIGAN_RUN"  # in the environment, to find descendants that have left the tree
# If this process is killed outright it cannot clean up, so another one waits for that and does. It forks
# itself out of our tree, or whoever kills the tree would kill it too.
_REAPER = """import os, signal, sys
if os.fork():
    os._exit(0)
running = set()
for line in sys.stdin:
    running ^= {line}
trees = [line.split() for line in running]
for root, mark in trees:
    try: os.killpg(int(root), signal.SIGSTOP)
    except OSError: pass
try:
    sys.path[:] = sys.argv[1:]
    for root, mark in trees:
        from mulligan.solvers.programs.process_trees import ProcessTree, kill_marked
        ProcessTree(int(root), mark).send(signal.SIGKILL)
    for root, mark in trees:
        kill_marked(mark.partition(".")[0])
finally:
    for root, mark in trees:
        try: os.killpg(int(root), signal.SIGKILL)
        except OSError: pass
"""

_reaper_lock = threading.Lock()
_known_marks: dict[int, str] = {}  # of every process on the machine, so that each environment is read once


def reaper() -> int:
    """The pipe to this process's reaper, which the first call starts."""
    with _reaper_lock:
        return _start_reaper(os.getpid())


@functools.cache
def _start_reaper(owner: int) -> int:
    far_end, pipe = os.pipe()
    command = [sys.executable, "-I", "-S", "-c", _REAPER, str(Path(__file__).parents[3]), *sys.path]
    subprocess.run(command, stdin=far_end, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True)
    os.close(far_end)
    return pipe


def new_mark(within: str = "") -> str:
    """A word by which processes can be found.

    Args:
        within: The mark of a search, to make that of one of its runs.
    """
    return f"{within}.{secrets.token_hex(8)}".lstrip(".")


def kill_marked(mark: str) -> None:
    """Kill whatever descends from the programs that were started with this mark, or with one within it."""
    for pid in psutil.pids():
        if _mark_of(pid).startswith(mark):
            with suppress(OSError):
                os.kill(pid, signal.SIGKILL)


def _mark_of(pid: int) -> str:
    try:
        if sys.platform != "linux":
            return str(psutil.Process(pid).environ().get(MARK_VARIABLE, ""))
        with open(f"/proc/{pid}/environ", "rb", buffering=0) as file:  # psutil would parse all of it
            rest = (b"\0" + file.read()).partition(f"\0{MARK_VARIABLE}=".encode())[2]
        return rest.partition(b"\0")[0].decode(errors="replace")
    except (psutil.Error, OSError):
        return ""


def _marks() -> dict[int, str]:
    global _known_marks
    known = _known_marks
    _known_marks = marks = {pid: known[pid] if pid in known else _mark_of(pid) for pid in psutil.pids()}
    return marks


@functools.cache
def _system_lists_children() -> bool:
    return os.path.exists("/proc/thread-self/children")


def _children(pid: int) -> list[int]:
    """Linux tells at once, where psutil would read the whole process table."""
    children: list[int] = []
    with suppress(psutil.Error, OSError):
        if not _system_lists_children():
            return [each.pid for each in psutil.Process(pid).children()]
        for thread in os.listdir(f"/proc/{pid}/task"):
            with suppress(OSError), open(f"/proc/{pid}/task/{thread}/children", "rb", buffering=0) as file:
                children += map(int, file.read().split())
    return children


def _group_of(pid: int) -> int | None:
    try:
        return os.getpgid(pid)
    except OSError:
        return None


class ProcessTree:
    """A program that leads a process group, and all that it has started, in that group or not.

    Args:
        root: The program's process.
        mark: What its environment holds under `MARK_VARIABLE`.

    Attributes:
        has_root: Clear it once the root has been waited for, because its number may then be used again.
    """

    def __init__(self, root: int, mark: str) -> None:
        self.root, self.mark, self.has_root = root, mark, True

    def toggle_reaping(self) -> None:
        """Have the reaper end this tree if this process dies, or, the second time, no longer."""
        with suppress(OSError):
            os.write(reaper(), f"{self.root} {self.mark}\n".encode())

    def members(self) -> list[int]:
        """Those that descend from the root, carry its mark or remain in its group."""
        marks = _marks()
        found = [self.root] if self.has_root else []
        found += [
            pid for pid, mark in marks.items() if mark == self.mark and pid != self.root and _mark_of(pid) == mark
        ]
        if not self.has_root and self._signal_group(0):
            found += [pid for pid in marks if pid not in found and _group_of(pid) == self.root]
        for pid in found:  # it grows as we go
            found += [child for child in _children(pid) if child not in found]
        return found

    def living(self) -> list[psutil.Process]:
        """The members that have not ended."""
        processes = []
        for pid in self.members():
            with suppress(psutil.Error):
                if (process := psutil.Process(pid)).status() != psutil.STATUS_ZOMBIE:
                    processes.append(process)
        return processes

    def outsiders(self) -> list[int]:
        """The members that a signal to the group does not reach."""
        return [pid for pid in self.members() if _group_of(pid) not in (self.root, None)]

    def send(self, number: int, outsiders: list[int] | None = None) -> None:
        """Send a signal to every member.

        Args:
            number: The signal.
            outsiders: As `outsiders` gives them, if they are known.
        """
        outsiders = self.outsiders() if outsiders is None else outsiders  # first, while they have their parents
        self._signal_group(number)
        for pid in outsiders:
            with suppress(OSError):
                os.kill(pid, number)

    def stop(self) -> list[int]:
        """Stop every member, and return the outsiders among them."""
        stopped: list[int] = []
        self.send(signal.SIGSTOP, [])
        while new := [pid for pid in self.outsiders() if pid not in stopped]:  # one may have forked meanwhile
            self.send(signal.SIGSTOP, new)
            stopped += new
        return stopped

    def cpu_seconds(self) -> float:
        """Of the members, and of the children that they have waited for."""
        total = 0.0
        for pid in self.members():
            with suppress(psutil.Error):
                times = psutil.Process(pid).cpu_times()
                total += times.user + times.system + times.children_user + times.children_system
        return total

    def memory(self) -> int:
        """The bytes that the members hold."""
        total = 0
        for pid in self.members():
            with suppress(psutil.Error):
                total += psutil.Process(pid).memory_info().rss
        return total

    def _signal_group(self, number: int) -> bool:
        try:
            os.killpg(self.root, number)
        except OSError:
            return False
        return True
