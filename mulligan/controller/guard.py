"""The guard, which bounds the harm that a wrong model can do."""

from mulligan.controller.policies.static import Schedule
from mulligan.controller.policy import NEVER, Conditions, Episode, Plan, Policy
from mulligan.controller.wrapping import EpisodeWrapper, PolicyWrapper


class Guard(PolicyWrapper):
    """Past `threshold` effort on an instance, at least half of all more goes to Luby runs that nothing stops.

    So a wrong model costs at most the threshold plus about twice Luby, and a complete solver stays complete.
    """

    def __init__(self, inner: Policy, threshold: float, luby_scale: float) -> None:
        if not 0 < threshold < NEVER:
            raise ValueError("the guard's threshold must be positive and finite")
        super().__init__(inner)
        self.threshold, self.luby = threshold, Schedule("luby", luby_scale)

    def start_under(self, conditions: Conditions) -> Episode:
        return _GuardEpisode(self.inner.start_under(conditions), self.luby.start(), self.threshold)


class _GuardEpisode(EpisodeWrapper):
    """The guarded policy spends credit: the threshold at first, then what Luby runs have earned for it.

    They alternate in long stretches, so that few of its runs are cut short for lack of credit.
    """

    def __init__(self, guarded: Episode, luby: Episode, threshold: float) -> None:
        super().__init__(guarded, luby)
        self._guarded, self._luby = guarded, luby
        self._credit, self._spent = threshold, 0.0

    def choose(self, spent: float) -> float:
        was_guarded = self.inner is self._guarded
        self._credit += (self._spent - spent) if was_guarded else (spent - self._spent)
        self._spent = spent
        # Rounding can leave a crumb of credit, too small to buy a run that adds anything to `spent`.
        has_credit = self._credit > spent * (1e-12 if was_guarded else 1 / 8)
        self.inner = self._guarded if has_credit else self._luby
        return spent

    def adjust(self, plan: Plan, effort: float) -> Plan:
        if self.inner is self._luby:
            return plan
        check, cutoff = plan
        return check, min(cutoff, self.resumed_at + self._credit)
