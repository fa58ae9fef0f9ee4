"""The rule by which runs take turns. docs/turns.md explains it, and shows what each constant is worth.

A run is looked at whenever its effort doubles, and when the signal gets each of its first few values. The turn goes to
the run with the least price, (set-up + effort) × rank ** power, where a new run counts as last.
"""

import heapq
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mulligan.controller.checkpoints import Checkpoint
from mulligan.controller.policy import NEVER, STOP, Conditions, Episode, Observer, Plan, Ticket
from mulligan.runs.criteria import Preference
from mulligan.runs.records import Outcome
from mulligan.support.errors import warn

FIRST_CHECK = 2.0**-10  # unless the solver reports sooner
EVENTS = 3  # so many values of a signal that comes late are ranked by their order, and not by their effort
DOUBLINGS = 48  # checkpoints from the first report on; later ones share the last

POWER, POWER_WHEN_HARD = 2.5, 1.0
RUNS_UNTIL_HARD = 4  # if none of so many has ended, the instance may need many seeds
SET_UP = 4  # times the effort of the first report, unless a restart is known to cost more
NEW_RUN = 1 / 32  # the part of the least effort at which a new run is costed
PATIENCE = 4  # a run keeps its turn until its price is so many times another's, since few that lose it ever win
BLIND_NEW_RUN, BLIND_PATIENCE = 1 / 4, 16  # while no signal speaks

# These apply once a run has ended by itself.
LEAST_OF_A_RUN, LEAST_IN_RESTARTS = 1 / 8, 4  # no run is set aside before this part of a whole run, or so many restarts
STALL = 2.0  # a run that is behind the best result by so many times its latest progress counts four times
MOST_STALLED = 1e6
NEARLY_WHOLE = 3 / 4  # a run is left alone from this part of a whole run until all of it
OVERDUE = 2  # whole runs; until then the plain loop's run keeps its turn, and the hedge is patient with any other

# The hedge: the plain loop's share of the effort. A loss falls as a run goes on, and the run will end. A signal with
# setbacks is a sign of health instead, as in backtracking, where a run may never end and the plain loop is worth less.
HEDGE, HEDGE_WHEN_HARD = 1 / 2, 1 / 8
SETBACKS = 1 / 8  # of its changes

IN_ORDER, QUEUED = 64, 64  # the most runs that are remembered for the hedge, and for their rank
SILENT_RUNS = 32  # by then a signal should have had a value, if no run has ended


class _Sighting(NamedTuple):
    """News for other jobs: a run's value at an event, counted from 1, or else at an effort."""

    event: int
    effort: float
    value: float


class _Result(NamedTuple):
    """News for other jobs: a run has ended by itself."""

    effort: float
    value: float


@dataclass(eq=False, slots=True)
class _Runner:
    number: int
    place: int  # in the order of starting, among the runs that are not over
    effort: float = 0.0
    value: float = math.inf  # at its last checkpoint; lower is better
    progress: float = math.inf  # by how much that had fallen since the one before
    events: int = 0
    checkpoint: Checkpoint | None = None
    visited: set[Checkpoint] = field(default_factory=set)
    ticket: Ticket | None = None
    is_over: bool = False


