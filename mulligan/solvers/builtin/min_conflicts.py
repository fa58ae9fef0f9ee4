"""`min-conflicts`: local search on the cells of a partial Latin square."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mulligan.problems.formula import Formula
from mulligan.problems.instances import read_instance
from mulligan.problems.squares import ExactCover
from mulligan.solvers.answers import square_answer
from mulligan.solvers.builtin import min_conflicts_kernel
from mulligan.solvers.builtin.kernel import KernelSearch, overlapping
from mulligan.solvers.builtin.outcomes import REFUTED
from mulligan.solvers.options import require_between
from mulligan.solvers.protocol import Answer, Search, Solver
from mulligan.support.compiled import new_generator
from mulligan.support.errors import MulliganError


class MinConflictsSolver(Solver):
    unit = "steps"
    default_policy = "turns"
    complete = False
    defaults = {"noise": 0.2}

    def __init__(self, name: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(name, options)
        require_between(self.options, "noise", 0, 1)

    def open(self, instance: Any) -> Search:
        square = read_instance(instance)
        if isinstance(square, Formula):
            raise MulliganError(f"min-conflicts completes Latin squares, and {instance} is a formula; use walksat")
        cover = ExactCover(square)
        return overlapping(lambda: _MinConflictsSearch(cover, self.options["noise"]))


class _MinConflictsSearch(KernelSearch):
    def __init__(self, cover: ExactCover, noise: float) -> None:
        self._cover = cover
        state = min_conflicts_kernel.State(
            constraints_of=cover.constraints_of.astype(np.uint32),
            members=cover.members.astype(np.uint32),
            starts=cover.starts.astype(np.int64),
            chosen=np.zeros(cover.holes, dtype=np.uint32),
            load=np.zeros(cover.constraints, dtype=np.int64),
            violated=np.zeros(cover.constraints, dtype=np.uint32),
            place=np.zeros(cover.constraints, dtype=np.uint32),
            ties=np.zeros(len(cover.square), dtype=np.uint32),
            counts=np.zeros(min_conflicts_kernel.COUNTS, dtype=np.int64),
            mean_conflicts=np.zeros(1),
            generator=new_generator(),
            noise=noise,
        )
        super().__init__(min_conflicts_kernel.search, state, min_conflicts_kernel.SIGNALS)
        if cover.contradictory or not np.diff(cover.starts).all():  # there is no assignment to start from
            self.decided = REFUTED

    def solution(self) -> Answer:
        return square_answer(self._cover.filled_with(self.state.chosen), self._cover.square)
