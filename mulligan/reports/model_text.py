"""A model in words."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mulligan.analysis.intervals import Ratio
from mulligan.controller.policies.belief import BeliefPolicy
from mulligan.controller.policies.dynamic import DynamicPolicy
from mulligan.controller.policies.index import IndexPolicy
from mulligan.controller.policies.static import Schedule
from mulligan.controller.policy import Policy
from mulligan.models.model import Model
from mulligan.support.units import UNSTATED, amount


def model_text(loaded: Policy) -> str:
    if not isinstance(loaded, Model):
        return "\n".join([f"Policy: {loaded.name}", *_indented(_policy_lines(loaded))])
    unit = "" if loaded.unit == UNSTATED else f", with effort in {loaded.unit}"
    lines = [
        f"Policy: {loaded.policy.name}{unit}",
        *_indented(_policy_lines(loaded.policy)),
    ]
    if guard := loaded.content["guard"]:
        lines.append(
            f"  Guard: past {amount(guard['threshold'])} on an instance, half of all effort goes to Luby runs."
        )
    if loaded.overhead:
        lines.append(f"  Each restart is charged {amount(loaded.overhead)}.")
    predictor = getattr(loaded.policy, "predictor", None)
    if predictor and loaded.signals:
        lines += ["", f"Predictor, on the signals: {', '.join(loaded.signals)}"]
        lines += _indented(predictor_lines(predictor))
    elif predictor:
        lines += ["", "The predictor found no use for any signal, so the policy goes by effort alone."]
    return "\n".join([*lines, "", *training_lines(loaded)])


def _indented(lines: Iterator[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _policy_lines(policy: Policy) -> Iterator[str]:
    if isinstance(policy, Schedule):
        cutoffs = ", ".join(map(amount, itertools.islice(policy.cutoffs(), 10)))
        yield "Never restart." if policy.kind == "none" else f"Cutoffs: {cutoffs}, ..."
    elif isinstance(policy, DynamicPolicy):
        if policy.first_cutoff:
            yield f"Cutoffs double from {amount(policy.first_cutoff)} until they reach the horizon."
        if policy.predicts:
            rest = f"go on to {amount(policy.limit)}" if policy.limit else "go on"
            yield f"At the horizon, {amount(policy.horizon)}, runs predicted long stop and the others {rest}."
        else:
            yield f"Every later run stops at the horizon, {amount(policy.horizon)}."
    elif isinstance(policy, IndexPolicy):
        yield f"Check each run at {', '.join(map(amount, policy.checks))} and every doubling after."
        yield (
            f"Stop it if it promises more effort per success than {amount(policy.restart_value)} + "
            f"{policy.patience:.3g} x the effort spent on the instance."
        )
        if policy.tilt:
            yield f"Each doubling of its age counts against it by a factor of {math.exp(policy.tilt):.2f}."
        if policy.centring:
            yield f"It is judged {policy.centring:.0%} against earlier runs on the same instance."
    elif isinstance(policy, BeliefPolicy):
        yield from _belief_lines(policy)


def _belief_lines(policy: BeliefPolicy) -> Iterator[str]:
    def belief(shares: Any) -> str:
        return ", ".join(f"{name} {share:.0%}" for name, share in zip(policy.sources, shares, strict=True))

    def action(shares: Any) -> str:
        first, *later = policy.actions[policy.grid.nearest(list(shares))]
        if first >= 0:
            return f"cutoff {amount(policy.cutoffs[0][first])}"
        cutoffs = (amount(own[choice]) for own, choice in zip(policy.cutoffs[1:], later, strict=True))
        choices = ", ".join(f"{name}: {cutoff}" for name, cutoff in zip(policy.predictor.classes, cutoffs, strict=True))
        return f"predict at {amount(policy.horizon)}, then cutoff if {choices}"

    prior = np.array(policy.prior)
    yield f"The cutoff follows the belief about the source, which starts at {belief(prior)}."
    yield f"At the start: {action(prior)}"
    for corner in np.eye(len(prior)) if len(prior) > 1 else ():
        for shares in ((prior + corner) / 2, corner):
            yield f"At {belief(shares)}: {action(shares)}"


def feature_importances(predictor: Any) -> list[tuple[str, float]]:
    """Each feature's share of the splits, the largest first."""
    counts = predictor.forest.split_counts(len(predictor.features))
    shares = zip(predictor.features.names, (counts / max(1, counts.sum())).tolist(), strict=True)
    return sorted(shares, key=lambda pair: -pair[1])


def predictor_lines(predictor: Any) -> Iterator[str]:
    trees = predictor.forest.trees
    if len(trees) == 1:
        yield from _tree_lines(predictor, trees[0], 0)
        return
    yield f"{len(trees)} boosted trees. Features by their share of the splits:"
    yield from (f"{share:4.0%}  {name}" for name, share in feature_importances(predictor)[:10])


def _tree_lines(predictor: Any, tree: list[list[Any]], node: int) -> Iterator[str]:
    if len(tree[node]) == 1:
        chances = tree[node][0]
        yield f"{predictor.classes[int(np.argmax(chances))]} ({max(chances):.0%})"
        return
    feature, threshold, missing_left, left, right = tree[node]
    yield f"if {predictor.features.names[feature]} < {threshold:.4g}{' or missing' if missing_left else ''}:"
    yield from _indented(_tree_lines(predictor, tree, left))
    yield "else:"
    yield from _indented(_tree_lines(predictor, tree, right))


def training_lines(model: Model) -> Iterator[str]:
    training = model.training
    yield (
        f"Trained on {training['runs']:,} runs ({training['censored']:,} censored) of "
        f"{len(training['instances']):,} instance(s), for a deadline of {amount(training['deadline'])}."
    )
    yield f"Tuned static schedules: {', '.join(each.name for each in model.baselines)}"
    cost = "mean effort" if training["objective"] == "effort" else "mean effort, with a heavy penalty if unsolved"
    yield f"By replay on held-out instances ({cost}; ratio to the tuned static schedule, 95% interval):"
    for each in training["candidates"]:
        name = each["name"] + (f" at {amount(each['horizon'])}" if each["horizon"] else "")
        yield f"  {name:<22}{amount(each['cost']):>14}   {Ratio(*each['ratio'])}"
    if scores := training["predictor"]:
        pooled, within = (
            f"{each:.2f}" if each is not None else "undefined"
            for each in (scores["auc"], scores["auc_within_instances"])
        )
        accuracy = ", ".join(f"{name} {share:.0%}" for name, share in scores["accuracy"].items())
        yield f"The {scores['kind']} predictor at {amount(scores['horizon'])}, on held-out instances:"
        yield f"  accuracy {accuracy}; AUC {pooled} pooled, {within} within instances"
    yield training["verdict"]
    yield training["advice"]
    if "rebuild" in training:
        yield f"To rebuild it, in a clone: {training['rebuild']}"
