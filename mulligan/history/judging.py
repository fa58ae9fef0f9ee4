"""When a history changes its policy. A fitted one is never taken on its own word, only on what it costs in use."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from mulligan.history.evidence import WINDOW, Comparison, Drift, compare, cost_per_solved, find_drift
from mulligan.history.state import STARTING, EpisodeCost, Ledger, Standing, Stream
from mulligan.history.tables import HistoryStore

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
        standing = stream.standing
        fitted = store.costs(stream, WINDOW, fitted=True) if standing.fit else []
        in_line = [each for each in fitted if each.fit >= standing.first_fit]
        return cls(store.costs(stream, WINDOW, fitted=False), in_line)

    def under(self, fit: int) -> list[EpisodeCost]:
        return [each for each in self.fitted if each.fit == fit]

    def comparison(self) -> Comparison | None:
        return compare(self.fitted, self.starting) if self.fitted and self.starting else None


class Ruling(NamedTuple):
    """`reason` is there if the policy has changed."""

    standing: Standing
    reason: str | None = None


def review(store: HistoryStore, stream: Stream) -> None:
    """Bring a stream's standing up to date with its costs."""
    standing, reason = judge(stream, Costs.of(store, stream))
    if standing.first_episode != stream.standing.first_episode:
        store.add_to_ledger(stream.number, Ledger().minus(stream.ledger))
        store.put_refit_note(stream.number, None)
    if standing != stream.standing:
        store.put_standing(stream.number, standing, reason)


def judge(stream: Stream, costs: Costs) -> Ruling:
    standing = stream.standing
    if drift := find_drift(costs.under(standing.fit)) or find_drift(costs.starting):
        return _start_over(drift)
    if (comparison := costs.comparison()) is None:
        return Ruling(standing)
    if ruling := _undo_last_refit(standing, costs):
        return ruling
    evidence = f"on {comparison.instances:,} instances, fitted policies cost {comparison} of the starting one"
    if _is_worse(comparison) or (standing.stage == "trial" and _is_futile(comparison)):
        refit_at = max(standing.refit_at, 2 * stream.ledger.instances)
        dropped = Standing(first_episode=standing.first_episode, setbacks=standing.setbacks + 1, refit_at=refit_at)
        return Ruling(dropped, f"Went back to the starting policy: {evidence}.")
    if comparison.instances < _FEWEST_TO_COMPARE:
        return Ruling(standing)
    return _by_evidence(standing, comparison, evidence)


def _by_evidence(standing: Standing, comparison: Comparison, evidence: str) -> Ruling:
    on_trial = standing.stage == "trial"
    if comparison.chance_ahead < _PROMISING:
        doubted = replace(standing, stage="trial", fitted_share=_TRIAL_SHARE)
        return Ruling(doubted, None if on_trial else f"Put the fitted policy on trial again: {evidence}.")
    if on_trial and comparison.chance_ahead < _PROVEN:
        return Ruling(replace(standing, fitted_share=_PROMISING_SHARE))
    adopted = replace(standing, stage="adopted", fitted_share=1 - _CONTROL_SHARE * min(1, comparison.ratio))
    return Ruling(adopted, f"Adopted the fitted policy: {evidence}." if on_trial else None)


def _is_worse(comparison: Comparison) -> bool:
    return comparison.is_harmful or (comparison.instances >= _FEWEST_TO_COMPARE and comparison.low > 1)


def _is_futile(comparison: Comparison) -> bool:
    """A short trial is too noisy for being a little behind to mean anything."""
    if comparison.instances >= _LONG_TRIAL:
        return comparison.ratio >= 1
    return comparison.instances >= _SHORT_TRIAL and comparison.chance_ahead < 1 - _PROMISING


def _start_over(drift: Drift) -> Ruling:
    change = f"since about instance {drift.first:,}, they have cost {drift.factor:.2g} times as much"
    return Ruling(Standing(first_episode=drift.first), f"Started over, because the instances changed: {change}.")


def _undo_last_refit(standing: Standing, costs: Costs) -> Ruling | None:
    newer, earlier = costs.under(standing.fit), costs.under(standing.earlier_fit)
    if not newer or len(earlier) < _FEWEST_TO_COMPARE or not _is_worse(comparison := compare(newer, earlier)):
        return None
    reason = f"Went back to the fit before: on {len(newer):,} instances, the last one cost {comparison} of it."
    return Ruling(replace(standing, fit=standing.earlier_fit, earlier_fit=STARTING), reason)


def with_fit(standing: Standing, fit: int, costs: Costs) -> Standing:
    """A new fit goes on trial, or takes the place of the one that is in use."""
    standing = replace(
        standing, fit=fit, earlier_fit=standing.fit, handover=_HANDOVER * cost_per_solved(costs.starting)
    )
    if standing.stage == "starting":
        return replace(standing, stage="trial", first_fit=fit, fitted_share=_TRIAL_SHARE)
    return standing
