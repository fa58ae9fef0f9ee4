"""`dpll`: a complete look-ahead SAT solver after Satz-rand."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mulligan.problems.compact import ENCODINGS
from mulligan.problems.formula import Formula
from mulligan.solvers.answers import SatInstance
from mulligan.solvers.builtin import dpll_clauses, dpll_kernel
from mulligan.solvers.builtin.base import BuiltinSolver
from mulligan.solvers.builtin.encoded import ENCODING_OPTION, sat_instance
from mulligan.solvers.builtin.kernel import KernelSearch, overlapping
from mulligan.solvers.builtin.literals import TRUE, coded, grouped, signed
from mulligan.solvers.builtin.outcomes import REFUTED
from mulligan.solvers.builtin.path_recording import path_nogoods
from mulligan.solvers.builtin.random_jump import JUMP_OPTIONS, check_jump_options, with_jumps
from mulligan.solvers.builtin.search_tree import DEPTH, IS_SECOND, new_tree
from mulligan.solvers.options import require_between, require_choice
from mulligan.solvers.protocol import Answer, RunHandle
from mulligan.support.compiled import new_generator


class DpllSolver(BuiltinSolver):
    defaults = {"noise": 0.3, "probes": 32, "effort": "nodes", "path_recording": False}
    variants = {**JUMP_OPTIONS, **ENCODING_OPTION}

    def __init__(self, name: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(name, options)
        require_between(self.options, "noise", 0, 1)
        require_between(self.options, "probes", 1, 10_000)
        require_choice(self.options, "effort", *dpll_kernel.EFFORT_ENTRIES)
        require_choice(self.options, "encoding", *ENCODINGS)
        check_jump_options(self.options)
        self.unit = self.options["effort"]
        self.independent_runs = not self.options["path_recording"]
        if not self.independent_runs:
            self.default_policy = None  # such a run can neither wait nor be made again

    def open(self, instance: Any) -> KernelSearch:
        formula = sat_instance(instance, self.options["encoding"])

        def make() -> KernelSearch:
            return with_jumps(_DpllSearch(formula, self.options), self.options)

        return overlapping(make) if self.independent_runs else make()


class _DpllSearch(KernelSearch):
    def __init__(self, instance: SatInstance, options: Mapping[str, Any]) -> None:
        self._instance, self._options = instance, options
        self._formula = instance.formula.normalized()
        self.is_cnf = instance.is_cnf
        super().__init__(dpll_kernel.search, _new_state(self._formula, options), dpll_kernel.SIGNALS)
        if self._formula.has_empty_clause():
            self.decided = REFUTED

    def run(self, run: RunHandle) -> Answer | None:
        answer = super().run(run)
        if answer is None and self._options["path_recording"]:
            rows = slice(1, int(self.state.tally[DEPTH]) + 1)
            path = signed(self.state.frames[rows, dpll_clauses.LITERAL])
            nogoods = path_nogoods(path, self.state.path[rows, IS_SECOND].tolist(), reduced=True)
            self._formula = self._formula.extended(nogoods)
            self.state = _new_state(self._formula, self._options)
        return answer

    def solution(self) -> Answer:
        return self._instance.answer_from_truth(self.state.value[::2] == TRUE)


def _new_state(formula: Formula, options: Mapping[str, Any]) -> dpll_clauses.State:
    variables, literals = formula.variables, coded(formula.literals)
    owners = formula.owners()
    size = np.diff(formula.starts)[owners]
    binary = literals[size == 2].reshape(-1, 2)
    ternary = literals[size == 3].reshape(-1, 3)
    other_two = np.stack([np.delete(ternary, place, axis=1) for place in range(3)], axis=1).reshape(-1, 2)
    pair_starts, pairs = grouped(binary.ravel(), binary[:, ::-1].ravel(), variables)
    triple_starts, triples = grouped(ternary.ravel(), other_two, variables)
    long_starts, longs = grouped(literals[size > 3], owners[size > 3], variables)
    path, tally = new_tree(variables)
    return dpll_clauses.State(
        clause_starts=formula.starts.astype(np.uint32),
        clause_literals=literals,
        units=literals[size == 1],
        pair_starts=pair_starts,
        pairs=pairs,
        triple_starts=triple_starts,
        triples=triples,
        long_starts=long_starts,
        longs=longs,
        value=np.zeros(2 * variables, dtype=np.int8),
        trail=np.zeros(variables, dtype=np.uint32),
        live=np.arange(len(formula), dtype=np.uint32),
        weight=np.zeros(2 * variables, dtype=np.int64),
        probes=np.zeros((options["probes"], dpll_clauses.PROBE_COLUMNS), dtype=np.int64),
        frames=np.zeros((variables + 2, dpll_clauses.FRAME_COLUMNS), dtype=np.int64),
        counts=np.zeros(dpll_clauses.COUNTS, dtype=np.int64),
        path=path,
        tally=tally,
        generator=new_generator(),
        noise=options["noise"],
        effort_entry=dpll_kernel.EFFORT_ENTRIES[options["effort"]],
        must_progress=options["path_recording"],
    )
