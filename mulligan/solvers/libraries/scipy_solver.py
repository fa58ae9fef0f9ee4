"""scipy's local optimizers, each run from a random start."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mulligan.engine.best import BestSoFar
from mulligan.solvers.libraries.base import LibraryRun, LibrarySearch, LibrarySolver, wrong_instance
from mulligan.solvers.libraries.scipy_descent import Descent, is_as_good, new_descent
from mulligan.solvers.libraries.scipy_feasibility import SCIPY_VERSION
from mulligan.solvers.libraries.scipy_problems import OptimizationProblem
from mulligan.solvers.protocol import Answer, Overlap, RunHandle, Search, SolverCrash
from mulligan.support.errors import MulliganError, warn

_MAX_RUNS_WITHOUT_A_VALUE = 1000
_STARTS_KEPT = 1024
_SAME_PLACE = 1e-3  # of the way that a run has come, or of the variable's size
_SET_UP_EVALUATIONS, _SET_UP_SECONDS = 8, 3e-4  # about what it takes to start a call of scipy
# These hold a lock or keep their state in globals, the last three until scipy rewrote them.
_ONE_AT_A_TIME = {"cobyqa"} if SCIPY_VERSION >= (1, 16) else {"cobyqa", "cobyla", "slsqp", "lm"}


class ScipySolver(LibrarySolver):
    """Its instances are `Minimization` and `LeastSquares`. The option `target` overrides theirs."""

    counter = "evaluations"
    default_policy = "turns:lowest:loss"
    reads_files = False
    suffixes = ()

    def open(self, instance: Any) -> Search:
        if not isinstance(instance, OptimizationProblem):
            raise wrong_instance(self.name, instance, "a mulligan.solvers.Minimization or LeastSquares, from Python")
        if self.parameters:
            raise MulliganError("scipy's own settings belong to the instance, as in Minimization(f, method='TNC')")
        search = ScipySearch(self, instance)
        if search.overlap == "if asked":  # `solve` takes turns by default here, so a policy is no sign of asking
            search.overlap = "never"
        return search


class _RunOver(BaseException):
    """Unwinds scipy. It is no `Exception`, so that nothing on the way takes it for an error."""


class ScipySearch(LibrarySearch):
    """The solution is an `OptimizeResult`, whose `success` says whether the target was met.

    Attributes:
        polishes: Whether a run that reaches the target goes on until scipy ends it. That is not charged as effort.
        prefers_finished: Whether the result is the best run that ended by itself, and not the best point of any.
        evaluations: Every call of the objective.
    """

    crash_limit = 30  # the objective may be undefined at most of the starts

    def __init__(self, solver: LibrarySolver, problem: OptimizationProblem) -> None:
        super().__init__(solver)
        self.problem = problem
        self.target = problem.target if solver.target is None else solver.target
        self.overlap = _overlap_of(problem)
        self.restart_cost = _SET_UP_SECONDS if self.timed else _SET_UP_EVALUATIONS
        self.polishes = self.prefers_finished = False
        self.evaluations = 0
        self._runs = 0
        self._has_descended = False
        self._crash_in_scipy: SolverCrash | None = None
        self._ends: list[Mapping[str, Any]] = []
        self._starts: dict[int, np.ndarray] = {}

    def run(self, run: RunHandle) -> Answer | None:
        live = LibraryRun(self, run)
        descent = new_descent(self.problem, self._start(run.seed), self.target)
        watch = _Watch(self, live, descent)
        try:
            error = watch.descend()
        finally:
            self._take_in(descent, run.seed)
        self.evaluations += error is not None
        if descent.is_at_target():
            if error is not None:
                _warn_of_failed_polish(error)
            watch.report_success()
            return self._offered(run, descent) if self.prefers_finished else self._answer_from(descent, run.seed)
        if error is not None:
            # The evaluation is charged but was not completed, so a run that is stopped just after it has got further.
            watch.report_last(live.effort(math.nextafter(descent.evaluations + 1, 0)), descent.signals())
            crash = SolverCrash(f"the objective or scipy raised {type(error).__name__}: {error}")
            if descent.evaluations:
                self._crash_in_scipy = crash
            raise crash from error
        if self.incumbent.solution is None and self._runs >= _MAX_RUNS_WITHOUT_A_VALUE:
            raise MulliganError(f"{self._runs} runs found no allowed point with a finite loss; check the objective")
        effort = live.effort(descent.evaluations)
        watch.report_last(effort, descent.signals())
        run.fail(effort)
        if self.prefers_finished and run.failed and descent.best.x is not None:
            self._offered(run, descent)
        return None

    def best_so_far(self) -> Answer:
        """A mistake in `jac` or in the settings must not pass for a search that found nothing better than a start."""
        if self._crash_in_scipy is not None and not self._has_descended:
            raise self._crash_in_scipy
        return self.incumbent

    def polished(self, answer: Answer) -> Answer:
        """Let scipy go on from the best point, unless that is where it has converged.

        Some methods meet their constraints only at the very end. So with no point at all, it makes one whole run.
        """
        if answer.details.get("converged") or (
            answer.solution is None and not (self.problem.constraints and self._starts)
        ):
            return answer
        seed = next(iter(self._starts)) if answer.solution is None else answer.solution.seed
        start = np.array(answer.details["start"]) if answer.details else self._starts[seed]
        descent = new_descent(self.problem, start if answer.solution is None else answer.solution.x, self.target)
        descent.typical = start
        try:
            descent.begin()
            descent.go_on()
        except Exception as error:
            self.evaluations += 1
            _warn_of_failed_polish(error)
        self.evaluations += descent.evaluations + descent.spare_evaluations
        if not is_as_good(descent.best.loss, answer.badness, self.target):
            return answer
        return self._answer_from(descent, seed)

    def _start(self, seed: int) -> np.ndarray:
        """A run that is made again gets the same start, even from a sampler that ignores its generator."""
        if seed not in self._starts:
            if len(self._starts) >= _STARTS_KEPT:
                del self._starts[next(iter(self._starts))]
            self._starts[seed] = self.problem.start(seed)
        return self._starts[seed]

    def _take_in(self, descent: Descent, seed: int) -> None:
        self._runs += 1
        self.evaluations += descent.evaluations + descent.spare_evaluations
        self._has_descended = self._has_descended or descent.has_moved or descent.ended is not None
        if descent.best.loss < self.incumbent.badness or (
            descent.has_converged and descent.best.loss == self.incumbent.badness
        ):
            self.incumbent = self._answer_from(descent, seed)

    def _offered(self, run: RunHandle, descent: Descent) -> Answer:
        """Each offer holds the one list of where all of them ended, so that it comes back whole from another job."""
        answer = self._answer_from(descent, run.seed)
        self._ends.append(answer.details)
        run.offer(answer := replace(answer, details={**answer.details, "ends": self._ends}))
        return answer

    def _answer_from(self, descent: Descent, seed: int) -> Answer:
        result, loss, solved = descent.result(), descent.best.loss, descent.is_at_target()
        details = {"objective": loss, "x": result.x.tolist(), "verified": True}
        details |= {"start": descent.typical.tolist(), "converged": descent.has_converged}
        if self.target is None:
            result.update(success=True, message="This is the best result of all the runs.", seed=seed)
        elif solved:
            result.update(success=True, message="The loss reached the target.", seed=seed)
        else:
            result.update(success=False, message="No run reached the target; this is the best.", seed=seed)
        return Answer("solved" if solved else "unknown", result, details, badness=loss)


def count_found(answers: Sequence[Answer]) -> int:
    """How many finished runs ended at the best one's optimum. Near a loss of zero, only their points can tell."""
    ends = [end for answer in answers for end in answer.details.get("ends", ())]
    if not ends:
        return 0
    best = min(ends, key=lambda end: end["objective"])
    place = np.array(best["x"])

    def is_there(end: Mapping[str, Any]) -> bool:
        return bool((abs(end["x"] - place) <= _SAME_PLACE * np.maximum(abs(end["start"] - place), abs(place))).all())

    return BestSoFar(results=[(best if is_there(end) else end)["objective"] for end in ends]).found


