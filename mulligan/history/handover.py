"""A fitted policy with the starting policy behind it."""

from mulligan.controller.policy import Episode, Observer, Plan, Policy
from mulligan.models.model import Model
from mulligan.runs.records import Outcome


class Handover(Policy):
    """Once an instance has cost `threshold` under the model, the starting policy takes it on afresh.

    So however wrong the model is, an instance costs at most the threshold more than under the starting policy.
    """

    def __init__(self, model: Model, start: Policy, threshold: float) -> None:
        self.model, self.start_policy, self.threshold = model, start, threshold
        self.name, self.unit, self.overhead = model.name, model.unit, start.overhead
        self.signals, self.signals_due, self.late_signals = model.signals, model.signals_due, model.late_signals
        self.fallback = start
        self.events = tuple(dict.fromkeys((*model.events, *start.events)))
        self.sample_points = tuple(sorted({*model.sample_points, *start.sample_points}))

    def start(self) -> Episode:
        return _HandoverEpisode(self)


class _HandoverEpisode(Episode):
    def __init__(self, handover: Handover) -> None:
        self._handover = handover
        self._policy: Policy = handover.model
        self._episode = handover.model.start()
        self._room = handover.threshold
        self._handed_over_at: float | None = None

    def start_run(self, spent: float) -> Plan:
        self._room = self._handover.threshold - spent
        # Rounding can leave a crumb of room, too small for a run that adds anything to `spent`.
        if self._handed_over_at is None and self._room <= 1e-9 * spent:
            self._policy, self._handed_over_at = self._handover.start_policy, spent
            self._episode = self._policy.start()
        return self._within_room(self._episode.start_run(spent - (self._handed_over_at or 0.0)))

    def review(self, check: float, observer: Observer) -> Plan:
        return self._within_room(self._episode.review(check, observer))

    def review_event(self, signal: str, observer: Observer) -> Plan | None:
        plan = self._episode.review_event(signal, observer) if signal in self._policy.events else None
        return None if plan is None else self._within_room(plan)

    def end_run(self, effort: float, outcome: Outcome) -> None:
        self._episode.end_run(effort, outcome)

    def _within_room(self, plan: Plan) -> Plan:
        check, cutoff = plan
        return (check, min(cutoff, self._room)) if self._handed_over_at is None else plan
