"""`turns`: runs take turns, and those that look best get the longest. No run is killed, so a wrong guess only delays.

Each run is looked at whenever its effort doubles. Its rank is one more than the number of runs that looked better at
that checkpoint, and the turn goes to the run with the least effort times rank squared.
"""

import heapq
import math
from bisect import bisect_left, insort
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from mulligan.controller.policy import NEVER, STOP, Conditions, Episode, Observer, Plan, Policy, Ticket
from mulligan.runs.criteria import Preference
from mulligan.runs.records import Outcome
from mulligan.support.errors import MulliganError

FIRST_CHECK = 2.0**-10


class TurnsPolicy(Policy):
    """Runs take turns, by their rank on a signal or else by their order of starting.

    Args:
        preference: Which runs look better, or None if there is no signal.
    """

    takes_turns = True

    def __init__(self, preference: Preference | None = None) -> None:
        self.preference = preference
        self.name = "turns" if preference is None else f"turns:{preference}"
        self.signals = self.events = () if preference is None else (preference.signal,)

    @classmethod
    def parse(cls, text: str) -> "TurnsPolicy":
        ranking = text.partition(":")[2].strip()
        try:
            return cls(Preference.parse(ranking) if ranking else None)
        except MulliganError:
            raise MulliganError(f"cannot read the policy {text!r}; write turns, or like turns:lowest:loss") from None

    def describe(self) -> Iterator[str]:
        yield "Runs take turns. The turn goes to the run with the least effort times the square of its rank."

    def start(self) -> Episode:
        return self.start_under(Conditions())

    def start_under(self, conditions: Conditions) -> Episode:
        return _Turns(self.preference, conditions)


@dataclass(eq=False, slots=True)
class _Runner:
    number: int
    effort: float = 0.0
    checkpoint: list[tuple[float, int]] | None = None
    value: float = math.inf
    ticket: Ticket | None = None


class _Turns(Episode):
    def __init__(self, preference: Preference | None, conditions: Conditions) -> None:
        self._preference, self._conditions = preference, conditions
        self._checkpoints: dict[int, list[tuple[float, int]]] = {}
        self._queue: list[tuple[float, int, _Runner]] = []
        self._runners: dict[Ticket, _Runner] = {}
        self._started, self._first = 0, 0.0
        self._current = _Runner(-1)

    def _priority(self, runner: _Runner) -> float:
        rank = bisect_left(runner.checkpoint or [], (runner.value, runner.number)) + 1
        return (self._conditions.restart_cost + runner.effort) * rank**2

    def _top(self) -> tuple[float, _Runner | None]:
        queue = self._queue
        new = (self._conditions.restart_cost + self._first / 2) * (self._started + 1) ** 2
        while queue and queue[0][0] <= new:
            known, number, runner = queue[0]
            if (priority := self._priority(runner)) == known:
                return priority, runner
            heapq.heapreplace(queue, (priority, number, runner))
        return new, None

    def next_run(self, spent: float) -> Ticket | None:
        runner = self._top()[1]
        if runner is None:
            return None
        heapq.heappop(self._queue)
        self._current = runner
        return runner.ticket

    def start_run(self, spent: float) -> Plan:
        if self._current.ticket is None:
            self._current = _Runner(self._started)
            self._started += 1
            return self._first or FIRST_CHECK, NEVER
        return math.ldexp(1.0, math.frexp(self._current.effort)[1]), NEVER

    def review(self, check: float, observer: Observer) -> Plan:
        runner = self._current
        runner.effort = observer.effort
        self._first = self._first or runner.effort
        if self._preference is not None:
            runner.value = self._preference.badness({self._preference.signal: observer.latest(self._preference.signal)})
        doubling = math.frexp(runner.effort)[1]
        runner.checkpoint = self._checkpoints.setdefault(doubling, [])
        insort(runner.checkpoint, (runner.value, runner.number))
        patience = 1 if self._conditions.waiting else 4
        if self._priority(runner) > patience * self._top()[0]:
            return STOP
        return math.ldexp(1.0, doubling), NEVER

    def set_aside(self, ticket: Ticket) -> bool:
        runner, self._current = self._current, _Runner(-1)
        runner.ticket, self._runners[ticket] = ticket, runner
        heapq.heappush(self._queue, (self._priority(runner), runner.number, runner))
        return True

    def run_to_drop(self, waiting: Sequence[Ticket]) -> Ticket:
        return max(waiting, key=lambda each: self._priority(self._runners[each]) if each in self._runners else NEVER)

    def end_run(self, effort: float, outcome: Outcome) -> None:
        self._current = _Runner(-1)

    def hear(self, news: Any) -> None:
        pass
