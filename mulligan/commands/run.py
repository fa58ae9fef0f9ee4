"""`run`: any command, seed after seed, until a run succeeds."""

import math
import os
import shlex
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from mulligan.controller.controller import Controller, run_seed
from mulligan.controller.policies.forecast import ForecastPolicy
from mulligan.controller.policies.lenient import LenientPolicy
from mulligan.controller.policies.ranked import RankedPolicy
from mulligan.controller.policy import Episode, Policy
from mulligan.models.loading import load
from mulligan.solvers.goal import Preference
from mulligan.solvers.programs.command import CommandSolver
from mulligan.solvers.programs.command_line import command_solver
from mulligan.solvers.programs.contest import Contest
from mulligan.solvers.programs.jobs import run_jobs
from mulligan.solvers.programs.repeating import repeat_command
from mulligan.solvers.programs.results import DeliveryError, RunInterrupted, RunProgress, RunResult
from mulligan.solvers.programs.standard_input import readable_again
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike
from mulligan.support.units import SECONDS, parse_effort, plain_number


def run(
    command: str | Sequence[str | os.PathLike[str]],
    policy: PathLike | Policy | None = None,
    *,
    signal: str | Sequence[str] = (),
    require: str | None = None,
    target: str | None = None,
    best: str | None = None,
    keep: PathLike | None = None,
    history: PathLike | None = None,
    jobs: int = 1,
    deadline: float | str | None = None,
    seed: int = 0,
    stdin: PathLike | None = None,
    effort: str = "wall",
    overhead: float | str | None = None,
    success_codes: str | Sequence[int] | None = None,
    success_pattern: str | None = None,
    failure_codes: str | Sequence[int] | None = None,
    failure_pattern: str | None = None,
    preset: str | None = None,
    progress: Callable[[RunProgress], None] | None = None,
) -> RunResult:
    """Run a command with one seed after another until a run succeeds, giving up on the bad ones early.

    Args:
        command: A program and its arguments, as a list or as one line; no shell is involved. `{seed}` stands for the
            run's seed, which is also in `MULLIGAN_SEED`, and `{dir}` for an empty folder of the run's own.
        policy: When to stop a run. By default a run is stopped only if it seems to hang, but half of the effort goes
            to runs that are ranked on the signal of `require`, `target` or `best`. A preset may have its own.
        signal: Regular expressions whose named groups are signals. Lines that are JSON objects need none.
        require: As in `fmax>=97`. A run that ends is solved only if the signal's last value meets this.
        target: As in `loss<=1e-4`. A run is solved as soon as the signal gets there.
        best: As in `highest:fmax`. It chooses the run to deliver if none succeeds. Given with a deadline and no rule
            for success or failure, it has the runs go on until the deadline.
        keep: The folder that receives the files of the run that won, or else of the best one.
        history: A store in which to record every run, and from which to learn a better policy.
        jobs: The number of runs at a time.
        deadline: When to give up. A time such as `1h` is by the wall clock, and a number is each job's effort.
        seed: The runs' seeds follow from it.
        stdin: A file that each run reads on its standard input. `-` stands for this process's own.
        effort: `wall`, `cpu`, or the signal that counts a run's effort.
        overhead: The effort charged for each restart.
        success_codes: The exit statuses of success, in place of 0, 10 and 20.
        success_pattern: Output that shows success. A normal exit without it is a failure.
        failure_codes: The exit statuses of a run that fell short. Any other unexpected status is a crash.
        failure_pattern: Output that shows that a run fell short.
        preset: The well-known program that this is, or `none`. By default its name tells.
        progress: Called a few times a second.

    Raises:
        RunInterrupted: On Ctrl-C. It is a `KeyboardInterrupt` that holds the best run so far.
    """
    if jobs < 1:
        raise MulliganError(f"jobs must be 1 or more, not {jobs}")
    began = time.monotonic()
    seconds, limit = _deadlines(deadline, effort)
    until = began + (math.inf if seconds is None else seconds)
    with ExitStack() as stack:
        options = {
            "signal": signal,
            "effort": effort,
            "require": require,
            "target": target,
            "success_codes": success_codes,
            "success_pattern": success_pattern,
            "failure_codes": failure_codes,
            "failure_pattern": failure_pattern,
            "preset": preset,
            "stdin": None if stdin is None else stack.enter_context(readable_again(stdin, until)),
        }
        solver = command_solver(command, options)
        stated = None if best is None else Preference.parse(best)
        chosen = load(solver.seed_loop_policy(stated) if policy is None else policy)
        is_open_ended = stated is not None and not solver.defines_success
        if is_open_ended and deadline is None:
            warn("the first run that succeeds will win; for the best of many, add --deadline or --require to --best")
        contest = Contest(
            solver,
            stated or _implied_preference(solver, chosen),
            _wanted_signals(solver, stated, chosen),
            is_open_ended=is_open_ended and deadline is not None,
        )
        folder = _prepared(keep, solver)
        seeds = [seed, *(run_seed(seed, -1 - each) for each in range(1, jobs))]
        controllers = stack.enter_context(_controllers(solver, chosen, history, seeds, limit, overhead))
        return _hold(contest, controllers, began, until, folder, stdin, progress)


