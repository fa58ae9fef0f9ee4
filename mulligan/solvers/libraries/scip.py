"""SCIP, through PySCIPOpt. Runs work on the user's own model, because a copy would lose plug-ins written in Python."""

import functools
import math
import tempfile
import weakref
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mulligan.solvers.libraries.base import (
    Ending,
    LibrarySearch,
    LibrarySolver,
    Verdict,
    is_path,
    plain_mip_file,
    require,
    settled,
    verdict_of,
    wrong_instance,
)
from mulligan.solvers.libraries.interrupts import call_stoppably
from mulligan.solvers.options import read_options
from mulligan.solvers.protocol import Answer, RunHandle, Search, SolverCrash
from mulligan.support.errors import MulliganError

VERDICTS = {
    "optimal": Verdict.PROVEN,
    "gaplimit": Verdict.PROVEN,
    "infeasible": Verdict.INFEASIBLE,
    "unbounded": Verdict.UNBOUNDED,
    "inforunbd": Verdict.INFEASIBLE_OR_UNBOUNDED,
    "userinterrupt": Verdict.LIMIT,
    "timelimit": Verdict.LIMIT,
    "memlimit": Verdict.LIMIT,
    "nodelimit": Verdict.LIMIT,
    "totalnodelimit": Verdict.LIMIT,
    "stallnodelimit": Verdict.LIMIT,
    "sollimit": Verdict.LIMIT,
    "bestsollimit": Verdict.LIMIT,
    "restartlimit": Verdict.LIMIT,
    "primallimit": Verdict.LIMIT,
    "duallimit": Verdict.LIMIT,
    "unknown": Verdict.GAVE_UP,
}
_SEEDS = ("randomization/randomseedshift", "randomization/permutationseed")
_TIME, _NODES = "limits/time", "limits/totalnodes"
_SETTINGS = {
    "randomization/permutevars": True,
    "misc/transsolsorig": False,  # or each run would start from the solutions of the last
    "misc/catchctrlc": False,  # or Ctrl-C could not be told from the user's own interruptSolve
}
_MOST_NODES = 2**62
_LARGEST_GAP = 1e3
_handlers: "weakref.WeakKeyDictionary[Any, Any]" = weakref.WeakKeyDictionary()  # a model cannot lose a handler


def _library() -> Any:
    return require("pyscipopt", "pyscipopt")


@functools.cache
def _handler_class() -> Any:
    events = _library().SCIP_EVENTTYPE

    class Handler(_library().Eventhdlr):  # type: ignore[misc]
        """Outside a run it has no listener, and catches nothing."""

        listener: Any = None

        def eventinit(self) -> None:
            if self.listener is not None:
                self.model.catchEvent(events.NODESOLVED, self)
                self.model.catchEvent(events.BESTSOLFOUND, self)

        def eventexec(self, event: Any) -> None:
            if self.listener is not None:
                self.listener(event.getType() != events.BESTSOLFOUND)

    return Handler


def _handler_of(model: Any) -> Any:
    if model not in _handlers:
        handler = _handler_class()()
        model.includeEventhdlr(handler, "mulligan", "reports to the restart controller")
        _handlers[model] = weakref.ref(handler)
    return _handlers[model]()


def _free(model: Any) -> None:
    """A model and its plug-ins refer to each other, so they would linger. Older versions have no `free`."""
    getattr(model, "free", model.freeProb)()


