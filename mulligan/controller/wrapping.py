"""The base of every policy or episode that stands in front of another, and passes on all that it does not change."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

from mulligan.controller.policy import Conditions, Episode, Observer, Plan, Policy, Ticket
from mulligan.runs.records import Outcome


class PolicyWrapper(Policy):
    """It has the attributes of the policy inside.

    Args:
        inner: That policy.
    """

    def __init__(self, inner: Policy) -> None:
        self.inner = inner
        for attribute in Policy.__annotations__:
            setattr(self, attribute, getattr(inner, attribute))

    def start(self) -> Episode:
        """A fresh episode, for a solver of which nothing is known."""
        return self.start_under(Conditions())

    @abstractmethod
    def start_under(self, conditions: Conditions) -> Episode: ...


class EpisodeWrapper(Episode):
    """A subclass overrides `choose` to switch between episodes, and `adjust` to change their plans.

    Attributes:
        inner: The episode in charge of the current run.
        resumed_at: The effort at which that run's turn began.

    Args:
        episodes: All that may be in charge. The first is, to begin with.
    """

    def __init__(self, *episodes: Episode) -> None:
        self.inner, self._episodes = episodes[0], episodes
        self.resumed_at = 0.0

    def choose(self, spent: float) -> float:
        """Set `inner` for the next run, and give the effort spent as it should see it. This may be asked twice."""
        return spent

    def adjust(self, plan: Plan, effort: float) -> Plan:
        """The plan to follow, in place of the one that `inner` made at this effort."""
        return plan

    def next_run(self, spent: float) -> Ticket | None:
        spent = self.choose(spent)
        ticket = self.inner.next_run(spent)
        self.resumed_at = ticket.effort if ticket is not None and ticket.is_waiting else 0.0
        return ticket

    def start_run(self, spent: float) -> Plan:
        spent = self.choose(spent)
        return self.adjust(self.inner.start_run(spent), self.resumed_at)

    def review(self, check: float, observer: Observer) -> Plan:
        return self.adjust(self.inner.review(check, observer), observer.effort)

    def review_event(self, signal: str, observer: Observer) -> Plan | None:
        plan = self.inner.review_event(signal, observer)
        return None if plan is None else self.adjust(plan, observer.effort)

    def awaits(self, signal: str) -> bool:
        return self.inner.awaits(signal)

    def set_aside(self, ticket: Ticket) -> bool:
        return self.inner.set_aside(ticket)

    def run_to_drop(self, waiting: Sequence[Ticket]) -> Ticket:
        return self.inner.run_to_drop(waiting)

    def note_result(self, observer: Observer) -> None:
        self.inner.note_result(observer)

    def end_run(self, effort: float, outcome: Outcome) -> None:
        self.inner.end_run(effort, outcome)

    def hear(self, news: Any) -> None:
        for episode in self._episodes:
            episode.hear(news)
