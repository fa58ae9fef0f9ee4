"""Multi-start optimization with scipy: peak fits by `minimize`, and inverse kinematics by `least_squares`.

`optimizer_models` records, tunes and trains, at any load. `optimizers` is timed: run nothing beside it.
"""

import functools
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import mulligan
from benchmarks import arms, optimizer_peers
from benchmarks.cache import PART, SEEDS, made_by
from benchmarks.optimizer_peers import Method, Outcome, deadline_of
from benchmarks.results import publish, remembered
from mulligan.analysis.intervals import ratio_of_means
from mulligan.models.model import Model
from mulligan.problems.peaks import PeakFit
from mulligan.solvers import LeastSquares, Minimization, OptimizationProblem
from mulligan.support.units import amount

RANKED = "lowest:loss"
CAP = 2048
AT_ONCE = 10  # instances in one resumable step


def peak_fit(seed: int) -> Minimization:
    fit = PeakFit(seed)
    return Minimization(fit.loss_and_gradient, fit.bounds, target=fit.target, jac=True)


def arm_pose(seed: int) -> LeastSquares:
    reach = arms.Reach(seed)
    return LeastSquares(reach.residuals, (-arms.LIMITS, arms.LIMITS), target=arms.TARGET, jac=reach.jacobian)


@dataclass(frozen=True)
class Task:
    name: str
    title: str
    problem: Callable[[int], OptimizationProblem]
    overhead: float  # evaluations, with scipy's own work on each, that its set-up for a run is worth
    training: int
    runs: int
    tuning: int  # training instances on which the settings of other tools are tried
    unseen: int
    with_peers: int  # of the unseen instances, those that the other tools get too

    def instances(self, part: str, count: int) -> dict[str, Any]:
        first = SEEDS[part] * 100_000
        return {f"{self.name}-{part}-{number:04d}": self.problem(first + number) for number in range(count)}


PEAKS = Task("peaks", "peak fits", peak_fit, overhead=4, training=60, runs=110, tuning=6, unseen=80, with_peers=20)
ARMS = Task(
    "arms", "inverse kinematics", arm_pose, overhead=1, training=80, runs=25, tuning=10, unseen=200, with_peers=40
)
peak_fits = PEAKS.instances


def store(task: Task) -> Path:
    out = made_by("mulligan/problems", "mulligan/solvers/libraries", "benchmarks") / task.name / "train.db"
    out.parent.mkdir(parents=True, exist_ok=True)
    mulligan.collect(task.instances("train", task.training), "scipy", out=out, runs=task.runs, cap=CAP)
    return out


def trained(task: Task) -> Model:
    path = made_by() / task.name / "auto.json"
    if not path.exists():
        mulligan.train(store(task), out=path, deadline=deadline_of(task.problem(0)), overhead=task.overhead)
    return mulligan.load(path)


def under_policy(policy: mulligan.Policy, problem: OptimizationProblem, seed: int) -> Outcome:
    result = mulligan.solve(problem, policy, solver="scipy", deadline=deadline_of(problem), overhead=0, seed=seed)
    return Outcome(result.solution.x if result.status == "solved" else None, result.effort)


def timed(method: Method, problem: OptimizationProblem, seed: int) -> tuple[bool, float, float]:
    """Whether it solved the problem, its evaluations and its seconds."""
    began = time.perf_counter()
    point, evaluations = method(problem, seed)
    seconds = time.perf_counter() - began
    assert point is None or (optimizer_peers.loss_at(problem, point) <= problem.target and problem.allows(point))
    return point is not None, evaluations, seconds


