"""What `train` found, as the entries of `Model.training`."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from mulligan.analysis.intervals import Ratio
from mulligan.controller.policy import Policy
from mulligan.training import choosing
from mulligan.training.costs import Costs
from mulligan.training.trial import Candidate, Trial

TUNED_STATIC = "tuned static"


class Decision(NamedTuple):
    """The policy to ship, and why. `ratio` is its cost over that of `ratio_to`: `tuned static` or `none`."""

    policy: Policy
    verdict: str
    ratio: Ratio
    ratio_to: str


def decide(trial: Trial, winner: Candidate | None, cheapest: Candidate | None, tried: int) -> Decision:
    if winner is not None:
        ratio = winner.costs.over(trial.static_costs)
        verdict = f"Chose {winner.name}: {ratio} of the cost of the tuned static schedule, {trial.best_static.name}."
        if ratio.value >= 1:
            verdict += " It does not beat that schedule, which --policy auto would take."
        return Decision(winner.build(), verdict, ratio, TUNED_STATIC)
    static = trial.static_verdict()
    verdict = static.sentence
    if cheapest is not None:
        verdict += f" {choosing.why_not(cheapest, trial, tried)}"
    return Decision(static.schedule, verdict, static.ratio, "none")


def keep_untrained(trial: Trial, untrained: Candidate, cheapest: Candidate | None) -> Decision:
    ratio = untrained.costs.over(trial.static_costs)
    verdict = (
        f"Chose {untrained.name}, which needs no training: {ratio} of the cost of the tuned static schedule, "
        f"{trial.best_static.name}."
    )
    if cheapest is not None:
        verdict += (
            f" Nothing learned clearly beats it; {cheapest.name} comes to {cheapest.costs.over(untrained.costs)}."
        )
    return Decision(untrained.build(), verdict, ratio, TUNED_STATIC)


def candidate_rows(trial: Trial, candidates: Sequence[Candidate], untrained: Candidate | None) -> list[dict[str, Any]]:
    def row(name: str, costs: Costs, horizon: float | None = None) -> dict[str, Any]:
        return {
            "name": name,
            "horizon": horizon,
            "cost": costs.mean,
            "ratio": costs.over(trial.static_costs),
            "ratio_to_untrained": costs.over(untrained.costs) if untrained else None,
        }

    rows = [row(TUNED_STATIC, trial.static_costs), row("none", trial.none_costs)]
    return rows + [row(each.name, each.costs, _sole_horizon(each.predictor_scores)) for each in candidates]


def _sole_horizon(scores: dict[str, Any]) -> float | None:
    """A hazard predictor is scored at one horizon, but used at many."""
    return None if scores.get("kind") == "hazard" else scores.get("horizon")


def predictor_scores(winner: Candidate | None, candidates: Sequence[Candidate]) -> dict[str, Any] | None:
    """The winner's. If none won, those of the cheapest that has a predictor, to show how little it knew."""
    if winner is not None:
        return winner.predictor_scores or None
    predicting = [each for each in candidates if each.predictor_scores]
    return min(predicting, key=lambda each: each.costs.mean).predictor_scores if predicting else None


def break_even(trial: Trial, chosen_costs: Costs, untrained: Candidate | None) -> dict[str, Any]:
    """After how many instances the model has saved what its runs cost to record.

    It is held against the cheaper of the policies that need no recording: ranking, and not restarting. `instances` is
    None if it saves nothing, and the end of `interval` if it may save nothing.
    """
    against, costs = "none", trial.none_costs
    if untrained is not None and untrained.costs.mean < costs.mean:
        against, costs = untrained.name, untrained.costs
    recording = float(trial.table.lengths.sum()) + trial.setting.overhead * len(trial.table)
    ratio = chosen_costs.over(costs)

    def instances(share: float) -> int | None:
        saving = (1 - share) * costs.mean
        return math.ceil(recording / saving) if saving > 0 else None

    return {
        "against": against,
        "recording": recording,
        "ratio": ratio,
        "instances": instances(ratio.value),
        "interval": [instances(ratio.low), instances(ratio.high)],
    }
