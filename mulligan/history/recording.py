"""A controller that writes each run to the history as soon as it ends."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from mulligan.controller.policy import NEVER, Episode, LiveObserver, Plan, Policy, Ticket
from mulligan.engine.active_run import ActiveRun
from mulligan.engine.controller import Controller
from mulligan.history.exploration import Exploring, next_floor
from mulligan.history.shared_file import SharedFile
from mulligan.history.state import Ledger
from mulligan.runs.records import Outcome, Run
from mulligan.runs.sampler import FINE_TICK, grid_until
from mulligan.runs.store_rows import run_to_row
from mulligan.support.errors import MulliganError, warn
from mulligan.support.units import SECONDS

_LONGEST_RUN = 2.0**60


class Entry(NamedTuple):
    """Where the runs on one instance are written, and how the ledger stood when it was begun."""

    file: SharedFile
    stream: int
    episode: int
    instance: str
    ledger: Ledger
    exploration: float


class _WatchedRun(ActiveRun):
    """Its user may leave the loop as soon as it has ended, so it says so itself."""

    __slots__ = ("on_end",)
    on_end: Callable[[ActiveRun], None]

    def finish(self, effort: float | None = None) -> None:
        super().finish(effort)
        self.on_end(self)

    def fail(self, effort: float | None = None) -> None:
        super().fail(effort)
        self.on_end(self)

    def _decide(self, effort: float, observer: LiveObserver) -> bool:
        stop = super()._decide(effort, observer)
        if stop:
            self.on_end(self)
        return stop


class _RunWriter:
    """Keeps the file in step with one run, which may still report, finish or crash after it was stopped.

    Attributes:
        is_free: Whether it goes on to a floor.
        policy_cutoff: Where the policy would have stopped it, if so.
        known_until: How far the same seed has come before. The file keeps the longer run.
    """

    def __init__(self, entry: Entry, run: ActiveRun, overhead: float, known_until: float) -> None:
        self._entry, self._run, self._overhead, self.known_until = entry, run, overhead, known_until
        self.fair_until = 0.0
        self.is_free, self.policy_cutoff = False, NEVER
        self.counted = Ledger()
        self._written: tuple[float, Outcome | None] | None = None

    def write(self, is_out_of_time: bool) -> Ledger:
        """A run that has crashed is not stored, though its effort counts. The result is the change to the ledger."""
        entry, run = self._entry, self._run
        outcome = None if run.crashed else run.outcome
        if self._written == (run.effort, outcome):
            return Ledger()
        self._written = run.effort, outcome
        effort, solved = float(run.effort), outcome == "solved"
        explored = max(0.0, effort - self.policy_cutoff)
        counted = Ledger(0, int(solved), 1, effort + self._overhead, int(self.is_free), explored)
        change, self.counted = counted.minus(self.counted), counted
        row = None
        if outcome is not None:
            trace, fair_until = run.trace(), self.fair_until
            row = run_to_row(Run(entry.instance, run.seed, effort, solved, trace, None, outcome, fair_until=fair_until))
        try:
            with entry.file.transaction() as store:
                if row is None:
                    store.remove_run(entry.instance, run.seed)
                elif outcome != "censored" or effort >= self.known_until:
                    store.put_run(row)
                store.add_to_episode(entry.episode, change, ended=solved or is_out_of_time)
                store.add_to_ledger(entry.stream, change)
        except MulliganError as error:
            raise _NotWritten(str(error)) from error
        return change


class _NotWritten(Exception):
    """The file cannot be written. That must not cost the user the answer."""


class RecordingController(Controller):
    """Recording changes no decision, except that a few free runs go on to their floor."""

    def __init__(self, entry: Entry, policy: Policy, *arguments: Any, **keywords: Any) -> None:
        super().__init__(policy, *arguments, **keywords)
        self._entry, self._ledger = entry, entry.ledger
        self._writers: dict[ActiveRun, _RunWriter] = {}  # of the runs that may yet change
        self._exploring = Exploring(self._episode)
        self._can_write = True

    def __iter__(self) -> Iterator[ActiveRun]:  # type: ignore[override]
        try:
            while (run := next(self, None)) is not None:
                yield run
        finally:
            self.close()

    def __next__(self) -> ActiveRun:
        last = self._run
        if last is not None and last.outcome == "censored" and not (last.stopped or last.crashed or last.is_waiting):
            last.fail()  # as for the policy, a run that the solver simply left has ended by itself
        if last is not None and self._exploring.floor:
            self._write(last)  # even if it waits, or the next run would be given the same allowance again
        for run in [each for each in self._writers if not each.is_waiting]:
            self._write(run)
            if run is not last:
                del self._writers[run]
        return super().__next__()

    def discard_run(self, run: ActiveRun | None = None) -> None:
        super().discard_run(run)
        if run := run or self._run:
            self._write(run)

    def close(self) -> None:
        for run in self._writers:
            if run.effort:
                self._write(run)

    def _start_episode(self, policy: Policy) -> Episode:
        self._exploring = Exploring(super()._start_episode(policy))
        return self._exploring

    def _write(self, run: ActiveRun) -> None:
        writer = self._writers.get(run)
        if writer is None or not self._can_write:
            return
        if run is self._run and self._exploring.floor:
            writer.policy_cutoff = self._exploring.policy_cutoff
        try:
            self._ledger = self._ledger.plus(writer.write(self.effort >= self.deadline))
        except _NotWritten as error:
            self._can_write = False
            warn(f"the rest of this instance's runs go unrecorded: {error}")

    def _plan_turn(self, ticket: Ticket | None) -> Plan:
        is_new = ticket is None and self._can_write
        floor = next_floor(self._ledger, self._entry.exploration, self.deadline) if is_new else 0.0
        self._exploring.floor = floor if floor <= self.deadline - self._spent else 0.0
        return super()._plan_turn(ticket)

    def _make_run(self, number: int, plan: Plan, limit: float) -> ActiveRun:
        settings = self._run_settings(plan, limit)
        settings |= {"sample_points": _sample_points(self._tick(), tuple(self.policy.sample_points)), "recorded": True}
        run = _WatchedRun(self._seed_of(number), plan, **settings)
        run.on_end = self._write
        overhead, floor = self.overhead if self.restarts else 0.0, self._exploring.floor
        known_until = 0.0 if self._ticket is None else self._ticket.effort
        writer = self._writers[run] = _RunWriter(self._entry, run, overhead, known_until)
        is_judged = plan[0] < plan[1] or bool(self.policy.events)
        writer.is_free, writer.fair_until = bool(floor), floor if is_judged else math.inf
        return run

    def _tick(self) -> float:
        """Where nobody has named the unit, the efforts so far show whether it is a count."""
        is_count = self._entry.file.setup["unit"] != SECONDS and float(self._ledger.effort).is_integer()
        return 1.0 if is_count else FINE_TICK


@functools.lru_cache(maxsize=8)
def _sample_points(tick: float, of_policy: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(sorted({*grid_until(_LONGEST_RUN, tick), *of_policy}))
