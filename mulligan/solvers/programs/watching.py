"""Following one run of a program: its lines become reports, until it ends or is told to stop."""

import math
import time
from collections.abc import Callable

from mulligan.solvers.goal import JudgedRun
from mulligan.solvers.programs.processes import GRACE_SECONDS, Program
from mulligan.support.errors import MulliganError

CLOCKS = ("wall", "cpu")
_POLL_SECONDS = 0.05  # output, the program's end and a due decision all cut the wait short
_CPU_POLL_SECONDS = 0.01
_SILENT_SECONDS = 30
_REMEMBERED_READINGS = 200
# A run that has just printed a good enough value may be about to write its files and end.
_LINGER_SECONDS = 0.25
_LEAST_LINGER_SECONDS = 0.03
_LINGER_SHARE = 0.05  # of its length, if the policy has stopped it
_WINNERS_GRACE_SECONDS = 2.0
# What a program leaves behind, as in `prog > >(xz > file)`, may still be writing.
_LEFTOVER_SECONDS = 1.0
_BUSY_WRITER_SECONDS = 60.0


class Watch:
    """Turns a program's lines into reports.

    Args:
        run: Takes the reports.
        read: Finds the signals on a line.
        clock: `wall`, `cpu`, or the signal that counts effort.
        always_read: Read the signals even if the run does not want them.

    Attributes:
        readings: The signals of the first lines that held any.
        counter_seen: Whether the signal that counts effort has been printed.
    """

    def __init__(
        self, run: JudgedRun, read: Callable[[bytes], dict[str, float]], clock: str, *, always_read: bool
    ) -> None:
        self._run, self._read, self._clock = run, read, clock
        self._reads = always_read or run.wants_signals or clock not in CLOCKS
        self._cpu_due = 0.0
        self.readings: list[dict[str, float]] = []
        self.counter_seen = False

    def follow(self, program: Program, *, writes_files: bool, patient: bool) -> bool:
        """Watch the program to its end, and say whether it came by itself.

        Args:
            program: Just started.
            writes_files: Whether a run that reaches its target needs time to finish them.
            patient: Whether to wait for processes that outlive the program.
        """
        run, grace = self._run, GRACE_SECONDS
        run.while_waiting = program.paused
        try:
            while not (run.stopped or program.has_ended()):
                self._take(program, program.lines(self._wait(program.seconds())))
            if run.reached and writes_files:
                self._linger(program, _LINGER_SECONDS)
                grace = _WINNERS_GRACE_SECONDS
            elif run.meets_requirement and self._clock in CLOCKS:
                self._linger(program, min(_LINGER_SECONDS, _LEAST_LINGER_SECONDS + run.effort * _LINGER_SHARE))
            by_itself = program.has_ended()
            if by_itself and patient:
                self._await_leftovers(program, writes_files)
        finally:
            last_lines = program.end(grace)
        self._cpu_due = 0.0
        self._take(program, last_lines)
        # By the clock, a program that had already ended has its answer; by a counter, the stop came first.
        return by_itself and (self._clock in CLOCKS or not run.stopped)

    def _await_leftovers(self, program: Program, writes_files: bool) -> None:
        began, was_stopped = time.monotonic(), self._run.stopped
        patience, cpu = began + _LEFTOVER_SECONDS, 0.0
        while program.tree.living() and time.monotonic() < patience:
            if self._is_cancelled() and not was_stopped:
                return
            self._take(program, program.lines(_CPU_POLL_SECONDS))
            if writes_files and cpu != (cpu := program.tree.cpu_seconds()):
                patience = min(time.monotonic() + _LEFTOVER_SECONDS, began + _BUSY_WRITER_SECONDS)

    def _is_cancelled(self) -> bool:
        return self._run.cutoff <= 0

    def _wait(self, elapsed: float) -> float:
        if self._clock == "wall":
            return min(_POLL_SECONDS, max(0.0, self._run.next_decision - elapsed))
        if self._clock != "cpu" and not self.counter_seen and elapsed > _SILENT_SECONDS:
            raise MulliganError(
                f"the program has not printed {self._clock!r} in {_SILENT_SECONDS} seconds, so its runs cannot "
                "be stopped; check --signal and --effort"
            )
        return _CPU_POLL_SECONDS

    def _take(self, program: Program, lines: list[bytes]) -> bool:
        """Report what the lines hold, and say whether that was any signal."""
        readings = [signals for signals in map(self._read, lines if self._reads else ()) if signals]
        self.readings += readings[: _REMEMBERED_READINGS - len(self.readings)]
        if program.has_ended():
            self._run.may_wait = False
        if self._clock not in CLOCKS:
            self._report_counted(readings)
            if self._is_cancelled():  # the stop comes with a report, and the program may be silent
                self._run.report_all(self._run.effort, {})
        else:
            if program.exit_code is not None and not self._run.stopped:
                self._run.let_finish()  # there is nothing left to stop
            effort = self._time(program)
            for signals in readings or [{}]:
                self._run.report_all(effort, signals)
        return bool(readings)

    def _report_counted(self, readings: list[dict[str, float]]) -> None:
        run = self._run
        for signals in readings:
            if run.stopped:
                return
            counter = signals.get(self._clock, math.nan)
            self.counter_seen |= math.isfinite(counter)
            # A count such as 28K may round below the one before.
            effort = max(run.effort, counter) if math.isfinite(counter) else run.effort
            run.report_counted(effort, signals, self._clock)

    def _time(self, program: Program) -> float:
        if self._clock == "wall":
            return max(self._run.effort, program.seconds())
        now = time.perf_counter()
        if now < self._cpu_due:  # reading it costs more than reading a line
            return self._run.effort
        self._cpu_due = now + _CPU_POLL_SECONDS / 2
        return max(self._run.effort, program.cpu_seconds())

    def _linger(self, program: Program, seconds: float) -> None:
        """Let it end by itself, unless another reading shows that it is going on."""
        patience = time.monotonic() + seconds
        while not program.has_ended() and time.monotonic() < patience:
            if self._take(program, program.lines(_CPU_POLL_SECONDS)):
                return
