"""`csp`: first-fail with random ties and propagation, on partial Latin squares."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mulligan.problems.formula import Formula
from mulligan.problems.instances import read_instance
from mulligan.problems.squares import ExactCover
from mulligan.solvers.answers import square_answer
from mulligan.solvers.builtin import csp_kernel
from mulligan.solvers.builtin.base import BuiltinSolver
from mulligan.solvers.builtin.kernel import KernelSearch, overlapping
from mulligan.solvers.builtin.outcomes import REFUTED, SATISFIED
from mulligan.solvers.builtin.random_jump import JUMP_OPTIONS, check_jump_options, with_jumps
from mulligan.solvers.builtin.search_tree import DEPTH, new_tree
from mulligan.solvers.protocol import Answer, Search
from mulligan.support.compiled import new_generator
from mulligan.support.errors import MulliganError

MAX_STATE_BYTES = 2**33


class CspSolver(BuiltinSolver):
    unit = "nodes"
    default_policy = "turns:highest:near_miss"
    variants = JUMP_OPTIONS

    def __init__(self, name: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(name, options)
        check_jump_options(self.options)

    def open(self, instance: Any) -> Search:
        square = read_instance(instance)
        if isinstance(square, Formula):
            raise MulliganError(f"csp completes Latin squares, and {instance} is a formula; use dpll or cdcl")
        cover = ExactCover(square)
        return overlapping(lambda: with_jumps(_CspSearch(cover), self.options))


class _CspSearch(KernelSearch):
    def __init__(self, cover: ExactCover) -> None:
        self._cover = cover
        candidates = len(cover.candidates)
        depths = candidates + 2  # every branch settles a candidate; pages that are never reached cost nothing
        if depths * candidates > MAX_STATE_BYTES:
            raise MulliganError(f"a square with {candidates:,} open choices is too large for csp; use cdcl")
        path, tally = new_tree(depths)
        state = csp_kernel.State(
            constraints_of=cover.constraints_of.astype(np.uint32),
            members=cover.members.astype(np.uint32),
            starts=cover.starts.astype(np.uint32),
            status=np.zeros((depths, candidates), dtype=np.uint8),
            sizes=np.zeros((depths, cover.constraints), dtype=np.uint8),
            frames=np.zeros((depths, csp_kernel.FRAME_COLUMNS), dtype=np.int64),
            queue=np.zeros(2 * cover.constraints + 2, dtype=np.uint32),
            path=path,
            tally=tally,
            generator=new_generator(),
            holes=cover.holes,
        )
        state.status[0] = csp_kernel.OPEN
        state.sizes[0] = np.diff(cover.starts)
        super().__init__(csp_kernel.search, state, csp_kernel.SIGNALS)
        if cover.contradictory or not csp_kernel.propagate_root(state):
            self.decided = REFUTED
        elif state.frames[0, csp_kernel.FILLED] == cover.holes:
            self.decided = SATISFIED

    def solution(self) -> Answer:
        chosen = np.flatnonzero(self.state.status[int(self.state.tally[DEPTH])] == csp_kernel.CHOSEN)
        return square_answer(self._cover.filled_with(chosen), self._cover.square)
