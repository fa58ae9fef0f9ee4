"""The controller: applies a policy to a live solver on one instance."""

import operator
import os
from collections.abc import Iterator
from typing import Any

from mulligan.controller.active_run import ActiveRun
from mulligan.controller.policy import NEVER, STOP, Episode, LiveObserver, Plan, Policy
from mulligan.support.errors import MulliganError, warn
from mulligan.support.units import check_units, effort_in

_MASK = 2**64 - 1
_MAX_IDLE_RUNS = 1000


def run_seed(seed: int, number: int) -> int:
    """The seed of an episode's run `number`: SplitMix64, cut to a range that every solver accepts."""
    mixed = (seed * 0xD1342543DE82EF95 + (number + 1) * 0x9E3779B97F4A7C15) & _MASK
    mixed = ((mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9) & _MASK
    mixed = ((mixed ^ mixed >> 27) * 0x94D049BB133111EB) & _MASK
    return (mixed >> 34) + 1


class Controller:
    """Iterate to get runs, until one finishes or the deadline is reached. Use one per instance.

    >>> import mulligan
    >>> controller = Controller(mulligan.load("luby:10"), deadline=1000)
    >>> for run in controller:
    ...     for step in range(1, 25):
    ...         if run.report(step):
    ...             break
    ...     else:
    ...         run.finish(25)
    >>> controller.solved, controller.effort, controller.restarts
    (True, 105, 6)

    Args:
        policy: What `load` returns, or a `Policy` of your own.
        deadline: The most effort to spend on the instance, as a number or as text such as `10s`. None sets no limit.
        seed: The runs' seeds follow from it. None draws one.
        overhead: The effort charged for each restart. It defaults to what the model was trained with.
        unit: The solver's unit of effort, to have it checked against the policy's.
    """

    def __init__(
        self,
        policy: Policy,
        deadline: float | str | None = None,
        seed: int | None = 0,
        *,
        overhead: float | str | None = None,
        unit: str | None = None,
    ) -> None:
        if not isinstance(policy, Policy):
            raise MulliganError(f"{policy!r} is not a policy; pass mulligan.load({policy!r})")
        if unit is not None:
            check_units(policy.unit, f"the policy {policy.name}", unit, "the solver's effort")
        unit = unit or policy.unit
        self.policy = policy
        self.deadline = NEVER if deadline is None else effort_in(unit, deadline, "the deadline")
        self.overhead = policy.overhead if overhead is None else effort_in(unit, overhead, "the overhead", zero=True)
        self.seed = int.from_bytes(os.urandom(8)) if seed is None else operator.index(seed)
        self.restarts = 0
        self._episode = self._start_episode(policy)
        self._signals_due = policy.signals_due
        self._spent: float = 0
        self._idle_runs = 0
        self._run: ActiveRun | None = None
        self._crashed = False

    @property
    def solved(self) -> bool:
        """Whether a run has finished."""
        return self._run is not None and self._run.solved

    @property
    def effort(self) -> float:
        """All effort so far, with the overhead of restarts."""
        return self._spent + (self._run.effort if self._run else 0)

    def __iter__(self) -> Iterator[ActiveRun]:
        return self

    def __next__(self) -> ActiveRun:
        last = self._run
        if last is not None:
            spent = self._spent + last.effort + (self.overhead or 0)
            if last.solved or spent >= self.deadline:
                raise StopIteration
            self._idle_runs = 0 if last.effort else self._idle_runs + 1
            if self._idle_runs >= _MAX_IDLE_RUNS:
                raise MulliganError("runs keep ending without any effort; call run.report, run.finish or run.fail")
            self._spent = spent
            self.restarts += 1
            if not self._crashed:
                # A run that the solver simply left has ended by itself, though `fail` was not called.
                self._episode.end_run(last.effort, "censored" if last.stopped else "failed")
            self._crashed = False
        self._run = self._new_run(run_seed(self.seed, self.restarts), self._episode.start_run(self._spent))
        return self._run

    def discard_run(self) -> None:
        """The current run has crashed. Its effort is charged, but it is neither solved, failed nor censored."""
        self._crashed = True

    def close(self) -> None:
        """The caller is done with this instance. A controller that records runs writes the one in progress."""

    def _start_episode(self, policy: Policy) -> Episode:
        return policy.start()

    def _make_run(self, seed: int, plan: Plan, **settings: Any) -> ActiveRun:
        return ActiveRun(seed, plan, **settings)

    def _new_run(self, seed: int, plan: Plan) -> ActiveRun:
        policy, (check, cutoff) = self.policy, plan
        return self._make_run(
            seed,
            plan,
            limit=self.deadline - self._spent,
            review=self._episode.review if self._signals_due == NEVER else self._review_with_care,
            sample_points=policy.sample_points if check < cutoff or policy.events else (),
            policy=policy,
            events=policy.events,
            review_event=self._episode.review_event,
        )

    def _review_with_care(self, check: float, observer: LiveObserver) -> Plan:
        """Review a run, first making sure, once, that the solver reports what the policy reads."""
        if check >= self._signals_due:
            self._signals_due = NEVER
            policy = policy_for_signals(self.policy, observer.reported_signals())
            if policy is not self.policy:
                self.policy, self._episode = policy, self._start_episode(policy)
                return STOP
        return self._episode.review(check, observer)


def policy_for_signals(policy: Policy, reported: tuple[str, ...]) -> Policy:
    """The policy to use on a solver that reports these signals, with a warning if some are lacking."""
    missing = [name for name in policy.signals if name not in reported]
    if set(missing) <= set(policy.late_signals):
        return policy
    cause = f"the policy reads signals that the solver does not report ({', '.join(missing)})"
    if len(missing) < len(policy.signals):
        warn(f"{cause}; they count as missing values, so report them or train on this solver's runs")
        return policy
    if policy.fallback is None:
        raise MulliganError(f"{cause}; report them or choose another policy")
    warn(f"{cause}; using {policy.fallback.name} instead, so report them or train on this solver's runs")
    return policy.fallback
