"""Wu's policies: one prediction at one horizon, with or without short geometric runs first."""

from collections.abc import Iterator
from typing import Any

from mulligan.controller.policies.learned import LearnedPolicy
from mulligan.controller.policy import NEVER, STOP, Episode, Observer, Plan
from mulligan.predictors.classifier import LONG
from mulligan.support.units import amount


class DynamicPolicy(LearnedPolicy):
    """Stop a run that is predicted long at the `horizon`; let the others go on to `limit`, if there is one.

    With `first_cutoff` it is the hybrid: cutoffs double from there until they reach the horizon, so that
    an easy instance does not wait for a prediction. With `predicts` off it is hybrid-fixed, the control
    that shows what the predictor adds: every later run stops at the horizon.
    """

    kind = "dynamic"

    def __init__(
        self,
        predictor: Any = None,
        *,
        horizon: float,
        first_cutoff: float | None = None,
        limit: float | None = None,
        predicts: bool = True,
    ) -> None:
        super().__init__(predictor, [horizon])
        if any(each is not None and not each > 0 for each in (first_cutoff, limit)):
            raise ValueError("cutoffs must be positive")
        self.horizon, self.first_cutoff, self.limit, self.predicts = horizon, first_cutoff, limit, predicts
        if first_cutoff is None:
            self.name = "dynamic"
        else:
            self.name = "hybrid" if predicts else "hybrid-fixed"

    def start(self) -> Episode:
        return _DynamicEpisode(self)

    def describe(self) -> Iterator[str]:
        if self.first_cutoff and self.first_cutoff >= self.horizon:
            yield "No shorter runs come before those that reach the horizon."
        elif self.first_cutoff:
            yield f"Cutoffs double from {amount(self.first_cutoff)} until they reach the horizon."
        if self.predicts:
            rest = f"go on to {amount(self.limit)}" if self.limit else "go on"
            yield f"At the horizon, {amount(self.horizon)}, runs predicted long stop and the others {rest}."
        else:
            yield f"Every later run stops at the horizon, {amount(self.horizon)}."


class _DynamicEpisode(Episode):
    def __init__(self, policy: DynamicPolicy) -> None:
        self._policy = policy
        self._cutoff = policy.first_cutoff or NEVER
        self._limit = policy.limit or NEVER

    def start_run(self, spent: float) -> Plan:
        policy, cutoff = self._policy, self._cutoff
        if cutoff < policy.horizon:
            self._cutoff *= 2
            return NEVER, cutoff
        if policy.predicts:
            return policy.horizon, self._limit
        return NEVER, policy.horizon

    def review(self, check: float, observer: Observer) -> Plan:
        is_long = observer.predict(self._policy.predictor, check) == LONG
        return STOP if is_long else (NEVER, self._limit)
