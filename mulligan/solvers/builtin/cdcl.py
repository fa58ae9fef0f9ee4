"""`cdcl`: a clause-learning SAT solver whose restarts are the controller's."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from mulligan.problems.compact import ENCODINGS
from mulligan.problems.formula import Formula
from mulligan.solvers.answers import SatInstance
from mulligan.solvers.builtin import cdcl_clauses, cdcl_kernel
from mulligan.solvers.builtin.base import BuiltinSolver
from mulligan.solvers.builtin.cdcl_clauses import ARENA, ATTACHED, GIVEN, GLUE, LITERALS, NO_REASON, TRAIL, State
from mulligan.solvers.builtin.encoded import ENCODING_OPTION, sat_instance
from mulligan.solvers.builtin.kernel import KernelSearch, overlapping
from mulligan.solvers.builtin.literals import TRUE, coded, signed
from mulligan.solvers.builtin.outcomes import REFUTED
from mulligan.solvers.builtin.path_recording import path_nogoods
from mulligan.solvers.options import require_between, require_choice
from mulligan.solvers.protocol import Answer, RunHandle, Search
from mulligan.support.compiled import new_generator


class CdclSolver(BuiltinSolver):
    unit = "conflicts"
    defaults = {"keep_clauses": False, "path_recording": False}
    variants = {"random_backtrack": 0, **ENCODING_OPTION}

    def __init__(self, name: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(name, options)
        require_between(self.options, "random_backtrack", 0, 1e18)
        require_choice(self.options, "encoding", *ENCODINGS)
        self.independent_runs = not (self.options["keep_clauses"] or self.options["path_recording"])
        if not self.independent_runs:
            self.default_policy = None  # such a run can neither wait nor be made again

    def open(self, instance: Any) -> Search:
        make = functools.partial(_CdclSearch, sat_instance(instance, self.options["encoding"]), self.options)
        return overlapping(make) if self.independent_runs else make()


class _CdclSearch(KernelSearch):
    def __init__(self, instance: SatInstance, options: Mapping[str, Any]) -> None:
        self._instance = instance
        self.is_cnf = instance.is_cnf
        formula = instance.formula.normalized()
        super().__init__(cdcl_kernel.search, _new_state(formula, options), cdcl_kernel.SIGNALS)
        if formula.has_empty_clause():
            self.decided = REFUTED

    def run(self, run: RunHandle) -> Answer | None:
        answer = super().run(run)
        if answer is None and self.state.path_recording:
            self._add_for_good(_laid_out(Formula.from_clauses(self._instance.formula.variables, self._nogoods())))
        return answer

    def _nogoods(self) -> list[list[int]]:
        """A literal that a learnt clause forced is a second branch: its opposite has been refuted."""
        state = self.state
        trail = state.trail[: state.counts[TRAIL]]
        reasons = state.reason[trail >> 1]
        forced = (reasons != NO_REASON) & (state.arena[reasons + GLUE] != GIVEN)
        on_path = forced | (reasons == NO_REASON)
        return path_nogoods(signed(trail[on_path]), forced[on_path].tolist(), reduced=True)

    def _add_for_good(self, words: np.ndarray) -> None:
        used = self.state.counts[ARENA] if self.state.keep_clauses else len(self.state.given)
        while 2 * (used + len(words)) > len(self.state.arena):
            self.make_room()
        if self.state.keep_clauses:
            self.state.arena[used : used + len(words)] = words
            self.state.counts[ARENA] = used + len(words)
            self.state.counts[ATTACHED] = 0
        else:
            self.state = self.state._replace(given=np.concatenate([self.state.given, words]))

    def make_room(self) -> None:
        arena, pool = (np.concatenate([each, np.zeros_like(each)]) for each in (self.state.arena, self.state.pool))
        self.state = self.state._replace(arena=arena, pool=pool)

    def solution(self) -> Answer:
        return self._instance.answer_from_truth(self.state.value[::2] == TRUE)


def _laid_out(formula: Formula) -> np.ndarray:
    """The clauses as the arena holds them: each has LITERALS words of header, the first its size."""
    words = np.zeros(len(formula.literals) + LITERALS * len(formula), dtype=np.uint32)
    words[formula.starts[:-1] + LITERALS * np.arange(len(formula))] = np.diff(formula.starts)
    words[np.arange(len(formula.literals)) + LITERALS * (formula.owners() + 1)] = coded(formula.literals)
    return words


def _new_state(formula: Formula, options: Mapping[str, Any]) -> State:
    given, variables = _laid_out(formula), formula.variables
    room = 2 * (len(given) + 2 * variables) + 2**12

    def by_variable(kind: type, spare: int = 0) -> np.ndarray:
        return np.zeros(variables + spare, dtype=kind)

    return State(
        given=given,
        arena=np.zeros(room, dtype=np.uint32),
        lists=np.zeros((2 * variables, cdcl_clauses.LIST_COLUMNS), dtype=np.uint32),
        pool=np.zeros((4 * room, cdcl_clauses.POOL_COLUMNS), dtype=np.uint32),
        value=np.zeros(2 * variables, dtype=np.int8),
        level=by_variable(np.uint32),
        reason=by_variable(np.int64),
        phase=by_variable(np.uint8),
        seen=by_variable(np.uint8),
        activity=by_variable(np.float64),
        place=by_variable(np.int64),
        heap=by_variable(np.uint32),
        trail=by_variable(np.uint32),
        level_starts=by_variable(np.int64, 1),
        level_stamps=by_variable(np.int64, 1),
        learnt=by_variable(np.uint32, 1),
        marked=by_variable(np.uint32, 1),
        counts=np.zeros(cdcl_clauses.COUNTS, dtype=np.int64),
        reals=np.zeros(cdcl_clauses.REALS),
        generator=new_generator(),
        keep_clauses=options["keep_clauses"],
        path_recording=options["path_recording"],
        random_backtrack=options["random_backtrack"],
    )
