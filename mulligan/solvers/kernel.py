"""What the built-in solvers share: compilation, random numbers, and the loop that drives a kernel."""

import math
import time
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from mulligan.solvers.protocol import Answer, RunHandle, Search

PAUSED, SATISFIED, REFUTED = 0, 1, 2
_SLICE_SECONDS = 0.1  # a kernel cannot see Ctrl-C, so it comes back to Python about this often

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, keeping the result on disk if there is anywhere to write it."""
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(Function, numba.njit(error_model="numpy")(function))


@kernel
def next_random(generator: np.ndarray) -> int:
    """32 random bits from SplitMix64, whose state is the one uint64 in `generator`."""
    generator[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = generator[0]
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(mixed >> np.uint64(32))


@kernel
def random_below(generator: np.ndarray, bound: int) -> int:
    return (np.int64(next_random(generator)) * bound) >> 32


@kernel
def random_share(generator: np.ndarray) -> float:
    return next_random(generator) / 4294967296.0


class KernelSearch(Search):
    """A resumable search. Where it pauses must change neither its course nor its signals."""

    _slice = 16  # effort per call, doubled while calls return quickly

    @abstractmethod
    def reset(self, seed: int) -> None: ...

    @abstractmethod
    def advance(self, until: int) -> tuple[int, int]:
        """Search until the run's effort is `until`. Returns PAUSED, SATISFIED or REFUTED, and the effort."""

    @abstractmethod
    def signals(self) -> dict[str, float]: ...

    @abstractmethod
    def answer(self, outcome: int) -> Answer:
        """The answer of a finished run, checked against the instance."""

    def run(self, run: RunHandle) -> Answer | None:
        self.reset(run.seed)
        effort = 0
        while True:
            if run.next_check > effort + self._slice:
                outcome, effort = self._advance_one_slice(effort)
            else:
                outcome, effort = self.advance(math.ceil(run.next_check))
            if outcome != PAUSED:
                run.finish(effort)
                return self.answer(outcome)
            due = effort >= run.next_check
            if due and run.report_all(effort, self.signals() if run.wants_signals else {}):
                return None

    def _advance_one_slice(self, effort: int) -> tuple[int, int]:
        began = time.perf_counter()
        result = self.advance(effort + self._slice)
        took = time.perf_counter() - began
        if took < _SLICE_SECONDS / 2:
            self._slice *= 2
        elif took > _SLICE_SECONDS * 2:
            self._slice = max(1, self._slice // 2)
        return result
