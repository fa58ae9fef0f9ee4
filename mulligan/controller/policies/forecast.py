"""`forecast:highest:SIGNAL`: for runs that end by themselves, and on the way print one estimate of how they will end.

`highest:SIGNAL` must find out what kind of signal it has, and hedge against its being misleading. That takes a few
runs, which matters where about ten are needed in all. This policy is told.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from mulligan.controller.policy import NEVER, STOP, Conditions, Episode, Observer, Plan, Policy
from mulligan.controller.standings import Checkpoint
from mulligan.runs.records import Outcome
from mulligan.support.errors import MulliganError

# The later the forecast comes, the less a stop saves, so the more runs go on. These shares are near the best for a
# forecast that correlates 0.75 with the result, where one run in ten succeeds.
KEPT_PER_SHARE_DONE = 0.8
LEAST_KEPT, KEPT_AT_FIRST = 0.2, 0.5
NOT_WORTH_JUDGING = 0.8  # of a run's length
# A run seems to hang when it has taken this many times its effort until the forecast, and all earlier effort.
HANGS_AFTER_FORECAST, HANGS_AFTER_SPENT = 20, 3


class ForecastPolicy(Policy):
    """A run is judged once, when the signal arrives. It goes on if that is among the best on the instance so far.

    Args:
        signal: The name of the estimate.
        direction: Which values are better: `lowest` or `highest`.
    """

    def __init__(self, signal: str, direction: str) -> None:
        if direction not in ("lowest", "highest") or not signal:
            raise MulliganError(f"cannot read the policy 'forecast:{direction}:{signal}'; write forecast:highest:fmax")
        self.signal, self.direction = signal, direction
        self.name = f"forecast:{direction}:{signal}"
        self.signals = self.events = (signal,)

    @classmethod
    def parse(cls, text: str) -> "ForecastPolicy":
        direction, _, signal = text.partition(":")[2].partition(":")
        return cls(signal.strip(), direction.strip().lower())

    def describe(self) -> Iterator[str]:
        yield f"When {self.signal} arrives, a run goes on only if it is among the {self.direction} so far."
        yield "The earlier in a run that is, the fewer go on. After that a run is stopped only if it seems to hang."

    def start(self) -> Episode:
        return self.start_under(Conditions())

    def start_under(self, conditions: Conditions) -> Episode:
        return _ForecastEpisode(self, conditions.tell)


@dataclass
class _Experience:
    standings: Checkpoint = field(default_factory=Checkpoint)
    # Sums over the runs that gave a forecast and then ended by themselves.
    until_forecast: float = 0.0
    until_end: float = 0.0

    @property
    def kept(self) -> float:
        if not self.until_end:
            return KEPT_AT_FIRST
        done = self.until_forecast / self.until_end
        return 1.0 if done > NOT_WORTH_JUDGING else max(LEAST_KEPT, KEPT_PER_SHARE_DONE * done)


class _ForecastEpisode(Episode):
    def __init__(self, policy: ForecastPolicy, tell: Callable[[Any], None] | None) -> None:
        self._sign = 1 if policy.direction == "lowest" else -1
        self.experience, self._tell = _Experience(), tell
        self._spent, self._arrival = 0.0, math.nan

    def start_run(self, spent: float) -> Plan:
        self._spent, self._arrival = spent, math.nan
        return NEVER, NEVER

    def review_event(self, signal: str, observer: Observer) -> Plan | None:
        self._arrival = observer.effort
        standing = self.experience.standings.standing(self._sign * observer.latest(signal))
        if self._tell is not None:
            self._tell(float(self._sign * observer.latest(signal)))
        if not self._arrival:
            return None  # stopping a run that has cost nothing would never get anywhere
        if standing > self.experience.kept:
            return STOP
        return NEVER, max(HANGS_AFTER_FORECAST * self._arrival, HANGS_AFTER_SPENT * self._spent)

    def hear(self, news: Any) -> None:
        if isinstance(news, float):
            self.experience.standings.remember(news)

    def end_run(self, effort: float, outcome: Outcome) -> None:
        if outcome == "failed" and not math.isnan(self._arrival):
            self.experience.until_forecast += self._arrival
            self.experience.until_end += effort
