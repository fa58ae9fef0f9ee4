"""OR-Tools' CP-SAT. It shows nothing while it searches, so it takes policies that need no signals."""

import math
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from mulligan.solvers.answers import SatInstance
from mulligan.solvers.libraries.base import LibrarySearch, LibrarySolver, is_path, require, wrong_instance
from mulligan.solvers.protocol import Answer, RunHandle, Search, SolverCrash
from mulligan.support.errors import MulliganError


class CpSatSolver(LibrarySolver):
    counter = "conflicts"

    def open(self, instance: Any) -> Search:
        library = require("ortools.sat.python.cp_model", "ortools")
        if isinstance(instance, library.CpModel):
            return _CpSatSearch(self, library, instance, None)
        if not is_path(instance):
            raise wrong_instance(self.name, instance, "a .cnf or .pls file, or a CpModel")
        formula, model = SatInstance(instance), library.CpModel()
        variables = [model.new_bool_var("") for _ in range(formula.formula.variables)]
        for clause in formula.formula.clauses():
            model.add_bool_or([variables[each - 1] if each > 0 else ~variables[-each - 1] for each in clause])
        return _CpSatSearch(self, library, model, formula)


class _CpSatSearch(LibrarySearch):
    """For a model of your own the solution is the `CpSolver` that found it: ask it for `value(variable)`."""

    def __init__(self, solver: LibrarySolver, library: Any, model: Any, formula: SatInstance | None) -> None:
        super().__init__(solver)
        self._library, self._model, self._formula = library, model, formula
        self.is_cnf = formula is not None and formula.is_cnf
        proto = model.proto
        self._maximize = (
            proto.floating_point_objective.maximize
            if proto.has_floating_point_objective()
            else proto.has_objective() and proto.objective.scaling_factor < 0
        )

    def _new_engine(self, run: RunHandle) -> Any:
        engine = self._library.CpSolver()
        parameters = engine.parameters
        parameters.num_workers, parameters.random_seed = 1, run.seed
        parameters.permute_variable_randomly = True  # without it the seed changes next to nothing
        parameters.catch_sigint_signal = False
        for name, value in self.solver.parameters.items():
            if not parameters.merge_text_format(f"{name}: {str(value).lower() if isinstance(value, bool) else value}"):
                raise MulliganError(f"CP-SAT does not take {name}={value}; check its name and value")
        # Limits are set beforehand, because a stop that is sent before the search starts is lost.
        if self.timed:
            parameters.max_time_in_seconds = run.cutoff
        else:
            parameters.max_number_of_conflicts = math.ceil(min(run.cutoff, 2**62))
        return engine

    def run(self, run: RunHandle) -> Answer | None:
        library, search = self._library, self

        class UntilTarget(library.CpSolverSolutionCallback):  # type: ignore[name-defined]
            def on_solution_callback(self) -> None:
                if search.meets_target(self.objective_value, search._maximize):
                    self.stop_search()

        self.start_clock()
        engine, answer = self._new_engine(run), None
        status = _solve_interruptibly(engine, self._model, UntilTarget() if self.solver.target is not None else None)
        if status == library.MODEL_INVALID:
            raise MulliganError(
                f"CP-SAT refuses the model ({self._model.validate() or engine.solution_info()}); correct it"
            )
        if status == library.INFEASIBLE:
            answer = Answer("unsat")
        elif status in (library.OPTIMAL, library.FEASIBLE):
            answer = self._checked(engine)
            if status == library.FEASIBLE and not self.meets_target(engine.objective_value, self._maximize):
                answer = None
        # A limit that strikes in presolve can leave the count short; the run was still given up at its cutoff.
        spent = (
            engine.num_conflicts
            if answer or run.cutoff == math.inf
            else max(engine.num_conflicts, math.ceil(run.cutoff))
        )
        return self.conclude(run, spent, answer)

    def _checked(self, engine: Any) -> Answer:
        values = list(engine.response_proto.solution)
        if self._formula is not None:
            return self._formula.answer_from_truth(np.array(values) == 1)
        fixed, checker = self._model.clone(), self._library.CpSolver()
        fixed.clear_hints()
        fixed.proto.solution_hint.vars.extend(range(len(values)))
        fixed.proto.solution_hint.values.extend(values)
        checker.parameters.fix_variables_to_their_hinted_value, checker.parameters.num_workers = True, 1
        checker.parameters.catch_sigint_signal = False
        if checker.solve(fixed) != self._library.OPTIMAL:
            raise SolverCrash("CP-SAT's solution breaks a constraint; report this as a bug in it")
        if not self._model.has_objective():
            return Answer("sat", engine, {"verified": True})
        return self.offer(engine, {}, engine.objective_value, self._maximize)


def _solve_interruptibly(engine: Any, model: Any, callback: Any) -> Any:
    """The search runs beside this thread, which stays free to take Ctrl-C."""

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(engine.solve, model, callback)
        try:
            return future.result()
        finally:
            while not future.done():
                engine.stop_search()
                wait([future], timeout=0.05)
