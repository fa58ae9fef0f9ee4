"""OR-Tools' original constraint solver, with live depth profiles."""

import math
import random
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mulligan.problems.formula import Formula
from mulligan.problems.instances import read_instance
from mulligan.problems.squares import HOLE
from mulligan.solvers.answers import square_answer
from mulligan.solvers.libraries.base import (
    LibraryRun,
    LibrarySearch,
    LibrarySolver,
    is_path,
    wrong_instance,
)
from mulligan.solvers.libraries.interrupts import interrupts_passed_to
from mulligan.solvers.libraries.pywrapcp_profile import WholeRunProfile, WindowProfile, needs_whole_run, state_reader
from mulligan.solvers.libraries.pywrapcp_root import (
    STOP,
    Pace,
    Root,
    SleepingLimit,
    builder_calling,
    library,
    model_lines,
    open_variables,
)
from mulligan.solvers.libraries.statuses import CallResult, Meaning
from mulligan.solvers.protocol import Answer, RunHandle, Search, SolverCrash
from mulligan.support.errors import MulliganError

_BRANCH_SECONDS = 5e-5  # when effort is time, this much of it stands for a branch in laying out the windows
_LATE_BRANCHES, _LATE_SECONDS = 8, 0.05  # a run so far past its cutoff is in propagation or in a nested search
_MOST_SKIPPED = 2**30
_RESTART_BRANCHES = 32  # about what a restart costs
# When one of these runs out of branches, that proves nothing.
_INCOMPLETE_BUILDER = re.compile(r"\b(SolveOnce|NestedOptimize|LocalSearch|RestoreAssignment)\b")


@dataclass(frozen=True)
class ConstraintModel:
    """A model built on a `pywrapcp.Solver`. The solution is the list of the values of `variables`.

    A solution that leaves a variable open is refused. A builder with `SolveOnce`, `NestedOptimize` or local search
    proves nothing by exhausting its tree. The solver's seed and counters change.

    Signals are sampled just before each checkpoint, so the search runs at native speed. A policy that reads
    `conflict_near_miss`, `conflict_assigned`, `conflict_most_assigned` or `conflict_domain_size`, or a model file of
    version 1, watches every failure, which is much slower.

    Args:
        solver: The solver that holds the constraints.
        variables: Integer variables. With those that `builder` decides, their values must fix every other variable.
        builder: Your own decision builder, which must make random choices. The default is first-fail, with random
            ties and values.
        minimize: An integer variable to minimize.
    """

    solver: Any
    variables: Sequence[Any]
    builder: Any = None
    minimize: Any = None


def square_model(square: np.ndarray) -> ConstraintModel:
    """Each row and column is tied to its inverse permutation, which also places a symbol with one cell left."""
    solver, last = library().Solver("square"), len(square) - 1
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
        library()
        if self.parameters:
            raise MulliganError("pywrapcp takes no param. options; set them when you build the solver")
        square = read_instance(instance) if is_path(instance) else None
        if square is not None and not isinstance(square, Formula):
            return _PywrapcpSearch(self, square_model(square), square)
        model = _own_model(instance)
        if model is None:
            raise wrong_instance(self.name, instance, "a .pls file, or a ConstraintModel(solver, integer variables)")
        if model.solver.SolveDepth() > 0:
            raise MulliganError("the pywrapcp solver is in the middle of a search; call EndSearch first")
        return _PywrapcpSearch(self, model, None)

    def is_one_instance(self, given: Any) -> bool:
        return isinstance(given, tuple) and bool(given) and isinstance(given[0], library().Solver)

    def fingerprint(self, instance: Any) -> bytes | None:
        model = _own_model(instance)
        if model is None or not (lines := model_lines(model.solver)):
            return None
        parts = (*model.variables, model.minimize, model.builder)
        return "\n".join([*lines, *("" if each is None else each.DebugString() for each in parts)]).encode()


def _own_model(instance: Any) -> ConstraintModel | None:
    """With its expressions as variables. None if it is no model."""
    try:
        model = ConstraintModel(*instance) if isinstance(instance, tuple) else instance
        if not isinstance(model, ConstraintModel) or not isinstance(model.solver, library().Solver):
            return None
        minimize = None if model.minimize is None else model.minimize.Var()
        return replace(model, variables=[each.Var() for each in model.variables], minimize=minimize)
    except (TypeError, AttributeError):
        return None


