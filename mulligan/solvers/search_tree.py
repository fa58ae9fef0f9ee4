"""The path of a two-way backtracking search, and the signals that it gives, for `csp` and `dpll`.

Each branch carries two weights. Its *share* is the chance that a random descent takes it, so the shares
of the dead ends add up to the pruned share of the tree (Knuth's estimator). Its *promise* is the solver's
cheap guess of the chance that it leads to a solution. The guess never steers the search: it only tells a
run that happened to choose well from one that did not.
"""

import math

import numpy as np

from mulligan.compiled import inlined

# Columns of `path`, which has a row for each depth.
SHARE, PROMISE, OTHER_SHARE, OTHER_PROMISE, IS_SECOND, ENTERED, ASSIGNED = range(7)
# Entries of `tally`.
NODES, DEAD_ENDS, DEPTH, ANCHOR, PRUNED, COVERED, LATE_COVERED, END_DEPTH, END_ASSIGNED, MOST_ASSIGNED = (
    range(10)
)

TREE_SIGNALS = (
    "depth",
    "assigned",
    "pruned",
    "log_tree_size",
    "open_branches",
    "dead_end_depth",
    "dead_end_assigned",
    "most_assigned",
    "anchor_depth",
    "anchor_assigned",
    "anchor_promise",
    "promise",
    "recent_promise",
    "outlook",
)
_TINY = 1e-300


def new_tree(max_depth: int) -> tuple[np.ndarray, np.ndarray]:
    return np.zeros((max_depth + 2, 7)), np.zeros(10)


@inlined
def start_tree(path: np.ndarray, tally: np.ndarray) -> None:
    tally[:] = 0.0
    path[0, :] = 0.0
    path[0, SHARE] = path[0, PROMISE] = 1.0


@inlined
def descend(path: np.ndarray, tally: np.ndarray, share: float, promise: float) -> int:
    """Take the first branch, which has these parts of its parent's weights. Returns the new depth."""
    depth = int(tally[DEPTH]) + 1
    path[depth, SHARE] = path[depth - 1, SHARE] * share
    path[depth, OTHER_SHARE] = path[depth - 1, SHARE] * (1.0 - share)
    path[depth, PROMISE] = path[depth - 1, PROMISE] * promise
    path[depth, OTHER_PROMISE] = path[depth - 1, PROMISE] * (1.0 - promise)
    path[depth, IS_SECOND] = 0.0
    path[depth, ENTERED] = tally[NODES]
    path[depth, ASSIGNED] = path[depth - 1, ASSIGNED]
    tally[DEPTH] = depth
    return depth


@inlined
def note_node(path: np.ndarray, tally: np.ndarray, assigned: float) -> None:
    tally[NODES] += 1
    path[int(tally[DEPTH]), ASSIGNED] = assigned
    tally[MOST_ASSIGNED] = max(tally[MOST_ASSIGNED], assigned)


@inlined
def backtrack(path: np.ndarray, tally: np.ndarray) -> int:
    """Leave a dead end for the deepest untried branch. Returns its depth, or 0 if there is none."""
    depth = int(tally[DEPTH])
    tally[DEAD_ENDS] += 1
    tally[PRUNED] += path[depth, SHARE]
    tally[COVERED] += path[depth, PROMISE]
    tally[LATE_COVERED] += path[depth, PROMISE] * tally[NODES]
    # These averages forget at a rate that slows as the run ages, so they suit any horizon.
    weight = 2.0 / (tally[DEAD_ENDS] + 1.0)
    tally[END_DEPTH] += weight * (depth - tally[END_DEPTH])
    tally[END_ASSIGNED] += weight * (path[depth, ASSIGNED] - tally[END_ASSIGNED])
    while depth > 0 and path[depth, IS_SECOND]:
        depth -= 1
    if depth > 0:
        path[depth, SHARE] = path[depth, OTHER_SHARE]
        path[depth, PROMISE] = path[depth, OTHER_PROMISE]
        path[depth, IS_SECOND] = 1.0
        path[depth, ENTERED] = tally[NODES]
        path[depth, ASSIGNED] = path[depth - 1, ASSIGNED]
        if tally[ANCHOR] == 0 or depth < tally[ANCHOR]:
            tally[ANCHOR] = depth
    tally[DEPTH] = depth
    return depth


@inlined
def anchor_of(tally: np.ndarray) -> int:
    """The depth of the last node that every step of the run so far has lain under."""
    return int(tally[ANCHOR]) - 1 if tally[ANCHOR] else int(tally[DEPTH])


@inlined
def write_tree_signals(path: np.ndarray, tally: np.ndarray, out: np.ndarray) -> None:
    """Fill the start of `out` in the order of TREE_SIGNALS."""
    depth, anchor, nodes = int(tally[DEPTH]), anchor_of(tally), max(tally[NODES], 1.0)
    # The outlook is the best promise per node among the next few untried branches, each expected to
    # take as long as its sibling.
    ahead, cost, outlook, open_branches = path[depth, PROMISE], 2.0, 0.0, 0
    for level in range(depth, 0, -1):
        if not path[level, IS_SECOND]:
            open_branches += 1
            ahead += path[level, OTHER_PROMISE]
            cost += cost + tally[NODES] - path[level, ENTERED]
            outlook = max(outlook, ahead / (cost + nodes))
    out[0] = depth
    out[1] = path[depth, ASSIGNED]
    out[2] = tally[PRUNED]
    out[3] = math.log2(nodes / (tally[PRUNED] + path[depth, SHARE] + _TINY))
    out[4] = open_branches
    out[5] = tally[END_DEPTH]
    out[6] = tally[END_ASSIGNED]
    out[7] = tally[MOST_ASSIGNED]
    out[8] = anchor
    out[9] = path[anchor, ASSIGNED]
    out[10] = math.log2(path[anchor, PROMISE] + _TINY)
    out[11] = math.log2(tally[COVERED] + path[depth, PROMISE] + _TINY)
    out[12] = math.log2(tally[LATE_COVERED] / nodes + path[depth, PROMISE] + _TINY)
    out[13] = math.log2(max(outlook, ahead / (cost + nodes)) + _TINY)
