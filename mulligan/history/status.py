"""What a history uses now and why, as data and in words."""

from collections.abc import Iterator

from mulligan.history.judging import Costs
from mulligan.history.refits import FEWEST_SOLVED, is_refitting
from mulligan.history.state import Stage, Stream
from mulligan.history.tables import HistoryStore
from mulligan.runs.store import StoreCounts

_CHANGES_SHOWN = 8
_FEWEST_FOR_A_RATIO = 15


class HistoryStatus(StoreCounts):
    """What a history holds, which policy it uses, and why.

    Attributes:
        name: The policy that it uses. A fitted one counts once it is adopted.
        start: The starting policy.
        fitted: The fitted policy that is on trial or adopted, if any.
        stage: `starting`, `trial` or `adopted`.
        fitted_share: The share of instances that get the fitted policy.
        reason: Why, in a sentence or two.
        ratio: The effort per solved instance under fitted policies over that under the starting one, as measured
            in use. None until each has had 15 instances.
        interval: Its 95% interval.
        explored: The share of effort that went to letting runs go on, since the instances last changed.
        refitting: Whether a refit is under way.
        instances_until_refit: How many more instances bring the next one.
        changes: The latest changes of policy, with their reasons.
        unit: The unit of effort.
    """

    name: str
    start: str
    fitted: str | None
    stage: Stage
    fitted_share: float
    reason: str
    ratio: float | None
    interval: tuple[float, float] | None
    explored: float
    refitting: bool
    instances_until_refit: int
    changes: list[str]
    unit: str


def status_of(store: HistoryStore, stream: Stream) -> HistoryStatus:
    assignment, ledger = stream.assignment, stream.ledger
    fitted = store.model(assignment.fit).name if assignment.fit else None
    comparison = Costs.of(store, stream).comparison()
    if comparison is not None and min(comparison.instances, comparison.rival_instances) < _FEWEST_FOR_A_RATIO:
        comparison = None
    changes = store.changes(stream.number, _CHANGES_SHOWN)
    if comparison is not None:
        reason = (
            f"In use, fitted policies have cost {comparison} of {stream.start}, "
            f"on their last {comparison.instances:,} instances against its last {comparison.rival_instances:,}."
        )
    elif fitted is not None:
        reason = f"Too few instances have been solved with {fitted} to say what it saves."
    elif ledger.instances >= assignment.refit_at and not ledger.solved:
        reason = (
            "No run has succeeded, so no other policy could prove itself. For the best of many runs, say what is good "
            "enough, with --require or run.finish; or record whole runs with collect, and train with --best."
        )
    else:
        reason = changes[-1][1] if changes else "No fitted policy has been tried yet."
    if stream.refit_note is not None:
        reason += f" The last refit changed nothing. {stream.refit_note}"
    return {
        **store.counts(),
        "name": fitted if fitted is not None and assignment.stage == "adopted" else stream.start,
        "start": stream.start,
        "fitted": fitted,
        "stage": assignment.stage,
        "fitted_share": assignment.fitted_share,
        "reason": reason,
        "ratio": None if comparison is None else comparison.ratio,
        "interval": None if comparison is None else (comparison.low, comparison.high),
        "explored": ledger.explored / ledger.effort if ledger.effort else 0.0,
        "refitting": is_refitting(stream),
        "instances_until_refit": max(0, assignment.refit_at - ledger.instances, FEWEST_SOLVED - ledger.solved),
        "changes": [f"After {episode:,} instances: {reason}" for episode, reason in changes],
        "unit": store.setup["unit"],
    }


def status_text(store: HistoryStore, stream: Stream) -> str:
    status = status_of(store, stream)
    lines = [*_policy_lines(status), f"Why: {status['reason']}", "", *_record_lines(status)]
    if status["changes"]:
        lines += ["", "Changes:", *(f"  {change}" for change in status["changes"])]
    if stream.assignment.fit:
        description = store.model(stream.assignment.fit).policy.describe()
        lines += ["", f"What {status['fitted']} does:", *(f"  {sentence}" for sentence in description)]
    return "\n".join(lines)


def _policy_lines(status: HistoryStatus) -> Iterator[str]:
    if status["stage"] == "adopted":
        yield f"Policy: {status['name']}, fitted to this history"
        yield f"  {1 - status['fitted_share']:.1%} of instances still get {status['start']}, for comparison."
        return
    yield f"Policy: {status['start']}, the starting policy"
    if status["stage"] == "trial":
        yield f"  {status['fitted']} is on trial, on {status['fitted_share']:.0%} of instances."


def _record_lines(status: HistoryStatus) -> Iterator[str]:
    solved = status["runs"] - status["failed"] - status["censored"]
    yield (
        f"Recorded: {status['runs']:,} runs on {status['instances']:,} instances: "
        f"{solved:,} solved, {status['failed']:,} failed, {status['censored']:,} censored."
    )
    yield f"Letting some runs go on, to learn from them, has taken {status['explored']:.1%} of the effort."
    if status["refitting"]:
        yield "A refit is under way."
    else:
        yield f"The next refit comes after {max(1, status['instances_until_refit']):,} more instance(s)."
