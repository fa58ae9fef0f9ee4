"""A model in words."""

from collections.abc import Iterable, Iterator
from typing import Any

from mulligan.analysis.intervals import Ratio
from mulligan.controller.policy import Policy
from mulligan.models.model import Model
from mulligan.predictors.hazard import HazardPredictor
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
    if predictor and predictor.features.signals:
        lines += ["", f"Predictor, on the signals: {', '.join(predictor.features.signals)}"]
        lines += _indented(predictor_lines(predictor))
    elif predictor and not loaded.signals:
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
    if isinstance(predictor, HazardPredictor):
        scored = sorted({term.feature for outlook in predictor.outlooks for term in outlook.terms})
        if scored:
            yield f"A linear score of {', '.join(predictor.features.names[each] for each in scored)}."
    elif len(trees) == 1:
        yield from _tree_lines(predictor, trees[0], 0)
        return
    if shares := [(name, share) for name, share in feature_importances(predictor)[:10] if share]:
        yield f"{len(trees)} boosted trees. Features by their share of the splits:"
        yield from (f"{share:4.0%}  {name}" for name, share in shares)


def _tree_lines(predictor: Any, tree: list[list[Any]], node: int) -> Iterator[str]:
    if len(tree[node]) == 1:
        yield predictor.leaf_text(tree[node][0])
        return
    feature, threshold, missing_left, left, right = tree[node]
    yield f"if {predictor.features.names[feature]} < {threshold:.4g}{' or missing' if missing_left else ''}:"
    yield from _indented(_tree_lines(predictor, tree, left))
    yield "else:"
    yield from _indented(_tree_lines(predictor, tree, right))


def training_lines(model: Model) -> Iterator[str]:
    """A version 1 model lacks `notes`, `failed` and `break_even`."""
    training = model.training
    yield from training.get("notes", ())
    failed = f"{training['failed']:,} failed, " if training.get("failed") else ""
    yield (
        f"Trained on {training['runs']:,} runs ({failed}{training['censored']:,} censored) of "
        f"{len(training['instances']):,} instance(s), for a deadline of {amount(training['deadline'])}."
    )
    yield f"Tuned static schedules: {', '.join(each.name for each in model.baselines)}"
    cost = "mean effort" if training["objective"] == "effort" else "mean effort, with a heavy penalty if unsolved"
    yield f"By replay on held-out instances ({cost}; ratio to the tuned static schedule, 95% interval):"
    rows = training["candidates"]
    names = [row["name"] + (f" at {amount(row['horizon'])}" if row["horizon"] else "") for row in rows]
    width = max(22, *map(len, names))
    for name, row in zip(names, rows, strict=True):
        yield f"  {name:<{width}}{amount(row['cost']):>14}   {Ratio(*row['ratio'])}"
    if scores := training["predictor"]:
        pooled, within = (
            f"{each:.2f}" if each is not None else "undefined"
            for each in (scores["auc"], scores["auc_within_instances"])
        )
        accuracy = ", ".join(f"{name} {share:.0%}" for name, share in scores["accuracy"].items())
        yield f"The {scores['kind']} predictor at {amount(scores['horizon'])}, on held-out instances:"
        yield f"  accuracy {accuracy}; AUC {pooled} pooled, {within} within instances"
    yield training["verdict"]
    if training.get("break_even"):
        yield _break_even_line(training["break_even"], model.unit)
    yield training["advice"]
    if "rebuild" in training:
        yield f"To rebuild it, in a clone: {training['rebuild']}"


def _break_even_line(found: dict[str, Any], unit: str) -> str:
    compared = f"Against {found['against']}, which needs no training, it comes to {Ratio(*found['ratio'])}"
    recording = amount(found["recording"]) + ("" if unit == UNSTATED else f" {unit}")
    if found["instances"] is None:
        return f"{compared}, so it never repays its recording ({recording})."
    fewest, most = found["interval"]
    span = f"{fewest:,} to {'never' if most is None else format(most, ',')}"
    return f"{compared}, so it repays its recording ({recording}) after {found['instances']:,} instances ({span})."
