"""The live signals of OR-Tools' original constraint solver."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from mulligan.solvers.libraries.base import require

_WATCHED = 512  # variables looked at to estimate the assigned share and the domain size
_SHARPNESS = 20  # of the soft maximum behind a near miss


def domain_reader(variables: Sequence[Any]) -> Callable[[], Iterable[int]]:
    """Unwrapping a variable takes several times as long as asking for its size, so it is done once if possible."""
    library = require("ortools.constraint_solver.pywrapcp", "ortools")
    try:
        size, unwrapped = library._pywrapcp.IntVar_Size, [each.this for each in variables]
        list(map(size, unwrapped))
    except (AttributeError, TypeError):  # these are not part of its public interface
        return lambda: [each.Size() for each in variables]
    return lambda: map(size, unwrapped)


@functools.cache
def _monitor_class() -> Any:
    library = require("ortools.constraint_solver.pywrapcp", "ortools")

    class Monitor(library.SearchMonitor):  # type: ignore[name-defined]
        on_failure: Any
        on_step: Any

        def BeginFail(self) -> None:
            self.on_failure()

        def BeginNextDecision(self, _: Any) -> None:
            self.on_step()

        RefuteDecision = BeginNextDecision

    return Monitor


class _Averages:
    """Of the states seen at one kind of event. They forget at a rate that slows as the run ages."""

    def __init__(self) -> None:
        self._count = 0
        self.depth = self.assigned = self.domain_size = self.most_assigned = self._nearness = 0.0

    def add(self, depth: int, assigned: float, domain_size: float) -> None:
        self._count += 1
        weight = 3 / (self._count + 2)
        self.depth += weight * (depth - self.depth)
        self.assigned += weight * (assigned - self.assigned)
        self.domain_size += weight * (domain_size - self.domain_size)
        self._nearness += weight * (math.exp(_SHARPNESS * assigned) - self._nearness)
        self.most_assigned = max(self.most_assigned, assigned)

    @property
    def near_miss(self) -> float:
        return math.log1p(self._nearness) / _SHARPNESS


class Profile:
    """One run's depth, assigned share and domain size, at each failure and where the search goes on after it.

    How far propagation got before it failed says most. Only a monitor can see that: a limit is asked too late.
    """

    def __init__(self, solver: Any, variables: Sequence[Any]) -> None:
        self._solver = solver
        self._read_sizes = domain_reader(variables[:: 1 + len(variables) // (_WATCHED + 1)])
        self.start()

    def start(self) -> None:
        self._first = self._failures = self._solver.Failures()
        self._conflicts, self._dead_ends = _Averages(), _Averages()

    def monitor(self, on_step: Callable[[], object]) -> Any:
        """It calls `on_step` before each decision and refutation. Hold it until the search has ended."""
        monitor = _monitor_class()(self._solver)
        monitor.on_failure, monitor.on_step = lambda: self._conflicts.add(*self._state()), on_step
        return monitor

    def _state(self) -> tuple[int, float, float]:
        """The depth, the share of the variables that are assigned, and the mean domain size of the others."""
        sizes = list(self._read_sizes())
        assigned = sizes.count(1)
        domain_size = (sum(sizes) - assigned) / max(1, len(sizes) - assigned)
        return self._solver.SearchDepth(), assigned / max(1, len(sizes)), domain_size

    def look(self) -> None:
        if self._solver.Failures() != self._failures:
            self._failures = self._solver.Failures()
            self._dead_ends.add(*self._state())

    def signals(self) -> dict[str, float]:
        (depth, assigned, domain_size), ends, conflicts = self._state(), self._dead_ends, self._conflicts
        return {
            "depth": depth,
            "assigned": assigned,
            "domain_size": domain_size,
            "failures": self._failures - self._first,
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