class _PywrapcpSearch(LibrarySearch):
    """A square gets a solver for each run that is alive at the same time. A user's model has only its own."""

    def __init__(self, solver: LibrarySolver, model: ConstraintModel, square: np.ndarray | None) -> None:
        super().__init__(solver)
        self.square = square
        self.overlap = "never" if square is None else "safe"
        self.restart_cost = _RESTART_BRANCHES * (_BRANCH_SECONDS if self.timed else 1)
        self._is_complete = model.builder is None or not _INCOMPLETE_BUILDER.search(model.builder.DebugString())
        self._idle = [_Runner(model)]

    def start_episode(self) -> None:
        super().start_episode()
        self.close()  # every episode pays for the first propagation, as it would in a program of its own

    def run(self, run: RunHandle) -> Answer | None:
        live = LibraryRun(self, run)
        runner = self._idle.pop() if self._idle or self.square is None else _Runner(square_model(self.square))
        descent = _Descent(self, live, runner)
        try:
            runner.carry_out(descent)
        finally:
            self._idle.append(runner)
        if run.stopped or descent.is_good_enough:
            meaning, status = Meaning.LIMIT, "stopped"
        elif descent.has_begun and not self._is_complete:
            meaning, status = Meaning.GAVE_UP, "its builder leaves part of the tree unsearched"
        else:
            meaning, status = Meaning.INFEASIBLE if descent.found is None else Meaning.PROVEN, "exhausted"
        return self.conclude(live, CallResult(meaning, status, descent.branches, descent.found))

    def close(self) -> None:
        for runner in self._idle:
            runner.close()


class _Runner:
    """Makes one run at a time on a model, which it holds at its propagated root between them."""

    def __init__(self, model: ConstraintModel) -> None:
        self.model, self.read_state = model, state_reader(model.solver, model.variables)
        self._root: Root | None = None
        self._descent: _Descent | None = None

    def carry_out(self, descent: "_Descent") -> None:
        self._descent = descent
        with interrupts_passed_to(descent.live.note_failure):
            self._root = root = self._root or Root(self.model.solver, self._must_stop)
            try:
                root.call(descent.search)
            finally:
                if root.is_lost or not descent.has_begun:
                    self.close()

    def _must_stop(self) -> bool:
        if (descent := self._descent) is None:
            return False
        try:
            return descent.live.failure is not None or descent.is_late()
        except BaseException as error:
            descent.live.note_failure(error)
            return True

    def close(self) -> None:
        root, self._root, self._descent = self._root, None, None
        if root is not None:
            root.close()


