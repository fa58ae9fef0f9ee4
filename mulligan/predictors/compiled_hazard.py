"""The hazard predictor in compiled form, for solvers that have loaded numba anyway and keep signals in arrays."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mulligan.predictors.hazard import LOOK_AHEAD, HazardPredictor, log_index
from mulligan.support.compiled import bound_to, inlined, kernel

_log_index = inlined(log_index)
# The 64 powers of two leave different remainders modulo 67, so the remainder names the bit.
_BIT_OF_REMAINDER = np.zeros(67, dtype=np.int64)
_BIT_OF_REMAINDER[[2**bit % 67 for bit in range(64)]] = range(64)
_LAST, _CHANGE, _RATE = range(3)
_STATISTICS = {"last": _LAST, "change": _CHANGE, "rate": _RATE}
_SIGNAL, _STATISTIC = range(2)  # the columns of `recipes`
_LOW, _HIGH, _CENTRE, _WEIGHT = range(4)  # of `terms`
_WIDTHS, _LOG_EVENTS, _SLOPES, _SIZES = range(4)  # the rows of an outlook
_LEAD, _INTERVALS = range(2)  # the entries of its sizes


class _Tables(NamedTuple):
    """Each array adds to the cost of a call, so an outlook is packed into one."""

    recipes: np.ndarray  # (feature, column)
    thresholds: np.ndarray  # these three are `Forest.arrays`
    masks: np.ndarray
    values: np.ndarray
    terms: np.ndarray  # (edge, feature, column)
    outlooks: np.ndarray  # (edge, row, interval ahead)
    reached: np.ndarray  # room to work in
    margins: np.ndarray


@inlined
def _feature(tables: _Tables, feature: int, earlier: np.ndarray, now: np.ndarray, horizon: float) -> float:
    signal, statistic = tables.recipes[feature, _SIGNAL], tables.recipes[feature, _STATISTIC]
    value: float = now[signal]
    if statistic == _CHANGE:
        value -= earlier[signal]
    elif statistic == _RATE:
        value /= horizon
    return value


@inlined
def _rule_out_leaves(tables: _Tables, feature: int, value: float) -> None:
    slot = 0 if math.isnan(value) else 1
    for threshold in range(tables.thresholds.shape[1]):
        slot += tables.thresholds[feature, threshold] <= value
    for word in range(len(tables.reached)):
        tables.reached[word] &= tables.masks[feature, slot, word]


@inlined
def _add_up_leaves(tables: _Tables) -> None:
    tables.margins[:] = 0.0
    for word in range(len(tables.reached)):
        bits = tables.reached[word]
        while bits:
            without_lowest = bits & (bits - np.uint64(1))
            leaf = 64 * word + _BIT_OF_REMAINDER[(bits ^ without_lowest) % np.uint64(67)]
            for ahead in range(LOOK_AHEAD):
                tables.margins[ahead] += tables.values[leaf, ahead]
            bits = without_lowest


@kernel
def _predict(tables: _Tables, earlier: np.ndarray, now: np.ndarray, horizon: float, edge: int) -> float:
    features, terms, score = len(tables.recipes), tables.terms, 0.0
    tables.reached[:] = ~np.uint64(0)
    for feature in range(features):
        value = _feature(tables, feature, earlier, now, horizon)
        _rule_out_leaves(tables, feature, value)
        if not math.isnan(value):
            kept = min(max(value, terms[edge, feature, _LOW]), terms[edge, feature, _HIGH])
            score += terms[edge, feature, _WEIGHT] * (kept - terms[edge, feature, _CENTRE])
    _rule_out_leaves(tables, features, float(edge))
    _add_up_leaves(tables)
    outlook = tables.outlooks[edge]
    lead, intervals = outlook[_SIZES, _LEAD], int(outlook[_SIZES, _INTERVALS])
    return _log_index(tables.margins, score, lead, outlook[_WIDTHS], outlook[_LOG_EVENTS], outlook[_SLOPES], intervals)


@functools.cache
def entry_point() -> Callable[..., float]:
    """Compiled on empty tables, so that a solver can get it ready before any episode is timed."""
    flat, square, cube = np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0, 0))
    tables = _Tables(
        recipes=square.astype(np.int64),
        thresholds=square,
        masks=cube.astype(np.uint64),
        values=square,
        terms=cube,
        outlooks=cube,
        reached=flat.astype(np.uint64),
        margins=flat,
    )
    return bound_to(_predict, tables, flat, flat, 1.0, 0)


class CompiledHazard:
    """`predict(tables, earlier, now, horizon, edge)` takes the signals at the two efforts that the features read."""

    def __init__(self, predictor: HazardPredictor, signals: Sequence[str]) -> None:
        features = predictor.features.features
        recipes = [(signals.index(each.signal), _STATISTICS[each.statistic]) for each in features]
        thresholds, masks, values = predictor.forest.arrays(len(features) + 1)
        terms = np.zeros((len(predictor.outlooks), len(features), 4))
        outlooks = np.zeros((len(predictor.outlooks), 4, LOOK_AHEAD))
        for edge, outlook in enumerate(predictor.outlooks):
            intervals = len(outlook.widths)
            outlooks[edge, :_SIZES, :intervals] = outlook.widths, outlook.log_events, outlook.slopes
            outlooks[edge, _SIZES, [_LEAD, _INTERVALS]] = outlook.lead, intervals
            for term in outlook.terms:
                terms[edge, term.feature] = term.low, term.high, term.centre, term.weight
        self.tables = _Tables(
            recipes=np.array(recipes, dtype=np.int64).reshape(-1, 2),
            thresholds=thresholds,
            masks=masks.copy(),  # writable, like the tables that the entry point was compiled on
            values=values,
            terms=terms,
            outlooks=outlooks,
            reached=np.zeros(masks.shape[2], dtype=np.uint64),
            margins=np.zeros(LOOK_AHEAD),
        )
        self.predict = entry_point()

    @staticmethod
    def suits(predictor: Any, signals: Sequence[str]) -> bool:
        return (
            isinstance(predictor, HazardPredictor)
            and predictor.features.only_progress
            and set(predictor.features.signals) <= set(signals)
        )
