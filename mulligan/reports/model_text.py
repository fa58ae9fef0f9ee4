"""A model in words."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from mulligan.analysis.intervals import Ratio
from mulligan.controller.policy import Policy
from mulligan.models.model import Model
from mulligan.support.units import UNSTATED, amount


def model_text(loaded: Policy) -> str:
    if not isinstance(loaded, Model):
        return "\n".join([f"Policy: {loaded.name}", *_indented(loaded.describe())])
    unit = "" if loaded.unit == UNSTATED else f", with effort in {loaded.unit}"
    lines = [
        f"Policy: {loaded.policy.name}{unit}",
        *_indented(loaded.policy.describe()),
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


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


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
