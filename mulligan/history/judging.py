"""When a history changes its policy. A fitted one is never taken on its own word, only on what it costs in use.

On trial it gets half of the instances, or more while it leads. The trial ends at once if it is far behind, after
`_SHORT_TRIAL` if it is clearly behind, and after `_LONG_TRIAL` if it is behind at all. Once adopted, it goes back on
trial if it is no longer clearly ahead. A new fit replaces the one in use, which comes back if the new one proves worse.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from mulligan.history.evidence import WINDOW, Comparison, Drift, compare, cost_per_solved, find_drift, find_jump
from mulligan.history.state import STARTING, Assignment, EpisodeCost, Ledger, Stream
from mulligan.history.tables import HistoryStore

_REVIEW_EVERY = 4  # instances
_TRIAL_SHARE = 0.5
_PROMISING_SHARE = 0.85
_PROMISING = 0.8  # as a chance of being the cheaper
_PROVEN = 0.998  # high, because the evidence is looked at again and again
_CONTROL_SHARE = 0.05  # of the effort, for the starting policy, once a fitted one is adopted
_FEWEST_TO_COMPARE = 15
_SHORT_TRIAL, _LONG_TRIAL = 40, 200  # instances
_HANDOVER = 8  # times the starting policy's cost for an instance


class Costs(NamedTuple):
    """The latest episodes under the starting policy, and under the line of fitted policies in use."""

    starting: Sequence[EpisodeCost]
    fitted: Sequence[EpisodeCost]

    @classmethod
    def of(cls, store: HistoryStore, stream: Stream) -> "Costs":
        assignment = stream.assignment
        fitted = store.costs(stream, WINDOW, fitted=True) if assignment.fit else []
        in_line = [each for each in fitted if each.fit >= assignment.first_fit]
        return cls(store.costs(stream, WINDOW, fitted=False), in_line)

    def under(self, fit: int) -> list[EpisodeCost]:
        return [each for each in self.fitted if each.fit == fit]

    def comparison(self) -> Comparison | None:
        return compare(self.fitted, self.starting) if self.fitted and self.starting else None


class Change(NamedTuple):
    """`reason` is there if the policy has changed."""

    assignment: Assignment
    reason: str | None = None


def is_review_due(store: HistoryStore, stream: Stream) -> bool:
    """Every few instances, and straight after one that a fitted policy found dearer than the starting one would."""
    assignment = stream.assignment
    if stream.ledger.instances % _REVIEW_EVERY == 0:
        return True
    latest = store.costs(stream, 1, fitted=True) if assignment.fit else []
    return any(each.effort > assignment.handover / _HANDOVER for each in latest)


def review(store: HistoryStore, stream: Stream) -> None:
    """Bring a stream's assignment up to date with its costs."""
    assignment, reason = judge(stream, Costs.of(store, stream))
    if assignment.first_episode != stream.assignment.first_episode:
        store.add_to_ledger(stream.number, Ledger().minus(stream.ledger))
        store.put_refit_note(stream.number, None)
    if assignment != stream.assignment:
        store.put_assignment(stream.number, assignment, reason)


def judge(stream: Stream, costs: Costs) -> Change:
    assignment = stream.assignment
    if drift := find_drift(costs.under(assignment.fit)) or find_drift(costs.starting):
        return _start_over(drift)
    if jump := find_jump(costs.fitted):
        return _start_over(jump)
    if (comparison := costs.comparison()) is None:
        return Change(assignment)
    if change := _undo_last_refit(assignment, costs):
        return change
    evidence = f"on {comparison.instances:,} instances, fitted policies cost {comparison} of the starting one"
    if _is_worse(comparison) or (assignment.stage == "trial" and _is_futile(comparison)):
        refit_at = max(assignment.refit_at, 2 * stream.ledger.instances)
        dropped = Assignment(
            first_episode=assignment.first_episode, setbacks=assignment.setbacks + 1, refit_at=refit_at
        )
        return Change(dropped, f"Went back to the starting policy: {evidence}.")
    if comparison.instances < _FEWEST_TO_COMPARE:
        return Change(assignment)
    return _by_evidence(assignment, comparison, evidence)


def _by_evidence(assignment: Assignment, comparison: Comparison, evidence: str) -> Change:
    on_trial = assignment.stage == "trial"
    if comparison.chance_ahead < _PROMISING:
        doubted = replace(assignment, stage="trial", fitted_share=_TRIAL_SHARE)
        return Change(doubted, None if on_trial else f"Put the fitted policy on trial again: {evidence}.")
    if on_trial and comparison.chance_ahead < _PROVEN:
        return Change(replace(assignment, fitted_share=_PROMISING_SHARE))
    adopted = replace(assignment, stage="adopted", fitted_share=1 - _CONTROL_SHARE * min(1, comparison.ratio))
    return Change(adopted, f"Adopted the fitted policy: {evidence}." if on_trial else None)


def _is_worse(comparison: Comparison) -> bool:
    return comparison.is_harmful or (comparison.instances >= _FEWEST_TO_COMPARE and comparison.low > 1)


def _is_futile(comparison: Comparison) -> bool:
    """A short trial is too noisy for being a little behind to mean anything."""
    if comparison.instances >= _LONG_TRIAL:
        return comparison.ratio >= 1
    return comparison.instances >= _SHORT_TRIAL and comparison.chance_ahead < 1 - _PROMISING


def _start_over(drift: Drift) -> Change:
    change = f"since about instance {drift.first:,}, they have cost {drift.factor:.2g} times as much"
    return Change(Assignment(first_episode=drift.first), f"Started over, because the instances changed: {change}.")


def _undo_last_refit(assignment: Assignment, costs: Costs) -> Change | None:
    newer, earlier = costs.under(assignment.fit), costs.under(assignment.earlier_fit)
    if not newer or len(earlier) < _FEWEST_TO_COMPARE or not _is_worse(comparison := compare(newer, earlier)):
        return None
    reason = f"Went back to the fit before: on {len(newer):,} instances, the last one cost {comparison} of it."
    return Change(replace(assignment, fit=assignment.earlier_fit, earlier_fit=STARTING), reason)


def with_fit(assignment: Assignment, fit: int, costs: Costs) -> Assignment:
    """A new fit goes on trial, or takes the place of the one that is in use."""
    assignment = replace(
        assignment, fit=fit, earlier_fit=assignment.fit, handover=_HANDOVER * cost_per_solved(costs.starting)
    )
    if assignment.stage == "starting":
        return replace(assignment, stage="trial", first_fit=fit, fitted_share=_TRIAL_SHARE)
    return assignment
