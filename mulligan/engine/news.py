"""How the jobs on one instance let one another's policies know what their runs have shown."""

from collections import deque
from typing import Any

from mulligan.controller.policy import Episode, Observer, Plan
from mulligan.controller.wrapping import EpisodeWrapper

_MOST_UNHEARD = 10_000  # a job in one long run does not listen


class Line:
    """One job's end. What it tells goes to each of its `listeners`, which threads may share."""

    def __init__(self) -> None:
        self.inbox: deque[Any] = deque(maxlen=_MOST_UNHEARD)
        self.listeners: list[deque[Any]] = []

    def tell(self, news: Any) -> None:
        for inbox in self.listeners:
            inbox.append(news)

    def join(self, others: "list[Line]") -> None:
        """Connect it to the lines of the other jobs in this process, and add it to them."""
        for other in others:
            other.listeners.append(self.inbox)
            self.listeners.append(other.inbox)
        others.append(self)


class Listening(EpisodeWrapper):
    """Hears the news before each decision."""

    def __init__(self, episode: Episode, line: Line) -> None:
        super().__init__(episode)
        self._inbox = line.inbox

    def choose(self, spent: float) -> float:
        self._listen()
        return spent

    def review(self, check: float, observer: Observer) -> Plan:
        self._listen()
        return super().review(check, observer)

    def review_event(self, signal: str, observer: Observer) -> Plan | None:
        self._listen()
        return super().review_event(signal, observer)

    def _listen(self) -> None:
        while self._inbox:
            self.hear(self._inbox.popleft())
