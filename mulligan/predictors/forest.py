"""Decision trees as plain data, and their prediction without the library that fitted them."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mulligan.support.errors import MulliganError

# A tree is a list of nodes with the root first. A leaf is [values]. A split is
# [feature, threshold, missing goes left, left, right], where left is taken below the threshold.
Tree = list[list[Any]]
Region = dict[int, tuple[float, float, bool]]  # feature -> from, below, and whether missing is let in
MAX_LEAVES = 50_000
MAX_DEPTH = 64


def threshold_for_doubles(threshold: float) -> float:
    """Both libraries round inputs to single precision. `x < result` is `float32(x) < threshold`."""
    if threshold > float(np.finfo(np.float32).max):
        return 1e300
    single = np.float32(threshold)
    middle = (float(single) + float(np.nextafter(single, np.float32(-np.inf)))) / 2
    return middle if np.float32(middle) == single else math.nextafter(middle, math.inf)


def _leaves(tree: Tree, features: int) -> Iterator[tuple[Region, list[float]]]:
    pending: list[tuple[int, int, Region]] = [(0, 0, {})]
    visited = set()
    while pending:
        index, depth, region = pending.pop()
        if index in visited or not 0 <= index < len(tree) or depth > MAX_DEPTH:
            raise MulliganError(f"a tree has a cycle, a dangling branch or more than {MAX_DEPTH} levels")
        visited.add(index)
        if len(tree[index]) == 1:
            yield region, tree[index][0]
            continue
        feature, threshold, missing_left, left, right = tree[index]
        if feature not in range(features) or not math.isfinite(threshold):
            raise MulliganError("a tree splits on a feature or threshold that does not exist")
        low, high, missing = region.get(feature, (-math.inf, math.inf, True))
        pending.append(
            (right, depth + 1, region | {feature: (max(low, threshold), high, missing and not missing_left)})
        )
        pending.append((left, depth + 1, region | {feature: (low, min(high, threshold), missing and missing_left)}))


class Forest:
    """The sum of some trees' leaves.

    Walking trees node by node is slow in Python. Here every leaf is a bit in one long integer, and each
    feature's value selects the leaves that it allows. What all features allow is one leaf of each tree.

    With `sweep`, the last feature is not an input: it takes each of those values, giving an output each.
    """

    def __init__(self, trees: list[Tree], base: Sequence[float], features: int, sweep: Sequence[float] = ()) -> None:
        if sum(map(len, trees)) > 2 * MAX_LEAVES:
            raise MulliganError(f"the trees have more than {MAX_LEAVES:,} leaves")
        self.trees, self.base = trees, [float(each) for each in base]
        leaves = [({}, self.base), *(leaf for tree in trees for leaf in _leaves(tree, features))]
        values = np.array([value for _, value in leaves], dtype=float).reshape(len(leaves), len(base))
        if not np.isfinite(values).all():
            raise MulliganError("a tree holds a value that is not a finite number")
        bounds = defaultdict(list)
        for bit, (region, _) in enumerate(leaves):
            for feature, bound in region.items():
                bounds[feature].append((1 << bit, *bound))
        if sweep:
            spans = np.array([region.get(features - 1, (-math.inf, math.inf))[:2] for region, _ in leaves])
            values = values * ((spans[:, :1] <= sweep) & (spans[:, 1:] > np.array(sweep)))
            bounds.pop(features - 1, None)
        self._all, self._bytes = (1 << len(leaves)) - 1, (len(leaves) + 7) // 8
        self._values = np.zeros((values.shape[1], 8 * self._bytes))
        self._values[:, : len(leaves)] = values.T
        self._tables = [(feature, *self._table(own)) for feature, own in bounds.items()]

    def _table(self, bounds: list[tuple[int, float, float, bool]]) -> tuple[list[float], list[int], int]:
        """A feature's thresholds, the leaves allowed between each two, and those allowed if it is missing."""
        toggles: dict[float, int] = defaultdict(int)
        allowed = if_missing = self._all
        for bit, low, high, missing in bounds:
            allowed ^= bit
            if_missing ^= 0 if missing else bit
            if low < high:
                toggles[low] ^= bit
                toggles[high] ^= bit
        masks = [allowed ^ toggles.pop(-math.inf, 0)]
        thresholds = sorted(toggles.keys() - {math.inf})
        for threshold in thresholds:
            masks.append(masks[-1] ^ toggles[threshold])
        return thresholds, masks, if_missing

    def predict(self, row: Sequence[float]) -> list[float]:
        reached = self._all
        for feature, thresholds, masks, if_missing in self._tables:
            value = row[feature]
            reached &= masks[bisect_right(thresholds, value)] if value == value else if_missing
        bits = np.unpackbits(np.frombuffer(reached.to_bytes(self._bytes, "little"), np.uint8), bitorder="little")
        return list(self._values.dot(bits).tolist())

    def arrays(self, features: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same tables for compiled code: (feature, threshold), (feature, slot, 64 leaves) and (leaf, output).

        Slot 0 is for a missing value, and slot n + 1 for a value that has reached n thresholds.
        """
        most, words = max((len(table[1]) for table in self._tables), default=0), (self._bytes + 7) // 8
        thresholds = np.full((features, most), np.nan)
        slots = [[self._all] * (most + 2) for _ in range(features)]
        for feature, own, masks, if_missing in self._tables:
            thresholds[feature, : len(own)] = own
            slots[feature][: len(own) + 2] = [if_missing, *masks]
        packed = b"".join(mask.to_bytes(8 * words, "little") for own_slots in slots for mask in own_slots)
        return thresholds, np.frombuffer(packed, "<u8").reshape(features, -1, words), self._values.T.copy()

    def split_counts(self, features: int) -> np.ndarray:
        used = [node[0] for tree in self.trees for node in tree if len(node) > 1]
        return np.bincount(np.array(used, dtype=int), minlength=features)[:features]
