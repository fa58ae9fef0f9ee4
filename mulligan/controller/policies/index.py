"""The `index` policy: judge the run at every checkpoint, and grow patient as the instance proves hard."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from mulligan.controller.policies.learned import LearnedPolicy
from mulligan.controller.policy import NEVER, STOP, Conditions, Episode, Observer, Plan, Ticket
from mulligan.support.units import amount

PRIOR_RUNS = 2  # earlier runs count for as much as the training data once there are this many
_LATER_DOUBLINGS = 39


class EventCheck(NamedTuple):
    """A checkpoint at the moment that `signal` first has a value. The log index there is a line in that value.

    usual: the mean value in training, at which it is `log_index`.
    standing: how much of earlier runs' mean excess over that is taken off it.
    """

    signal: str
    usual: float
    log_index: float
    slope: float
    standing: float = 0.0


class IndexPolicy(LearnedPolicy):
    """Stop a run when its index, the effort per success that it promises, exceeds the value of a restart.

    checks: the first checkpoints; later ones keep doubling.
    usual: the mean log index at each of them in training.
    standing: for each of them, how much of the instance's level is taken off the log index. The level is how far
        earlier runs lay above `usual` at the first checkpoint, the only one that bad runs reach as well as good
        ones. An instance whose runs all look long then still has its best ones followed.
    centring: what version 1 models have in place of `standing`, with a level for each checkpoint.
    tilt: added to the log index for each doubling. An early index ignores that the run can be stopped later.
    restart_value, patience: starting again is worth `restart_value + patience * spent` effort per success.
    event_checks: further checkpoints, for signals that are printed once.
    takes_turns: whether a stopped run waits, where it can, and goes on once its index is the least.
    """

    kind = name = "index"

    def __init__(
        self,
        predictor: Any = None,
        *,
        checks: Sequence[float],
        usual: Sequence[float],
        tilt: float,
        restart_value: float,
        patience: float,
        standing: Sequence[float] = (),
        centring: float = 0.0,
        event_checks: Sequence[Sequence[Any]] = (),
        takes_turns: bool = False,
    ) -> None:
        if len(checks) != len(usual) or list(checks) != sorted(set(checks)) or not min(restart_value, patience) > 0:
            raise ValueError("the checkpoints must ascend, and the patience must be positive")
        if standing and (centring or len(standing) != len(checks)):
            raise ValueError("a standing needs a number for each checkpoint, and no centring")
        self.checks, self.usual, self.tilt = checks, usual, tilt
        self.restart_value, self.patience = restart_value, patience
        self.standing, self.centring, self.takes_turns = standing, centring, bool(takes_turns)
        self.event_checks = [EventCheck(*each) for each in event_checks]
        if not all(
            math.isfinite(each.usual + each.log_index + each.slope + each.standing) for each in self.event_checks
        ):
            raise ValueError("an event's checkpoint holds a value that is not a finite number")
        self.horizons = [*checks, *(checks[-1] * 2.0**doubling for doubling in range(1, _LATER_DOUBLINGS + 1))]
        super().__init__(predictor, self.horizons)
        self.events = tuple(each.signal for each in self.event_checks)
        self.signals = tuple(dict.fromkeys([*self.signals, *self.events]))
        # Past the training runs, the index is taken to grow with the run's age, as under a heavy tail.
        self.offsets = [
            tilt * math.log2(horizon / checks[0]) + max(0.0, math.log(horizon / checks[-1]))
            for horizon in self.horizons
        ]

    def start(self) -> Episode:
        return self.start_under(Conditions())

    def start_under(self, conditions: Conditions) -> Episode:
        return _IndexEpisode(self, self.takes_turns and conditions.waiting > 0)

    def describe(self) -> Iterator[str]:
        yield f"Check each run at {', '.join(map(amount, self.checks))} and every doubling after."
        yield (
            f"Stop it if it promises more effort per success than {amount(self.restart_value)} + "
            f"{self.patience:.3g} x the effort spent on the instance."
        )
        if self.takes_turns:
            yield "Where runs can wait, a stopped one goes on again as soon as it is the most promising."
        if self.tilt:
            yield f"Each doubling of its age counts against it by a factor of {math.exp(self.tilt):.2f}."
        if share := self.standing[0] if self.standing else self.centring:
            yield f"It is judged {share:.0%} against earlier runs on the same instance."
        for event in self.event_checks:
            limit = event.usual + (math.log(self.restart_value) - event.log_index) / event.slope
            side = "above" if event.slope > 0 else "below"
            yield f"Check it also when {event.signal} arrives. The first run stops if that is {side} {limit:.4g}."


class _Level:
    """The mean excess of earlier runs, drawn towards zero while they are few."""

    __slots__ = ("_runs", "_total")

    def __init__(self) -> None:
        self._runs, self._total = PRIOR_RUNS, 0.0

    def share_before(self, share: float, excess: float) -> float:
        """That share of the level, as it stood before this run's excess was added."""
        shift = share * self._total / self._runs
        self._total += excess
        self._runs += 1
        return shift


