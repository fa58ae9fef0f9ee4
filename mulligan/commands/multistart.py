"""`minimize` and `least_squares`: scipy's functions of those names, from many starts."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from mulligan.controller.controller import Controller
from mulligan.controller.policy import Policy
from mulligan.models.loading import load
from mulligan.solvers.episode import run_episode
from mulligan.solvers.libraries.scipy_problems import LeastSquares, Minimization, OptimizationProblem
from mulligan.solvers.libraries.scipy_solver import Descent, ScipySearch, ScipySolver
from mulligan.support.errors import MulliganError
from mulligan.support.files import PathLike
from mulligan.support.units import SECONDS, parse_effort

DEFAULT_DEADLINE = 1_000_000  # evaluations, so that a target out of reach does not mean a search without end


def minimize(
    fun: Callable[..., Any],
    bounds: Any = None,
    *,
    starts: Callable[[np.random.Generator], Any] | None = None,
    target: float | None = None,
    policy: PathLike | Policy = ScipySolver.default_policy,
    deadline: float | str | None = None,
    seed: int | None = 0,
    polish: bool = True,
    **settings: Any,
) -> OptimizeResult:
    """Call `scipy.optimize.minimize` from random starts until one reaches the target, giving up early on poor ones.

    >>> from scipy.optimize import rosen
    >>> minimize(rosen, [(-2, 2)] * 3, target=1e-6).x.round(2).tolist()
    [1.0, 1.0, 1.0]

    Args:
        fun: The objective, as scipy takes it. Its value is the loss.
        bounds: A (low, high) pair for each variable, or a `scipy.optimize.Bounds`. Starts are uniform within them.
        starts: Draws a start from a numpy `Generator`, in place of the uniform one.
        target: A loss that is good enough. Without one, the search goes on until the deadline.
        policy: Decides which runs to stop: a name, a model file or a `Policy`.
        deadline: The most evaluations of `fun` to spend, or a time such as `10s`. With a target, it defaults to a
            million evaluations.
        seed: The starts follow from it. None draws one.
        polish: Let scipy go on from the best point until it converges, which may take it past the deadline.
        **settings: Passed on to scipy, such as `jac`, `args`, `method`, `constraints` and `options`.

    Returns:
        The best result. `success` says whether it meets the target, `nfev` counts the evaluations of all runs,
        `restarts` the runs after the first, and `seed` is that of the best run.
    """
    problem = Minimization(fun, bounds, starts=starts, target=target, **settings)
    return _best_of_many(problem, load(policy), deadline, seed, polish)


def least_squares(
    fun: Callable[..., Any],
    bounds: Any = None,
    *,
    starts: Callable[[np.random.Generator], Any] | None = None,
    target: float | None = None,
    policy: PathLike | Policy = ScipySolver.default_policy,
    deadline: float | str | None = None,
    seed: int | None = 0,
    polish: bool = True,
    **settings: Any,
) -> OptimizeResult:
    """As `minimize`, for `scipy.optimize.least_squares`.

    Args:
        fun: Gives the residuals. The loss is scipy's `cost`: by default half the sum of their squares.
        bounds: The pair (lows, highs), or a `scipy.optimize.Bounds`. Starts are uniform within them.
        starts: Draws a start from a numpy `Generator`, in place of the uniform one.
        target: A cost that is good enough. Without one, the search goes on until the deadline.
        policy: Decides which runs to stop: a name, a model file or a `Policy`.
        deadline: The most evaluations of `fun` to spend, or a time such as `10s`. With a target, it defaults to a
            million evaluations.
        seed: The starts follow from it. None draws one.
        polish: Let scipy go on from the best point until it converges, which may take it past the deadline.
        **settings: Passed on to scipy, such as `jac`, `args`, `method` and `loss`.

    Returns:
        The best result, as from `minimize`.
    """
    problem = LeastSquares(fun, bounds, starts=starts, target=target, **settings)
    return _best_of_many(problem, load(policy), deadline, seed, polish)


def _best_of_many(
    problem: OptimizationProblem, policy: Policy, deadline: float | str | None, seed: int | None, polish: bool
) -> OptimizeResult:
    if problem.target is None and deadline in (None, math.inf):
        raise MulliganError("the search would never end; give a target, a deadline or both")
    solver = ScipySolver("scipy", {"effort": SECONDS} if policy.unit == SECONDS else {})
    search = ScipySearch(solver, problem)
    if isinstance(deadline, str) and (typed := parse_effort(deadline, "the deadline"))[1] == SECONDS:
        search.closing_time, deadline = time.perf_counter() + typed[0], math.inf
    controller = Controller(policy, DEFAULT_DEADLINE if deadline is None else deadline, seed, unit=solver.unit)
    answer = run_episode(search, controller)
    if answer.solution is None:
        raise MulliganError("no run found an allowed point with a finite loss; check the objective and the deadline")
    result, loss, evaluations = answer.solution, answer.badness, search.evaluations
    if polish:
        descent = Descent(problem)
        ended = problem._descend(result.x, descent)
        evaluations += descent.evaluations
        if descent.loss <= loss:
            result, loss = OptimizeResult(descent.result(ended, problem.target), seed=result.seed), descent.loss
    result.update(search.verdict(loss), nfev=evaluations, restarts=controller.restarts)
    return result