def _tuned_peers(task: Task) -> dict[str, dict[str, float]]:
    problems = task.instances("train", task.tuning).values()
    failures = [run for run in mulligan.read_runs(store(task)).runs if run.failed]
    typical_loss = float(np.median([run.trace.values_at([run.length], ["loss"]) for run in failures]))

    def best(method: Callable[..., Outcome], *candidates: dict[str, float]) -> dict[str, float]:
        def seconds(settings: dict[str, float]) -> float:
            began = time.process_time()
            for seed, problem in enumerate(problems):
                method(problem, seed, **settings)
            return time.process_time() - began

        return min(candidates, key=seconds)

    steps = ({"step": step, "temperature": typical_loss} for step in (0.1, 0.25, 0.5))
    rungs = ({"first_rung": first, "factor": factor} for first, factor in ((4, 2), (8, 4), (16, 2)))
    return {"hopping": best(optimizer_peers.hopping, *steps), "halving": best(optimizer_peers.halving, *rungs)}


def contenders(task: Task) -> tuple[dict[str, Method], dict[str, Method]]:
    """Those that get every instance, and the other tools."""
    model, tuned = trained(task), remembered(f"{task.name}-peers", functools.partial(_tuned_peers, task))
    limit = round(next(each.scale for each in model.baselines if each.kind == "fixed"))
    chief = {
        "plain multi-start loop": optimizer_peers.loop,
        f"the loop with a tuned limit of {limit} evaluations": functools.partial(optimizer_peers.loop, limit=limit),
        f"tuned static: `{model.baselines[0].name}`": functools.partial(under_policy, model.baselines[0]),
        f"no training: `{RANKED}`": functools.partial(under_policy, mulligan.load(RANKED)),
        f"trained: `{model.policy.name}`": functools.partial(under_policy, model),
    }
    return chief, {
        "`basinhopping`, tuned": functools.partial(optimizer_peers.hopping, **tuned["hopping"]),
        "`dual_annealing`": optimizer_peers.annealing,
        "Optuna's successive halving, tuned": functools.partial(optimizer_peers.halving, **tuned["halving"]),
    }


def optimizer_models() -> None:
    for task in (PEAKS, ARMS):
        contenders(task)


def measured(task: Task, name: str, methods: dict[str, Method], count: int) -> np.ndarray:
    """An array (solved or evaluations or seconds, method, instance). The methods take turns on each instance."""
    problems = list(task.instances(PART, count).values())

    def step(start: int) -> list[list[tuple[bool, float, float]]]:
        seeded = enumerate(problems[start : start + AT_ONCE], SEEDS[PART] * 100_000 + start)
        return [[timed(method, problem, seed) for method in methods.values()] for seed, problem in seeded]

    steps = [
        remembered(f"{task.name}-{name}-{start}", functools.partial(step, start)) for start in range(0, count, AT_ONCE)
    ]
    return np.concatenate(steps).transpose(2, 1, 0)


def _over(costs: np.ndarray, baseline: np.ndarray) -> object:
    baseline = baseline[: len(costs)]
    return "1" if np.array_equal(costs, baseline) else ratio_of_means(costs, baseline)


def optimizers() -> None:
    in_seconds, in_effort = [], []
    for task in (PEAKS, ARMS):
        chief, peers = contenders(task)
        solved, evaluations, seconds = measured(task, "chief", chief, task.unseen)
        peers_solved, _, peers_seconds = measured(task, "peers", peers, task.with_peers)
        better_loop = min(seconds[:2], key=np.mean)
        for name, done, own in zip(chief | peers, [*solved, *peers_solved], [*seconds, *peers_seconds], strict=True):
            figures = [len(own), f"{done.mean():.1%}", f"{own.mean():.3f}", _over(own, better_loop)]
            in_seconds.append([task.title, name, *figures])
        _, _, static, ranked, _ = evaluations
        for name, own in zip(chief, evaluations, strict=True):
            over_ranked = _over(own, ranked) if name.startswith("trained") else ""
            in_effort.append([task.title, name, amount(own.mean()), _over(own, static), over_ranked])
    publish("scipy", ["task", "method", "instances", "solved", "mean seconds", "over the better loop's"], in_seconds)
    publish("scipy-effort", ["task", "method", "mean evaluations", "over tuned static", "over no training"], in_effort)
