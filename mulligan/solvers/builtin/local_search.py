"""Local search for SAT. It finds assignments, and never claims that there is none."""

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

import numpy as np

from mulligan.solvers.answers import SatInstance
from mulligan.solvers.builtin import local_search_kernel
from mulligan.solvers.builtin.kernel import KernelSearch
from mulligan.solvers.builtin.literals import coded, grouped
from mulligan.solvers.builtin.machines import PUBLISHED, RULES, Machine
from mulligan.solvers.options import require_between
from mulligan.solvers.protocol import Answer, Search, Solver
from mulligan.support.compiled import new_generator


class LocalSearchSolver(Solver):
    """A published machine by its name, or a machine of your own."""

    unit = "flips"
    complete = False

    def __init__(self, name: str, options: Mapping[str, Any] | None = None, machine: Machine | None = None) -> None:
        published: Any = None if machine else PUBLISHED[name]
        self.defaults = {"machine": repr(machine)} if machine else published[0]
        super().__init__(name, options)
        for probability in ("noise", "walk"):
            require_between(self.options, probability, 0, 1)
        require_between(self.options, "tabu", 0, 1e9)
        self.machine: Machine = machine or published[1](**self.options)

    def open(self, instance: Any) -> Search:
        return _LocalSearch(SatInstance(instance), self.machine)


class _LocalSearch(KernelSearch):
    def __init__(self, instance: SatInstance, machine: Machine) -> None:
        self._instance = instance
        self.is_cnf = instance.is_cnf
        formula = instance.formula.normalized()
        variables, literals = formula.variables, coded(formula.literals)
        number: dict[str | None, int] = {None: -1} | {name: index for index, name in enumerate(machine.states)}
        steps = [(RULES.index(step.rule), step.noise, step.tabu) for step in machine.states.values()]
        moves = [(number[move.source], number[move.target], *astuple(move)[2:]) for move in machine.transitions]
        state = local_search_kernel.State(
            formula.starts.astype(np.uint32),
            literals >> 1,
            *grouped(literals, formula.owners(), variables),
            steps=np.array(steps, dtype=float),
            transitions=np.array(moves, dtype=float).reshape(-1, 5),
            true_literal=np.zeros(variables, dtype=np.uint32),
            breaks=np.zeros(variables, dtype=np.int64),
            makes=np.zeros(variables, dtype=np.int64),
            flipped_at=np.zeros(variables, dtype=np.int64),
            support=np.zeros((len(formula), 3), dtype=np.uint32),
            unsatisfied=np.zeros(len(formula), dtype=np.uint32),
            ties=np.zeros(variables, dtype=np.int64),
            counts=np.zeros(6, dtype=np.int64),
            means=np.zeros(2),
            generator=new_generator(),
        )
        super().__init__(local_search_kernel.search, state, local_search_kernel.SIGNALS)

    def solution(self) -> Answer:
        return self._instance.answer_from_truth(self.state.true_literal % 2 == 0)
