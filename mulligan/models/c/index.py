"""The `index` policy's features, trees and settings as C tables."""

from collections.abc import Iterator, Sequence

from mulligan.controller.policies.index import PRIOR_RUNS, IndexPolicy
from mulligan.features.feature_set import FeatureSet
from mulligan.models.c.literals import array, defines, number, numbers, template
from mulligan.predictors.forest import Tree
from mulligan.predictors.hazard import LOOK_AHEAD, HazardPredictor
from mulligan.support.errors import MulliganError


def feature_table(features: FeatureSet, signals: Sequence[str]) -> str:
    if features.own_groups:
        raise MulliganError(
            f"the feature group {features.own_groups[0]} is Python code of yours and cannot be written as C; "
            "train without it"
        )
    entries = []
    for statistic, signal, divisor in features.features:
        divisor_column = "MULLIGAN_NO_DIVISOR" if divisor is None else signals.index(divisor)
        entries.append(f"{{MULLIGAN_{statistic.upper()}, {signals.index(signal)}, {divisor_column}}}")
    table = array("mulligan_feature", "features", entries, "{MULLIGAN_LAST, 0, 0}")
    return defines(feature_count=len(features)) + table


def _tree_tables(trees: Sequence[Tree]) -> str:
    nodes: list[str] = []
    roots = []
    for tree in trees:
        root = len(nodes)
        roots.append(str(root))
        for node in tree:
            if len(node) == 1:
                nodes.append(f"{{MULLIGAN_LEAF, 0, 0, 0, {number(node[0][0])}}}")
                continue
            feature, threshold, missing_left, left, right = node
            fields = (int(feature), int(bool(missing_left)), root + left, root + right, number(threshold))
            nodes.append(f"{{{', '.join(map(str, fields))}}}")
    return (
        defines(tree_count=len(trees))
        + array("int", "roots", roots, "0")
        + array("mulligan_node", "nodes", nodes, "{MULLIGAN_LEAF, 0, 0, 0, 0.0}")
    )


def index_parts(policy: IndexPolicy) -> Iterator[str]:
    predictor = policy.predictor
    if type(predictor) is not HazardPredictor:
        raise MulliganError("an index policy can be written as C only with the predictor that train gives it")
    yield defines(tick=float(predictor.features.tick))
    yield from map(template, ("window", "feature_set", "trees"))
    yield "".join(
        [
            "/* ---- What was learned ---- */\n\n",
            feature_table(predictor.features, policy.signals),
            _tree_tables(predictor.forest.trees),
            defines(interval_count=len(predictor.widths), look_ahead=LOOK_AHEAD),
            numbers("edges", predictor.edges),
            numbers("widths", predictor.widths),
            numbers("usual_log_events", predictor.log_events),
            defines(
                check_count=len(policy.checks),
                prior_runs=PRIOR_RUNS,
                centring=float(policy.centring),
                restart_value=float(policy.restart_value),
                patience=float(policy.patience),
            ),
            numbers("horizons", policy.horizons),
            numbers("usual", policy.usual),
            numbers("offsets", policy.offsets),
        ]
    )
    yield from map(template, ("hazard", "index"))
