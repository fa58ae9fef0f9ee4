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


class _Tables(NamedTuple):
    recipes: np.ndarray  # feature -> its signal, whether to take off the earlier value, whether it is a rate
    thresholds: np.ndarray  # these three are `Forest.arrays`
    masks: np.ndarray
    values: np.ndarray
    log_events: np.ndarray  # interval
    widths: np.ndarray
    reached: np.ndarray  # room to work in
    margins: np.ndarray


@kernel
def _predict(tables: _Tables, earlier: np.ndarray, now: np.ndarray, horizon: float, edge: int) -> float:
    reached, margins, features = tables.reached, tables.margins, len(tables.recipes)
    reached[:] = ~np.uint64(0)
    for feature in range(features + 1):
        value = float(edge)
        if feature < features:
            signal = tables.recipes[feature, 0]
            value = now[signal] - earlier[signal] if tables.recipes[feature, 1] else now[signal]
            value = value / horizon if tables.recipes[feature, 2] else value
        slot = 0 if math.isnan(value) else 1
        for threshold in range(tables.thresholds.shape[1]):
            slot += tables.thresholds[feature, threshold] <= value
        for word in range(len(reached)):
            reached[word] &= tables.masks[feature, slot, word]
    margins[:] = 0.0
    for word in range(len(reached)):
        bits = reached[word]
        while bits:
            rest = bits & (bits - np.uint64(1))
            leaf = 64 * word + _BIT_OF_REMAINDER[(bits ^ rest) % np.uint64(67)]
            for ahead in range(LOOK_AHEAD):
                margins[ahead] += tables.values[leaf, ahead]
            bits = rest
    return _log_index(margins, tables.log_events, tables.widths, edge)


@functools.cache
def entry_point() -> Callable[..., float]:
    """Compiled on empty tables, so that a solver can get it ready before any episode is timed."""
    flat, square, words = np.zeros(0), np.zeros((0, 0)), np.zeros(0, dtype=np.uint64)
    tables = _Tables(square.astype(np.int64), square, words.reshape(0, 0, 0), square, flat, flat, words, flat)
    return bound_to(_predict, tables, flat, flat, 1.0, 0)


class CompiledHazard:
    """`predict(tables, earlier, now, horizon, edge)` takes the signals at the two efforts that the features read."""

    def __init__(self, predictor: HazardPredictor, signals: Sequence[str]) -> None:
        features = predictor.features.features
        recipes = [
            (signals.index(each.signal), each.statistic == "change", each.statistic == "rate") for each in features
        ]
        thresholds, masks, values = predictor.forest.arrays(len(features) + 1)
        self.tables = _Tables(
            np.array(recipes, dtype=np.int64).reshape(-1, 3),
            thresholds,
            masks.copy(),  # writable, like the tables that the entry point was compiled on
            values,
            np.array(predictor.log_events, dtype=float),
            np.array(predictor.widths, dtype=float),
            np.zeros(masks.shape[2], dtype=np.uint64),
            np.zeros(LOOK_AHEAD),
        )
        self.predict = entry_point()

    @staticmethod
    def suits(predictor: Any, signals: Sequence[str]) -> bool:
        return (
            isinstance(predictor, HazardPredictor)
            and predictor.features.only_progress
            and set(predictor.features.signals) <= set(signals)
        )
