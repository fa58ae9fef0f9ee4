"""`run`: any command, seed after seed, until a run succeeds."""

import math
import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mulligan.commands.seed_loop import LoopPlan, SeedLoop
from mulligan.controller.policy import Policy
from mulligan.engine.controller import Controller
from mulligan.models.loading import load
from mulligan.models.model import Model
from mulligan.solvers.goal import Preference
from mulligan.solvers.jobs import job_seeds, shares_of
from mulligan.solvers.programs.command import CommandSolver
from mulligan.solvers.programs.command_line import command_solver
from mulligan.solvers.programs.contest import Terms
from mulligan.solvers.programs.pausing import most_waiting
from mulligan.solvers.programs.results import RunProgress, RunResult
from mulligan.solvers.programs.standard_input import readable_again
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike
from mulligan.support.units import SECONDS, parse_effort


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
    runs: int | None = None,
    pause: int | None = None,
    scheduler: str | None = None,
) -> RunResult:
    """Run a command with one seed after another until a run succeeds, giving up on the bad ones early.

    Args:
        command: A program and its arguments, as a list or as one line; no shell is involved. `{seed}` stands for the
            run's seed, which is also in `MULLIGAN_SEED`, and `{dir}` for an empty folder of the run's own.
        policy: Which run goes on, and for how long. By default the runs take `turns`, ranked on the signal of
            `require`, `target` or `best`. A preset may have its own.
        signal: Regular expressions whose named groups are signals. Lines that are JSON objects need none.
        require: As in `fmax>=97`. A run that ends is solved only if the signal's last value meets this.
        target: As in `loss<=1e-4`. A run is solved as soon as the signal gets there.
        best: As in `highest:fmax`. It chooses the run to deliver if none succeeds. With `runs`, or with a deadline and
            no rule for success or failure, it asks for the best of many, so the first good run does not end the search.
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
        runs: A budget: the effort of so many whole runs. With it runs may wait, as under `pause`.
        pause: The most runs that may wait at a time, in each job, while another goes on. With 0 none do. By default
            eight do if you give `runs`, name a `turns` policy or use a program that is known to be safe.
        scheduler: The address of a Dask scheduler, whose workers are to do the jobs, each in its current folder.

    Raises:
        RunInterrupted: On Ctrl-C. It is a `KeyboardInterrupt` that holds the best run so far.
    """
    began = time.monotonic()
    seconds, limit = _deadlines(deadline, effort)
    until = began + (math.inf if seconds is None else seconds)
    seeds = job_seeds(seed, jobs)
    shares = shares_of(runs, len(seeds))
    if scheduler is not None and (history is not None or (stdin is not None and not os.path.isfile(stdin))):
        raise MulliganError("a cluster cannot reach a history or a pipe on this machine; leave out one of the two")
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
        Controller(chosen, limit, overhead=overhead, unit=solver.unit)  # refuses bad arguments before anything is done
        is_named = policy is not None and not isinstance(chosen, Model)  # training chose what is in a model
        waiting = most_waiting(solver, chosen, pause, is_named=is_named, is_best_of=runs is not None)
        terms = Terms(
            solver,
            stated or _implied_preference(solver, chosen),
            _wanted_signals(solver, stated, chosen),
            is_open_ended=stated is not None and _is_open_ended(solver, runs, deadline),
            wants_whole_run=runs is not None,
            suggests_pause=pause is None and not waiting and solver.own_time_limit is None,
        )
        plan = LoopPlan(chosen, list(zip(seeds, shares, strict=False)), limit, overhead, waiting, scheduler)
        return SeedLoop(terms, began, until, progress).hold(plan, history, _prepared(keep, solver), stdin)


def _is_open_ended(solver: CommandSolver, runs: int | None, deadline: float | str | None) -> bool:
    """Whether `best` asks for the best of many."""
    if runs is not None:
        return solver.goal.criterion is None
    if deadline is None and not solver.defines_success:
        warn("the first run that succeeds will win; for the best of many, add --runs or --deadline to --best")
    return deadline is not None and not solver.defines_success


def _implied_preference(solver: CommandSolver, policy: Policy) -> Preference | None:
    if solver.goal.criterion is not None:
        return None
    if solver.preset.best is not None:
        return Preference.parse(solver.preset.best)
    return _ranking_of(policy)


def _ranking_of(policy: Policy) -> Preference | None:
    ranking: Any = getattr(policy, "ranking", None) or policy
    if hasattr(ranking, "direction"):
        return Preference(ranking.direction, ranking.signal)
    return getattr(ranking, "preference", None)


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
