"""The live signals of OR-Tools' original constraint solver. Reading the domains costs about as much as a branch."""

import functools
import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from mulligan.controller.policy import Policy
from mulligan.solvers.libraries.pywrapcp_root import library

_WATCHED = 512  # variables looked at to estimate the assigned share and the domain size
_SHARPNESS = 20  # of the soft maximum behind a near miss
_STRIDE = 8  # in a window, one dead end is looked at in each stretch of this many branches
_SHORT_WINDOW, _LONGEST_WINDOW = 64, 256


class State(NamedTuple):
    depth: int
    assigned: float  # the share of the variables that have one value left
    domain_size: float  # the mean over the others


def domain_reader(variables: Sequence[Any]) -> Callable[[], Iterable[int]]:
    """Unwrapping a variable takes several times as long as asking for its size, so it is done once if possible."""
    try:
        size, unwrapped = library()._pywrapcp.IntVar_Size, [each.this for each in variables]
        list(map(size, unwrapped))
    except (AttributeError, TypeError):  # these are not part of its public interface
        return lambda: [each.Size() for each in variables]
    return lambda: map(size, unwrapped)


def state_reader(solver: Any, variables: Sequence[Any]) -> Callable[[], State]:
    read_sizes = domain_reader(variables[:: 1 + len(variables) // (_WATCHED + 1)])

    def read() -> State:
        sizes = list(read_sizes())
        assigned = sizes.count(1)
        domain_size = (sum(sizes) - assigned) / max(1, len(sizes) - assigned)
        return State(solver.SearchDepth(), assigned / max(1, len(sizes)), domain_size)

    return read


def window_start(checkpoint: float) -> float:
    """It lies on the stride's grid and never moves back, so a live run looks at the dead ends that a recording did."""
    length = min(checkpoint / 2, max(_SHORT_WINDOW, checkpoint / 8), _LONGEST_WINDOW)
    return math.ceil((checkpoint - length) / _STRIDE) * _STRIDE


class WindowProfile:
    """One run's state at a few dead ends just before a checkpoint. Positions and checkpoints are in branches."""

    monitors = ()

    def __init__(self, solver: Any, read_state: Callable[[], State]) -> None:
        self._solver, self._read_state = solver, read_state
        self._first_failure = solver.Failures()
        self._dead_ends: deque[tuple[float, State]] = deque(maxlen=_LONGEST_WINDOW // _STRIDE + 1)
        self._next_stretch = 0.0
        self._failures_before: int | None = None  # set while it waits for this stretch's dead end

    def look(self, position: float, checkpoint: float) -> bool:
        """Take note of the search's state, if that is due. Returns whether it is done with a stretch."""
        if position >= self._next_stretch:
            was_waiting, self._failures_before = self._failures_before is not None, None
            if position >= self.next_look(checkpoint):
                self._next_stretch = (position // _STRIDE + 1) * _STRIDE
                self._failures_before = self._solver.Failures()
            return was_waiting
        if self._failures_before is not None and self._solver.Failures() > self._failures_before:
            self._dead_ends.append((position, self._read_state()))
            self._failures_before = None
            return True
        return False

    def next_look(self, checkpoint: float) -> float:
        """No position before this one is of interest."""
        if self._failures_before is not None:
            return 0
        return max(self._next_stretch, window_start(checkpoint)) if checkpoint < math.inf else math.inf

    def signals(self, checkpoint: float) -> dict[str, float]:
        """The present state counts among the dead ends, so that there is always one."""
        now, start = self._read_state(), window_start(checkpoint)
        states = [now, *(state for position, state in self._dead_ends if position >= start)]
        depths, assigned, domain_sizes = zip(*states, strict=True)
        return {
            **now._asdict(),
            "failures": self._solver.Failures() - self._first_failure,
            "most_assigned": max(assigned),
            "dead_end_depth": sum(depths) / len(states),
            "dead_end_assigned": sum(assigned) / len(states),
            "near_miss": math.log(sum(math.exp(_SHARPNESS * each) for each in assigned) / len(states)) / _SHARPNESS,
            "dead_end_domain_size": sum(domain_sizes) / len(states),
        }


def needs_whole_run(policy: Policy | None) -> bool:
    """Only averages over every failure give the `conflict_` signals. A model of version 1 always asks for one."""
    return policy is not None and any(name.startswith("conflict_") for name in policy.signals)


@functools.cache
def _monitor_class() -> Any:
    class Monitor(library().SearchMonitor):  # type: ignore[misc]
        on_failure: Any

        def BeginFail(self) -> None:
            self.on_failure()

    return Monitor


class _Averages:
    """Of the states seen at one kind of event. They forget at a rate that slows as the run ages."""

    def __init__(self) -> None:
        self._count = 0
        self.depth = self.assigned = self.domain_size = self.most_assigned = self._nearness = 0.0

    def add(self, state: State) -> None:
        self._count += 1
        weight = 3 / (self._count + 2)
        self.depth += weight * (state.depth - self.depth)
        self.assigned += weight * (state.assigned - self.assigned)
        self.domain_size += weight * (state.domain_size - self.domain_size)
        self._nearness += weight * (math.exp(_SHARPNESS * state.assigned) - self._nearness)
        self.most_assigned = max(self.most_assigned, state.assigned)

    @property
    def near_miss(self) -> float:
        return math.log1p(self._nearness) / _SHARPNESS


class WholeRunProfile:
    """One run's state at every failure and where the search goes on after it. That about doubles a branch's cost."""

    def __init__(self, solver: Any, read_state: Callable[[], State]) -> None:
        self._solver, self._read_state = solver, read_state
        self._first_failure = self._failures = solver.Failures()
        conflicts = _Averages()
        self._conflicts, self._dead_ends = conflicts, _Averages()
        monitor = _monitor_class()(solver)
        monitor.on_failure = lambda: conflicts.add(read_state())
        self.monitors = (monitor,)

    def look(self, position: float, checkpoint: float) -> bool:
        if self._solver.Failures() == self._failures:
            return False
        self._failures = self._solver.Failures()
        self._dead_ends.add(self._read_state())
        return True

    def next_look(self, checkpoint: float) -> float:
        return 0

    def signals(self, checkpoint: float) -> dict[str, float]:
        ends, conflicts = self._dead_ends, self._conflicts
        return {
            **self._read_state()._asdict(),
            "failures": self._failures - self._first_failure,
            "most_assigned": ends.most_assigned,
            "dead_end_depth": ends.depth,
            "dead_end_assigned": ends.assigned,
            "near_miss": ends.near_miss,
            "dead_end_domain_size": ends.domain_size,
            "conflict_most_assigned": conflicts.most_assigned,
            "conflict_assigned": conflicts.assigned,
            "conflict_near_miss": conflicts.near_miss,
            "conflict_domain_size": conflicts.domain_size,
        }
