"""OR-Tools' original constraint solver, with live depth profiles."""

import random
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mulligan.problems.formula import Formula
from mulligan.problems.instances import read_instance
from mulligan.problems.squares import HOLE
from mulligan.solvers.answers import square_answer
from mulligan.solvers.libraries.base import LibrarySearch, LibrarySolver, is_path, require, wrong_instance
from mulligan.solvers.libraries.pywrapcp_profile import Profile
from mulligan.solvers.protocol import Answer, RunHandle, Search, SolverCrash
from mulligan.support.errors import MulliganError


@dataclass(frozen=True)
class ConstraintModel:
    """A model built on a `pywrapcp.Solver`. The solution is the list of the values of `variables`.

    builder: your own decision builder, which must make random choices. By default: first-fail with random
        ties and values.
    minimize: an integer variable to minimize.
    """

    solver: Any
    variables: Sequence[Any]
    builder: Any = None
    minimize: Any = None


def square_model(square: np.ndarray) -> ConstraintModel:
    """Each row and column is tied to its inverse permutation, which also places a symbol with one cell left."""
    solver, last = require("ortools.constraint_solver.pywrapcp", "ortools").Solver("square"), len(square) - 1
    cells = [[solver.IntVar(*((0, last) if each == HOLE else (each, each))) for each in row] for row in square.tolist()]
    for line in (*cells, *zip(*cells, strict=True)):
        solver.Add(solver.InversePermutationConstraint(list(line), [solver.IntVar(0, last) for _ in line]))
    return ConstraintModel(solver, [cells[row][column] for row, column in np.argwhere(square == HOLE).tolist()])


def first_fail(model: ConstraintModel, seed: int) -> Any:
    """Its rule breaks ties by position, so the variables are shuffled."""
    order = random.Random(seed).sample(list(model.variables), len(model.variables))
    return model.solver.Phase(order, model.solver.CHOOSE_MIN_SIZE, model.solver.ASSIGN_RANDOM_VALUE)


class PywrapcpSolver(LibrarySolver):
    counter = "branches"
    suffixes = (".pls",)

    def open(self, instance: Any) -> Search:
        require("ortools.constraint_solver.pywrapcp", "ortools")
        if self.parameters:
            raise MulliganError("pywrapcp takes no param. options; set them when you build the solver")
        square = read_instance(instance) if is_path(instance) else None
        if square is not None and not isinstance(square, Formula):
            return _PywrapcpSearch(self, square_model(square), square)
        if isinstance(instance, tuple):
            instance = ConstraintModel(*instance)
        if not isinstance(instance, ConstraintModel):
            raise wrong_instance(self.name, instance, "a .pls file, or a ConstraintModel(solver, variables)")
        return _PywrapcpSearch(self, instance, None)


class _PywrapcpSearch(LibrarySearch):
    def __init__(self, solver: LibrarySolver, model: ConstraintModel, square: np.ndarray | None) -> None:
        super().__init__(solver)
        self._model, self._square, self._profile = model, square, Profile(model.solver, model.variables)
        # The solver holds its callback where the garbage collector cannot see, so a strong one would leak the model.
        search: Any = weakref.ref(self)
        self._limit = model.solver.CustomLimit(lambda: search()._should_stop())
        self._first_branch = 0

    def _branches(self) -> int:
        return int(self._model.solver.Branches() - self._first_branch)  # its counter spans all runs

    def _should_stop(self) -> bool:
        """A limit is also asked in mid-propagation, at points that no seed repeats, so the monitor reports signals."""
        run = self._run
        if run.wants_signals and not self.timed:
            return run.stopped or self.failure is not None
        return self._report()

    def _report(self) -> bool:
        run = self._run
        if run.stopped or self.failure:
            return True
        try:
            if run.wants_signals:
                self._profile.look()
            effort = self.effort(run, self._branches())
            if effort < run.next_check:
                return False
            return run.report_all(effort, self._profile.signals() if run.wants_signals else {})
        except BaseException as error:
            self.failure = error
            return True

    def run(self, run: RunHandle) -> Answer | None:
        model, solver, answer = self._model, self._model.solver, None
        self.start_clock()
        self._run, self._first_branch = run, solver.Branches()
        self._profile.start()
        solver.ReSeed(run.seed)
        monitors = [self._limit, *([] if model.minimize is None else [solver.Minimize(model.minimize, 1)])]
        if run.wants_signals:
            monitors.insert(0, self._profile.monitor(self._report))
        with self.interrupts_as_failure():
            solver.NewSearch(model.builder or first_fail(model, run.seed), monitors)
            found, good_enough = [], False
            try:
                while not good_enough and solver.NextSolution():
                    objective = None if model.minimize is None else model.minimize.Min()
                    found = [([each.Value() for each in model.variables], objective)]
                    good_enough = objective is None or self.meets_target(objective, False)
            finally:
                solver.EndSearch()
        branches = self._branches()
        for values, objective in found:
            answer = self._checked(values, objective)
        if not good_enough:
            answer = None if run.stopped else answer or Answer("unsat")
        return self.conclude(run, branches, answer)

    def _checked(self, values: list[int], objective: float | None) -> Answer:
        if self._square is not None:
            solution = self._square.copy()
            solution[solution == HOLE] = values
            return square_answer(solution, self._square)
        assignment = self._model.solver.Assignment()
        for variable, value in zip(self._model.variables, values, strict=True):
            assignment.Add(variable)
            assignment.SetValue(variable, value)
        if not self._model.solver.CheckAssignment(assignment):
            raise SolverCrash("the solver's solution breaks a constraint; report this as a bug in it")
        if objective is None:
            return Answer("sat", values, {"values": values, "verified": True})
        return self.offer(values, {"values": values}, objective, False)
