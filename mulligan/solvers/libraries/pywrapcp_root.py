"""Driving OR-Tools' original constraint solver at its native speed."""

import functools
import itertools
import os
import re
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

from mulligan.solvers.libraries.base import require

STOP = -1
_MOST_SKIPPED = 1024
_JOB_DEPTH = 2  # of a job's search, under the outer one
_GUARD_SECONDS = 0.02  # between two looks for Ctrl-C
_LOG_LINE = re.compile(r"^I\d+ [\d:.]+ +\d+ utilities\.cc:\d+\] +(.*)$", re.MULTILINE)
_OPEN_VARIABLE = re.compile(r"\(-?\d[-\d. ]*[. ]-?\d+\)$|\(start = .*(\.\.|undecided).*\)$")
_stderr_lock = threading.Lock()


def library() -> Any:
    return require("ortools.constraint_solver.pywrapcp", "ortools")


class SleepingLimit:
    """A search limit that asks `poll` only now and then. `poll` returns how many checks to skip, or `STOP`.

    The solver checks a limit once or twice a branch. In between, iterators written in C answer, and no Python runs.
    """

    def __init__(self, solver: Any, poll: Callable[[], int]) -> None:
        self._stretches = self._stretches_between(poll)
        self.monitor = solver.CustomLimit(itertools.chain.from_iterable(self._stretches).__next__)

    @staticmethod
    def _stretches_between(poll: Callable[[], int]) -> Generator[Iterator[bool], None, None]:
        while (skipped := poll()) != STOP:
            yield itertools.repeat(False, skipped + 1)
        yield itertools.repeat(True)

    def release(self) -> None:
        """The solver holds the callback where the garbage collector cannot see it, which would leak the model."""
        self._stretches.close()


class Pace:
    """Turns seconds into a number of a limit's checks, by how fast the last ones came."""

    def __init__(self) -> None:
        self._checks, self._since = 1, time.perf_counter()

    def checks_within(self, seconds: float) -> int:
        now = time.perf_counter()
        expected = self._checks * seconds / max(now - self._since, 1e-9)
        self._checks, self._since = max(1, int(min(expected / 2, 2 * self._checks, _MOST_SKIPPED))), now
        return self._checks - 1


@functools.cache
def _builder_class() -> Any:
    class Builder(library().PyDecisionBuilder):  # type: ignore[misc]
        step: Any

        def Next(self, _: Any) -> Any:
            return self.step()

    return Builder


def builder_calling(step: Callable[[], Any]) -> Any:
    """A decision builder whose next decision is what `step` returns. Hold it until the search has ended."""
    builder = _builder_class()()
    builder.step = step
    return builder


class Root:
    """Holds a solver at its propagated root, so that a restart need not post and propagate the model again.

    That costs as much as a hundred branches on a square. An outer search stays open, and each job is the left
    branch of an empty decision in it: what a job allocates is freed when the next one begins.

    `must_stop` is asked a few times a second, even in mid-propagation. If it says so, the root is lost.
    """

    def __init__(self, solver: Any, must_stop: Callable[[], bool]) -> None:
        self._solver, self._must_stop = solver, must_stop
        self._job: Callable[[], None] | None = None
        self._error: BaseException | None = None
        self._below_decision = self.is_lost = False
        self._pace, self._guard = Pace(), SleepingLimit(solver, self._poll)
        self._decision = _empty_decision_class()()
        self._builder = builder_calling(self._step)
        solver.NewSearch(self._builder, [self._guard.monitor])

    def call(self, job: Callable[[], None]) -> None:
        """Have `job` called at the root, where it may call `Solve`. If propagation fails, it is not called."""
        self._job, self._error = job, None
        try:
            self._solver.NextSolution()
            if self._error is not None:
                raise self._error
        except BaseException:
            self.is_lost = True
            raise

    def _poll(self) -> int:
        if not self._must_stop():
            return self._pace.checks_within(_GUARD_SECONDS)
        if self._solver.SolveDepth() > _JOB_DEPTH:
            # A search that the user's builder has nested heeds no limit from above, so it is told to end.
            self._solver.FinishCurrentSearch()
            return 0
        self.is_lost = True
        return STOP

    def _step(self) -> Any:
        self._below_decision = not self._below_decision
        if self._below_decision:
            return self._decision
        job, self._job = self._job, None
        try:
            if job is not None:
                job()
        except BaseException as error:
            self._error = error
            while self._solver.SolveDepth() > 1:  # an exception from the user's builder leaves its search open
                self._solver.EndSearch()
        return None

    def close(self) -> None:
        self._solver.EndSearch()
        self._guard.release()
        self._builder.step = None


@functools.cache
def _empty_decision_class() -> Any:
    class EmptyDecision(library().PyDecision):  # type: ignore[misc]
        def Apply(self, _: Any) -> None:
            return None

        Refute = Apply

    return EmptyDecision


def model_lines(solver: Any) -> list[str]:
    """Its constraints, with each variable's present domain. The library shows a model only by logging it."""
    if lines := _logged_lines(solver):
        return lines
    # Once logging has been set up, as CP-SAT does, only errors reach stderr.
    setup = require("ortools.init.python.init", "ortools")
    flags = setup.CppFlags()
    flags.stderrthreshold, flags.log_prefix = 0, True
    setup.CppBridge.set_flags(flags)
    try:
        return _logged_lines(solver)
    finally:
        setup.CppBridge.set_flags(setup.CppFlags())


def _logged_lines(solver: Any) -> list[str]:
    with _stderr_lock, tempfile.TemporaryFile() as log:
        if sys.stderr is not None:
            sys.stderr.flush()
        stderr = os.dup(2)
        try:
            os.dup2(log.fileno(), 2)
            solver.Accept(solver.PrintModelVisitor())
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)
        log.seek(0)
        return _LOG_LINE.findall(log.read().decode(errors="replace"))


def open_variables(lines: list[str]) -> list[str]:
    """Those of `model_lines` that show a variable with more than one value left."""
    return [line for line in lines if _OPEN_VARIABLE.search(line)]
