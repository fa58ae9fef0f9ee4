"""`minimize` and `least_squares`: scipy's functions of those names, from many starts."""

import functools
import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from mulligan.controller.policy import Policy
from mulligan.engine.best import Budget
from mulligan.engine.controller import Controller
from mulligan.models.loading import load
from mulligan.reports.progress_line import progress_line
from mulligan.runs.criteria import Preference
from mulligan.solvers.jobs import Job, Reports, job_seeds, run_jobs, shares_of
from mulligan.solvers.libraries.scipy_problems import LeastSquares, Minimization, OptimizationProblem
from mulligan.solvers.libraries.scipy_solver import ScipySearch, ScipySolver, count_found
from mulligan.solvers.protocol import SolverCrash
from mulligan.support.errors import MulliganError
from mulligan.support.files import PathLike
from mulligan.support.units import SECONDS, seconds_in

DEFAULT_DEADLINE = 1_000_000  # evaluations, so that a target out of reach does not mean a search without end


def minimize(
    fun: Callable[..., Any],
    bounds: Any = None,
    *,
    starts: Callable[[np.random.Generator], Any] | None = None,
    target: float | None = None,
    policy: PathLike | Policy | None = None,
    deadline: float | str | None = None,
    seed: int | None = 0,
    polish: bool = True,
    runs: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    pause: int | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> OptimizeResult:
    """Call `scipy.optimize.minimize` from random starts, and spend most of the effort on those that look best.

    Give at least one of `runs`, `target` and `deadline`. The first to come ends the search.

    Examples:
        >>> from scipy.optimize import rosen
        >>> minimize(rosen, [(-2, 2)] * 3, target=1e-6).x.round(2).tolist()
        [1.0, 1.0, 1.0]

    A run waits for its turn inside scipy's call, in a thread of its own, and then ends as it would have alone. Pass
    `pause=0` if your objective depends on its earlier calls, as with a warm start, or on a setting of your thread,
    such as `torch.no_grad()`. With a `callback`, a `hess` or `hessp` function, `workers`, `trust-constr` or a method
    of your own, runs wait only if you give `pause` or name a `turns` policy, and never under `solve`. They never wait
    under COBYQA, nor before scipy 1.16 under COBYLA, SLSQP and `lm`, which hold a lock or global state.

    A point must meet the constraints to within the method's own tolerance, or else 1e-6. It must also meet each to a
    millionth of its size, or a thousandth where scipy has converged, so small units are safe.

    An exception in the objective drops that run, with a warning. Thirty in a row end the search.

    Args:
        fun: The objective, as scipy takes it. Its value is the loss.
        bounds: A (low, high) pair for each variable, or a `scipy.optimize.Bounds`. Starts are uniform within them.
            For a method that takes no bounds, such as BFGS, they only say where to start.
        starts: Draws a start from a numpy `Generator`, in place of the uniform one.
        target: A loss that is good enough. Without one, the search goes on until `runs` or the deadline.
        policy: In place of `turns:lowest:loss`: a name, a model file or a `Policy`. `none` is the plain loop.
        deadline: The most evaluations of `fun` for each job, or a time such as `10s`. With only a target, it
            defaults to a million evaluations.
        seed: The starts follow from it. None draws one.
        polish: Let scipy go on from the best point until it converges, which may take it past the deadline.
        runs: A budget: the effort of so many whole runs. The result is then a run that ended by itself.
        jobs: The number of processes. They rank their runs against one another's.
        scheduler: The address of a Dask scheduler, whose workers are to do the jobs.
        pause: The most runs that may wait at a time, in each job. With 0 no two runs overlap.
        progress: Whether to show a line of progress. By default it is shown on a terminal, if `runs` is given.
        **settings: Passed on to scipy, such as `jac`, `args`, `method`, `constraints` and `options`.

    Returns:
        scipy's result for the best run. `success` says whether it meets the target, if there is one. `nfev` counts
            the evaluations of all runs, and `restarts` the runs after the first. `started` and `finished` count the
            runs, and with `runs`, `found` says how many ended at this optimum. `seed` is the best run's, and
            `Minimization(...).start(seed)` gives its start. If scipy did not end that run, only `x`, `fun` and `cost`
            of its own fields are there. If it ended at a worse point than it had passed, `x` and `fun` are the better
            one's, but `jac` is still the last one's.

    Raises:
        KeyboardInterrupt: On Ctrl-C. Its `result` is the best point so far.
    """
    problem = Minimization(fun, bounds, starts=starts, target=target, **settings)
    return _best_of_many(problem, policy, deadline, seed, polish, runs, jobs, scheduler, pause, progress)


def least_squares(
    fun: Callable[..., Any],
    bounds: Any = None,
    *,
    starts: Callable[[np.random.Generator], Any] | None = None,
    target: float | None = None,
    policy: PathLike | Policy | None = None,
    deadline: float | str | None = None,
    seed: int | None = 0,
    polish: bool = True,
    runs: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    pause: int | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> OptimizeResult:
    """As `minimize`, for `scipy.optimize.least_squares`.

    Args:
        fun: Gives the residuals. The loss is scipy's `cost`: by default half the sum of their squares.
        bounds: The pair (lows, highs), or a `scipy.optimize.Bounds`. Starts are uniform within them.
        starts: Draws a start from a numpy `Generator`, in place of the uniform one.
        target: A cost that is good enough. Without one, the search goes on until `runs` or the deadline.
        policy: In place of `turns:lowest:loss`: a name, a model file or a `Policy`. `none` is the plain loop.
        deadline: The most evaluations of `fun` for each job, or a time such as `10s`. With only a target, it
            defaults to a million evaluations.
        seed: The starts follow from it. None draws one.
        polish: Let scipy go on from the best point until it converges, which may take it past the deadline.
        runs: A budget: the effort of so many whole runs. The result is then a run that ended by itself.
        jobs: The number of processes. They rank their runs against one another's.
        scheduler: The address of a Dask scheduler, whose workers are to do the jobs.
        pause: The most runs that may wait at a time, in each job. With 0 no two runs overlap.
        progress: Whether to show a line of progress. By default it is shown on a terminal, if `runs` is given.
        **settings: Passed on to scipy, such as `jac`, `args`, `method` and `loss`.

    Returns:
        The best result, as from `minimize`.
    """
    problem = LeastSquares(fun, bounds, starts=starts, target=target, **settings)
    return _best_of_many(problem, policy, deadline, seed, polish, runs, jobs, scheduler, pause, progress)


def _best_of_many(
    problem: OptimizationProblem,
    policy: PathLike | Policy | None,
    deadline: float | str | None,
    seed: int | None,
    polish: bool,
    runs: int | None,
    jobs: int,
    scheduler: str | None,
    pause: int | None,
    progress: bool | None,
) -> OptimizeResult:
    if problem.target is None and runs is None and deadline in (None, math.inf):
        raise MulliganError("the search would never end; give a target, runs or a deadline")
    chosen, seconds = load(ScipySolver.default_policy if policy is None else policy), seconds_in(deadline)
    if seconds < math.inf:
        deadline = None
    elif deadline is None and runs is None:
        deadline = DEFAULT_DEADLINE
    search = ScipySearch(ScipySolver("scipy", {"effort": SECONDS} if chosen.unit == SECONDS else {}), problem)
    search.polishes, search.prefers_finished = polish, runs is not None
    seeds = job_seeds(int.from_bytes(os.urandom(8)) if seed is None else seed, jobs)
    shares = shares_of(runs, len(seeds))
    controllers = [
        functools.partial(_controller, chosen, deadline, search.solver.unit, *each)
        for each in zip(seeds, shares, strict=False)
    ]
    is_here = len(controllers) == 1 and scheduler is None
    if not is_here:
        controllers[0]()  # so that a bad argument is refused before any process starts

    def search_with(pause: int | None) -> Reports:
        work = [Job(lambda: search, each, pause) for each in controllers]
        with progress_line(False if progress is None and runs is None else progress, "loss") as show:
            return run_jobs(work, scheduler=scheduler, seconds=seconds, progress=show)

    is_unasked = policy is None and pause is None
    try:
        reports = search_with(0 if is_unasked and search.overlap != "safe" else pause)
    except SolverCrash:
        if not (is_unasked and is_here and search.overlap == "safe"):
            raise
        reports = search_with(0)  # the objective may work only in the caller's thread, as a database's connection does
    if not is_here and not search.timed:
        search.evaluations = round(reports.effort)
    return _result(search, reports)


def _controller(policy: Policy, deadline: float | str | None, unit: str, seed: int, runs: int | None) -> Controller:
    controller = Controller(policy, deadline, seed, unit=unit)
    controller.budget = None if runs is None else Budget(runs, Preference.parse("lowest:loss"))
    return controller


def _result(search: ScipySearch, reports: Reports) -> OptimizeResult:
    answers = [each.answer for each in reports.jobs if each.answer is not None]
    answer = min(answers, key=lambda each: each.badness, default=search.incumbent)
    is_interrupted, tally = reports.interrupted_by is not None, reports.best
    if search.polishes and answer.status != "solved" and not is_interrupted:
        answer = search.polished(answer)
    if answer.solution is not None:
        restarts = sum(each.restarts + 1 for each in reports.jobs) - 1
        answer.solution.update(
            nfev=search.evaluations, restarts=restarts, started=tally.started, finished=tally.finished
        )
        if search.prefers_finished:
            answer.solution.found = count_found(answers) or tally.found
    if is_interrupted:
        interrupt = KeyboardInterrupt("the best point so far is this exception's result")
        interrupt.result = answer.solution  # type: ignore[attr-defined]
        raise interrupt
    if answer.solution is None:
        raise MulliganError("no run found an allowed point with a finite loss; check the objective and the deadline")
    return answer.solution
