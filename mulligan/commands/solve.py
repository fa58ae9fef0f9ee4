"""`solve`: one instance, live, under a policy."""

import functools
import math
import os
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from mulligan.controller.policies.static import Schedule
from mulligan.controller.policy import Policy
from mulligan.engine.controller import Controller
from mulligan.models.loading import load
from mulligan.models.model import Model
from mulligan.problems.formula import Formula
from mulligan.problems.instances import read_instance
from mulligan.solvers.jobs import Job, Report, job_seeds, run_jobs
from mulligan.solvers.portfolio import portfolio_members
from mulligan.solvers.protocol import Answer, Solver, Status
from mulligan.solvers.registry import SOLVERS, make_solver
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike
from mulligan.support.text import plain_suffix
from mulligan.support.units import SECONDS, check_units, plain_number, seconds_in

if TYPE_CHECKING:
    from mulligan.history.history import Visit

_START_UP_SECONDS = 3  # a timed racer's clock starts late, and it should get to hand over its incumbent


@dataclass(frozen=True)
class Result:
    """What `solve` found. With several jobs, the figures are those of the one that answered.

    Args:
        answer: The status, the solution and whatever else the solver said.
        effort: Of the whole episode.
        restarts: The number of runs, less one.
        unit: The unit of the effort.
        seconds: The episode's wall time.
        is_cnf: Whether the answer is printed the way SAT solvers print theirs.
        solver: The name of the solver, or in a portfolio of the one that answered.
    """

    answer: Answer
    effort: float
    restarts: int
    unit: str
    seconds: float
    is_cnf: bool
    solver: str = ""

    @property
    def status(self) -> Status:
        """`sat`, `unsat` or `solved`, or `unknown` if no run succeeded."""
        return self.answer.status

    @property
    def solution(self) -> Any:
        """In the solver's own form. Without a success it is the best incumbent, if there is one."""
        return self.answer.solution

    def summary(self) -> dict[str, Any]:
        """The status and the figures, and then the answer's `details`, which differ from solver to solver."""
        own = {"status": self.status, "effort": self.effort, "restarts": self.restarts}
        return {**own, "unit": self.unit, "seconds": self.seconds, "solver": self.solver, **self.answer.details}


@dataclass(frozen=True)
class _Entry:
    """One job's part."""

    instance: Any
    solver: Solver
    policy: Policy
    deadline: float | str | None
    overhead: float | str | None
    seed: int
    pause: int | None
    is_asked: bool  # whether the user has named a policy that takes turns
    first_seeds: Sequence[int]
    visit: "Visit | None" = None  # in a history, which then chooses the policy

    def job(self) -> Job:
        return Job(functools.partial(self.solver.open, self.instance), self.controller, self.pause, self.is_asked)

    def controller(self) -> Controller:
        if self.visit is None:
            controller = self.plain_controller()
        else:
            controller = self.visit.controller(self.deadline, self.seed, overhead=self.overhead)
        controller.first_seeds = self.first_seeds
        return controller

    def plain_controller(self) -> Controller:
        """Making one checks the arguments, and records nothing."""
        check_units(
            self.policy.unit, f"the policy {self.policy.name}", self.solver.unit, f"{self.solver.name} counts effort"
        )
        return Controller(self.policy, self.deadline, self.seed, overhead=self.overhead, unit=self.solver.unit)


