"""Recorded runs as a kind of run, so that replay makes the decisions that a live solver would meet."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mulligan.controller.policy import NEVER, Conditions, Episode, Plan, Policy, Predictor
from mulligan.engine.base_run import BaseRun
from mulligan.engine.core import MOST_WAITING, Engine
from mulligan.runs.records import Outcome, Trace

_NO_TRACE = Trace(np.zeros(0), (), np.zeros((0, 0)))


class Tape:
    """A recorded run's signals, made quick to ask about. Keep it, since it remembers its answers."""

    __slots__ = ("_changes", "_predictions", "trace")

    def __init__(self, trace: Trace | None) -> None:
        self.trace = trace or _NO_TRACE
        self._changes: dict[str, tuple[list[float], list[float]]] = {}
        self._predictions: dict[tuple[Predictor, float], Any] = {}

    def latest(self, signal: str, effort: float) -> float:
        at, values = self._changes.get(signal) or self._read(signal)
        return values[bisect_right(at, effort)]

    def next_change(self, signal: str, effort: float) -> float:
        at = (self._changes.get(signal) or self._read(signal))[0]
        position = bisect_right(at, effort)
        return at[position] if position < len(at) else NEVER

    def predict(self, predictor: Predictor, horizon: float) -> Any:
        if (predictor, horizon) not in self._predictions:
            self._predictions[predictor, horizon] = predictor.predict(self.trace, horizon)
        return self._predictions[predictor, horizon]

    def _read(self, signal: str) -> tuple[list[float], list[float]]:
        """The efforts at which the signal changes, and its values before the first and after each."""
        trace = self.trace
        has_it = signal in trace.signals
        values = np.append(np.nan, trace.values[:, trace.signals.index(signal)] if has_it else [])
        is_same = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
        changed = np.flatnonzero(~is_same)
        self._changes[signal] = trace.at[changed].tolist(), [math.nan, *values[changed + 1].tolist()]
        return self._changes[signal]


class Recording(NamedTuple):
    """What a seed does. It ends at `length`, which may be infinite, and shows nothing new past `seen_until`."""

    tape: Tape
    length: float
    outcome: Outcome
    row: int = -1  # for the caller
    seen_until: float = NEVER


class RecordedRun(BaseRun):
    """Plays a recording. It waits simply by returning from `advance`."""

    __slots__ = ("_seen", "recording")

    def __init__(self, recording: Recording, plan: Plan, limit: float, episode: Episode, events: Iterable[str]) -> None:
        super().__init__(plan, limit, episode.review, events, episode.review_event)
        self.recording, self._seen = recording, -1.0

    def latest(self, signal: str) -> float:
        return self.recording.tape.latest(signal, self.effort)

    def predict(self, predictor: Predictor, horizon: float) -> Any:
        return self.recording.tape.predict(predictor, horizon)

    def advance(self, is_whole: bool) -> None:
        """Until it ends, is stopped or waits."""
        tape, length, outcome, _, seen_until = self.recording
        while True:
            due = min(self._check, self.cutoff)
            for signal in self._awaited:
                due = min(due, tape.next_change(signal, self._seen))
            if seen_until <= due < self.cutoff:
                self.leave_alone()
                continue
            if is_whole and due < NEVER:
                due = math.ceil(due)
            if due >= length:
                self.effort = length
                self.solved = outcome == "solved" and length <= self._limit
                self.failed, self.stopped = outcome == "failed", outcome != "failed" and not self.solved
                return
            self.effort = self._seen = max(self.effort, due)
            if self._reaches_cutoff(self.effort, self):
                return


class Replayer(Engine[RecordedRun]):
    """One episode on recordings, which stand for the seeds in their order. It ends early if they run out.

    Args:
        policy: Decides.
        recordings: Drawn as they are needed.
        deadline: The most effort to spend.
        overhead: The effort charged for each restart.
        is_whole: Whether effort comes in whole steps.
        pause: How many runs can wait, under a policy that takes turns.
    """

    def __init__(
        self,
        policy: Policy,
        recordings: Iterable[Recording],
        deadline: float = NEVER,
        overhead: float = 0.0,
        *,
        is_whole: bool = False,
        pause: int = MOST_WAITING,
    ) -> None:
        super().__init__(policy, deadline, overhead)
        self.conditions = Conditions(overhead, pause if policy.takes_turns else 0, is_replay=True)
        self._recordings, self._is_whole = iter(recordings), is_whole
        self._drawn: list[Recording] = []

    def turns(self) -> Iterator[RecordedRun]:
        """Each run, at the end of each of its turns."""
        for run in self:
            while len(self.waiting) > self.conditions.waiting:
                self.run_to_drop()
            run.advance(self._is_whole)
            yield run

    def play(self) -> RecordedRun | None:
        """To the end. The result is the run that solved the instance, if one did."""
        return next((run for run in self.turns() if run.solved), None)

    def _make_run(self, number: int, plan: Plan, limit: float) -> RecordedRun:
        if number == len(self._drawn):
            if (recording := next(self._recordings, None)) is None:
                self.restarts = max(0, self.restarts - 1)
                raise StopIteration
            self._drawn.append(recording)
        return RecordedRun(self._drawn[number], plan, limit, self._episode, self.policy.events)
