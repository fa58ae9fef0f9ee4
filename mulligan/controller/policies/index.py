"""The `index` policy: judge the run at every checkpoint, and grow patient as the instance proves hard."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from mulligan.controller.policies.learned import LearnedPolicy
from mulligan.controller.policy import NEVER, STOP, Episode, Observer, Plan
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
    ) -> None:
        if len(checks) != len(usual) or list(checks) != sorted(set(checks)) or not min(restart_value, patience) > 0:
            raise ValueError("the checkpoints must ascend, and the patience must be positive")
        if standing and (centring or len(standing) != len(checks)):
            raise ValueError("a standing needs a number for each checkpoint, and no centring")
        self.checks, self.usual, self.tilt = checks, usual, tilt
        self.restart_value, self.patience = restart_value, patience
        self.standing, self.centring = standing, centring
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
        return _IndexEpisode(self)

    def describe(self) -> Iterator[str]:
        yield f"Check each run at {', '.join(map(amount, self.checks))} and every doubling after."
        yield (
            f"Stop it if it promises more effort per success than {amount(self.restart_value)} + "
            f"{self.patience:.3g} x the effort spent on the instance."
        )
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


class _IndexEpisode(Episode):
    def __init__(self, policy: IndexPolicy) -> None:
        self._policy = policy
        self._check_levels = [_Level() for _ in policy.checks]
        self._event_levels = [_Level() for _ in policy.events]
        self._step, self._bar, self._level, self._shift = 0, 0.0, 0.0, 0.0

    def start_run(self, spent: float) -> Plan:
        self._step, self._bar = 0, math.log(self._policy.restart_value + self._policy.patience * spent)
        return self._policy.checks[0], NEVER

    def review(self, check: float, observer: Observer) -> Plan:
        policy, step = self._policy, self._step
        index = observer.predict(policy.predictor, check)
        if step < len(policy.standing):
            if step == 0:
                self._level = self._check_levels[0].share_before(1.0, index - policy.usual[0])
            self._shift = policy.standing[step] * self._level
        elif policy.centring and step < len(policy.checks):
            self._shift = self._check_levels[step].share_before(policy.centring, index - policy.usual[step])
        if index - self._shift + policy.offsets[step] > self._bar:
            return STOP
        self._step = step + 1
        return (policy.horizons[step + 1] if step + 1 < len(policy.horizons) else NEVER), NEVER

    def review_event(self, signal: str, observer: Observer) -> Plan | None:
        number = self._policy.events.index(signal)
        event = self._policy.event_checks[number]
        excess = event.slope * (observer.latest(signal) - event.usual)
        shift = self._event_levels[number].share_before(event.standing, excess)
        return STOP if event.log_index + excess - shift > self._bar else None
