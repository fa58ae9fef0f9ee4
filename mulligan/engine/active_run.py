"""The handle through which a solver reports on the run in progress."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from mulligan.controller.policy import NEVER, LiveObserver, Plan, Policy, Predictor
from mulligan.engine.base_run import BaseRun, EventReview, Review
from mulligan.runs.records import Trace
from mulligan.runs.sampler import Sampler
from mulligan.support.errors import MulliganError


class ActiveRun(BaseRun):
    """One run of a solver. A `Controller` makes it; the solver calls `report`, and then `finish` or `fail`.

    Attributes:
        seed: The seed to run with, from 1 to 2**30.
        effort: The effort reported so far.
        next_check: No checkpoint comes before this effort, so reports until then may be skipped. Report a signal
            that has just got its first value all the same.
        cutoff: The run stops here at the latest. It may be infinite, and it may move as the run goes on.
        wants_signals: False when nobody reads this run's signals, so the solver need not compute them.
        stopped: Whether `report` has asked for a stop.
        solved: Whether `finish` has been called.
        failed: Whether `fail` has been called on a run that had not been stopped.
        waited: The seconds that it has spent waiting for its turn. A solver that reads a clock takes them off.
        may_wait: A solver sets it to False if the run is over, and only its last signals are left to report.
        while_waiting: A solver may set it. Each wait is inside the context manager that it returns.

    Args:
        seed: The run's seed.
        plan: Its first check and its cutoff.
        limit: No plan can take it past this effort.
        review: Gives the next plan at each check.
        sample_points: Ascending efforts at which to keep the signals.
        events: Signals whose first value brings a call of `review_event`.
        review_event: Gives a new plan, or None, when one of them arrives.
        policy: The policy in control, if any, for a solver that suits its signals to it.
        recorded: Keep a whole trace although a policy is reviewing the run.
    """

    __slots__ = (
        "_recorded",
        "_sampler",
        "_signal_count",
        "_signals",
        "feeds_predictor",
        "may_wait",
        "next_check",
        "policy",
        "seed",
        "wait",
        "waited",
        "wants_signals",
        "while_waiting",
    )

    def __init__(
        self,
        seed: int,
        plan: Plan,
        *,
        limit: float = NEVER,
        review: Review | None = None,
        sample_points: Sequence[float] = (),
        events: Sequence[str] = (),
        review_event: EventReview | None = None,
        policy: Policy | None = None,
        recorded: bool = False,
    ) -> None:
        super().__init__(plan, limit, review, events, review_event)
        self.seed, self.policy = seed, policy
        self.waited, self.may_wait = 0.0, True
        self.wait: Callable[[], None] | None = None  # blocks until the run's turn
        self.while_waiting: Callable[[], AbstractContextManager[Any]] = nullcontext
        self._signals: dict[str, float] = {}
        self._signal_count = 0
        self._sampler = Sampler(sample_points)
        self._recorded = bool(sample_points) and (recorded or review is None)
        self.feeds_predictor = bool(sample_points) and not self._recorded
        self.wants_signals = bool(sample_points or events) or self._check < self.cutoff
        self.next_check = min(self._check, self.cutoff, self._sampler.next_point)

    def report(self, /, effort: float, **signals: float) -> bool:
        """Tell the controller how the run is going. Where runs take turns, the call may wait for this one's next.

        Args:
            effort: The effort since this run began.
            **signals: Any numbers that describe its state. Each keeps its value until it is reported again.

        Returns:
            True if the solver should stop this run.
        """
        is_routine = self.effort <= effort < self.next_check and not self._awaited
        if is_routine and (not self._recorded or signals.keys() <= self._signals.keys()):
            self.effort = effort
            self._signals.update(signals)
            return False
        return self.report_all(effort, signals)

    def report_all(self, effort: float, signals: dict[str, float]) -> bool:
        """As `report`, for signals whose names are not Python's.

        Args:
            effort: The effort since this run began.
            signals: The values by name.
        """
        before = self.effort
        if not before <= effort < NEVER:
            raise self._bad_effort(effort)
        self.effort = effort
        if self.stopped or self.solved or self.failed:
            return True
        sampler = self._sampler
        if effort >= sampler.next_point:
            sampler.advance(before, self._signals, effort, signals)
        self._signals.update(signals)
        if self._recorded and len(self._signals) > self._signal_count:
            # A signal that is printed once must replay at the effort at which it came.
            self._signal_count = len(self._signals)
            sampler.keep(effort, self._signals.copy())
        if effort < self.next_check and not self._awaited:
            return False
        return self._decide(effort, self)

    def report_logged(self, effort: float, log: LiveObserver) -> bool:
        """For the built-in solvers, which keep their own log of a run that `feeds_predictor`.

        Args:
            effort: The effort since this run began.
            log: Answers the policy's questions about the run.
        """
        self.effort = effort
        self._sampler.skip_past(effort)
        return self._decide(effort, log)

    def _decide(self, effort: float, observer: LiveObserver) -> bool:
        if not self.may_wait and self.wait is not None and effort < self._limit:
            return False
        if self._reaches_cutoff(effort, observer):
            if self.is_waiting:
                self._wait_for_turn()
            if self.stopped:
                self.next_check = effort
                return True
        self.next_check = min(self._check, self.cutoff, self._sampler.next_point)
        return False

    def _wait_for_turn(self) -> None:
        assert self.wait is not None
        began = time.perf_counter()
        with self.while_waiting():
            self.wait()
        self.waited += time.perf_counter() - began

    def _note_event(self) -> None:
        if self._recorded:  # it must replay at the effort at which it came
            self._sampler.keep(self.effort, self._signals.copy())

    def stop(self) -> None:
        """For the engine, from any thread: the run is to end, now if it waits and otherwise at its next report."""
        super().stop()
        self.next_check = 0

    def offer(self, answer: Any) -> None:
        """For a `Search`: hand in what a run has found that did not solve the instance. The engine keeps the best.

        Args:
            answer: An `Answer` whose status is unknown. Its `badness` ranks it.
        """
        self.offered = answer

    def finish(self, effort: float | None = None) -> None:
        """The solver has its answer. This counts even if `report` has just asked for a stop.

        Args:
            effort: The run's whole effort, if that is more than was last reported.
        """
        self._end(effort)
        self.solved, self.failed = True, False

    def fail(self, effort: float | None = None) -> None:
        """The run has ended by itself without success, as when an optimizer settles on a poor minimum.

        A run that `report` has stopped stays censored, so a solver may call this on every run that it does not finish.

        Args:
            effort: The run's whole effort, if that is more than was last reported.
        """
        self._end(effort)
        self.failed = not (self.stopped or self.solved)

    def _end(self, effort: float | None) -> None:
        if effort is not None and not self.effort <= effort < NEVER:
            raise self._bad_effort(effort)
        if self._recorded and self.outcome == "censored" and not self.stopped:
            self._sampler.keep(self.effort, self._signals.copy())  # `--require` reads the last value
        if effort is not None:
            self.effort = effort
        self.next_check = self.effort

    def _bad_effort(self, effort: float) -> MulliganError:
        if not math.isfinite(effort):
            return MulliganError(f"the effort was reported as {effort}; report a finite number")
        return MulliganError(
            f"the effort went backwards, from {self.effort} to {effort}; count it from the start of each run"
        )

    def predict(self, predictor: Predictor, horizon: float) -> Any:
        """As `Observer.predict`.

        Args:
            predictor: A fitted predictor.
            horizon: It sees nothing later than this effort.
        """
        return predictor.predict(self._sampler, horizon)

    def latest(self, signal: str) -> float:
        """The value that was last reported. It is NaN if there is none, or if it is not finite.

        Args:
            signal: Its name.
        """
        value = self._signals.get(signal)
        try:
            return value if value is not None and math.isfinite(value) else math.nan
        except (TypeError, OverflowError):
            raise MulliganError(f"the signal {signal!r} was reported as {value!r}; report a number") from None

    def reported_signals(self) -> tuple[str, ...]:
        """The names of the signals reported so far."""
        return tuple(self._signals)

    def last_signals(self) -> dict[str, float]:
        """The value of each signal that was last reported."""
        return dict(self._signals)

    def trace(self) -> Trace | None:
        """The samples kept of this run, if any."""
        return self._sampler.trace()
