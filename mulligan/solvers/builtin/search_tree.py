"""The path of a two-way backtracking search, and the signals that it gives, for `csp` and `dpll`.

What best tells a good run from a bad one on the same instance is how far its dead ends get. A run that
keeps failing with little assigned is under an early mistake; one that fails late is near a solution.
"""

import math

import numpy as np

from mulligan.solvers.builtin.outcomes import write_signals
from mulligan.support.compiled import inlined

# Columns of `path`, which has a row for each depth. A branch's share is the chance that a random descent
# takes it, so the shares of the dead ends add up to the pruned share of the tree (Knuth's estimator).
_COLUMNS = 5
SHARE, OTHER_SHARE, IS_SECOND, ASSIGNED, SLACK = range(_COLUMNS)
# Entries of `tally`. The anchor is the shallowest depth that the run has backtracked to.
_ENTRIES = 10
NODES, DEAD_ENDS, DEPTH, ANCHOR, PRUNED, MOST_ASSIGNED, END_DEPTH, END_ASSIGNED, END_SLACK, NEAR_MISS = range(_ENTRIES)

TREE_SIGNALS = (
    "depth",
    "assigned",
    "pruned",
    "log_tree_size",
    "open_branches",
    "anchor_assigned",
    "most_assigned",
    "dead_end_depth",
    "dead_end_assigned",
    "near_miss",
)
_SHARPNESS = 20.0  # of the soft maximum behind `near_miss`
_LEAST_SHARE = 1e-280  # the share of a very deep branch rounds to zero


def new_tree(max_depth: int) -> tuple[np.ndarray, np.ndarray]:
    """An empty `path` and `tally`."""
    return np.zeros((max_depth + 2, _COLUMNS)), np.zeros(_ENTRIES)


@inlined
def start_tree(path: np.ndarray, tally: np.ndarray) -> None:
    tally[:] = 0.0
    path[0, :] = 0.0
    path[0, SHARE] = 1.0


@inlined
def descend(path: np.ndarray, tally: np.ndarray, share: float, slack: float) -> int:
    """Take the first branch, with this part of its parent's share. Returns the new depth.

    `slack` is any measure of the parent that the solver wants averaged over dead ends, in END_SLACK.
    """
    depth = int(tally[DEPTH]) + 1
    path[depth, SHARE] = path[depth - 1, SHARE] * share
    path[depth, OTHER_SHARE] = path[depth - 1, SHARE] * (1.0 - share)
    path[depth, IS_SECOND] = 0.0
    path[depth, SLACK] = slack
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
    # These averages forget at a rate that slows as the run ages, so they suit any horizon.
    weight = 3.0 / (tally[DEAD_ENDS] + 2.0)
    tally[END_DEPTH] += weight * (depth - tally[END_DEPTH])
    tally[END_ASSIGNED] += weight * (path[depth, ASSIGNED] - tally[END_ASSIGNED])
    tally[END_SLACK] += weight * (path[depth, SLACK] - tally[END_SLACK])
    tally[NEAR_MISS] += weight * (math.exp(_SHARPNESS * path[depth, ASSIGNED]) - tally[NEAR_MISS])
    while depth > 0 and path[depth, IS_SECOND]:
        depth -= 1
    if depth > 0:
        path[depth, SHARE] = path[depth, OTHER_SHARE]
        path[depth, IS_SECOND] = 1.0
        path[depth, ASSIGNED] = path[depth - 1, ASSIGNED]
        if tally[ANCHOR] == 0 or depth < tally[ANCHOR]:
            tally[ANCHOR] = depth
    tally[DEPTH] = depth
    return depth


@inlined
def write_tree_signals(path: np.ndarray, tally: np.ndarray, out: np.ndarray) -> None:
    """Fill the start of `out` in the order of TREE_SIGNALS."""
    depth = int(tally[DEPTH])
    open_branches = 0.0
    for level in range(1, depth + 1):
        open_branches += 1.0 - path[level, IS_SECOND]
    above_anchor = int(tally[ANCHOR]) - 1 if tally[ANCHOR] else depth
    seen_share = tally[PRUNED] + path[depth, SHARE] + _LEAST_SHARE
    signals = (
        float(depth),
        path[depth, ASSIGNED],
        tally[PRUNED],
        math.log2(max(tally[NODES], 1.0) / seen_share),
        open_branches,
        path[above_anchor, ASSIGNED],
        tally[MOST_ASSIGNED],
        tally[END_DEPTH],
        tally[END_ASSIGNED],
        math.log(1.0 + tally[NEAR_MISS]) / _SHARPNESS,
    )
    write_signals(out, 0, signals)
