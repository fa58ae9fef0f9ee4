"""SCIP, through PySCIPOpt. Runs work on the user's own model, because a copy would lose plug-ins written in Python.

A file is read once for each run that is alive at the same time.
"""

import functools
import math
import tempfile
import weakref
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from mulligan.solvers.libraries.base import (
    LibraryRun,
    LibrarySearch,
    LibrarySolver,
    is_path,
    plain_mip_file,
    require,
    wrong_instance,
)
from mulligan.solvers.libraries.interrupts import call_stoppably, ctrl_c_never_lost
from mulligan.solvers.libraries.statuses import CallResult, Meaning, meaning_of, settled
from mulligan.solvers.options import read_options
from mulligan.solvers.protocol import Answer, RunHandle, Search, SolverCrash
from mulligan.support.errors import MulliganError

MEANINGS = {
    "optimal": Meaning.PROVEN,
    "gaplimit": Meaning.PROVEN,
    "infeasible": Meaning.INFEASIBLE,
    "unbounded": Meaning.UNBOUNDED,
    "inforunbd": Meaning.INFEASIBLE_OR_UNBOUNDED,
    "userinterrupt": Meaning.LIMIT,
    "timelimit": Meaning.LIMIT,
    "memlimit": Meaning.LIMIT,
    "nodelimit": Meaning.LIMIT,
    "totalnodelimit": Meaning.LIMIT,
    "stallnodelimit": Meaning.LIMIT,
    "sollimit": Meaning.LIMIT,
    "bestsollimit": Meaning.LIMIT,
    "restartlimit": Meaning.LIMIT,
    "primallimit": Meaning.LIMIT,
    "duallimit": Meaning.LIMIT,
    "unknown": Meaning.GAVE_UP,
}
_SEEDS = ("randomization/randomseedshift", "randomization/permutationseed")
_TIME, _NODES = "limits/time", "limits/totalnodes"
_SETTINGS = {
    "randomization/permutevars": True,
    "misc/transsolsorig": False,  # or each run would start from the solutions of the last
    "misc/catchctrlc": False,  # or Ctrl-C could not be told from the user's own interruptSolve
}
_NO_REOPTIMIZATION = {"reoptimization/enable": False}  # or each run would inherit the tree of the last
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
        if not isinstance(instance, _library().Model) and not is_path(instance):
            raise wrong_instance(self.name, instance, "an .mps or .lp file, or a pyscipopt.Model")
        return _ScipSearch(self, instance)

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
        return _SETTINGS | {key.removeprefix("param."): value for key, value in typed.items()} | _NO_REOPTIMIZATION


def _read_model(copy: str, name: object) -> Any:
    model = _library().Model()
    model.hideOutput()
    try:
        model.readProblem(copy)
    except Exception as error:
        raise MulliganError(f"SCIP cannot read {name} ({error}); check the file") from error
    if not model.getNVars():
        raise MulliganError(f"{name} holds no variables that SCIP can read; check the file")
    return model


def _values_of(model: Any, solution: Any) -> list[float]:
    return [model.getSolVal(solution, variable) for variable in model.getVars()]


class _ScipSearch(LibrarySearch):
    """For a model of your own the solution is SCIP's `Solution`; for a file, values by name.

    `incumbent` holds a plain list of values.
    """

    solver: ScipSolver

    def __init__(self, solver: ScipSolver, instance: Any) -> None:
        super().__init__(solver)
        self._instance, self._from_file = instance, is_path(instance)
        self.overlap = "safe" if self._from_file else "never"
        self._clean_up = ExitStack()
        try:
            if self._from_file:
                self._file = self._clean_up.enter_context(plain_mip_file(instance, solver.name))
            self._first = self._new_runner()
        except BaseException:
            self.close()
            raise
        self._idle = [self._first]
        self.maximize = self._first.model.getObjectiveSense() == "maximize"

    def _new_runner(self) -> "_Runner":
        if self._from_file:
            runner = _Runner(self, _read_model(self._file, self._instance))
            self._clean_up.callback(_free, runner.model)
        else:
            runner = _Runner(self, self._instance)
            self._clean_up.callback(runner.restore_parameters)
        return runner

    @ctrl_c_never_lost()
    def run(self, run: RunHandle) -> Answer | None:
        live = LibraryRun(self, run)
        runner = self._idle.pop() if self._idle else self._new_runner()
        try:
            result = runner.solve(live)
        finally:
            self._idle.append(runner)
        answer = self.conclude(live, result)
        return self._delivered(answer) if answer is not None and run.solved else answer

    def _delivered(self, answer: Answer) -> Answer:
        if answer.solution is None:
            return answer
        if self._from_file:
            return replace(answer, solution=answer.details["values"])
        solution = self._first.solution_from(answer.solution)
        solution.data = self._first.model  # it points into the model's memory, so it must keep the model alive
        return replace(answer, solution=solution)

    def best_so_far(self) -> Answer:
        return self._delivered(self.incumbent)

    def close(self) -> None:
        self._clean_up.close()


