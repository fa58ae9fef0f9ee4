"""Local search for SAT. It finds assignments, and never claims that there is none."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mulligan.problems.compact import ENCODINGS
from mulligan.solvers.answers import SatInstance
from mulligan.solvers.builtin import local_search_kernel as kernel
from mulligan.solvers.builtin.base import BuiltinSolver
from mulligan.solvers.builtin.encoded import ENCODING_OPTION, sat_instance
from mulligan.solvers.builtin.kernel import KernelSearch, overlapping
from mulligan.solvers.builtin.literals import coded, grouped
from mulligan.solvers.builtin.machines import PUBLISHED, RULES, Machine
from mulligan.solvers.options import require_between, require_choice
from mulligan.solvers.protocol import Answer
from mulligan.support.compiled import new_generator


class LocalSearchSolver(BuiltinSolver):
    """A published machine by its name, or a machine of your own."""

    unit = "flips"
    complete = False
    variants = ENCODING_OPTION

    def __init__(self, name: str, options: Mapping[str, Any] | None = None, machine: Machine | None = None) -> None:
        self.defaults = {"machine": repr(machine)} if machine else PUBLISHED[name].defaults
        super().__init__(name, options)
        for probability in ("noise", "walk"):
            require_between(self.options, probability, 0, 1)
        require_between(self.options, "tabu", 0, 1e9)
        require_choice(self.options, "encoding", *ENCODINGS)
        if machine is None:
            published = PUBLISHED[name]
            machine = published.build(**{key: self.options[key] for key in published.defaults})
        self.machine = machine

    def open(self, instance: Any) -> KernelSearch:
        formula = sat_instance(instance, self.options["encoding"])
        return overlapping(lambda: _LocalSearch(formula, self.machine))


class _LocalSearch(KernelSearch):
    def __init__(self, instance: SatInstance, machine: Machine) -> None:
        self._instance = instance
        self.is_cnf = instance.is_cnf
        formula = instance.formula.normalized()
        variables, literals = formula.variables, coded(formula.literals)
        number: dict[str | None, int] = {name: index for index, name in enumerate(machine.states)}
        number[None] = kernel.ANY_STATE
        steps = [(RULES.index(step.rule), step.noise, step.tabu) for step in machine.states.values()]
        moves = [
            (number[move.source], number[move.target], move.probability, move.every, move.stalled)
            for move in machine.transitions
        ]
        occurrence_starts, occurrences = grouped(literals, formula.owners(), variables)
        state = kernel.State(
            clause_starts=formula.starts.astype(np.uint32),
            clause_variables=literals >> 1,
            occurrence_starts=occurrence_starts,
            occurrences=occurrences,
            steps=np.array(steps, dtype=float),
            transitions=np.array(moves, dtype=float).reshape(-1, kernel.TRANSITION_COLUMNS),
            true_literal=np.zeros(variables, dtype=np.uint32),
            breaks=np.zeros(variables, dtype=np.int64),
            makes=np.zeros(variables, dtype=np.int64),
            flipped_at=np.zeros(variables, dtype=np.int64),
            support=np.zeros((len(formula), kernel.SUPPORT_COLUMNS), dtype=np.uint32),
            unsatisfied=np.zeros(len(formula), dtype=np.uint32),
            ties=np.zeros(variables, dtype=np.int64),
            counts=np.zeros(kernel.COUNTS, dtype=np.int64),
            means=np.zeros(kernel.MEANS),
            generator=new_generator(),
        )
        super().__init__(kernel.search, state, kernel.SIGNALS)

    def solution(self) -> Answer:
        return self._instance.answer_from_truth(self.state.true_literal % 2 == 0)
