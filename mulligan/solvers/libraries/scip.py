"""SCIP, through PySCIPOpt."""

import functools
import math
import weakref
from dataclasses import replace
from typing import Any

from mulligan.solvers.libraries.base import (
    LibrarySearch,
    LibrarySolver,
    is_path,
    plain_mip_file,
    require,
    wrong_instance,
)
from mulligan.solvers.protocol import Answer, RunHandle, Search, SolverCrash
from mulligan.support.errors import MulliganError

_SETTINGS = {
    "randomization/permutevars": True,
    "misc/transorigsols": False,  # or each run would start from the solutions of the last
    "limits/maxorigsol": 0,
    "misc/catchctrlc": True,
}
_CHANGED_PER_RUN = (
    "randomization/randomseedshift",
    "randomization/permutationseed",
    "limits/time",
    "limits/totalnodes",
)
_handlers: "weakref.WeakKeyDictionary[Any, Any]" = weakref.WeakKeyDictionary()  # a model cannot lose a handler


@functools.cache
def _handler_class() -> Any:
    scip = require("pyscipopt", "pyscipopt")
    events = scip.SCIP_EVENTTYPE.NODESOLVED, scip.SCIP_EVENTTYPE.BESTSOLFOUND

    class Handler(scip.Eventhdlr):  # type: ignore[name-defined]
        listener: Any = None

        def eventinit(self) -> None:
            for event in events:
                self.model.catchEvent(event, self)

        def eventexec(self, event: Any) -> None:
            if self.listener is not None:
                self.listener(event.getType() != events[1])

    return Handler


class ScipSolver(LibrarySolver):
    counter = "nodes"
    suffixes = (".mps", ".lp")

    def open(self, instance: Any) -> Search:
        scip = require("pyscipopt", "pyscipopt")
        model = instance
        if is_path(instance):
            model = scip.Model()
            model.hideOutput()
            with plain_mip_file(instance, self.name) as copy:
                try:
                    model.readProblem(copy)
                except Exception as error:
                    raise MulliganError(f"SCIP cannot read {instance} ({error}); check the file") from error
            if not model.getNVars():
                raise MulliganError(f"{instance} holds no variables that SCIP can read; check the file")
        elif not isinstance(instance, scip.Model):
            raise wrong_instance(self.name, instance, "an .mps or .lp file, or a pyscipopt.Model")
        return _ScipSearch(self, model, is_path(instance))


class _ScipSearch(LibrarySearch):
    """For a model of your own the solution is SCIP's `Solution`; for a file, values by name."""

    def __init__(self, solver: LibrarySolver, model: Any, from_file: bool) -> None:
        super().__init__(solver)
        self._model, self._from_file = model, from_file
        model.freeTransform()
        self._variables, self._maximize = model.getVars(), model.getObjectiveSense() == "maximize"
        if model not in _handlers:
            handler = _handler_class()()
            model.includeEventhdlr(handler, "mulligan", "reports to the restart controller")
            _handlers[model] = weakref.ref(handler)
        self._handler = _handlers[model]()
        try:
            self._before = {name: model.getParam(name) for name in (*_SETTINGS, *_CHANGED_PER_RUN, *solver.parameters)}
            model.setParams({**_SETTINGS, **{name: self._typed(name) for name in solver.parameters}})
        except (LookupError, ValueError) as error:
            raise MulliganError(f"SCIP does not take the parameters {solver.parameters}; check their names") from error

    def _typed(self, name: str) -> Any:
        value, kind = self.solver.parameters[name], type(self._before[name])
        return str(value).lower() in ("true", "1") if kind is bool else kind(value)

    def _on_event(self, run: RunHandle, node_solved: bool) -> None:
        model = self._model
        try:
            if self.meets_target(
                model.getSolObjVal(model.getBestSol()) if model.getNSols() else math.nan, self._maximize
            ):
                model.interruptSolve()
            effort = self.effort(run, model.getNTotalNodes())
            if node_solved and run.report_all(effort, self._signals() if run.wants_signals else {}):
                model.interruptSolve()
        except BaseException as error:
            self.failure = error
            model.interruptSolve()

    def _signals(self) -> dict[str, float]:
        model = self._model
        open_nodes = model.getNLeaves() + model.getNSiblings() + model.getNChildren()
        return {
            "depth": model.getDepth(),
            "open_nodes": open_nodes,
            "gap": min(model.getGap(), 1e3),
            "solutions": model.getNSols(),
            "log_tree_size": math.log2(max(1.0, model.getTreesizeEstimation())),
        }

    def run(self, run: RunHandle) -> Answer | None:
        model = self._model
        self.start_clock()
        model.freeTransform()  # restartSolve() would ignore the new seed
        seconds = min(run.cutoff, 1e20) if self.timed else 1e20
        nodes = -1 if self.timed or run.cutoff > 2**62 else math.ceil(run.cutoff)
        model.setParams(dict(zip(_CHANGED_PER_RUN, (run.seed, run.seed, seconds, nodes), strict=True)))
        self._handler.listener = functools.partial(self._on_event, run)
        try:
            model.optimize()
        finally:
            self._handler.listener = None
        status, answer = model.getStatus(), self._best_solution() if model.getNSols() else None
        reached = answer is not None and self.meets_target(answer.details["objective"], self._maximize)
        if status == "userinterrupt" and not (run.stopped or reached or self.failure):
            raise KeyboardInterrupt
        if status in ("infeasible", "unbounded", "inforunbd"):
            answer = Answer("unsat" if status == "infeasible" else "solved", details={"outcome": status})
        elif status not in ("optimal", "gaplimit") and not reached:
            answer = None
        elif answer is not None and not self._from_file:
            answer = replace(answer, solution=model.getBestSol())
        return self.conclude(run, model.getNTotalNodes(), answer)

    def _best_solution(self) -> Answer:
        model, best = self._model, self._model.getBestSol()
        if not model.checkSol(best, printreason=False, original=True):
            raise SolverCrash("SCIP's solution breaks a constraint; check the model's scaling")
        values = [model.getSolVal(best, variable) for variable in self._variables]
        named = {variable.name: value for variable, value in zip(self._variables, values, strict=True)}
        return self.offer(
            named if self._from_file else values, {"values": named}, model.getSolObjVal(best), self._maximize
        )

    def best_so_far(self) -> Answer:
        if self._from_file or self.incumbent.solution is None:
            return self.incumbent
        self._model.freeTransform()
        solution = self._model.createSol()
        for variable, value in zip(self._variables, self.incumbent.solution, strict=True):
            self._model.setSolVal(solution, variable, value)
        return replace(self.incumbent, solution=solution)

    def close(self) -> None:
        if self._from_file:
            # The model and its handler refer to each other, so they would linger. Older versions have no `free`.
            getattr(self._model, "free", self._model.freeProb)()
        else:
            self._model.setParams(self._before)
