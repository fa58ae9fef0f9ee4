"""Turning fitted scikit-learn and xgboost models into plain trees."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from mulligan.predictors.forest import Tree, threshold_for_doubles


def tree_from_sklearn(estimator: Any, columns: Sequence[int]) -> Tree:
    """Leaves hold class probabilities. `columns` gives the feature that each of its inputs was."""
    fitted, nodes = estimator.tree_, []
    for node in range(fitted.node_count):
        left, right = int(fitted.children_left[node]), int(fitted.children_right[node])
        if left < 0:
            nodes.append([(fitted.value[node, 0] / fitted.value[node, 0].sum()).tolist()])
            continue
        # It goes left at or below a double; the next single above that gives the same test with "below".
        single = np.float32(fitted.threshold[node])
        above = single if float(single) > fitted.threshold[node] else np.nextafter(single, np.float32(np.inf))
        missing_left = bool(fitted.missing_go_to_left[node])
        nodes.append(
            [
                int(columns[fitted.feature[node]]),
                threshold_for_doubles(float(above)),
                missing_left,
                left,
                right,
            ]
        )
    return nodes


def trees_from_xgboost(booster: Any, outputs: int = 1) -> list[Tree]:
    """Leaves hold margins, without the base margin."""
    model = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"]
    trees = []
    for tree, output in zip(model["trees"], model["tree_info"], strict=True):
        keys = ("split_indices", "split_conditions", "default_left", "left_children", "right_children")
        trees.append(
            [
                [[number if each == output else 0.0 for each in range(outputs)]]
                if left < 0
                else [feature, threshold_for_doubles(number), bool(missing_left), left, right]
                for feature, number, missing_left, left, right in zip(*(tree[key] for key in keys), strict=True)
            ]
        )
    return trees


def without_unused(trees: list[Tree], features: int, *, keep_last: int = 0) -> tuple[list[Tree], list[int]]:
    """The trees renumbered to the features that they use, and those features. The last few always stay."""
    used = {node[0] for tree in trees for node in tree if len(node) > 1}
    kept = sorted(used | set(range(features - keep_last, features)))
    number = {feature: place for place, feature in enumerate(kept)}
    renumbered = [[node if len(node) == 1 else [number[node[0]], *node[1:]] for node in tree] for tree in trees]
    return renumbered, kept[: len(kept) - keep_last]
