"""`best`: the best of many runs of a function."""

import functools
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mulligan.controller.policies.turns import TurnsPolicy
from mulligan.controller.policy import Policy
from mulligan.engine.best import Budget
from mulligan.engine.controller import Controller
from mulligan.models.loading import load
from mulligan.reports.progress_line import progress_line
from mulligan.runs.criteria import Preference
from mulligan.solvers.function import FunctionSearch, no_result
from mulligan.solvers.goal import Goal
from mulligan.solvers.jobs import Job, Reports, job_seeds, run_jobs, shares_of
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike
from mulligan.support.units import SECONDS, plain_number, seconds_in


@dataclass(frozen=True)
class BestResult:
    """What `best` found.

    Args:
        solution: What the best run returned. That run ended by itself. It is None if none did by the deadline.
        seed: That run's seed.
        signals: Its last signals.
        effort: Of all the runs together.
        started: The number of seeds that were tried.
        finished: How many of those runs ended by themselves.
        found: How many of these ended at the best one's optimum. If it is 1, more runs may well find a better one.
        solved: Whether the run meets `target` or `require`. It is False if neither was given.
        seconds: By the wall clock.
    """

    solution: Any
    seed: int | None
    signals: dict[str, float]
    effort: float
    started: int
    finished: int
    found: int
    solved: bool
    seconds: float

    def __str__(self) -> str:
        counts = f"{self.started} runs started, {self.finished} finished"
        if self.seed is None:
            return f"no result; {counts}"
        values = ", ".join(f"{name} {value:.6g}" for name, value in self.signals.items())
        return f"{values} with seed {self.seed}; {counts}, {self.found} found this optimum"


class BestInterrupted(KeyboardInterrupt):
    """Ctrl-C has ended `best`.

    Args:
        result: The best until then. It is kept under the same name.
    """

    def __init__(self, result: BestResult) -> None:
        super().__init__(f"the best so far, which is this exception's result: {result}")
        self.result = result


def best(
    fit: Callable[[Any], Any],
    by: str,
    *,
    runs: int | None = None,
    deadline: float | str | None = None,
    target: float | str | None = None,
    require: str | None = None,
    overhead: float | None = None,
    jobs: int = 1,
    seed: int | None = 0,
    policy: PathLike | Policy | None = None,
    scheduler: str | None = None,
    pause: int | None = None,
    progress: bool | None = None,
) -> BestResult:
    """Keep the best of many runs, and spend most of the effort on those that look best as they go.

    Examples:
        >>> import math, random
        >>> def fit(run):
        ...     x = random.Random(run.seed).uniform(-9, 9)
        ...     for step in range(1, 201):
        ...         x -= 0.05 * (x / 5 + 2 * math.sin(2 * x))
        ...         if run.report(step, loss=x * x / 10 - math.cos(2 * x)):
        ...             return None
        ...     return x
        >>> round(best(fit, "lowest:loss", runs=10).signals["loss"], 3)
        -1.0

    Args:
        fit: Makes one run, with state of its own, from `run.seed`. It calls `run.report(step, loss=...)` as it goes,
            where it may wait for its turn, and gives up if that returns True. Otherwise it returns its solution.
        by: Which runs are better, as in `lowest:loss` or `highest:score`. A run's last report gives its final value.
        runs: The budget: the effort of so many whole runs.
        deadline: Each job's most effort, or a time by the wall clock such as `10s`.
        target: A value of the signal that is good enough. The first run to get there goes on to its end, and wins.
        require: As in `loss<=0.1`. The first run that ends like this wins.
        overhead: What it costs to set up a run, in the steps that `fit` reports.
        jobs: The number of processes. They rank their runs against one another's.
        seed: The runs' seeds follow from it. None draws one.
        policy: In place of `turns` on the same signal. `none` is the plain loop.
        scheduler: The address of a Dask scheduler, whose workers are to do the jobs.
        pause: The most runs that may wait at a time, in each job. It defaults to eight. With 0 no two runs overlap.
        progress: Whether to show a line of progress. By default it is shown on a terminal.

    Raises:
        BestInterrupted: On Ctrl-C. It is a `KeyboardInterrupt` that holds the best result so far.
    """
    if not callable(fit):
        raise MulliganError(f"{fit!r} is not a function; pass one that takes a run, as in def fit(run)")
    preference, began = Preference.parse(by), time.perf_counter()
    goal = _goal(preference, target, require)
    if runs is None and deadline in (None, math.inf) and goal.criterion is None:
        raise MulliganError("the search would never end; give runs, a deadline or a target")
    chosen = TurnsPolicy(preference) if policy is None else load(policy)
    limit, seconds = _limits(deadline)
    seeds = job_seeds(int.from_bytes(os.urandom(8)) if seed is None else seed, jobs)
    shares = shares_of(runs, len(seeds))
    search = functools.partial(FunctionSearch, fit, goal, timed=chosen.unit == SECONDS)
    controller = functools.partial(_controller, chosen, preference, limit, overhead)
    controller(0, None)  # so that a bad argument is refused before any process starts
    work = [Job(search, functools.partial(controller, *each), pause) for each in zip(seeds, shares, strict=False)]
    with progress_line(progress, preference.signal) as show:
        reports = run_jobs(work, scheduler=scheduler, seconds=seconds, progress=show)
    result = _result(reports, time.perf_counter() - began)
    if reports.interrupted_by is not None:
        raise BestInterrupted(result)
    if result.seed is None and result.finished:
        raise no_result(result.finished, preference)
    if result.seed is None:
        warn(f"none of the {result.started} run(s) finished before the deadline, so there is no result; allow more")
    if reports.best.are_all_alike:
        warn(f"all {result.finished} finished runs had the same length and result; check that each uses run.seed")
    return result


def _goal(preference: Preference, target: float | str | None, require: str | None) -> Goal:
    if target is not None and not (isinstance(target, str) and any(sign in target for sign in "<>=")):
        target = f"{preference.signal}{'<=' if preference.direction == 'lowest' else '>='}{target}"
    goal = Goal.read({"target": target, "require": require})
    return Goal(require=goal.criterion, best=preference, is_rushed=goal.target is not None)


def _limits(deadline: float | str | None) -> tuple[float | str | None, float]:
    """Each job's limit on effort, and the limit by the wall clock."""
    seconds = seconds_in(deadline)
    return (deadline if seconds == math.inf else None), seconds


def _controller(
    policy: Policy,
    preference: Preference,
    deadline: float | str | None,
    overhead: float | None,
    seed: int,
    runs: int | None,
) -> Controller:
    controller = Controller(policy, deadline, seed, overhead=overhead)
    controller.budget = None if runs is None else Budget(runs, preference)
    return controller


def _result(reports: Reports, seconds: float) -> BestResult:
    tally = reports.best
    winner = None if reports.winner is None else reports.jobs[reports.winner].best.winner
    leader = winner or tally.leader
    if leader is not None and (leader.answer is None or not leader.is_finished):
        leader = None
    return BestResult(
        solution=None if leader is None else leader.answer.solution,
        seed=None if leader is None else leader.seed,
        signals={} if leader is None else leader.signals,
        effort=plain_number(reports.effort),
        started=tally.started,
        finished=tally.finished,
        found=tally.found,
        solved=winner is not None,
        seconds=seconds,
    )
