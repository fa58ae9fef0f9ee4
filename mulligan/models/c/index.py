"""The `index` policy's features, trees and settings as C tables."""

from collections.abc import Iterator, Sequence

from mulligan.controller.policies.index import PRIOR_RUNS, IndexPolicy
from mulligan.features.feature_set import FeatureSet
from mulligan.models.c.literals import array, braced, defines, number, numbers, template
from mulligan.predictors.forest import Tree
from mulligan.predictors.hazard import LOOK_AHEAD, HazardPredictor, Outlook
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
        entries.append(braced(f"MULLIGAN_{statistic.upper()}", signals.index(signal), divisor_column))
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
                nodes.append(braced("MULLIGAN_LEAF", 0, 0, 0, number(node[0][0])))
                continue
            feature, threshold, missing_left, left, right = node
            nodes.append(braced(int(feature), int(bool(missing_left)), root + left, root + right, number(threshold)))
    return (
        defines(tree_count=len(trees))
        + array("int", "roots", roots, "0")
        + array("mulligan_node", "nodes", nodes, "{MULLIGAN_LEAF, 0, 0, 0, 0.0}")
    )


def _outlook_tables(outlooks: Sequence[Outlook]) -> str:
    terms: list[str] = []
    entries = []
    for outlook in outlooks:
        intervals = zip(outlook.widths, outlook.log_events, outlook.slopes, strict=True)
        listed = braced(*(braced(*map(number, interval)) for interval in intervals))
        entries.append(braced(len(terms), len(outlook.terms), len(outlook.widths), number(outlook.lead), listed))
        terms += [braced(int(feature), *map(number, rest)) for feature, *rest in outlook.terms]
    return (
        defines(outlook_count=len(outlooks))
        + array("mulligan_term", "terms", terms, "{0, 0, 0, 0, 0}")
        + array("mulligan_outlook", "outlooks", entries)
    )


def _policy_tables(policy: IndexPolicy) -> str:
    events = (braced(policy.signals.index(signal), *map(number, rest)) for signal, *rest in policy.event_checks)
    return "".join(
        [
            defines(
                check_count=len(policy.checks),
                standing_count=len(policy.standing),
                prior_runs=PRIOR_RUNS,
                centring=float(policy.centring),
                restart_value=float(policy.restart_value),
                patience=float(policy.patience),
            ),
            numbers("horizons", policy.horizons),
            numbers("usual", policy.usual),
            numbers("standing", policy.standing),
            numbers("offsets", policy.offsets),
            array("mulligan_event_check", "event_checks", events, "{0, 0, 0, 0, 0}"),
        ]
    )


def index_parts(policy: IndexPolicy) -> Iterator[str]:
    predictor = policy.predictor
    if type(predictor) is not HazardPredictor:
        raise MulliganError("an index policy can be written as C only with the predictor that train gives it")
    yield defines(tick=float(predictor.features.tick), look_ahead=LOOK_AHEAD)
    yield from map(template, ("window", "feature_set", "trees", "index_records"))
    yield "/* ---- What was learned ---- */\n"
    yield feature_table(predictor.features, policy.signals)
    yield _tree_tables(predictor.forest.trees)
    yield numbers("edges", predictor.edges) + _outlook_tables(predictor.outlooks)
    yield _policy_tables(policy)
    yield from map(template, ("hazard", "index", "no_turns"))
