"""A controller that writes each run to the history as soon as it ends."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from mulligan.controller.active_run import ActiveRun
from mulligan.controller.controller import Controller
from mulligan.controller.policy import Episode, LiveObserver, Plan, Policy
from mulligan.history.exploration import Reprieve, next_floor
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
    on_end: Callable[[], None]

    def finish(self, effort: float | None = None) -> None:
        super().finish(effort)
        self.on_end()

    def fail(self, effort: float | None = None) -> None:
        super().fail(effort)
        self.on_end()

    def _decide(self, effort: float, observer: LiveObserver) -> bool:
        stop = super()._decide(effort, observer)
        if stop:
            self.on_end()
        return stop


class _RunWriter:
    """Keeps the file in step with one run, which may still report, finish or crash after it was stopped."""

    def __init__(self, entry: Entry, run: ActiveRun, overhead: float, room: float) -> None:
        self._entry, self._run, self._overhead, self._room = entry, run, overhead, room
        self.fair_until = 0.0
        self.reprieve: Reprieve | None = None
        self.counted = Ledger()
        self._written: tuple[float, Outcome | None] | None = None

    def write(self, outcome: Outcome | None) -> None:
        """Without an outcome the run has crashed: its effort counts, but it is not stored."""
        entry, run = self._entry, self._run
        if self._written == (run.effort, outcome):
            return
        self._written = run.effort, outcome
        effort, solved = float(run.effort), outcome == "solved"
        explored = 0.0 if self.reprieve is None else max(0.0, effort - self.reprieve.policy_cutoff)
        counted = Ledger(0, int(solved), 1, effort + self._overhead, int(self.reprieve is not None), explored)
        change, self.counted = counted.minus(self.counted), counted
        row = None
        if outcome is not None:
            trace, fair_until = run.trace(), self.fair_until
            row = run_to_row(Run(entry.instance, run.seed, effort, solved, trace, None, outcome, fair_until=fair_until))
        try:
            with entry.file.transaction() as store:
                if row is None:
                    store.remove_run(entry.instance, run.seed)
                else:
                    store.put_run(row)
                store.add_to_episode(entry.episode, change, ended=solved or effort >= self._room)
                store.add_to_ledger(entry.stream, change)
        except MulliganError as error:
            raise _NotWritten(str(error)) from error


class _NotWritten(Exception):
    """The file cannot be written. That must not cost the user the answer."""


class RecordingController(Controller):
    """`first_episodes` is common to the jobs of one process, which see one another's runs if the policy allows it."""

    def __init__(
        self, entry: Entry, first_episodes: dict[int, Episode], policy: Policy, *arguments: Any, **keywords: Any
    ) -> None:
        self._first_episodes = first_episodes
        super().__init__(policy, *arguments, **keywords)
        self._entry, self._ledger = entry, entry.ledger
        self._writer: _RunWriter | None = None
        self._can_write = True

    def __iter__(self) -> Iterator[ActiveRun]:
        try:
            while (run := next(self, None)) is not None:
                yield run
        finally:
            self.close()

    def __next__(self) -> ActiveRun:
        if self._run is not None:
            # As for the policy, a run that the solver simply left has ended by itself.
            was_left = self._run.outcome == "censored" and not self._run.stopped
            if was_left and not self._crashed:
                self._run.fail()
            self._write()
        return super().__next__()

    def discard_run(self) -> None:
        super().discard_run()
        self._write()

    def close(self) -> None:
        if self._run is not None and self._run.effort:
            self._write()

    def _start_episode(self, policy: Policy) -> Episode:
        first = self._first_episodes.get(id(policy))
        if first is not None and hasattr(policy, "start_sharing"):
            shared: Episode = policy.start_sharing(first)
            return shared
        episode = self._first_episodes[id(policy)] = policy.start()
        return episode

    def _write(self) -> None:
        if self._writer is None or self._run is None or not self._can_write:
            return
        try:
            self._writer.write(None if self._crashed else self._run.outcome)
        except _NotWritten as error:
            self._can_write = False
            warn(f"the rest of this instance's runs go unrecorded: {error}")

    def _make_run(self, seed: int, plan: Plan, **settings: Any) -> ActiveRun:
        if self._writer is not None:
            self._ledger = self._ledger.plus(self._writer.counted)
        check, cutoff = plan
        is_judged, room = check < cutoff or bool(settings["events"]), settings["limit"]
        floor = next_floor(self._ledger, self._entry.exploration, self.deadline) if self._can_write else 0.0
        reprieve = None
        if 0 < floor <= room:
            reprieve = Reprieve(floor, settings["review"], settings["review_event"])
            plan = reprieve.plan(plan)
            settings |= {"review": reprieve.review, "review_event": reprieve.review_event}
        settings |= {"sample_points": _sample_points(self._tick(), tuple(self.policy.sample_points)), "recorded": True}
        run = _WatchedRun(seed, plan, **settings)
        run.on_end = self._write
        self._writer = _RunWriter(self._entry, run, self.overhead if self.restarts else 0.0, room)
        self._writer.reprieve = reprieve
        if not is_judged:
            self._writer.fair_until = math.inf
        elif reprieve is not None:
            self._writer.fair_until = floor
        return run

    def _tick(self) -> float:
        """Where nobody has named the unit, the efforts so far show whether it is a count."""
        is_count = self._entry.file.setup["unit"] != SECONDS and float(self._ledger.effort).is_integer()
        return 1.0 if is_count else FINE_TICK


@functools.lru_cache(maxsize=8)
def _sample_points(tick: float, of_policy: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(sorted({*grid_until(_LONGEST_RUN, tick), *of_policy}))