class ScipSolver(LibrarySolver):
    counter = "nodes"
    suffixes = (".mps", ".lp")
    seed_parameters = _SEEDS

    def open(self, instance: Any) -> Search:
        if isinstance(instance, _library().Model):
            return _ScipSearch(self, instance, from_file=False)
        if not is_path(instance):
            raise wrong_instance(self.name, instance, "an .mps or .lp file, or a pyscipopt.Model")
        model = _library().Model()
        model.hideOutput()
        with plain_mip_file(instance, self.name) as copy:
            try:
                model.readProblem(copy)
            except Exception as error:
                raise MulliganError(f"SCIP cannot read {instance} ({error}); check the file") from error
        if not model.getNVars():
            raise MulliganError(f"{instance} holds no variables that SCIP can read; check the file")
        return _ScipSearch(self, model, from_file=True)

    def fingerprint(self, instance: Any) -> bytes | None:
        if not isinstance(instance, _library().Model):
            return None
        with tempfile.TemporaryDirectory(prefix="mulligan-") as folder:
            problem, settings = Path(folder, "problem.cip"), Path(folder, "settings.set")
            instance.writeProblem(str(problem), verbose=False)
            instance.writeParams(str(settings), comments=False, onlychanged=True, verbose=False)
            changed = [line for line in settings.read_bytes().splitlines() if not line.startswith((b"#", b"display/"))]
            _statistics, _, content = problem.read_bytes().partition(b"\nOBJECTIVE\n")  # a solve changes those
            return b"\n".join([content, repr(instance.getObjlimit()).encode(), *changed])

    def settings_for(self, model: Any) -> dict[str, Any]:
        """The parameters that all runs on this model share, each of the type that SCIP has for it."""
        try:
            current = {f"param.{name}": model.getParam(name) for name in self.parameters}
        except LookupError as error:
            raise MulliganError(f"SCIP does not take the parameters {self.parameters}; check their names") from error
        typed = read_options(self.name, {key: self.options[key] for key in current}, current)
        return _SETTINGS | {key.removeprefix("param."): value for key, value in typed.items()}