class TakingTurns(Episode):
    """
    Args:
        preference: Which runs look better, or None if there is no signal.
        conditions: Of the solver.
        floor: The plain loop's run is not set aside before this effort.
    """

    def __init__(self, preference: Preference | None, conditions: Conditions, floor: float = 0.0) -> None:
        self._preference, self._conditions, self._floor = preference, conditions, floor
        # With no signal, runs that can wait do best side by side, as on proofs.
        self._is_side_by_side = preference is None and conditions.waiting > 0
        self._signal = "" if preference is None else preference.signal
        self._sign = -1.0 if preference is not None and preference.direction == "highest" else 1.0

        self._checkpoints: dict[int, Checkpoint] = {}  # by doubling, and by minus the number of an event
        self._opening: Checkpoint | None = None  # the first at which the signal speaks
        self._first_report = self._onset = 0.0  # the onset is the effort at the opening
        self._has_value = self._is_steady = False  # a steady signal has a value from the first step on
        self._changes = self._setbacks = 0  # of the signal within a run, and those that were for the worse
        self._is_hard = self._has_setbacks = False
        self._may_warn = preference is not None and not conditions.is_replay

        self._started = self._over = self._ended = 0  # runs of other jobs count only as ended
        self._ended_effort, self._best_result = 0.0, math.inf
        self._queue: list[tuple[float, int, _Runner]] = []  # a heap, by each run's price when it was last worked out
        self._in_order: deque[_Runner] = deque()  # the plain loop's run, and those that it will go on to
        self._plain_effort = 0.0  # of its runs that are over

        self._runner = _Runner(-1, 0, is_over=True)  # whose turn it is
        self._is_chosen = self._is_going = False
        self._others_effort, self._events_seen = 0.0, 0

    def next_run(self, spent: float) -> Ticket | None:
        if self._is_going:  # it has crashed
            self._close(self._runner)
        is_owed = self._is_owed(spent) or not self._started
        runner = self._plain_runner() if is_owed else self._rival()[1]
        if runner is None:
            runner = self._new_runner()
            # The hedge takes a new run when it needs one, lest it go to those that have already looked bad.
            if is_owed or (self._is_side_by_side and len(self._in_order) < IN_ORDER):
                self._in_order.append(runner)
        elif self._queue and self._queue[0][2] is runner:
            heapq.heappop(self._queue)
        else:
            self._queue = sorted(each for each in self._queue if each[2] is not runner)
        self._runner, self._is_chosen = runner, True
        return runner.ticket

    def start_run(self, spent: float) -> Plan:
        if not self._is_chosen:  # a wrapper that knows nothing of turns gives a new seed in place of the run
            self.next_run(spent)
        runner, self._is_chosen, self._is_going = self._runner, False, True
        has_waited = runner.ticket is not None and runner.ticket.is_waiting
        self._others_effort = spent - runner.effort if has_waited else spent
        self._events_seen = runner.events if has_waited else 0
        if not self._onset:
            return FIRST_CHECK, NEVER
        return _doubling_after(max(runner.effort, self._onset / 2)), NEVER

    def review(self, check: float, observer: Observer) -> Plan:
        runner = self._runner
        self._note_effort(observer.effort)
        if self._preference is not None and not 0 < runner.events < EVENTS:
            value = self._value(observer)
            if value == math.inf and self._opens_at_an_event() and runner.effort < 2 * self._onset:
                return _doubling_after(runner.effort), NEVER  # the event comes later in some runs than in others
            self._enter(0, value)
        return self._plan()

    def review_event(self, signal: str, observer: Observer) -> Plan | None:
        if not self._has_value:
            self._has_value, self._is_steady = True, observer.effort in (0, 1)
        if self._is_steady or signal != self._signal:
            return None
        self._events_seen += 1
        if self._events_seen <= self._runner.events or not observer.effort:
            return None  # it is being made again, or has cost nothing yet
        self._runner.events = self._events_seen
        self._note_effort(observer.effort)
        self._enter(self._events_seen, self._value(observer))
        return self._plan()

    def awaits(self, signal: str) -> bool:
        return 0 < self._events_seen < EVENTS and signal == self._signal

    def set_aside(self, ticket: Ticket) -> bool:
        runner, self._is_going = self._runner, False
        runner.ticket, runner.effort = ticket, max(runner.effort, ticket.effort)
        heapq.heappush(self._queue, (self._price(runner), runner.number, runner))
        if len(self._queue) > 2 * QUEUED:
            self._sort_queue()
        return True

    def run_to_drop(self, waiting: Sequence[Ticket]) -> Ticket:
        """The one that is furthest from its turn, for the work that it holds."""
        prices = {runner.ticket: price / runner.effort**2 for price, _, runner in self._queue if runner.effort}
        if self._in_order:
            prices[self._in_order[0].ticket] = 0.0
        return max(waiting, key=lambda ticket: prices.get(ticket, NEVER))

    def note_result(self, observer: Observer) -> None:
        value = self._value(observer)
        self._best_result = min(self._best_result, value)
        if self._conditions.tell is not None:
            self._conditions.tell(_Result(observer.effort, value))

    def end_run(self, effort: float, outcome: Outcome) -> None:
        if not self._is_going:
            return
        self._runner.effort = max(self._runner.effort, effort)
        if outcome == "failed":
            self._note_ended(effort)
            self._close(self._runner)
        else:  # a wrapper has kept `set_aside` from us
            self.set_aside(Ticket(self._runner.number, effort))
            self._runner.ticket = None

    def hear(self, news: Any) -> None:
        if isinstance(news, _Sighting) and self._first_report:
            self._add(news.event, news.effort, news.value)
        elif isinstance(news, _Result):
            self._note_ended(news.effort)
            self._best_result = min(self._best_result, news.value)

    def _plan(self) -> Plan:
        """Whether the current run keeps its turn until its effort next doubles."""
        runner = self._runner
        go_on = _doubling_after(runner.effort), NEVER
        spent = self._others_effort + runner.effort
        if runner.effort < max(self._least_effort(), self._blind_effort(runner)):
            return go_on
        whole_run = 0.0 if self._is_side_by_side else self._whole_run()
        if NEARLY_WHOLE * whole_run <= runner.effort < whole_run:
            return go_on
        will_end_soon = runner.effort < OVERDUE * whole_run
        if runner is self._plain_runner() and (runner.effort < self._floor or will_end_soon or self._is_owed(spent)):
            return go_on
        patience = self._patience(runner)
        # Where a stop loses no work, the hedge need not be patient.
        is_hedge_patient = will_end_soon or not self._conditions.waiting or self._opening is None
        if self._is_owed(spent / patience if is_hedge_patient else spent):
            return STOP
        return STOP if self._price(runner) > patience * self._rival()[0] else go_on

    def _patience(self, runner: _Runner) -> float:
        if self._opening is not None:
            return PATIENCE
        return 1 if self._is_side_by_side and runner.place <= self._conditions.waiting else BLIND_PATIENCE

    def _price(self, runner: _Runner) -> float:
        """The least goes first."""
        checkpoint, rank = runner.checkpoint, float(runner.place)
        if checkpoint is not None and self._opening is not None and runner.effort >= self._onset / 2:
            rank = checkpoint.rank(runner.value)
        price = (self._set_up() + runner.effort) * rank ** self._power()
        behind = runner.value - self._best_result
        if 0 < behind < math.inf and runner.progress >= 0:
            stalled = min(1 + behind / (STALL * runner.progress), MOST_STALLED) if runner.progress else MOST_STALLED
            price *= stalled * stalled
        return float(price)

    def _rival(self) -> tuple[float, _Runner | None]:
        """The least price of any other run, and that run, or None for a new one."""
        before = self._started - self._over if self._opening is None else self._opening.seen
        part = BLIND_NEW_RUN if self._opening is None else NEW_RUN
        fresh = (self._set_up() + part * self._least_effort()) * (before + 1) ** self._power()
        queue = self._queue
        while queue and queue[0][0] <= fresh:
            known, number, runner = queue[0]
            if (price := self._price(runner)) <= known:
                return known, runner
            heapq.heapreplace(queue, (price, number, runner))  # runs that came later have outranked it
        return fresh, None

    def _is_owed(self, spent: float) -> bool:
        """Whether the plain loop has had less than its share."""
        share = HEDGE_WHEN_HARD if self._is_hard and self._has_setbacks else HEDGE
        return self._plain_effort + (self._in_order[0].effort if self._in_order else 0.0) < share * spent

    def _plain_runner(self) -> _Runner | None:
        return self._in_order[0] if self._in_order else None

    def _whole_run(self) -> float:
        return self._ended_effort / self._ended if self._ended else 0.0

    def _power(self) -> float:
        return POWER_WHEN_HARD if self._is_hard else POWER

    def _set_up(self) -> float:
        return max(self._conditions.restart_cost, SET_UP * self._first_report)

    def _least_effort(self) -> float:
        if not self._ended:
            return self._onset / 2 if self._opens_at_an_event() else self._onset
        repaid = LEAST_IN_RESTARTS * self._conditions.restart_cost
        return max(LEAST_OF_A_RUN * self._whole_run(), repaid, self._onset / 2)

    def _blind_effort(self, runner: _Runner) -> float:
        """Luby's schedule, lest the seeds that would end all look bad: every second run gets two set-ups, and so on."""
        return 0.0 if self._ended else self._set_up() * _power_of_two_in(runner.number + 1)

    def _opens_at_an_event(self) -> bool:
        return self._opening is not None and self._opening is self._checkpoints.get(-1)

    def _value(self, observer: Observer) -> float:
        value = observer.latest(self._signal) if self._signal else math.nan
        return math.inf if math.isnan(value) else self._sign * value

    def _note_effort(self, effort: float) -> None:
        self._runner.effort = max(self._runner.effort, effort)
        if not self._first_report:
            self._first_report = self._onset = effort

    def _note_ended(self, effort: float) -> None:
        self._ended += 1
        self._ended_effort += effort
        self._is_hard = False

    def _enter(self, event: int, value: float) -> None:
        runner = self._runner
        if self._checkpoint(event, runner.effort) in runner.visited:
            return
        checkpoint = self._add(event, runner.effort, value)
        runner.progress = runner.value - value if runner.value < math.inf else math.inf
        self._changes += 0 < abs(runner.progress) < math.inf
        self._setbacks += -math.inf < runner.progress < 0
        runner.checkpoint, runner.value = checkpoint, value
        runner.visited.add(checkpoint)
        if self._conditions.tell is not None and value < math.inf:
            self._conditions.tell(_Sighting(event, runner.effort, value))

    def _checkpoint(self, event: int, effort: float) -> Checkpoint:
        doubling = math.frexp(effort)[1] - math.frexp(self._first_report)[1]
        key = -event if event else min(max(doubling, 0), DOUBLINGS - 1)
        return self._checkpoints.get(key) or self._checkpoints.setdefault(key, Checkpoint())

    def _add(self, event: int, effort: float, value: float) -> Checkpoint:
        checkpoint, opening = self._checkpoint(event, effort), self._opening
        checkpoint.add(value)
        if checkpoint.speaks and (opening is None or (not opening.speaks and effort > self._onset)):
            self._opening, self._onset = checkpoint, effort if event else _doubling_after(effort) / 2
            self._sort_queue()
        return checkpoint

    def _new_runner(self) -> _Runner:
        runner = _Runner(self._started, self._started - self._over + 1)
        self._started += 1
        self._has_setbacks = self._opening is not None and self._setbacks > SETBACKS * self._changes
        # Until a signal speaks, runs that can wait do better by depth.
        prefers_depth = self._opening is None and self._conditions.waiting > 0
        if not (self._is_hard or self._ended or prefers_depth) and self._started >= RUNS_UNTIL_HARD:
            self._is_hard = True
            self._sort_queue()
        if self._may_warn and not self._has_value and (self._ended > 1 or self._started == SILENT_RUNS):
            self._may_warn = False
            remedy = "check its name" if self._ended else "check its name, unless it comes later in a run"
            warn(f"no run has reported the signal {self._signal!r} yet, so there is nothing to rank; {remedy}")
        return runner

    def _close(self, runner: _Runner) -> None:
        runner.is_over, self._is_going = True, False
        self._over += 1
        for other in {*self._in_order, *(each[2] for each in self._queue)}:
            other.place -= other.number > runner.number
        while self._in_order and self._in_order[0].is_over:
            self._plain_effort += self._in_order.popleft().effort
        self._sort_queue()

    def _sort_queue(self) -> None:
        """After something that can lower a price. That one has grown, `_rival` finds out as it goes."""
        self._queue = sorted((self._price(runner), number, runner) for _, number, runner in self._queue)[:QUEUED]


def _power_of_two_in(count: int) -> int:
    """The largest that divides it."""
    return count & -count


def _doubling_after(effort: float) -> float:
    return math.ldexp(1.0, math.frexp(effort)[1])
