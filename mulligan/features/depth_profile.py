"""The signals of `csp` and `dpll`, for a backtracking search of your own.

What best tells a good run from a bad one on the same instance is how far its dead ends get. A run that keeps failing
with little assigned is under an early mistake; one that fails late is near a solution.
"""

import math

from mulligan.support.errors import MulliganError

_SHARPNESS = 20.0  # of the soft maximum behind `near_miss`
_SMALLEST_SHARE = 1e-280


class _Level:
    """A node on the path from the root. Its share is the chance that a random descent reaches it."""

    __slots__ = ("assigned", "domain_size", "share", "untried", "untried_share")

    def __init__(self, assigned: float, share: float, untried: int, untried_share: float, domain_size: float) -> None:
        self.assigned, self.share, self.domain_size = assigned, share, domain_size
        self.untried, self.untried_share = untried, untried_share  # of its siblings


class DepthProfile:
    """Tell it of each node and each dead end of one run, and report its `signals`.

    Examples:
        >>> profile = DepthProfile(variables=10)
        >>> profile.node(1, assigned=4)
        >>> profile.node(2, assigned=9)
        >>> profile.dead_end()
        >>> signals = profile.signals()
        >>> signals["pruned"], signals["dead_end_assigned"]
        (0.25, 0.9)

    Args:
        variables: How many variables a solution assigns. Leave it at 1 to give `assigned` as a share.

    Attributes:
        nodes: How many nodes it has been told of, without the root.
        dead_ends: How many of them were dead ends.
    """

    def __init__(self, variables: float = 1) -> None:
        if not 0 < variables < math.inf:
            raise MulliganError(f"the number of variables must be positive, not {variables!r}")
        self._variables = variables
        self._start(0.0)

    def _start(self, assigned: float) -> None:
        self.nodes = self.dead_ends = 0
        self._path = [_Level(assigned, 1.0, 0, 0.0, math.nan)]
        self._at_dead_end = False
        self._anchor = math.inf  # the shallowest depth that the run has backtracked to
        self._pruned = self._most_assigned = 0.0
        self._end_depth = self._end_assigned = self._end_domain_size = self._nearness = 0.0

    def node(
        self, depth: int, assigned: float, ways: int = 2, share: float | None = None, domain_size: float = math.nan
    ) -> None:
        """The search has taken a branch, and propagated as far as it could. Call this even if that failed.

        Args:
            depth: How many branches lead to this node. The root, at 0, is optional, and starts a new run.
            assigned: How many variables have a value here.
            ways: How many branches its parent has.
            share: For a parent's first branch, its part of the parent's subtree, if that is not `1 / ways`.
                For `x = v` against `x != v`, `csp` gives one over the size of the domain.
            domain_size: The mean domain size of the parent's open variables, which adds two more signals.
        """
        path, filled = self._path, assigned / self._variables
        if not (0 <= filled <= 1 and 0 <= depth <= len(path) and ways >= 1):
            raise self._bad_node(depth, assigned, ways)
        if depth == 0:
            self._start(filled)
            return
        if depth == len(path):
            whole, part = path[-1].share, 1.0 / ways if share is None else share
            path.append(_Level(filled, whole * part, ways - 1, whole * (1.0 - part), domain_size))
        else:
            del path[depth + 1 :]
            level = path[depth]
            level.assigned, level.share = filled, level.untried_share / (level.untried or 1)
            level.untried_share -= level.share
            if level.untried:
                level.untried -= 1
            if depth < self._anchor:
                self._anchor = depth
        self.nodes += 1
        self._at_dead_end = False
        if filled > self._most_assigned:
            self._most_assigned = filled

    def _bad_node(self, depth: int, assigned: float, ways: int) -> MulliganError:
        if not 0 <= depth <= len(self._path):
            return MulliganError(f"a node at depth {depth} follows one at {len(self._path) - 1}; tell of every node")
        if not ways >= 1:
            return MulliganError(f"a node's parent has at least one branch, not {ways!r}")
        return MulliganError(
            f"{assigned!r} of {self._variables:g} variables cannot be assigned; give DepthProfile their number"
        )

    def dead_end(self) -> None:
        """The node that it was last told of has failed."""
        level = self._path[-1]
        self.dead_ends += 1
        self._at_dead_end = True
        self._pruned += level.share  # Knuth's estimator
        # These averages forget at a rate that slows as the run ages, so they suit any horizon.
        weight = 3.0 / (self.dead_ends + 2.0)
        self._end_depth += weight * (len(self._path) - 1 - self._end_depth)
        self._end_assigned += weight * (level.assigned - self._end_assigned)
        self._end_domain_size += weight * (level.domain_size - self._end_domain_size)
        self._nearness += weight * (math.exp(_SHARPNESS * level.assigned) - self._nearness)

    @property
    def near_miss(self) -> float:
        """A soft maximum of the assigned share at recent dead ends: the one signal that `highest:near_miss` needs."""
        return math.log(1.0 + self._nearness) / _SHARPNESS

    def signals(self) -> dict[str, float]:
        """The signals by name. This walks the path, so ask only once the effort has reached `run.next_check`."""
        path = self._path
        depth, anchor = len(path) - 1, self._anchor
        assigned, share = path[depth].assigned, path[depth].share
        open_branches = len([level for level in path if level.untried])
        if self._at_dead_end and open_branches:
            # The search is as good as on its next branch.
            while not path[depth].untried:
                depth -= 1
            assigned, share = path[depth - 1].assigned, path[depth].untried_share / path[depth].untried
            anchor = min(anchor, depth)
            open_branches -= path[depth].untried == 1
        elif self._at_dead_end:
            share = 0.0
        signals = {
            "depth": depth,
            "assigned": assigned,
            "pruned": self._pruned,
            "log_tree_size": math.log2(max(self.nodes, 1) / (self._pruned + share + _SMALLEST_SHARE)),
            "open_branches": open_branches,
            "anchor_assigned": path[int(anchor) - 1].assigned if anchor <= depth else assigned,
            "most_assigned": self._most_assigned,
            "dead_end_depth": self._end_depth,
            "dead_end_assigned": self._end_assigned,
            "near_miss": self.near_miss,
        }
        if not math.isnan(path[depth].domain_size):
            signals |= {"domain_size": path[depth].domain_size, "dead_end_domain_size": self._end_domain_size}
        return signals