class _ScipSearch(LibrarySearch):
    """For a model of your own the solution is SCIP's `Solution`; for a file, values by name.

    Between runs the model is untransformed, and `incumbent` holds a plain list of values.
    """

    def __init__(self, solver: ScipSolver, model: Any, *, from_file: bool) -> None:
        super().__init__(solver)
        self._model, self._from_file = model, from_file
        settings = solver.settings_for(model)
        if settings.get("reoptimization/enable", model.getParam("reoptimization/enable")):
            raise MulliganError("reoptimization/enable would carry each run's tree into the next; switch it off")
        self._before = {name: model.getParam(name) for name in (*settings, *_SEEDS, _TIME, _NODES)}
        try:
            model.setParams(settings)
        except ValueError as error:
            model.setParams(self._before)
            raise MulliganError(f"SCIP does not take the parameters {solver.parameters}; check their values") from error
        self._own_seconds, self._own_nodes = model.getParam(_TIME), model.getParam(_NODES)
        self._variables, self.maximize = model.getVars(), model.getObjectiveSense() == "maximize"
        # A solve uses up the starts and forgets the limit on the objective.
        self._objective_limit = None if model.isInfinity(abs(model.getObjlimit())) else model.getObjlimit()
        self._starts = [self._values_of(each) for each in model.getSols()[: model.getParam("limits/maxorigsol")]]
        self._reset()
        self._handler = _handler_of(model)

    def _values_of(self, solution: Any) -> list[float]:
        return [self._model.getSolVal(solution, variable) for variable in self._variables]

    def _solution_from(self, values: Sequence[float]) -> Any:
        """It belongs to the original problem, so later solves leave it alone."""
        solution = self._model.createSol()
        for variable, value in zip(self._variables, values, strict=True):
            self._model.setSolVal(solution, variable, value)
        return solution

    def _reset(self) -> None:
        self._model.freeTransform()  # restartSolve() would ignore the next seed
        if self._objective_limit is not None:
            self._model.setObjlimit(self._objective_limit)
        if not self._model.getSols():
            for start in self._starts:
                self._model.addSol(self._solution_from(start))

    def run(self, run: RunHandle) -> Answer | None:
        model = self._model
        self.start_clock()
        self._handler.listener = functools.partial(self._on_event, run)
        try:
            ending = self._optimize(model, run)
            if ending.verdict in (Verdict.PROVEN, Verdict.LIMIT) and model.getNSols():
                ending = replace(ending, found=self._best_solution())
        finally:
            self._handler.listener = None
            self._reset()
        if ending.verdict is Verdict.INFEASIBLE_OR_UNBOUNDED:
            ending = settled(ending, self._without_objective(run, ending.count))
        elif ending.verdict is Verdict.INFEASIBLE and self._objective_limit is not None:
            ending = replace(ending, verdict=Verdict.LIMIT, status="no solution beats setObjlimit")
        answer = self.conclude(run, ending)
        return self._delivered(answer) if answer is not None and run.solved else answer

    def _optimize(self, model: Any, run: RunHandle, earlier_nodes: float = 0) -> Ending:
        model.setParams(dict.fromkeys(_SEEDS, run.seed))
        self._set_limits(model, run, earlier_nodes, self.run_seconds())
        try:
            call_stoppably(model.optimizeNogil, model.interruptSolve)
        except Exception as error:
            if not str(error).startswith("SCIP"):
                raise
            raise SolverCrash(f"{error} A plug-in of yours may have raised an exception.") from error
        status = model.getStatus()
        return Ending(verdict_of(status, VERDICTS, "SCIP"), status, model.getNTotalNodes())

    def _set_limits(self, model: Any, run: RunHandle, earlier_nodes: float = 0, earlier_seconds: float = 0) -> None:
        nodes = self._own_nodes if self._own_nodes >= 0 else _MOST_NODES
        if not self.timed:
            nodes = max(0, math.ceil(min(nodes, run.cutoff - earlier_nodes)))
        seconds = max(0.0, self.time_limit(run, self._own_seconds) - earlier_seconds)
        model.setParams({_TIME: seconds, _NODES: nodes})

    def _without_objective(self, run: RunHandle, earlier_nodes: float) -> Ending:
        copy = _library().Model(sourceModel=self._model, origcopy=True)
        try:
            copy.hideOutput()
            twins = copy.getVars()
            copy.setObjective(0, self._model.getObjectiveSense())
            ending = self._optimize(copy, run, earlier_nodes)
            if ending.verdict is not Verdict.PROVEN:
                return ending
            values = {twin.name: copy.getVal(twin) for twin in twins}
        finally:
            _free(copy)
        # The copy lacks constraint handlers written in Python, so only the model itself can accept its solution.
        solution = self._solution_from([values.get(variable.name, 0.0) for variable in self._variables])
        if self._model.checkSol(solution, printreason=False, original=True):
            return ending
        return Ending(Verdict.GAVE_UP, Verdict.INFEASIBLE_OR_UNBOUNDED.value, ending.count)

    def _on_event(self, run: RunHandle, node_solved: bool) -> None:
        try:
            if self._should_stop(run, node_solved):
                self._model.interruptSolve()
        except BaseException as error:
            self.failure = error
            self._model.interruptSolve()

    def _should_stop(self, run: RunHandle, node_solved: bool) -> bool:
        model, cutoff = self._model, run.cutoff
        may_be_done = self.solver.target is not None and model.getNSols() > 0
        if may_be_done and self.meets_target(model.getSolObjVal(model.getBestSol())):
            return True
        if not node_solved:
            return False
        if run.report_all(self.effort(run, model.getNTotalNodes()), self._signals() if run.wants_signals else {}):
            return True
        if run.cutoff != cutoff:
            self._set_limits(model, run)
        return False

    def _signals(self) -> dict[str, float]:
        model = self._model
        return {
            "depth": model.getDepth(),
            "open_nodes": model.getNLeaves() + model.getNSiblings() + model.getNChildren(),
            "gap": min(model.getGap(), _LARGEST_GAP),
            "solutions": model.getNSols(),
            "log_tree_size": math.log2(max(1.0, model.getTreesizeEstimation())),
        }

    def _best_solution(self) -> Answer:
        model, best = self._model, self._model.getBestSol()
        if not model.checkSol(best, printreason=False, original=True):
            raise SolverCrash("SCIP's solution breaks a constraint; check the model's scaling")
        values = self._values_of(best)
        named = {variable.name: value for variable, value in zip(self._variables, values, strict=True)}
        return self.offer(values, {"values": named}, model.getSolObjVal(best))

    def _delivered(self, answer: Answer) -> Answer:
        if answer.solution is None:
            return answer
        if self._from_file:
            return replace(answer, solution=answer.details["values"])
        solution = self._solution_from(answer.solution)
        solution.data = self._model  # it points into the model's memory, so it must keep the model alive
        return replace(answer, solution=solution)

    def best_so_far(self) -> Answer:
        return self._delivered(self.incumbent)

    def close(self) -> None:
        if self._from_file:
            _free(self._model)
        else:
            self._model.setParams(self._before)
