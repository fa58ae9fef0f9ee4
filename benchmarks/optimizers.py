"""Made-up problems for `least_squares`, on which a model can be trained: peak fits and inverse kinematics."""

import functools
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import mulligan
from benchmarks import arms, optimizer_peers
from benchmarks.cache import PART, SEEDS
from benchmarks.optimizer_peers import DEADLINE, Method, Outcome
from benchmarks.results import publish, remembered
from mulligan.analysis.intervals import ratio_of_means
from mulligan.problems.peaks import PeakFit
from mulligan.solvers import LeastSquares, Minimization

Settings = dict[str, Any]  # for scipy
_TRAINING, _RUNS, _TUNING, _CAP = 50, 30, 20, 512


def _seeds(part: str, count: int) -> range:
    return range(SEEDS[part] * 100_000, SEEDS[part] * 100_000 + count)


def peak_minimizations(count: int) -> list[Minimization]:
    fits = map(PeakFit, _seeds(PART, count))
    return [Minimization(fit.loss_and_gradient, fit.bounds, target=fit.target, jac=True) for fit in fits]


def _peak_fit(seed: int, **settings: Any) -> LeastSquares:
    fit = PeakFit(seed)
    return LeastSquares(fit.residuals, tuple(np.transpose(fit.bounds)), target=fit.target, jac=fit.jacobian, **settings)


def _arm_pose(seed: int, **settings: Any) -> LeastSquares:
    reach, bounds = arms.Reach(seed), (-arms.LIMITS, arms.LIMITS)
    return LeastSquares(reach.residuals, bounds, target=arms.TARGET, jac=reach.jacobian, **settings)


@dataclass(frozen=True)
class _Task:
    title: str
    problem: Callable[..., LeastSquares]
    unseen: int
    with_peers: int  # of the unseen instances, those that the other tools get too


_TASKS = (_Task("peak fits", _peak_fit, 100, 40), _Task("inverse kinematics", _arm_pose, 200, 100))


def _under_policy(policy: mulligan.Policy | None, problem: LeastSquares, seed: int) -> Outcome:
    result = mulligan.solve(problem, policy, solver="scipy", deadline=DEADLINE, seed=seed)
    return Outcome(result.solution.x if result.status == "solved" else None, result.effort)


def _timed(task: _Task, method: Method, settings: Settings, seed: int) -> tuple[bool, float]:
    """Whether it solved the problem, and its CPU seconds."""
    problem = task.problem(seed, **settings)
    began = time.process_time()
    point = method(problem, seed).point
    seconds = time.process_time() - began
    assert point is None or (optimizer_peers.loss_at(problem, point) <= problem.target * (1 + 1e-9))
    return point is not None, seconds


def _fastest(task: _Task, candidates: Iterable[tuple[Method, Settings]]) -> tuple[Method, Settings]:
    """On training instances. A candidate is left as soon as it has taken longer than the best so far."""
    least, chosen = np.inf, None
    for candidate in candidates:
        total = 0.0
        for seed in _seeds("train", _TUNING):
            if (total := total + _timed(task, *candidate, seed)[1]) > least:
                break
        else:
            least, chosen = total, candidate
    return chosen


def _contenders(task: _Task) -> tuple[dict[str, tuple[Method, Settings]], ...]:
    """Those that get every instance, and the other tools."""
    loop, partial = optimizer_peers.loop, functools.partial
    _, loose = _fastest(task, [(loop, {"ftol": ftol}) for ftol in (1e-2, 3e-2, 1e-1, 3e-3, 1e-3, 1e-8)])
    _, tuned = _fastest(task, [(loop, loose), *((loop, loose | {"max_nfev": limit}) for limit in (30, 20, 13, 8))])
    with tempfile.TemporaryDirectory() as folder:
        store, problems = (
            Path(folder, "runs.db"),
            {f"{n}": task.problem(n, **loose) for n in _seeds("train", _TRAINING)},
        )
        mulligan.collect(problems, "scipy", out=store, runs=_RUNS, cap=_CAP, jobs=1)
        model = mulligan.train(store, deadline=DEADLINE, overhead=1)
        failures = [run for run in mulligan.read_runs(store).runs if run.failed]
    typical = float(np.median([run.trace.values_at([run.length], ["loss"]) for run in failures]))
    steps = (partial(optimizer_peers.hopping, step=step, temperature=typical) for step in (0.25, 0.5, 1))
    rungs = (partial(optimizer_peers.halving, first_rung=first, factor=by) for first, by in ((8, 2), (4, 2), (8, 4)))
    words = ", ".join(f"{name}={value:g}" for name, value in tuned.items())
    chief = {
        f"the loop, tuned: `{words}`": (loop, tuned),
        "the loop, with scipy's defaults": (loop, {}),
        "Mulligan, with no settings": (partial(_under_policy, None), {}),
        "Mulligan, with that `ftol`": (partial(_under_policy, None), loose),
        f"Mulligan, with that `ftol`, trained: `{model.policy.name}`": (partial(_under_policy, model), loose),
    }
    return chief, {
        "`basinhopping`, tuned": _fastest(task, [(each, tuned) for each in steps]),
        "Optuna's successive halving, tuned": _fastest(task, [(each, loose) for each in rungs]),
        "`dual_annealing`": (optimizer_peers.annealing, tuned),
    }


def _rows(task: _Task) -> list[list[str]]:
    chief, peers = _contenders(task)
    measured: dict[str, list[tuple[bool, float]]] = {name: [] for name in chief | peers}
    for contender in (chief | peers).values():  # once untimed, for imports
        _timed(task, *contender, SEEDS["train"])
    for number, seed in enumerate(_seeds(PART, task.unseen)):
        for name, contender in (chief | peers if number < task.with_peers else chief).items():
            measured[name].append(_timed(task, *contender, seed))
    rows, baseline = [], np.transpose(next(iter(measured.values())))[1]
    for name, own in measured.items():
        solved, seconds = np.transpose(own)
        ratio = str(ratio_of_means(seconds, baseline[: len(own)])) if rows else "1"
        rows.append([task.title, name, str(len(own)), f"{solved.mean():.0%}", f"{seconds.mean():.3f}", ratio])
    return rows


def optimizers() -> None:
    rows = [row for task in _TASKS for row in remembered(task.title, functools.partial(_rows, task))]
    publish("scipy", ["task", "method", "instances", "solved", "mean CPU seconds", "over the tuned loop's"], rows)