def solve(
    instance: Any,
    policy: PathLike | Policy | None = None,
    *,
    solver: Any = None,
    command: str | None = None,
    options: Mapping[str, Any] | None = None,
    require: str | None = None,
    target: str | float | None = None,
    deadline: float | str | None = None,
    overhead: float | str | None = None,
    seed: int = 0,
    jobs: int = 1,
    portfolio: str | Mapping[Any, int] | None = None,
    history: PathLike | None = None,
    scheduler: str | None = None,
    pause: int | None = None,
) -> Result:
    """Solve an instance, restarting by a policy.

    Args:
        instance: A path, or an object that the solver understands.
        policy: A model or a policy such as `lowest:loss`. It defaults to `turns`, on the solver's signal if it has a
            known one. Where runs inherit state or cannot report it is Luby's, and in a portfolio it is `none`.
        solver: A name, a function of `(instance, run)` or a `Solver`. It defaults to the one that the model was
            trained on, or else to one that fits the instance.
        command: A program to use as the solver, as in `prog --seed {seed} {instance}`.
        options: The solver's settings. In a portfolio each key names its solver, as in `walksat.noise`.
        require: For a program or a function, as in `fmax>=97`: a run is solved only if it ends like this.
        target: For a program or a function, as in `loss<=1e-4`: a run is solved as soon as it gets there. For a
            library, a good enough objective.
        deadline: The most effort that each job may spend. In a portfolio a time such as `10s` is by the wall clock.
        overhead: The effort charged for each restart.
        seed: The runs' seeds follow from it.
        jobs: That many episodes race, and rank their runs against one another's.
        portfolio: Different solvers to race, as in `3 x walksat, 1 x cdcl` or `{"walksat": 3, "cdcl": 1}`.
        history: A store in which to record every run, and from which to learn a better policy than `policy`.
        scheduler: The address of a Dask scheduler, whose workers are to do the jobs.
        pause: The most runs that may wait at a time, under a policy that takes turns. It defaults to eight if you
            name `turns` or the solver's runs are known to share nothing, and otherwise to 0: no two runs overlap.
    """
    seeds = job_seeds(seed, jobs)
    chosen = None if policy is None else load(policy)
    is_asked = chosen is not None and chosen.takes_turns and not isinstance(chosen, Model)
    goal = {key: value for key, value in (("require", require), ("target", target)) if value is not None}
    options = {**(options or {}), **goal}
    if portfolio is None:
        if solver is None and command is None:
            solver, options = _default_solver(instance, chosen, options)
        members = [make_solver(solver, command=command, options=options)] * len(seeds)
        chosen = chosen or _default_policy(members[0])
    elif history is not None:
        raise MulliganError("a history holds the runs of one solver; leave out the portfolio or the history")
    elif solver is not None or command is not None or jobs > 1:
        raise MulliganError("a portfolio names its own solvers and their copies; leave out solver, command and jobs")
    else:
        members, chosen = portfolio_members(portfolio, options), chosen or Schedule("none")
    if deadline is None and not any(each.complete for each in members):
        warn(f"{members[0].name} never ends on an unsatisfiable instance; --deadline sets a limit")
    seconds = math.inf if portfolio is None else seconds_in(deadline)
    seeds = seeds if portfolio is None else job_seeds(seed, len(members))
    entries = []
    for number, (member, own_seed) in enumerate(zip(members, seeds, strict=True)):
        limit = None if seconds < math.inf and member.unit != SECONDS else deadline
        first_seeds = member.first_seeds if number == members.index(member) else ()
        entries.append(_Entry(instance, member, chosen, limit, overhead, own_seed, pause, is_asked, first_seeds))
    return _answer(entries, scheduler, seconds) if history is None else _answer_under(history, entries, scheduler)


def _answer(entries: Sequence[_Entry], scheduler: str | None, seconds: float = math.inf) -> Result:
    for each in entries:
        each.plain_controller()  # so that a wrong unit is refused before any process starts
    grace = _START_UP_SECONDS * any(each.solver.unit == SECONDS for each in entries)
    reports = run_jobs([each.job() for each in entries], scheduler=scheduler, seconds=seconds + grace, may_hang=True)
    if reports.interrupted_by is not None:
        raise KeyboardInterrupt
    results = {
        number: _result(each, each.answer, entries[number].solver)
        for number, each in enumerate(reports.jobs)
        if each.answer is not None and (each.is_answer or each.answer.solution is not None or not each.was_cancelled)
    }
    if reports.winner is not None:
        return results[reports.winner]
    if results:
        return min(results.values(), key=lambda result: result.answer.badness)
    instance = entries[0].instance
    is_cnf = isinstance(instance, str | os.PathLike) and plain_suffix(instance) in (".cnf", ".dimacs")
    return Result(Answer("unknown"), seconds, 0, SECONDS, seconds, is_cnf)


def _result(report: Report, answer: Answer, solver: Solver) -> Result:
    effort = plain_number(report.effort)
    return Result(answer, effort, report.restarts, solver.unit, report.seconds, report.is_cnf, solver.name)


def _answer_under(history: PathLike, entries: Sequence[_Entry], scheduler: str | None) -> Result:
    from mulligan.history.history import History

    first, solver = entries[0], entries[0].solver
    if scheduler is not None:
        raise MulliganError("a history is a file on this machine; leave out the scheduler or the history")
    if not solver.independent_runs:
        raise MulliganError(f"a history needs runs that start afresh, and with these options {solver.name}'s do not")
    charged = first.plain_controller().overhead
    is_path = isinstance(first.instance, str | os.PathLike)
    name = first.instance if is_path else f"{type(first.instance).__name__} {uuid.uuid4().hex[:12]}"
    with History(history, first.policy, unit=solver.unit, solver=solver.settings()) as opened:
        visit = opened.visit(name, first.seed, overhead=charged)
        return _answer([replace(each, visit=visit, overhead=charged) for each in entries], None)


def _default_solver(instance: Any, policy: Policy | None, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    trained = policy.training["solver"] if isinstance(policy, Model) else None
    if trained and trained["name"] not in SOLVERS:  # a file from elsewhere must not be able to run a program
        raise MulliganError(f"the model was trained on {trained['name']}; name it with --solver or --command")
    if trained and trained["name"] != "csp":
        return trained["name"], {**trained["options"], **options}
    if name := getattr(instance, "default_solver", None):
        return name, options
    if isinstance(read_instance(instance), Formula):
        return "dpll", options
    return "csp", {**(trained["options"] if trained else {}), **options}


def _default_policy(solver: Solver) -> Policy:
    if name := getattr(solver, "default_policy", None):
        return load(name)
    return Schedule("luby", 1 if solver.unit == SECONDS else 100, unit=solver.unit)
