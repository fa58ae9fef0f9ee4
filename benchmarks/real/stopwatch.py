"""Timing one search. The method under test is never told the bars: the stopwatch ends the search from outside."""

import time
from collections.abc import Callable, Iterator, Sequence

import mulligan

Clock = Callable[[], tuple[float, float]]
Times = list[tuple[float, float]]  # for each bar, CPU and wall seconds
CAP = 6  # times what the plain loop should need; a search that takes longer counts as that long


class Over(BaseException):
    """The last bar or the cap has been reached. It is no `Exception`, so that nothing takes it for a crash."""


def real_clock() -> tuple[float, float]:
    return time.process_time(), time.perf_counter()


class Stopwatch:
    """Notes when each of the bars, which get harder, is first met."""

    def __init__(self, bars: Sequence[float], cap: float, clock: Clock = real_clock) -> None:
        self._bars, self._cap, self._clock = bars, cap, clock
        self.times: Times = []
        self._began = clock()

    def note(self, loss: float) -> None:
        """The search has this result in hand."""
        cpu, wall = self._clock()
        elapsed = cpu - self._began[0], wall - self._began[1]
        while len(self.times) < len(self._bars):
            if elapsed[0] >= self._cap:
                self.times.append((self._cap, elapsed[1] * self._cap / elapsed[0]))
            elif loss <= self._bars[len(self.times)]:
                self.times.append(elapsed)
            else:
                return
        raise Over

    def check(self) -> None:
        self.note(float("inf"))

    def time(self, search: Callable[["Stopwatch"], object]) -> Times:
        try:
            search(self)
        except Over:
            return self.times
        raise RuntimeError("the search ended before it had met the bar")


def seeds(episode: int) -> Iterator[int]:
    """Those that Mulligan gives its runs under this seed, so that every method has the same starts."""
    for run in mulligan.Controller(mulligan.load("none"), seed=episode):
        yield run.seed
        run.fail(1)
