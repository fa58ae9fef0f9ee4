"""`solve`: one instance, live, under a policy."""

import os
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import Any

from mulligan.controller.controller import Controller, run_seed
from mulligan.controller.policies.static import Schedule
from mulligan.controller.policy import Policy
from mulligan.models.loading import load
from mulligan.models.model import Model
from mulligan.problems.formula import Formula
from mulligan.problems.instances import read_instance
from mulligan.solvers.episode import run_episode
from mulligan.solvers.protocol import Answer, Solver, Status
from mulligan.solvers.registry import SOLVERS, make_solver
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike
from mulligan.support.units import SECONDS, check_units, plain_number
from mulligan.support.workers import follow_parent, unwinding_on_sigterm, with_warnings


@dataclass(frozen=True)
class Result:
    """`effort` and `restarts` are the episode's; with several jobs, those of the one that answered."""

    answer: Answer
    effort: float
    restarts: int
    unit: str
    seconds: float
    is_cnf: bool

    @property
    def status(self) -> Status:
        return self.answer.status

    @property
    def solution(self) -> Any:
        return self.answer.solution

    def summary(self) -> dict[str, Any]:
        own = {"status": self.status, "effort": self.effort, "restarts": self.restarts}
        return {**own, "unit": self.unit, "seconds": self.seconds, **self.answer.details}


@dataclass(frozen=True)
class _Job:
    instance: Any
    solver: Solver
    policy: Policy
    deadline: float | str | None
    overhead: float | str | None

    def controller(self, seed: int) -> Controller:
        return Controller(self.policy, self.deadline, seed, overhead=self.overhead, unit=self.solver.unit)

    def __call__(self, seed: int) -> Result:
        controller = self.controller(seed)
        with unwinding_on_sigterm(), self.solver.open(self.instance) as search:
            began = time.perf_counter()
            answer = run_episode(search, controller)
            seconds = time.perf_counter() - began
        effort = plain_number(controller.effort)
        return Result(answer, effort, controller.restarts, self.solver.unit, seconds, search.is_cnf)


def solve(
    instance: Any,
    policy: PathLike | Policy | None = None,
    *,
    solver: Any = None,
    command: str | None = None,
    options: Mapping[str, Any] | None = None,
    deadline: float | str | None = None,
    overhead: float | str | None = None,
    seed: int = 0,
    jobs: int = 1,
) -> Result:
    """Solve an instance. The solver defaults to the one that the model was trained on, or else fits the file.

    The policy defaults to Luby's. With `jobs`, that many episodes race, each with the whole deadline.
    """
    chosen = None if policy is None else load(policy)
    if solver is None and command is None:
        solver, options = _default_solver(instance, chosen, options)
    solver = make_solver(solver, command=command, options=options)
    chosen = chosen or Schedule("luby", 1 if solver.unit == SECONDS else 100, unit=solver.unit)
    check_units(chosen.unit, f"the policy {chosen.name}", solver.unit, f"{solver.name} counts effort")
    if deadline is None and not solver.complete:
        warn(f"{solver.name} never ends on an unsatisfiable instance; --deadline sets a limit")
    if jobs < 1:
        raise MulliganError(f"jobs must be 1 or more, not {jobs}")
    job = _Job(instance, solver, chosen, deadline, overhead)
    return job(seed) if jobs == 1 else _race(job, [seed, *(run_seed(seed, -each) for each in range(1, jobs))])


def _default_solver(instance: Any, policy: Policy | None, options: Mapping[str, Any] | None) -> tuple[str, Any]:
    trained = policy.training["solver"] if isinstance(policy, Model) else None
    if trained and trained["name"] not in SOLVERS:  # a file from elsewhere must not be able to run a program
        raise MulliganError(f"the model was trained on {trained['name']}; name it with --solver or --command")
    if trained and trained["name"] != "csp":
        return trained["name"], {**trained["options"], **(options or {})}
    return "dpll" if isinstance(read_instance(instance), Formula) else "csp", options


def _compete(job: _Job, seed: int, parent: int, channel: Any) -> None:
    follow_parent(parent)
    try:
        channel.send(with_warnings(job, seed))
    except MulliganError as error:
        channel.send((error, ()))


def _race(job: _Job, seeds: list[int]) -> Result:
    from joblib.externals.loky.backend import get_context

    context, racers, unfinished = get_context("loky"), {}, []
    with unwinding_on_sigterm():
        try:
            for seed in seeds:
                receiver, sender = context.Pipe(duplex=False)
                racer = context.Process(target=_compete, args=(job, seed, os.getpid(), sender))
                racer.start()
                racers[receiver] = racer
                sender.close()
            waiting = list(racers)
            while waiting:
                ready: Any = wait(waiting)[0]
                waiting.remove(ready)
                with suppress(EOFError):
                    result, messages = ready.recv()
                    for message in messages:
                        warn(message)
                    if isinstance(result, MulliganError):
                        raise result
                    if result.status != "unknown":
                        return result
                    unfinished.append(result)
        finally:
            for racer in racers.values():
                racer.terminate()
            for racer in racers.values():
                racer.join(3)
                if racer.is_alive():
                    os.kill(racer.pid, 9)
    if not unfinished:
        raise MulliganError("every job died, perhaps for lack of memory; use fewer jobs")
    return min(unfinished, key=lambda result: result.answer.badness)
