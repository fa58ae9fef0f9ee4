"""The engine: asks a policy which run goes next, and charges each run's effort against the deadline."""

from typing import Generic, Self, TypeVar

from mulligan.controller.policy import NEVER, Conditions, Episode, Plan, Policy, Ticket
from mulligan.engine.base_run import BaseRun, checked
from mulligan.engine.best import BestSoFar, Budget
from mulligan.support.errors import MulliganError

MOST_WAITING = 8
_MAX_IDLE_RUNS = 1000

R = TypeVar("R", bound=BaseRun)


class Engine(Generic[R]):
    """Iterate to get the run whose turn it is: a new one, one that has waited, or one made again from its seed.

    It knows no clock, process or file. A subclass makes its own kind of run.

    Attributes:
        conditions: What the policy will be told. Set it before the first run.
        budget: If set, the episode ends when the effort of so many whole runs is spent.
        best: The best run so far, and the count of runs.
        restarts: The number of times that a run was begun, less one.
        waiting: The runs that wait, by their tickets.
        is_cancelled: Whether `cancel` has been called.
    """

    def __init__(self, policy: Policy, deadline: float, overhead: float) -> None:
        self.policy, self.deadline, self.overhead = policy, deadline, overhead
        self.conditions = Conditions()
        self.budget: Budget | None = None
        self.best = BestSoFar()
        self.restarts = 0
        self.waiting: dict[Ticket, R] = {}
        self.is_cancelled = self._has_solution = self._is_over = False
        self._is_settled = False  # the policy has been told what became of the current run
        self._episode: Episode = _NO_POLICY
        self._spent: float = 0
        self._idle_runs = 0
        self._run: R | None = None
        self._ticket: Ticket | None = None  # by which the current run was called, unless it is new

    @property
    def solved(self) -> bool:
        """Whether a run has finished."""
        return self._has_solution or (self._run is not None and self._run.solved)

    @property
    def effort(self) -> float:
        """All effort so far, with the overhead of restarts."""
        return self._spent + (self._run.effort - self._run.charged if self._run else 0)

    @property
    def share_spent(self) -> float:
        """Of the deadline or the budget, whichever is nearer its end."""
        of_budget = self.budget.share_spent(self.best, self.effort, self.overhead) if self.budget else 0.0
        return min(1.0, max(of_budget, self.effort / self.deadline))

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> R:
        last = self._run
        if last is None:
            self._episode = self._start_episode(self.policy)
            spent = self._spent
        else:
            self._end_turn(last)
            spent = self._spent + (self.overhead or 0)
        if self._is_over or self._has_solution or self.is_cancelled or spent >= self.deadline:
            if not (self._is_over or self._has_solution or self.is_cancelled):
                self._note_deadline()
            self._is_over = True
            raise StopIteration
        if self.budget is not None and self.budget.is_spent(self.best, self._spent, self.overhead):
            return self._last_turn(spent)
        ticket = self._episode.next_run(spent)
        if ticket is None or not ticket.is_waiting:
            self._spent = spent
        return self._begin_turn(ticket, self._plan_turn(ticket))

    def cancel(self) -> None:
        """End the episode, from any thread or a signal handler. The current run stops at its next report."""
        self.is_cancelled = True
        if self._run is not None and not self._run.is_waiting:
            self._run.stop()

    def run_to_drop(self) -> R:
        """Stop the waiting run that the policy needs least. Call `charge` when it has ended."""
        return self.drop(self._episode.run_to_drop(list(self.waiting)))

    def drop(self, ticket: Ticket) -> R:
        """As `run_to_drop`.

        Args:
            ticket: That of a waiting run.
        """
        run, ticket.is_waiting = self.waiting.pop(ticket), False
        run.stop()
        return run

    def charge(self, run: R) -> None:
        """Take in what a run has spent and found since it was last charged.

        Args:
            run: One of this episode's, that is not going on just now.
        """
        self._spent += run.effort - run.charged
        run.charged = run.effort
        self._has_solution |= run.solved
        if (run.solved or run.failed) and not (run.is_counted or run.crashed):
            run.is_counted = True
            self.best.note_finished(run)
        if run.offered is not None:
            self.best.consider(run)

    def _make_run(self, number: int, plan: Plan, limit: float) -> R:
        raise NotImplementedError

    def _note_deadline(self) -> None:
        """It has ended the episode, with no solution."""

    def _start_episode(self, policy: Policy) -> Episode:
        return policy.start_under(self.conditions)

    def _plan_turn(self, ticket: Ticket | None) -> Plan:
        return checked(self._episode.start_run(self._spent))

    def _begin_turn(self, ticket: Ticket | None, plan: Plan) -> R:
        room, self._ticket = self.deadline - self._spent, ticket
        if ticket is not None and ticket.is_waiting:
            run, ticket.is_waiting = self.waiting.pop(ticket), False
            run.resume(plan, run.effort + room)
        else:
            self.restarts += self._run is not None
            number = self.best.started if ticket is None else ticket.number
            run = self._make_run(number, plan, room)
            self.best.started += ticket is None
            run.number, run.ticket = number, ticket
            run.at_cutoff, run.awaits = self._set_aside, self._episode.awaits
        self._run, self._is_settled = run, False
        if self.is_cancelled:
            run.stop()
        return run

    def _set_aside(self, run: R) -> bool:
        """Offer the policy a run that has reached its cutoff, and say whether it is to wait."""
        ticket = run.ticket or Ticket(run.number)
        ticket.effort = max(ticket.effort, run.effort)
        ticket.is_waiting = self.conditions.waiting > 0
        self._is_settled = self._episode.set_aside(ticket)
        ticket.is_waiting &= self._is_settled
        if self._is_settled:
            run.ticket = ticket
            if self.budget is not None:
                self.budget.note_unfinished(run, ticket)
        if ticket.is_waiting:
            self.waiting[ticket] = run
        return ticket.is_waiting

    def _end_turn(self, run: R) -> None:
        if not (run.stopped or run.solved or run.is_waiting or run.crashed):
            run.failed = True  # a run that the solver simply left has ended by itself
        self.charge(run)
        if self._idle_runs or not run.effort:
            self._idle_runs = 0 if run.effort else self._idle_runs + 1
            if self._idle_runs >= _MAX_IDLE_RUNS:
                raise MulliganError("runs keep ending without any effort; call run.report, run.finish or run.fail")
        if self._is_settled:
            return
        self._is_settled = True  # so that asking again, after the last run, counts nothing twice
        if run.crashed:
            self.best.crashed += 1
        elif run.failed:
            self._episode.note_result(run)
            self._episode.end_run(run.effort, "failed")
        elif not run.solved:
            self._episode.end_run(run.effort, "censored")
        if self.budget is not None:
            self.budget.note_over(run)

    def _last_turn(self, spent: float) -> R:
        """The budget is spent. A run that is already better than every finished one may still finish."""
        assert self.budget is not None
        self._is_over = True
        ticket = self.budget.leader(self.best)
        if ticket is None:
            raise StopIteration
        if not ticket.is_waiting:
            self._spent = spent
        self._episode = _NO_POLICY
        run = self._begin_turn(ticket, (NEVER, ticket.effort + self.best.longest))
        run.leave_alone()
        return run


class _NoPolicy(Episode):
    def start_run(self, spent: float) -> Plan:
        return NEVER, NEVER


_NO_POLICY = _NoPolicy()
