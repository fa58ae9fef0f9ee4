"""Whether there is room for one more run to be kept alive."""

import math
import time
from pathlib import Path

_LOOK_EVERY = 0.25  # seconds
_KEPT_FREE = 0.1  # of what was free before the first run
_GROUP = Path("/sys/fs/cgroup")


def free_bytes() -> float:
    """On this machine, and within the limit of its container."""
    import psutil

    free = float(psutil.virtual_memory().available)
    try:
        limit, used = (int((_GROUP / name).read_text()) for name in ("memory.max", "memory.current"))
        counts = dict(line.split() for line in (_GROUP / "memory.stat").read_text().splitlines())
    except (OSError, ValueError):
        return free
    return min(free, limit - used + int(counts.get("inactive_file", 0)))


class MemoryWatch:
    """Takes the memory that has gone since it was made to be held by the runs, in equal parts."""

    def __init__(self) -> None:
        self._most_free = free_bytes()
        self._due = time.monotonic() + _LOOK_EVERY
        self._room = math.inf

    def room(self, alive: int) -> float:
        """How many runs may wait, while one more goes on, given that so many hold memory now."""
        if alive and time.monotonic() >= self._due:
            self._due = time.monotonic() + _LOOK_EVERY
            free = free_bytes()
            self._most_free = max(self._most_free, free)
            each = (self._most_free - free) / alive
            spare = free - _KEPT_FREE * self._most_free
            self._room = max(0, alive - 1 + math.floor(spare / each)) if each else math.inf
        return self._room
