"""`forecast:highest:SIGNAL`: for runs that end by themselves, and on the way print one estimate of how they will end.

`highest:SIGNAL` must find out what kind of signal it has, and hedge against its being misleading. That takes a few
runs, which matters where about ten are needed in all. This policy is told.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from mulligan.controller.policy import NEVER, STOP, Conditions, Episode, Observer, Plan, Policy
from mulligan.runs.records import Outcome
from mulligan.support.errors import MulliganError

# The later the forecast comes, the less a stop saves, so the more runs go on. These shares are near the best for a
# forecast that correlates 0.75 with the result, where one run in ten succeeds.
KEPT_PER_SHARE_DONE = 0.8
LEAST_KEPT, KEPT_AT_FIRST = 0.2, 0.5
NOT_WORTH_JUDGING = 0.8  # of a run's length
# A run seems to hang when it has taken this many times its effort until the forecast, and all earlier effort.
HANGS_AFTER_FORECAST, HANGS_AFTER_SPENT = 20, 3
REMEMBERED = 64  # forecasts; the oldest gives way
GOLDEN = 0.6180339887498949  # its multiples fill the interval from 0 to 1 evenly, which settles ties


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
    forecasts: deque[float] = field(default_factory=lambda: deque(maxlen=REMEMBERED))  # lower is better
    judged: int = 0
    # Sums over the runs that gave a forecast and then ended by themselves.
    until_forecast: float = 0.0
    until_end: float = 0.0

    def take_rank(self, forecast: float) -> float:
        """Take in a forecast, and give its place among the earlier ones: near 0 for the best, near 1 for the worst."""
        earlier = self.forecasts
        self.judged += 1
        ahead = sum(each < forecast for each in earlier) + self.judged * GOLDEN % 1 * earlier.count(forecast)
        rank = (ahead + 0.5) / (len(earlier) + 1)
        earlier.append(forecast)
        return rank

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
        rank = self.experience.take_rank(self._sign * observer.latest(signal))
        if self._tell is not None:
            self._tell(float(self._sign * observer.latest(signal)))
        if not self._arrival:
            return None  # stopping a run that has cost nothing would never get anywhere
        if rank > self.experience.kept:
            return STOP
        return NEVER, max(HANGS_AFTER_FORECAST * self._arrival, HANGS_AFTER_SPENT * self._spent)

    def hear(self, news: Any) -> None:
        if isinstance(news, float):
            self.experience.forecasts.append(news)

    def end_run(self, effort: float, outcome: Outcome) -> None:
        if outcome == "failed" and not math.isnan(self._arrival):
            self.experience.until_forecast += self._arrival
            self.experience.until_end += effort
