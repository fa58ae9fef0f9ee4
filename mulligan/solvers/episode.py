"""One episode: a search under a controller, until it has an answer or time is up."""

from contextlib import closing

from mulligan.controller.controller import Controller
from mulligan.solvers.protocol import Answer, RunHandle, Search, SolverCrash
from mulligan.support.errors import warn

MAX_CRASHES_IN_A_ROW = 3
_MAX_CRASHES_OF_A_WORKING_SOLVER = 10  # in a long episode, three in a row come by chance
_MAX_WARNINGS = 3


def run_episode(search: Search, controller: Controller) -> Answer:
    """A run that crashes is charged and restarted, but not for ever.

    Args:
        search: A solver that is open on the instance.
        controller: Gives the runs.
    """
    crashes = _Crashes()
    search.start_episode()
    with closing(controller):
        for run in controller:
            try:
                answer = search.run(run)
            except SolverCrash as error:
                controller.discard_run()
                crashes.add(run, error)
                continue
            crashes.note_sound_run(run)
            if answer is not None:
                return answer
    crashes.conclude()
    return search.best_so_far()


class _Crashes:
    def __init__(self) -> None:
        self._in_a_row = self._warnings = 0
        self._last: SolverCrash | None = None
        self._effort = 0.0
        self._has_worked = self._has_run = False

    def add(self, run: RunHandle, error: SolverCrash) -> None:
        self._in_a_row, self._last, self._effort = self._in_a_row + 1, error, run.effort
        if self._in_a_row >= (_MAX_CRASHES_OF_A_WORKING_SOLVER if self._has_worked else MAX_CRASHES_IN_A_ROW):
            raise SolverCrash(f"{self._in_a_row} runs in a row crashed: {error}") from error

    def note_sound_run(self, run: RunHandle) -> None:
        has_ended = run.solved or run.failed
        self._has_worked |= has_ended
        self._has_run = True
        # A run that was stopped before the point at which the last one crashed shows nothing.
        if has_ended or run.effort > self._effort:
            self._warn()
            self._in_a_row = 0

    def conclude(self) -> None:
        if self._last is not None and not self._has_run:
            raise self._last
        self._warn()

    def _warn(self) -> None:
        if self._in_a_row and self._warnings < _MAX_WARNINGS:
            self._warnings += 1
            warn(f"a run crashed and was restarted: {self._last}")
