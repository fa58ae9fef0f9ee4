"""What one would do without Mulligan. Each gets the same local optimizer, and ends the moment it meets the target."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from mulligan.engine.controller import run_seed
from mulligan.solvers import LeastSquares

DEADLINE = 5_000  # evaluations


class Outcome(NamedTuple):
    point: np.ndarray | None  # that meets the target
    evaluations: float


Method = Callable[[LeastSquares, int], Outcome]


class _Over(BaseException):
    """The target or the deadline has been reached."""


def _loss_in(residuals: np.ndarray) -> float:
    return 0.5 * float(residuals @ residuals)


def loss_at(problem: LeastSquares, point: np.ndarray) -> float:
    return _loss_in(problem.fun(point))


class _Counted:
    """The problem's function and local optimizer, within a `with` block that ends at the target or the deadline."""

    def __init__(self, problem: LeastSquares) -> None:
        self.problem, self.bounds = problem, optimize.Bounds(problem.low, problem.high)
        self.evaluations, self.found, self.deadline = 0, None, DEADLINE
        self.on_loss: Callable[[float], None] | None = None

    def __enter__(self) -> "_Counted":
        return self

    def __exit__(self, kind: Any, *_: object) -> bool:
        return kind is _Over

    @property
    def outcome(self) -> Outcome:
        return Outcome(self.found, self.evaluations)

    def fun(self, point: np.ndarray) -> Any:
        returned = self.problem.fun(point)
        loss = _loss_in(returned)
        self.evaluations += 1
        if loss <= self.problem.target:
            self.found = point.copy()
        if self.found is not None or self.evaluations >= self.deadline:
            raise _Over
        if self.on_loss:
            self.on_loss(loss)
        return returned

    def loss(self, point: np.ndarray) -> float:
        return _loss_in(self.fun(point))

    def descend(self, start: np.ndarray) -> optimize.OptimizeResult:
        result = optimize.least_squares(self.fun, start, bounds=self.bounds, **self.problem.settings)
        return optimize.OptimizeResult(result, fun=result.cost)

    def as_minimizer(self) -> dict[str, Any]:
        return {"method": lambda _, start, **unused: self.descend(start)}


def loop(problem: LeastSquares, seed: int) -> Outcome:
    """Its starts are those of Mulligan's episode with this seed."""
    with _Counted(problem) as counted:
        for number in itertools.count():
            counted.descend(problem.start(run_seed(seed, number)))
    return counted.outcome


def hopping(problem: LeastSquares, seed: int, *, step: float, temperature: float) -> Outcome:
    """`step` is a share of each variable's range."""
    generator, low, high = np.random.default_rng(seed), problem.low, problem.high

    def hop(point: np.ndarray) -> np.ndarray:
        reach = step * (high - low)
        return generator.uniform(np.maximum(low, point - reach), np.minimum(high, point + reach))

    with _Counted(problem) as counted:
        start, minimizer = problem.start(run_seed(seed, 0)), counted.as_minimizer()
        optimize.basinhopping(
            counted.loss, start, counted.deadline, temperature, take_step=hop, minimizer_kwargs=minimizer, rng=generator
        )
    return counted.outcome


def annealing(problem: LeastSquares, seed: int) -> Outcome:
    with _Counted(problem) as counted:
        optimize.dual_annealing(
            counted.loss, counted.bounds, maxiter=counted.deadline, minimizer_kwargs=counted.as_minimizer(), rng=seed
        )
    return counted.outcome


def halving(problem: LeastSquares, seed: int, *, first_rung: int, factor: int) -> Outcome:
    """A trial is a run from the loop's starts. It reports only at the rungs, where Optuna looks."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    pruner = optuna.pruners.SuccessiveHalvingPruner(min_resource=first_rung, reduction_factor=factor)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed), pruner=pruner)

    def one_trial(trial: Any, counted: _Counted) -> None:
        before, rung, best = counted.evaluations, first_rung, np.inf

        def on_loss(loss: float) -> None:
            nonlocal rung, best
            best = min(best, loss)
            if counted.evaluations - before == rung:
                trial.report(best, rung)
                rung *= factor
                if trial.should_prune():
                    raise optuna.TrialPruned

        counted.on_loss = on_loss
        try:
            study.tell(trial, counted.descend(problem.start(run_seed(seed, trial.number))).fun)
        except optuna.TrialPruned:
            study.tell(trial, state=optuna.trial.TrialState.PRUNED)

    with _Counted(problem) as counted:
        while True:
            one_trial(study.ask(), counted)
    return counted.outcome
