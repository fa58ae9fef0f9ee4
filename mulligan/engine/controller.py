"""The controller: applies a policy to a live solver on one instance."""

import operator
import os
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mulligan.controller.missing_signals import MissingSignals
from mulligan.controller.policies.forecast import ForecastPolicy
from mulligan.controller.policy import NEVER, STOP, Episode, LiveObserver, Plan, Policy, Ticket
from mulligan.engine.active_run import ActiveRun
from mulligan.engine.core import Engine
from mulligan.engine.news import Line, Listening
from mulligan.support.errors import MulliganError, warn
from mulligan.support.units import UNSTATED, check_units, effort_in, seconds_in

_MASK = 2**64 - 1


def run_seed(seed: int, number: int) -> int:
    """The seed of an episode's run `number`: SplitMix64, cut to a range that every solver accepts."""
    mixed = (seed * 0xD1342543DE82EF95 + (number + 1) * 0x9E3779B97F4A7C15) & _MASK
    mixed = ((mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9) & _MASK
    mixed = ((mixed ^ mixed >> 27) * 0x94D049BB133111EB) & _MASK
    return (mixed >> 34) + 1


class Controller(Engine[ActiveRun]):
    """Iterate to get runs, until one finishes or the deadline is reached. Use one per instance.

    A run cannot wait in a loop of your own, so a policy may give a seed again, to take that run further.

    Examples:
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
        limit = NEVER if deadline is None else effort_in(unit, deadline, "the deadline")
        charged = policy.overhead if overhead is None else effort_in(unit, overhead, "the overhead", zero=True)
        super().__init__(policy, limit, charged)
        self.conditions = replace(self.conditions, restart_cost=charged)
        self.seed = int.from_bytes(os.urandom(8)) if seed is None else operator.index(seed)
        self.first_seeds: Sequence[int] = ()  # tried before those that follow from `seed`
        self.line: Line | None = None  # to the other jobs on the instance
        self.least_cutoff: float | None = None  # as `Search.least_cutoff`
        self._signals_due = policy.signals_due
        self._began = time.monotonic()
        self._is_taken_for_seconds = unit == UNSTATED and seconds_in(deadline) < NEVER

    def discard_run(self, run: ActiveRun | None = None) -> None:
        """A run has crashed. Its effort is charged, but it is neither solved, failed nor censored.

        Args:
            run: By default the current one.
        """
        if run := run or self._run:
            run.crashed = True

    def close(self) -> None:
        """The caller is done with this instance. A controller that records runs writes the one in progress."""

    def _note_deadline(self) -> None:
        """Effort without a unit may well be seconds. If the clock is far behind it, it was not."""
        seconds = time.monotonic() - self._began
        if self._is_taken_for_seconds and seconds < self.deadline / 2:
            warn(
                f"the deadline of {self.deadline:g} s came after {seconds:.2g} s, since it bounds the effort that runs "
                "report; give it as a number of those steps, or report seconds in their place"
            )

    def _start_episode(self, policy: Policy) -> Episode:
        if self.line is None:
            episode = super()._start_episode(policy)
        else:
            episode = Listening(policy.start_under(replace(self.conditions, tell=self.line.tell)), self.line)
        return episode if _checks_its_signals(policy) else MissingSignals(episode, policy.signals)

    def _plan_turn(self, ticket: Ticket | None) -> Plan:
        plan = super()._plan_turn(ticket)
        if self.least_cutoff is None or not self.policy.takes_turns or self.policy.signals:
            return plan
        # The solver cannot report. But the policy reads no signal, so a rehearsal shows where it would stop the run.
        rehearsal = ActiveRun(0, plan, review=self._episode.review)
        while (effort := max(rehearsal.next_check, self.least_cutoff)) < NEVER:
            if rehearsal.report(effort):
                break
        return NEVER, effort

    def _seed_of(self, number: int) -> int:
        later = number - len(self.first_seeds)
        return self.first_seeds[number] if later < 0 else run_seed(self.seed, later)

    def _make_run(self, number: int, plan: Plan, limit: float) -> ActiveRun:
        return ActiveRun(self._seed_of(number), plan, **self._run_settings(plan, limit))

    def _run_settings(self, plan: Plan, limit: float) -> dict[str, Any]:
        policy, (check, cutoff) = self.policy, plan
        return {
            "limit": limit,
            "review": self._episode.review if self._signals_due == NEVER else self._review_with_care,
            "sample_points": policy.sample_points if check < cutoff or policy.events else (),
            "policy": policy,
            "events": policy.events,
            "review_event": self._episode.review_event,
        }

    def _review_with_care(self, check: float, observer: LiveObserver) -> Plan:
        """Review a run, first making sure, once, that the solver reports what the policy reads."""
        if check >= self._signals_due:
            self._signals_due = NEVER
            policy = policy_for_signals(self.policy, observer.reported_signals())
            if policy is not self.policy:
                self.policy, self._episode = policy, self._start_episode(policy)
                self._is_settled = True  # the new policy never saw this run
                assert self._run is not None
                self._run.at_cutoff = None
                return STOP
        return self._episode.review(check, observer)


def _checks_its_signals(policy: Policy) -> bool:
    """Whether it says so itself when a signal never comes. A user's own policy is not expected to."""
    is_ours = type(policy).__module__.startswith("mulligan.")
    return policy.signals_due < NEVER or (is_ours and not isinstance(policy, ForecastPolicy))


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