def _hold(
    contest: Contest,
    controllers: Sequence[Controller],
    began: float,
    until: float,
    keep: Path | None,
    stdin: PathLike | None,
    report: Callable[[RunProgress], None] | None,
) -> RunResult:
    def progress() -> RunProgress:
        return _progress(contest, time.monotonic() - began)

    try:
        signal_number = run_jobs(contest, controllers, until, (lambda: report(progress())) if report else None)
    except MulliganError:
        if contest.deliver(keep) and contest.leader is not None:
            warn(f"the files of the best run so far, that of the seed {contest.leader.seed}, are in {keep}")
        raise
    except BaseException:
        contest.deliver(keep)
        raise
    final, leader = progress(), contest.leader
    failure = kept = None
    try:
        kept = keep if contest.deliver(keep) else None
    except MulliganError as error:
        failure = DeliveryError(f"{error}, and the seed is {leader and leader.seed}")
    repeat = None if leader is None else repeat_command(contest.solver, leader.launch, keep, stdin)
    if leader is not None:
        leader.warn_of_losses()
    answer = None if leader is None or leader.outcome != "solved" else leader.answer
    if answer is None:
        contest.missing_signals.warn()
    result = RunResult(
        status="unknown" if answer is None else answer.status,
        seed=None if leader is None else leader.seed,
        signals={} if leader is None else dict(leader.signals),
        outcome=None if leader is None else leader.outcome,
        output=b"" if leader is None else leader.transcript.output,
        errors=b"" if leader is None else leader.transcript.errors,
        exit_code=None if answer is None else answer.exit_code,
        repeat=None if repeat is None else repeat.line,
        repeat_note=None if repeat is None else repeat.note,
        kept=kept,
        effort=plain_number(sum(each.effort for each in controllers)),
        unit=contest.solver.unit,
        solver=contest.solver.name,
        policy=controllers[0].policy.name,
        progress=final,
    )
    if failure is not None:
        failure.result = result
        raise failure
    if signal_number is not None:
        raise RunInterrupted(result, signal_number)
    return result


def _progress(contest: Contest, seconds: float) -> RunProgress:
    tally, leader = contest.tally, contest.leader
    criterion, preference = contest.solver.goal.criterion, contest.preference
    names = [each.signal for each in (preference, criterion) if each is not None]
    names += contest.solver.preset.forecast_signals
    best = {name: leader.signals[name] for name in names if leader is not None and name in leader.signals}
    return RunProgress(sum(tally.values()), tally["failed"], tally["censored"], tally[None], best, seconds)


def _implied_preference(solver: CommandSolver, policy: Policy) -> Preference | None:
    if solver.goal.criterion is not None:
        return None
    if solver.preset.best is not None:
        return Preference.parse(solver.preset.best)
    return _ranking_of(policy)


def _ranking_of(policy: Policy) -> Preference | None:
    ranking = policy.ranking if isinstance(policy, LenientPolicy) else policy
    if isinstance(ranking, RankedPolicy | ForecastPolicy):
        return Preference(ranking.direction, ranking.signal)
    return None


def _wanted_signals(solver: CommandSolver, best: Preference | None, policy: Policy) -> dict[str, str]:
    ranking = _ranking_of(policy)
    wanted = {} if ranking is None else {ranking.signal: f"the policy {policy.name}"}
    if best is not None:
        wanted[best.signal] = "--best"
    if criterion := solver.goal.criterion:
        wanted[criterion.signal] = "--require" if solver.goal.require else "--target"
    return wanted


def _prepared(keep: PathLike | None, solver: CommandSolver) -> Path | None:
    """Any trouble with the folder must show before the runs, not after them."""
    if keep is None:
        if solver.uses("dir"):
            warn("each run's {dir} is deleted after it; add --keep DIR to have the winner's files")
        return None
    if not solver.has_folder:
        warn(f"the command has no {{dir}}, so {keep} will receive nothing; have it write its files under {{dir}}")
    try:
        os.makedirs(keep, exist_ok=True)
    except OSError as error:
        raise MulliganError(f"cannot make the folder {keep}: {error.strerror}; give --keep another") from error
    if not os.access(keep, os.W_OK | os.X_OK):
        raise MulliganError(f"cannot write to the folder {keep}; give --keep another")
    return Path(keep)


def _deadlines(deadline: float | str | None, effort: str) -> tuple[float | None, float | str | None]:
    """The limit by the wall clock, and each job's limit on effort."""
    by_wall_clock = effort == "wall"
    if isinstance(deadline, str):
        amount, unit = parse_effort(deadline, "the deadline")
        if unit == SECONDS:
            return amount, deadline if by_wall_clock else None
        return None, deadline
    return deadline if by_wall_clock else None, deadline


@contextmanager
def _controllers(
    solver: CommandSolver,
    policy: Policy,
    history: PathLike | None,
    seeds: Sequence[int],
    deadline: float | str | None,
    overhead: float | str | None,
) -> Iterator[list[Controller]]:
    if history is None:
        policy = _shared(policy, len(seeds))
        yield [Controller(policy, deadline, seed, overhead=overhead, unit=solver.unit) for seed in seeds]
        return
    from mulligan.history.history import History

    # A plain controller checks the arguments before anything is written.
    charged = Controller(policy, deadline, overhead=overhead, unit=solver.unit).overhead
    program = {"name": os.path.basename(solver.arguments[0]), "options": {}}
    with History(history, policy, unit=solver.unit, solver=program) as opened:
        visit = opened.visit(shlex.join(solver.arguments), seed=seeds[0], overhead=charged)
        visit.policy = _shared(visit.policy, len(seeds))
        yield [visit.controller(deadline=deadline, seed=seed, overhead=overhead) for seed in seeds]


class _Sharing(Policy):
    """The same policy, for the jobs of one instance: each episode sees the runs of the others."""

    def __init__(self, policy: Any) -> None:
        for attribute in Policy.__annotations__:
            setattr(self, attribute, getattr(policy, attribute))
        self._policy = policy
        self._first: Episode | None = None

    def start(self) -> Episode:
        if self._first is not None:
            return self._policy.start_sharing(self._first)
        first = self._first = self._policy.start()
        return first


def _shared(policy: Policy, jobs: int) -> Policy:
    return _Sharing(policy) if jobs > 1 and hasattr(policy, "start_sharing") else policy
