"""`lowest:SIGNAL` and `highest:SIGNAL`: judge a run against earlier runs on its instance, with no training."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator

from mulligan.controller.policy import NEVER, STOP, Episode, Observer, Plan, Policy
from mulligan.support.errors import MulliganError

DIRECTIONS = ("lowest", "highest")
REMEMBERED = 64
EARLIEST = 2.0**-32


class RankedPolicy(Policy):
    """At each doubling of effort, a run goes on only if its signal is in the better half."""

    def __init__(self, signal: str, direction: str) -> None:
        if direction not in DIRECTIONS or not signal:
            raise MulliganError(f"cannot read the policy '{direction}:{signal}'; write it like lowest:loss")
        self.signal, self.direction = signal, direction
        self.name = f"{direction}:{signal}"
        self.signals = self.events = (signal,)

    @classmethod
    def parse(cls, text: str) -> "RankedPolicy":
        direction, _, signal = text.partition(":")
        return cls(signal.strip(), direction.strip().lower())

    def describe(self) -> Iterator[str]:
        yield f"At each doubling of effort, a run goes on if its {self.signal} is among the {self.direction} half."

    def start(self) -> Episode:
        return _RankedEpisode(self, defaultdict(lambda: deque(maxlen=REMEMBERED)))

    def start_sharing(self, episode: Episode) -> Episode:
        """A second episode that sees the runs of the first, and shows it its own. They may be in two threads."""
        assert isinstance(episode, _RankedEpisode)
        return _RankedEpisode(self, episode.standings)


class _RankedEpisode(Episode):
    def __init__(self, policy: RankedPolicy, standings: dict[float, deque[float]]) -> None:
        self._policy, self.standings, self._spent = policy, standings, 0.0

    def start_run(self, spent: float) -> Plan:
        self._spent = spent
        return EARLIEST, NEVER

    def review(self, check: float, observer: Observer) -> Plan:
        exponent = math.frexp(max(check, observer.effort))[1]
        value = observer.latest(self._policy.signal) * (1 if self._policy.direction == "lowest" else -1)
        earlier = list(self.standings[exponent])
        if not math.isnan(value):
            self.standings[exponent].append(value)
        if observer.effort > self._spent or 2 * sum(each < value for each in earlier) > len(earlier):
            return STOP
        return 2.0**exponent, NEVER
