"""What `evaluate` returns, and its verdict."""

from collections.abc import Sequence
from typing import TypedDict

from mulligan.analysis.intervals import Ratio, ratio_of_estimates, ratio_of_means, ratio_text
from mulligan.controller.policies.static import Schedule
from mulligan.controller.policy import Policy
from mulligan.evaluation.scores import Scores
from mulligan.models.model import Model

_NOTABLE_SHARE = 0.2  # of a policy's effort


class PolicyScore(TypedDict):
    """One policy's results. An unsolved episode counts as the deadline.

    `ratio` and its 95% `interval` are to the best baseline. `censored_fraction` is the share of replayed episodes that
    needed a run past its cap, and `mean_effort_at_least` the mean had that run finished right there. Only live runs
    have seconds.
    """

    name: str
    learned: bool
    mean_effort: float
    solved_fraction: float
    ratio: float
    interval: list[float] | None
    censored_fraction: float
    mean_effort_at_least: float
    instance_efforts: list[float]
    mean_seconds: float | None
    instance_seconds: list[float] | None


class Evaluation(TypedDict):
    """A comparison of `policies` with each other and with the `baselines` that their models brought.

    `trained_on` counts the runs that were set aside to train policies, if any were.
    """

    verdict: str
    method: str
    setting: str
    unit: str
    deadline: float
    overhead: float
    instances: int
    trained_on: int | None
    seen_in_training: list[str]
    best_baseline: str
    policies: list[PolicyScore]
    baselines: list[PolicyScore]
    notes: list[str]


def compared(own: Scores, baseline: Scores) -> tuple[float, list[float] | None]:
    """The ratio of mean efforts and its interval. Live on one instance, that is over the episodes, if there are two."""
    if own.episodes is not None and baseline.episodes is not None and len(own.effort) == 1:
        ratio = ratio_of_means(own.episodes[0], baseline.episodes[0])
        return ratio.value, [ratio.low, ratio.high] if own.episodes.size > 1 else None
    ratio = Ratio(1.0, 1.0, 1.0) if own is baseline else ratio_of_estimates(own.estimate, baseline.estimate)
    return ratio.value, [ratio.low, ratio.high]


def policy_score(policy: Policy, own: Scores, baseline: Scores, *, with_interval: bool) -> PolicyScore:
    ratio, interval = compared(own, baseline)
    return {
        "name": policy.name,
        "learned": isinstance(policy, Model),
        "mean_effort": float(own.effort.mean()),
        "solved_fraction": float(own.solved.mean()),
        "ratio": ratio,
        "interval": interval if with_interval else None,
        "censored_fraction": float(own.touched.mean()),
        "mean_effort_at_least": float(own.at_least.mean()),
        "instance_efforts": own.effort.tolist(),
        "mean_seconds": None if own.seconds is None else float(own.seconds.mean()),
        "instance_seconds": None if own.seconds is None else own.seconds.tolist(),
    }


def best_baseline(policies: Sequence[Policy], scores: Sequence[Scores], given: int) -> int:
    """The place of the cheapest policy that is no model. Past the first `given`, only static schedules count."""
    places = [
        place
        for place, policy in enumerate(policies)
        if isinstance(policy, Schedule) or (place < given and not isinstance(policy, Model))
    ]
    return min(places, key=lambda place: scores[place].effort.mean())


def verdict(result: Evaluation, policies: Sequence[Policy], scores: Sequence[Scores], *, can_go_live: bool) -> str:
    """`policies` and `scores` are in the order of the result's rows."""
    rows, best = result["policies"] + result["baselines"], result["best_baseline"]
    by_cost = sorted(range(len(rows)), key=lambda place: rows[place]["mean_effort"])
    first = next((place for place in by_cost if rows[place]["learned"]), None)
    if first is None:
        sentences = [f"{best} costs least."]
        second = rows[by_cost[1]] if len(rows) > 1 else None
        if second and second["interval"] and second["interval"][0] < 1:
            sentences = [f"{best} costs least, but not clearly less than {second['name']}."]
    else:
        row = rows[first]
        sentences = [_against(row["name"], f"the best baseline, {best}", row["ratio"], row["interval"])]
        untrained = next((place for place in by_cost if not isinstance(policies[place], Schedule | Model)), None)
        if untrained is not None and rows[untrained]["name"] != best:
            ratio, interval = compared(scores[first], scores[untrained])
            other = f"{rows[untrained]['name']}, which needs no training"
            sentences.append(_against("It", other, ratio, interval if row["interval"] else None))
    if can_go_live and any("not clearly" in each for each in sentences):
        sentences.append("These runs cannot settle that; --live can.")
    if result["seen_in_training"]:
        sentences.append("This is optimistic, since instances that were trained on are among those tested.")
    if any(row["mean_effort_at_least"] < 0.98 * row["mean_effort"] for row in rows):
        sentences.append(
            "Some episodes needed a run past its cap, where replay can only guess; "
            "use --live or a higher cap to settle those policies."
        )
    if thin := [row["name"] for row, own in zip(rows, scores, strict=True) if own.on_few_runs > _NOTABLE_SHARE]:
        sentences.append(
            f"On the hardest instances only a few recorded runs get past {' or '.join(thin)}, "
            "and replay tends to overstate the cost there; use --live or more runs."
        )
    return " ".join(sentences)


def _against(name: str, other: str, ratio: float, interval: list[float] | None) -> str:
    if interval is None:
        return f"{name} comes to {ratio_text(ratio)} of the effort of {other}, on too little for an interval."
    low, high = interval
    outcome = "beats" if high < 1 else "loses to" if low > 1 else "is not clearly different from"
    return (
        f"{name} {outcome} {other}: {ratio_text(ratio)} of its effort "
        f"(95% interval {ratio_text(low)} to {ratio_text(high)})."
    )