@dataclass(slots=True)
class _Judged:
    """One run: the number of its next checkpoint, its latest log index, and what is taken off that."""

    step: int = 0
    index: float = -math.inf
    level: float = 0.0
    shift: float = 0.0


class _IndexEpisode(Episode):
    """Gittins's rule: the run with the least index goes on, and a fresh run's is the value of a restart."""

    def __init__(self, policy: IndexPolicy, can_wait: bool) -> None:
        self._policy, self._can_wait = policy, can_wait
        self._check_levels = [_Level() for _ in policy.checks]
        self._event_levels = [_Level() for _ in policy.events]
        self._waiting: dict[Ticket, _Judged] = {}
        self._called: _Judged | None = None
        self._run, self._bar = _Judged(), 0.0

    def _restart_index(self, spent: float) -> float:
        return math.log(self._policy.restart_value + self._policy.patience * spent)

    def next_run(self, spent: float) -> Ticket | None:
        self._waiting = waiting = {ticket: run for ticket, run in self._waiting.items() if ticket.is_waiting}
        best = min(waiting, key=lambda ticket: waiting[ticket].index, default=None)
        if best is None or waiting[best].index > self._restart_index(spent):
            return None
        self._called = waiting.pop(best)
        return best

    def start_run(self, spent: float) -> Plan:
        self._run, self._called = self._called or _Judged(), None
        self._bar = min([self._restart_index(spent), *(each.index for each in self._waiting.values())])
        return self._next_check()

    def review(self, check: float, observer: Observer) -> Plan:
        policy, run, step = self._policy, self._run, self._run.step
        index = observer.predict(policy.predictor, check)
        if step < len(policy.standing):
            if step == 0:
                run.level = self._check_levels[0].share_before(1.0, index - policy.usual[0])
            run.shift = policy.standing[step] * run.level
        elif policy.centring and step < len(policy.checks):
            run.shift = self._check_levels[step].share_before(policy.centring, index - policy.usual[step])
        run.step, run.index = step + 1, index - run.shift + policy.offsets[step]
        return STOP if run.index > self._bar else self._next_check()

    def review_event(self, signal: str, observer: Observer) -> Plan | None:
        number = self._policy.events.index(signal)
        event = self._policy.event_checks[number]
        excess = event.slope * (observer.latest(signal) - event.usual)
        shift = self._event_levels[number].share_before(event.standing, excess)
        self._run.index = event.log_index + excess - shift
        return STOP if self._run.index > self._bar else None

    def set_aside(self, ticket: Ticket) -> bool:
        if self._can_wait:
            self._waiting[ticket] = self._run
        return self._can_wait

    def run_to_drop(self, waiting: Sequence[Ticket]) -> Ticket:
        return max(waiting, key=lambda ticket: self._waiting[ticket].index if ticket in self._waiting else -math.inf)

    def _next_check(self) -> Plan:
        horizons, step = self._policy.horizons, self._run.step
        return (horizons[step] if step < len(horizons) else NEVER), NEVER