def _warn_of_failed_polish(error: Exception) -> None:
    warn(f"polishing the best point raised {type(error).__name__}: {error}; this is the best point before that")


def _overlap_of(problem: OptimizationProblem) -> Overlap:
    """The objective, `jac` and the constraints may be shared. A callback, say, expects one run's points in order."""
    settings, method = problem.settings, problem.method
    if isinstance(method, str) and method in _ONE_AT_A_TIME:
        return "never"
    others = [settings.get(name) for name in ("callback", "hess", "hessp", "method")]
    workers = settings.get("workers", (settings.get("options") or {}).get("workers"))
    may_keep_state = any(map(callable, others)) or workers not in (None, 1) or method == "trust-constr"
    return "if asked" if may_keep_state else "safe"


class _Watch:
    """Reports a descent to its run, and ends it at the target or when the run is stopped."""

    def __init__(self, search: ScipySearch, live: LibraryRun, descent: Descent) -> None:
        self._search, self._live, self._run, self._descent = search, live, live.run, descent
        self._success: tuple[float, dict[str, float]] | None = None  # the effort and the signals at the target

    def descend(self) -> Exception | None:
        """Returns what the objective or scipy raised, if anything."""
        descent = self._descent
        try:
            descent.begin()
            self._pause()
            if self._run.waited:
                descent.refresh()
            descent.go_on(self._pause)
        except _RunOver:
            pass
        except MulliganError:
            raise
        except Exception as error:
            if "not finite in the initial point" not in str(error):  # a poor start, which `minimize` lets fail too
                return error
        if self._live.failure is not None:
            raise self._live.failure
        return None

    def _pause(self) -> None:
        search, descent = self._search, self._descent
        if self._success is not None:
            return
        effort = self._live.effort(0) if search.timed else descent.evaluations
        if descent.is_at_target():
            self._success = effort, descent.signals()
            if not search.polishes:
                raise _RunOver
        elif effort >= self._run.next_check and self._report(effort):
            raise _RunOver

    def _report(self, effort: float) -> bool:
        run = self._run
        try:
            return run.report_all(effort, self._descent.signals() if run.wants_signals else {})
        except Exception as error:  # the policy's, which must not pass for the objective's
            self._live.note_failure(error)
            return True

    def report_success(self) -> None:
        effort, signals = self._success or (self._live.effort(self._descent.evaluations), self._descent.signals())
        self.report_last(effort, signals)
        self._run.finish(effort)

    def report_last(self, effort: float, signals: dict[str, float]) -> None:
        """No policy may stop a run that has ended, or have it wait."""
        run = self._run
        if not run.stopped:
            run.let_finish()
        run.report_all(effort, signals if run.wants_signals else {})
