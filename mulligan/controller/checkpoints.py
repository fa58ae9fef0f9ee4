"""What the runs on one instance have shown at one checkpoint, in bounded memory."""

import math
from bisect import bisect_left, bisect_right, insort
from collections import deque

REMEMBERED = 64  # the oldest value gives way


class Checkpoint:
    """The latest values of the signal at one effort or one event. Lower is better, and a missing one is infinite.

    Attributes:
        seen: How many runs have come here.
        speaks: Whether the signal tells runs apart here: no more than half of them have the same value.
    """

    __slots__ = ("_latest", "_sorted", "seen", "speaks")

    def __init__(self) -> None:
        self._latest: deque[float] = deque()
        self._sorted: list[float] = []
        self.seen, self.speaks = 0, False

    def add(self, value: float) -> None:
        values = self._sorted
        if len(values) == REMEMBERED:
            del values[bisect_left(values, self._latest.popleft())]
        self._latest.append(value)
        insort(values, value)
        self.seen += 1
        middle = values[(len(values) - 1) // 2]
        equals = bisect_right(values, middle) - bisect_left(values, middle)
        self.speaks = middle < math.inf and 2 * equals <= len(values)

    def rank(self, value: float) -> float:
        """One more than the number of runs that looked better, where an equal counts as half."""
        values = self._sorted
        better = bisect_left(values, value)
        equals = max(0, bisect_right(values, value) - better - 1)
        return 1 + (better + equals / 2) * self.seen / len(values)