class _Descent:
    """One run: a search nested at the root."""

    def __init__(self, search: _PywrapcpSearch, live: LibraryRun, runner: _Runner) -> None:
        self._search, self.live, self._run = search, live, live.run
        self._model, self._solver, self._read_state = runner.model, runner.model.solver, runner.read_state
        self.has_begun = self.is_good_enough = self._has_ended = False
        self.branches = self._first_branch = 0
        self.found: Answer | None = None
        self._values: list[int] | None = None
        self._objective = math.inf
        self._is_verified = False
        self._profile: WindowProfile | WholeRunProfile | None = None
        self._pace = Pace()

    def search(self) -> None:
        model, solver, run = self._model, self._solver, self._run
        self.has_begun, self._first_branch = True, solver.Branches()  # its counter spans all runs
        if self._search.episode_began is None:
            self.live.began = time.perf_counter()  # recorded runs must be alike, and only the first propagated the root
        solver.ReSeed(run.seed)
        monitors: list[Any] = []
        if run.wants_signals:
            kind = WholeRunProfile if needs_whole_run(run.policy) else WindowProfile
            self._profile = kind(solver, self._read_state)
            monitors += self._profile.monitors
        limit, at_solution = SleepingLimit(solver, self._poll), builder_calling(self._take_solution)
        monitors.append(limit.monitor)
        if model.minimize is not None:
            monitors.append(solver.Minimize(model.minimize, 1))
        try:
            solver.Solve(solver.Compose([*self._builders(), at_solution]), monitors)
        finally:
            limit.release()
        self.branches, self._has_ended = solver.Branches() - self._first_branch, True
        if self._values is not None and self.live.failure is None:
            self.found = self._answer(self._values)

    def _builders(self) -> list[Any]:
        """After the user's own, others give a value to whatever it leaves open of the variables and the objective."""
        model, solver = self._model, self._solver
        builders = [] if model.builder is None else [model.builder]
        builders.append(first_fail(model, self._run.seed))
        if model.minimize is not None:
            builders.append(solver.Phase([model.minimize], solver.CHOOSE_FIRST_UNBOUND, solver.SPLIT_LOWER_HALF))
        return builders

    def _effort(self) -> float:
        branches = self._solver.Branches() - self._first_branch if self.has_begun else 0
        return self.live.effort(branches)

    def is_late(self) -> bool:
        allowance = _LATE_SECONDS if self._search.timed else _LATE_BRANCHES
        if self._has_ended or (effort := self._effort()) < self._run.cutoff + allowance:
            return False
        return self._run.report(effort)

    def _poll(self) -> int:
        """How many of the limit's checks can pass before anything is due."""
        try:
            effort = self._effort()
            due = self._look_and_report(effort)
        except BaseException as error:
            self.live.note_failure(error)
            return STOP
        if self._run.stopped or self.live.failure is not None:
            return STOP
        if self._search.timed:
            return self._pace.checks_within(due - effort)
        return max(0, math.ceil(min(due - effort, _MOST_SKIPPED)) - 1)  # every branch brings at least one check

    def _look_and_report(self, effort: float) -> float:
        """Returns the effort at which it is next needed."""
        run, profile = self._run, self._profile
        if profile is None:
            run.report(effort)
            return run.next_check
        branch = _BRANCH_SECONDS if self._search.timed else 1
        position, due = effort / branch, run.next_check
        looked = profile.look(position, due / branch)
        # A sample is the last report before its time, and no timed report falls on the very moment.
        if effort >= due or (looked and self._search.timed):
            run.report_all(effort, profile.signals(due / branch))
            due = run.next_check
            profile.look(position, due / branch)
        return min(profile.next_look(due / branch) * branch, due)

    def _take_solution(self) -> None:
        model = self._model
        try:
            objective = -math.inf if model.minimize is None else model.minimize.Value()
            if objective < self._objective:
                self._values, self._objective = [each.Value() for each in model.variables], objective
            if model.minimize is None:
                self.is_good_enough = True
                self._check_nothing_is_open()
            elif self._search.meets_target(objective):
                self.is_good_enough = True
                self._solver.FinishCurrentSearch()
        except BaseException as error:
            self.live.note_failure(error)

    def _check_nothing_is_open(self) -> None:
        """Propagation proves nothing of a constraint whose variables still have several values."""
        if self._search.square is not None:
            return
        lines = model_lines(self._solver)
        self._is_verified = bool(lines)
        if still_open := open_variables(lines):
            example = still_open[0].rpartition(": ")[2]
            self.live.note_failure(
                MulliganError(
                    f"the variables do not decide the whole model, as {example} is still open; "
                    "list every decision variable in ConstraintModel"
                )
            )

    def _answer(self, values: list[int]) -> Answer | None:
        search = self._search
        if search.square is not None:
            solution = search.square.copy()
            solution[solution == HOLE] = values
            return square_answer(solution, search.square)
        if self._model.minimize is None:
            return Answer("sat", values, {"values": values, "verified": self._is_verified})
        if self._run.stopped and not self.is_good_enough and self._objective >= search.incumbent.badness:
            return None
        if not self._can_be_restored(values):
            return None
        return search.offer(values, {"values": values}, self._objective, verified=self._is_verified)

    def _can_be_restored(self, values: list[int]) -> bool:
        """Only a run's best solution is checked, because looking through the whole model is slow."""
        model, solver = self._model, self._solver
        assignment, check = solver.Assignment(), builder_calling(self._check_nothing_is_open)
        for variable, value in zip([*model.variables, model.minimize], [*values, self._objective], strict=True):
            assignment.Add(variable)
            assignment.SetValue(variable, value)
        if solver.Solve(solver.Compose([solver.RestoreAssignment(assignment), *self._builders(), check])):
            return True
        if self._run.stopped or self.live.failure is not None:  # the root may have been lost
            return False
        raise SolverCrash("the solver's solution breaks a constraint; report this as a bug in it")
