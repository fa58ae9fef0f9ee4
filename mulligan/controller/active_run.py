"""The handle through which a solver reports on the run in progress."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from mulligan.controller.policy import NEVER, LiveObserver, Plan, Predictor
from mulligan.runs.records import Trace
from mulligan.runs.sampler import Sampler
from mulligan.support.errors import MulliganError

Review = Callable[[float, LiveObserver], Plan]


class ActiveRun:
    """One run of a solver.

    seed: the seed to run with, from 1 to 2**30.
    next_check: nothing can happen before this effort, so reports until then may be skipped.
    cutoff: the run stops here at the latest. It may be infinite, and it may move as the run goes on.
    wants_signals: False when nobody reads this run's signals, so the solver need not compute them.
    """

    __slots__ = (
        "_check",
        "_limit",
        "_review",
        "_sampler",
        "_signals",
        "cutoff",
        "effort",
        "feeds_predictor",
        "next_check",
        "seed",
        "solved",
        "stopped",
        "wants_signals",
    )

    def __init__(
        self,
        seed: int,
        plan: Plan,
        *,
        limit: float = NEVER,
        review: Review | None = None,
        sample_points: Sequence[float] = (),
    ) -> None:
        self.seed = seed
        self.effort: float = 0
        self.solved = self.stopped = False
        self._limit, self._review = limit, review
        self._signals: dict[str, float] = {}
        self._sampler = Sampler(sample_points)
        self._check, self.cutoff = plan[0], min(plan[1], limit)
        self.feeds_predictor = review is not None and bool(sample_points)  # sampled for a policy, not for a store
        self.wants_signals = bool(sample_points) or self._check < self.cutoff
        self.next_check = min(self._check, self.cutoff, self._sampler.next_point)

    def report(self, /, effort: float, **signals: float) -> bool:
        """Give the effort since this run began and any signals. True means: stop this run."""
        if self.effort <= effort < self.next_check:
            self.effort = effort
            self._signals.update(signals)
            return False
        return self.report_all(effort, signals)

    def report_all(self, effort: float, signals: dict[str, float]) -> bool:
        """As `report`, with the signals in a dict, so that any text can name one."""
        before = self.effort
        if not before <= effort < NEVER:
            raise self._bad_effort(effort)
        self.effort = effort
        if self.stopped or self.solved:
            return True
        sampler = self._sampler
        if effort >= sampler.next_point:
            sampler.advance(before, self._signals, effort, signals)
        self._signals.update(signals)
        return self._decide(effort, self)

    def report_logged(self, effort: float, log: LiveObserver) -> bool:
        """For a built-in solver, which keeps its own log of a run that `feeds_predictor`."""
        self.effort = effort
        self._sampler.skip_past(effort)
        return self._decide(effort, log)

    def _decide(self, effort: float, observer: LiveObserver) -> bool:
        while self._check <= effort and self._check < self.cutoff and self._review is not None:
            self._check, cutoff = self._review(self._check, observer)
            self.cutoff = min(cutoff, self._limit)
        if effort >= self.cutoff:
            self.stopped = True
            self.next_check = effort
            return True
        self.next_check = min(self._check, self.cutoff, self._sampler.next_point)
        return False

    def finish(self, effort: float | None = None) -> None:
        """The solver has its answer. This counts even if `report` has just asked for a stop."""
        if effort is not None:
            if not self.effort <= effort < NEVER:
                raise self._bad_effort(effort)
            if effort > self._sampler.next_point and not self.stopped:
                self._sampler.keep(self.effort, self._signals.copy())
            self.effort = effort
        self.solved = True
        self.next_check = self.effort

    def _bad_effort(self, effort: float) -> MulliganError:
        if not math.isfinite(effort):
            return MulliganError(f"the effort was reported as {effort}; report a finite number")
        return MulliganError(
            f"the effort went backwards, from {self.effort} to {effort}; count it from the start of each run"
        )

    def predict(self, predictor: Predictor, horizon: float) -> Any:
        return predictor.predict(self._sampler, horizon)

    def latest(self, signal: str) -> float:
        return self._signals.get(signal, math.nan)

    def reported_signals(self) -> tuple[str, ...]:
        return tuple(self._signals)

    def trace(self) -> Trace | None:
        """What the sampler kept of this run."""
        return self._sampler.trace()