class _Runner:
    """Makes one run at a time on a model, which is untransformed between them."""

    def __init__(self, search: _ScipSearch, model: Any) -> None:
        self._search, self.model, solver = search, model, search.solver
        settings = solver.settings_for(model)
        starts = [_values_of(model, each) for each in model.getSols()[: model.getParam("limits/maxorigsol")]]
        # A solve uses up the starts and forgets the limit on the objective.
        self._objective_limit = None if model.isInfinity(abs(model.getObjlimit())) else model.getObjlimit()
        self._variables, self._starts = model.getVars(), starts
        self._reset()
        self._before = {name: model.getParam(name) for name in (*settings, *_SEEDS, _TIME, _NODES)}
        try:
            model.setParams(settings)
        except ValueError as error:
            model.setParams(self._before)
            raise MulliganError(f"SCIP does not take the parameters {solver.parameters}; check their values") from error
        self._own_seconds, self._own_nodes = model.getParam(_TIME), model.getParam(_NODES)
        self._handler = _handler_of(model)

    def solution_from(self, values: Sequence[float]) -> Any:
        """It belongs to the original problem, so later solves leave it alone."""
        solution = self.model.createSol()
        for variable, value in zip(self._variables, values, strict=True):
            self.model.setSolVal(solution, variable, value)
        return solution

    def _reset(self) -> None:
        self.model.freeTransform()  # restartSolve() would ignore the next seed
        if self._objective_limit is not None:
            self.model.setObjlimit(self._objective_limit)
        if not self.model.getSols():
            for start in self._starts:
                self.model.addSol(self.solution_from(start))

    def solve(self, live: LibraryRun) -> CallResult:
        model = self.model
        self._handler.listener = functools.partial(self._on_event, live)
        try:
            result = self._optimize(model, live)
            if result.meaning in (Meaning.PROVEN, Meaning.LIMIT) and model.getNSols():
                result = replace(result, found=self._best_solution())
        finally:
            self._handler.listener = None
            self._reset()
        if result.meaning is Meaning.INFEASIBLE_OR_UNBOUNDED:
            result = settled(result, self._without_objective(live, result.count))
        elif result.meaning is Meaning.INFEASIBLE and self._objective_limit is not None:
            result = replace(result, meaning=Meaning.LIMIT, status="no solution beats setObjlimit")
        return result

    def _optimize(self, model: Any, live: LibraryRun, earlier_nodes: float = 0) -> CallResult:
        model.setParams(self._search.solver.seeds(live.run))
        self._set_limits(model, live, earlier_nodes, live.wall_seconds())
        try:
            call_stoppably(model.optimizeNogil, model.interruptSolve)
        except Exception as error:
            if not str(error).startswith("SCIP"):
                raise
            raise SolverCrash(f"{error} A plug-in of yours may have raised an exception.") from error
        status = model.getStatus()
        return CallResult(meaning_of(status, MEANINGS, "SCIP"), status, model.getNTotalNodes())

    def _set_limits(self, model: Any, live: LibraryRun, earlier_nodes: float = 0, earlier_seconds: float = 0) -> None:
        nodes = self._own_nodes if self._own_nodes >= 0 else _MOST_NODES
        if not self._search.timed:
            nodes = max(0, math.ceil(min(nodes, live.run.cutoff - earlier_nodes)))
        seconds = max(0.0, live.time_limit(self._own_seconds) - earlier_seconds)
        model.setParams({_TIME: seconds, _NODES: nodes})

    def _without_objective(self, live: LibraryRun, earlier_nodes: float) -> CallResult:
        copy = _library().Model(sourceModel=self.model, origcopy=True)
        try:
            copy.hideOutput()
            twins = copy.getVars()
            copy.setObjective(0, self.model.getObjectiveSense())
            result = self._optimize(copy, live, earlier_nodes)
            if result.meaning is not Meaning.PROVEN:
                return result
            values = {twin.name: copy.getVal(twin) for twin in twins}
        finally:
            _free(copy)
        # The copy lacks constraint handlers written in Python, so only the model itself can accept its solution.
        solution = self.solution_from([values.get(variable.name, 0.0) for variable in self._variables])
        if self.model.checkSol(solution, printreason=False, original=True):
            return result
        return CallResult(Meaning.GAVE_UP, Meaning.INFEASIBLE_OR_UNBOUNDED.value, result.count)

    def _on_event(self, live: LibraryRun, node_solved: bool) -> None:
        try:
            if self._should_stop(live, node_solved):
                self.model.interruptSolve()
        except BaseException as error:
            live.note_failure(error)
            self.model.interruptSolve()

    def _should_stop(self, live: LibraryRun, node_solved: bool) -> bool:
        model, run, cutoff = self.model, live.run, live.cutoff_by_the_wall()
        may_be_done = self._search.solver.target is not None and model.getNSols() > 0
        if may_be_done and self._search.meets_target(model.getSolObjVal(model.getBestSol())):
            return True
        if not node_solved:
            return False
        if run.report_all(live.effort(model.getNTotalNodes()), self._signals() if run.wants_signals else {}):
            return True
        if live.cutoff_by_the_wall() != cutoff:
            self._set_limits(model, live)
        return False

    def _signals(self) -> dict[str, float]:
        model = self.model
        return {
            "depth": model.getDepth(),
            "open_nodes": model.getNLeaves() + model.getNSiblings() + model.getNChildren(),
            "gap": min(model.getGap(), _LARGEST_GAP),
            "solutions": model.getNSols(),
            "log_tree_size": math.log2(max(1.0, model.getTreesizeEstimation())),
        }

    def _best_solution(self) -> Answer:
        model, best = self.model, self.model.getBestSol()
        if not model.checkSol(best, printreason=False, original=True):
            raise SolverCrash("SCIP's solution breaks a constraint; check the model's scaling")
        values = _values_of(model, best)
        named = {variable.name: value for variable, value in zip(self._variables, values, strict=True)}
        return self._search.offer(values, {"values": named}, model.getSolObjVal(best))

    def restore_parameters(self) -> None:
        self.model.setParams(self._before)
