"""Zhang's random jump, for `csp` and `dpll`: leave a barren part of the tree without starting again.

A run has a budget of effort. At each checkpoint, if it has pruned a smaller share of the tree than it has spent of the
budget, it gives up a random number of its deepest open branches. No part of the tree is searched twice.

Reaching the end of a tree with gaps in it proves nothing. Zhang's solver then gives up. This one makes another
pass with twice the budget, so in the end a pass needs no jump and the search is complete.
"""

import random
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mulligan.solvers.builtin.kernel import RESUME, KernelSearch, kernel_seed
from mulligan.solvers.builtin.outcomes import PAUSED, REFUTED
from mulligan.solvers.builtin.search_tree import DEAD_ENDS, DEPTH, IS_SECOND, OTHER_SHARE, PRUNED
from mulligan.solvers.options import require_between
from mulligan.support.errors import MulliganError

JUMP_OPTIONS = {"random_jump": False, "jump_every": 100, "jump_budget": 10_000}


def check_jump_options(options: Mapping[str, Any]) -> None:
    for key in ("jump_every", "jump_budget"):
        require_between(options, key, 1, 1e18)
        if options[key] != JUMP_OPTIONS[key] and not options["random_jump"]:
            raise MulliganError(f"the option {key} does nothing by itself; add random_jump=true")
    if options["random_jump"] and options.get("path_recording"):
        raise MulliganError("path_recording would record the branches that random_jump skips as refuted; choose one")


def with_jumps(search: KernelSearch, options: Mapping[str, Any]) -> KernelSearch:
    """The same search, jumping if the options ask for it."""
    if options["random_jump"]:
        search.advance = _Jumping(search.advance, options["jump_every"], options["jump_budget"])
    return search


def skip_branches(path: np.ndarray, tally: np.ndarray, due: float, generator: random.Random) -> bool:
    """Close some of the deepest open branches, keeping the pruned share within `due`. False if none can go.

    The search then backtracks past them from its next dead end.
    """
    is_open = path[1 : int(tally[DEPTH]) + 1, IS_SECOND] == 0
    deepest_first = 1 + np.flatnonzero(is_open)[::-1]
    pruned = tally[PRUNED] + path[deepest_first, OTHER_SHARE].cumsum()
    most = int(np.searchsorted(pruned, due, side="right"))
    if most == 0:
        return False
    count = generator.randint(1, most)
    path[deepest_first[:count], IS_SECOND] = 1
    tally[PRUNED] = pruned[count - 1]
    return True


class _Jumping:
    """Stands in for a kernel's `search`, which it pauses at each checkpoint."""

    def __init__(self, advance: Callable[..., tuple[int, int]], every: int, budget: int) -> None:
        self._advance, self._every, self._first_budget = advance, every, budget
        self._generator = random.Random()
        self._start_pass(0, budget)

    def _start_pass(self, effort: int, budget: int) -> None:
        self._began, self._budget = effort, budget
        self._effort = effort
        self._checkpoint = effort + self._every
        self._has_gaps = False

    def __call__(self, state: Any, seed: int, until: int, signals: np.ndarray) -> tuple[int, int]:
        if seed != RESUME:
            self._generator.seed(seed)
            self._start_pass(0, self._first_budget)
        while True:
            if self._effort >= self._checkpoint:
                self._jump(state)
            outcome, in_pass = self._advance(state, seed, min(until, self._checkpoint) - self._began, signals)
            self._effort = self._began + in_pass
            seed = RESUME
            if outcome == REFUTED and self._has_gaps:
                self._start_pass(self._effort, 2 * self._budget)
                seed = kernel_seed(self._generator.getrandbits(64))
            elif outcome != PAUSED or self._effort >= until:
                return outcome, self._effort

    def _jump(self, state: Any) -> None:
        self._checkpoint += self._every
        if state.tally[DEAD_ENDS]:  # the first descent has nothing to escape from
            due = (self._effort - self._began) / self._budget
            self._has_gaps |= skip_branches(state.path, state.tally, due, self._generator)
