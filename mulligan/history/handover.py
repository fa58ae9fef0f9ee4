"""A fitted policy with the starting policy behind it."""

from mulligan.controller.policy import Conditions, Episode, Observer, Plan, Policy
from mulligan.controller.wrapping import EpisodeWrapper, PolicyWrapper
from mulligan.models.model import Model


class Handover(PolicyWrapper):
    """Once an instance has cost `threshold` under the model, the starting policy takes it on afresh.

    So however wrong the model is, an instance costs at most the threshold more than under the starting policy.
    """

    def __init__(self, model: Model, start: Policy, threshold: float) -> None:
        super().__init__(model)
        self.model, self.start_policy, self.threshold = model, start, threshold
        self.overhead, self.fallback = start.overhead, start
        self.events = tuple(dict.fromkeys((*model.events, *start.events)))
        self.sample_points = tuple(sorted({*model.sample_points, *start.sample_points}))
        self.takes_turns = start.takes_turns  # only the user's own choice can allow runs to overlap

    def start_under(self, conditions: Conditions) -> Episode:
        return _HandoverEpisode(self, self.model.start_under(conditions), self.start_policy.start_under(conditions))


class _HandoverEpisode(EpisodeWrapper):
    def __init__(self, handover: Handover, fitted: Episode, starting: Episode) -> None:
        super().__init__(fitted, starting)
        self._handover, self._starting = handover, starting
        self._policy: Policy = handover.model
        self._room, self._handed_over_at = handover.threshold, 0.0

    def choose(self, spent: float) -> float:
        self._room = self._handover.threshold - spent
        # Rounding can leave a crumb of room, too small for a run that adds anything to `spent`.
        if self.inner is not self._starting and self._room <= 1e-9 * spent:
            self._policy, self.inner, self._handed_over_at = self._handover.start_policy, self._starting, spent
        return spent - self._handed_over_at

    def adjust(self, plan: Plan, effort: float) -> Plan:
        if self.inner is self._starting:
            return plan
        check, cutoff = plan
        return check, min(cutoff, self.resumed_at + self._room)

    def review_event(self, signal: str, observer: Observer) -> Plan | None:
        return super().review_event(signal, observer) if signal in self._policy.events else None
