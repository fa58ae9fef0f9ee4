"""One episode: a search under a controller, until it has an answer or time is up."""

from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace

from mulligan.engine.active_run import ActiveRun
from mulligan.engine.controller import Controller
from mulligan.engine.core import MOST_WAITING
from mulligan.engine.waiting import RunThreads
from mulligan.solvers.protocol import Answer, Search, SolverCrash
from mulligan.support.errors import warn
from mulligan.support.memory import MemoryWatch

MAX_CRASHES_IN_A_ROW = Search.crash_limit
_MAX_CRASHES_OF_A_WORKING_SOLVER = 30  # where half of the starts crash, shorter series come by chance
_MAX_WARNINGS = 3

Advance = Callable[[ActiveRun], Answer | None]


def run_episode(search: Search, controller: Controller, pause: int | None = None, *, is_asked: bool = True) -> Answer:
    """A run that crashes is charged and restarted, but not for ever.

    Args:
        search: A solver that is open on the instance.
        controller: Gives the runs.
        pause: The most runs that may wait, if the policy takes turns and the search allows it. None means eight.
        is_asked: Whether the user has asked for turns. If not, and without `pause`, only a safe search's runs wait.
    """
    waiting = _most_waiting(search, pause, is_asked) if controller.policy.takes_turns else 0
    controller.least_cutoff = search.least_cutoff
    restart_cost = max(search.restart_cost, controller.overhead)
    controller.conditions = replace(controller.conditions, restart_cost=restart_cost, waiting=waiting)
    crashes = _Crashes(search.crash_limit)
    search.start_episode()
    try:
        with closing(controller):
            if waiting:
                answer = _in_turns(search, controller, crashes)
            else:
                answer = _first_answer(iter(controller), search.run, controller, crashes)
        if answer is not None:
            return answer
        crashes.conclude(needs_a_whole_run=controller.budget is not None)
    except _TooManyCrashes as error:
        if _best_so_far(search, controller).solution is None:
            raise SolverCrash(str(error)) from error.__cause__
        warn(f"{error}; the result is the best from before that")
    return _best_so_far(search, controller)


def _most_waiting(search: Search, pause: int | None, is_asked: bool) -> int:
    if search.overlap == "never":
        return 0
    if pause is not None:
        return int(pause)
    return MOST_WAITING if is_asked or search.overlap == "safe" else 0


def _best_so_far(search: Search, controller: Controller) -> Answer:
    leader = controller.best.leader
    return search.best_so_far() if leader is None else leader.answer


def _first_answer(
    runs: Iterator[ActiveRun], advance: Advance, controller: Controller, crashes: "_Crashes"
) -> Answer | None:
    for run in runs:
        try:
            answer = advance(run)
        except SolverCrash as error:
            controller.discard_run(run)
            crashes.add(run, error)
            continue
        finally:
            controller.charge(run)
        crashes.note_sound_run(run)
        if answer is not None:
            return answer
    return None


def _in_turns(search: Search, controller: Controller, crashes: "_Crashes") -> Answer | None:
    with closing(RunThreads(search.run)) as threads:
        answer = _first_answer(_with_dropped_runs(controller), threads.advance, controller, crashes)
        # A run that is told to stop may still hand over what it has, or even an answer.
        for ticket in list(controller.waiting):
            run = controller.drop(ticket)
            with suppress(SolverCrash):
                late = threads.advance(run)
                answer = answer or late
            controller.charge(run)
    return answer


def _with_dropped_runs(controller: Controller) -> Iterator[ActiveRun]:
    """Each run whose turn it is, and before it those that must end to make room."""
    memory = MemoryWatch()
    for run in controller:
        alive = len(controller.waiting) + (run.effort > 0)  # a new run holds no memory yet
        room = min(controller.conditions.waiting, memory.room(alive))
        while len(controller.waiting) > room:
            yield controller.run_to_drop()
        yield run


class _TooManyCrashes(Exception):
    pass


class _Crashes:
    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._in_a_row = self._warnings = 0
        self._last: SolverCrash | None = None
        self._effort = 0.0
        self._has_worked = self._has_run = False

    def add(self, run: ActiveRun, error: SolverCrash) -> None:
        self._in_a_row += 1
        self._last, self._effort = error, min(run.effort, error.sound_effort)
        if self._in_a_row >= max(self._limit, _MAX_CRASHES_OF_A_WORKING_SOLVER * self._has_worked):
            raise _TooManyCrashes(f"{self._in_a_row} runs in a row crashed: {error}") from error

    def note_sound_run(self, run: ActiveRun) -> None:
        has_ended = run.solved or run.failed
        self._has_worked |= has_ended
        self._has_run = True
        # A run that was stopped before the point at which the last one crashed shows nothing.
        if self._in_a_row and (has_ended or run.effort > self._effort):
            self._warn()
            self._in_a_row = 0

    def conclude(self, *, needs_a_whole_run: bool) -> None:
        if self._last is not None and not self._has_run:
            raise self._last
        if self._last is not None and needs_a_whole_run and not self._has_worked:
            raise _TooManyCrashes(f"every run that came to an end crashed: {self._last}") from self._last
        self._warn()

    def _warn(self) -> None:
        if self._in_a_row and self._warnings < _MAX_WARNINGS:
            self._warnings += 1
            warn(f"a run crashed and was restarted: {self._last}")
