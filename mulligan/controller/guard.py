"""The guard, which bounds the harm that a wrong model can do."""

from mulligan.controller.policies.static import Schedule
from mulligan.controller.policy import NEVER, Episode, Observer, Plan, Policy
from mulligan.runs.records import Outcome


class Guard(Policy):
    """Past `threshold` effort on an instance, at least half of all more goes to Luby runs that nothing stops.

    So a wrong model costs at most the threshold plus about twice Luby, and a complete solver stays complete.
    """

    def __init__(self, inner: Policy, threshold: float, luby_scale: float) -> None:
        if not 0 < threshold < NEVER:
            raise ValueError("the guard's threshold must be positive and finite")
        self.inner, self.threshold, self.luby = inner, threshold, Schedule("luby", luby_scale)
        self.name, self.signals, self.sample_points = inner.name, inner.signals, inner.sample_points
        self.events = inner.events

    def start(self) -> Episode:
        return _GuardEpisode(self)


class _GuardEpisode(Episode):
    """The inner policy spends credit: the threshold at first, then what Luby runs have earned for it.

    They take turns in long stretches, so that few of its runs are cut short for lack of credit.
    """

    def __init__(self, guard: Guard) -> None:
        self._inner, self._luby = guard.inner.start(), guard.luby.start()
        self._credit, self._spent, self._inner_turn = guard.threshold, 0.0, True

    def start_run(self, spent: float) -> Plan:
        self._credit += (self._spent - spent) if self._inner_turn else (spent - self._spent)
        self._spent = spent
        # Rounding can leave a crumb of credit, too small to buy a run that adds anything to `spent`.
        self._inner_turn = self._credit > spent * (1e-12 if self._inner_turn else 1 / 8)
        if not self._inner_turn:
            return self._luby.start_run(spent)
        return self._within_credit(self._inner.start_run(spent))

    def review(self, check: float, observer: Observer) -> Plan:
        return self._within_credit(self._inner.review(check, observer))

    def review_event(self, signal: str, observer: Observer) -> Plan | None:
        plan = self._inner.review_event(signal, observer) if self._inner_turn else None
        return None if plan is None else self._within_credit(plan)

    def end_run(self, effort: float, outcome: Outcome) -> None:
        if self._inner_turn:
            self._inner.end_run(effort, outcome)

    def _within_credit(self, plan: Plan) -> Plan:
        check, cutoff = plan
        return check, min(cutoff, self._credit)
