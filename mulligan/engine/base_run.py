"""What every kind of run has in common: its effort, its plan, and how it came to an end."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from mulligan.controller.policy import NEVER, Plan, Predictor, Ticket
from mulligan.runs.records import Outcome
from mulligan.support.errors import MulliganError

Review = Callable[[float, Any], Plan]
EventReview = Callable[[str, Any], Plan | None]


def checked(plan: Any) -> Plan:
    """A policy's slip would otherwise surface inside the solver, and count as its crash."""
    try:
        check, cutoff = plan
    except (TypeError, ValueError):
        raise MulliganError(f"the policy gave the plan {plan!r}; return (check, cutoff), or mulligan.STOP") from None
    return check, cutoff


class BaseRun:
    """A run as the engine sees it. `ActiveRun` explains the members.

    The engine sets `number`, `ticket`, `charged` and `at_cutoff`, which says whether the run is to wait there.
    """

    __slots__ = (
        "_awaited",
        "_check",
        "_limit",
        "_review",
        "_review_event",
        "at_cutoff",
        "awaits",
        "charged",
        "crashed",
        "cutoff",
        "effort",
        "failed",
        "is_counted",
        "is_waiting",
        "number",
        "offered",
        "solved",
        "stopped",
        "ticket",
    )

    def __init__(
        self,
        plan: Plan,
        limit: float,
        review: Review | None,
        events: Iterable[str],
        review_event: EventReview | None,
    ) -> None:
        self.effort: float = 0
        self.charged: float = 0
        self.solved = self.failed = self.stopped = self.crashed = self.is_waiting = self.is_counted = False
        self.number = 0
        self.ticket: Ticket | None = None
        self.offered: Any = None
        self.at_cutoff: Callable[[Any], bool] | None = None
        self.awaits: Callable[[str], bool] | None = None
        self._limit, self._review, self._review_event = limit, review, review_event
        self._awaited = dict.fromkeys(events, math.nan)  # each with its last value
        self._check, self.cutoff = plan[0], min(plan[1], limit)

    @property
    def outcome(self) -> Outcome:
        """`solved`, `failed`, or for a run that was stopped or is still going, `censored`."""
        if self.solved:
            return "solved"
        return "failed" if self.failed else "censored"

    def latest(self, signal: str) -> float:
        raise NotImplementedError

    def predict(self, predictor: Predictor, horizon: float) -> Any:
        raise NotImplementedError

    def resume(self, plan: Plan, limit: float) -> None:
        """For the engine: a waiting run's turn has come.

        Args:
            plan: Its next check and its cutoff.
            limit: No plan can take it past this effort.
        """
        self.is_waiting, self._limit = False, limit
        self._follow(plan)

    def stop(self) -> None:
        """For the engine, from any thread: the run is to end, now if it waits and otherwise at its next report."""
        self.at_cutoff = None
        self._limit = self.cutoff = 0
        if self.is_waiting:
            self.is_waiting, self.stopped = False, True

    def leave_alone(self) -> None:
        """For the engine: no policy reviews the run from here on."""
        self._check, self._awaited = NEVER, {}

    def let_finish(self) -> None:
        """For a `Search`: nothing but the deadline is to stop the run from here on."""
        self.leave_alone()
        self.cutoff = self._limit

    def _follow(self, plan: Plan) -> None:
        self._check, cutoff = checked(plan)
        self.cutoff = min(cutoff, self._limit)

    def _reaches_cutoff(self, effort: float, observer: Any) -> bool:
        """Have the policy review what is due. A run at its cutoff is then either stopped or waiting."""
        if self._awaited and effort < self.cutoff:
            self._review_events(observer)
        while self._check <= effort and self._check < self.cutoff and self._review is not None:
            reviewed = self._check
            self._follow(self._review(reviewed, observer))
            if self._check <= reviewed and self._check < self.cutoff:
                raise MulliganError(f"after the check {reviewed:g} a policy must ask for a later one")
        if effort < self.cutoff:
            return False
        at_cutoff = self.at_cutoff
        self.is_waiting = at_cutoff is not None and effort < self._limit and at_cutoff(self)
        self.stopped = not self.is_waiting
        return True

    def _review_events(self, observer: Any) -> None:
        for signal, last in tuple(self._awaited.items()):
            value = observer.latest(signal)
            if math.isnan(value) or value == last or self.effort >= self.cutoff:
                continue
            self._note_event()
            if self._review_event is not None and (plan := self._review_event(signal, observer)) is not None:
                self._follow(plan)
            if self.awaits is not None and self.awaits(signal):
                self._awaited[signal] = value
            else:
                del self._awaited[signal]

    def _note_event(self) -> None:
        pass
