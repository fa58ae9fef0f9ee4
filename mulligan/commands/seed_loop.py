"""One call of `run`: it hands its jobs to the engine, and makes the result from what comes back."""

import functools
import math
import os
import shlex
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mulligan.controller.policies.static import Schedule
from mulligan.controller.policy import Policy
from mulligan.engine.best import Budget
from mulligan.engine.controller import Controller
from mulligan.solvers.jobs import Job, Report, Reports, run_jobs
from mulligan.solvers.programs.command_search import Attempt
from mulligan.solvers.programs.contest import Contest, ContestSearch, RemoteContestSearch, Terms
from mulligan.solvers.programs.repeating import repeat_command
from mulligan.solvers.programs.results import DeliveryError, RunInterrupted, RunProgress, RunResult
from mulligan.solvers.programs.suspension import passing_on_suspension
from mulligan.solvers.protocol import Answer
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike
from mulligan.support.units import SECONDS, effort_in, plain_number

# The seed that won last time may take this much longer now, since the machine may be busier.
_WINNERS_ALLOWANCE, _WINNERS_EXTRA_SECONDS = 3, 1.0
_FULL_DISK = ("SQLITE_FULL", "SQLITE_IOERR")

MakeController = Callable[..., Controller]


@dataclass(frozen=True)
class LoopPlan:
    """How the runs are to be made.

    Args:
        policy: The policy.
        jobs: Each one's seed, and its budget of whole runs if it has one.
        deadline: Each job's limit on effort.
        overhead: The effort charged for each restart.
        pause: The most runs that wait in each job.
        scheduler: The address of a Dask scheduler, if any.
    """

    policy: Policy
    jobs: Sequence[tuple[int, int | None]]
    deadline: float | str | None
    overhead: float | str | None
    pause: int
    scheduler: str | None


class SeedLoop:
    """It serves one call.

    Args:
        terms: What the runs compete for.
        began: When `run` was called, by `time.monotonic`.
        until: When to give up, likewise.
        progress: Called a few times a second.
    """

    def __init__(
        self, terms: Terms, began: float, until: float, progress: Callable[[RunProgress], None] | None
    ) -> None:
        self._terms, self._command, self._contest = terms, terms.command, Contest(terms)
        self._began, self._until, self._show = began, until, progress
        self._reports: list[Report] = []  # of the jobs that are over
        self._interrupted_by: int | None = None
        self._policy_name = ""

    def hold(self, plan: LoopPlan, history: PathLike | None, keep: Path | None, stdin: PathLike | None) -> RunResult:
        """Make the runs and deliver the best one's files, whatever happens.

        Args:
            plan: How to make them.
            history: Where to record them.
            keep: The folder for the files.
            stdin: As the user gave it.
        """
        contest, self._policy_name = self._contest, plan.policy.name
        try:
            if history is None:
                self._search(plan, self._plain(plan.policy), self._command.first_seeds)
            else:
                self._search_under(history, plan)
        except BaseException:
            if contest.deliver(keep) and contest.leader is not None:
                warn(f"the files of the best run so far, that of the seed {contest.leader.seed}, are in {keep}")
            raise
        if keep is None and self._has_won_on_a_written_input():
            keep = Path(tempfile.mkdtemp(prefix="mulligan-winner."))  # the run cannot be repeated without it
        result = self._result(keep, stdin)
        try:
            result = replace(result, kept=keep if contest.deliver(keep) else None)
        except MulliganError as error:
            failure = DeliveryError(f"{error}, and the seed is {result.seed}")
            failure.result = result
            raise failure from error
        if self._interrupted_by is not None:
            raise RunInterrupted(result, self._interrupted_by)
        return result

    def _has_won_on_a_written_input(self) -> bool:
        leader = self._contest.leader
        if leader is None or not self._contest.is_won or self._command.uses("dir"):
            return False
        launch = leader.launch
        return launch.folder is not None and any(launch.folder in each for each in (*launch.arguments, launch.stdin))

    def _plain(self, policy: Policy) -> MakeController:
        return functools.partial(Controller, policy, unit=self._command.unit)

    def _search_under(self, path: PathLike, plan: LoopPlan) -> None:
        from mulligan.history.history import History
        from mulligan.history.winners import Winner, last_winner, put_winner
        from mulligan.solvers.programs.fingerprints import input_fingerprint

        command, seed = self._command, plan.jobs[0][0]
        program = {"name": os.path.basename(command.arguments[0]), "options": {}}
        try:
            history = History(path, plan.policy, unit=command.unit, solver=program)
        except MulliganError as error:
            if not getattr(error.__cause__, "sqlite_errorname", "").startswith(_FULL_DISK):
                raise
            warn(f"these runs go unrecorded: {error}")
            self._search(plan, self._plain(plan.policy), command.first_seeds)
            return
        with history:
            charged = self._plain(plan.policy)(overhead=plan.overhead).overhead
            visit = history.visit(shlex.join(command.arguments), seed=seed, overhead=charged)
            self._policy_name = visit.policy.name
            if winner := last_winner(history.path, input_fingerprint(command, seed)):
                self._try_again(plan, *winner)
            self._search(plan, visit.controller, command.first_seeds)
            if (leader := self._contest.leader) is not None and self._contest.is_won:
                put_winner(history.path, input_fingerprint(command, seed), Winner(leader.seed, leader.effort))

    def _try_again(self, plan: LoopPlan, seed: int, effort: float) -> None:
        """It goes unrecorded: the history has this run, and a seed that is known to win would mislead its learning."""
        if self._terms.is_open_ended:
            return
        unit = self._command.unit
        allowed = _WINNERS_ALLOWANCE * effort + (_WINNERS_EXTRA_SECONDS if unit == SECONDS else 1)
        if plan.deadline is not None:
            allowed = min(allowed, effort_in(unit, plan.deadline, "the deadline"))
        alone = replace(plan, jobs=[(plan.jobs[0][0], 1)], deadline=allowed, pause=0)
        self._search(alone, self._plain(Schedule("none")), [seed])

    def _is_over(self) -> bool:
        return self._contest.is_won or self._interrupted_by is not None or time.monotonic() >= self._until

    def _search(self, plan: LoopPlan, make: MakeController, first_seeds: Sequence[int]) -> None:
        if self._is_over():
            return
        search: Callable[[], ContestSearch] = functools.partial(ContestSearch, self._contest)
        if plan.scheduler is not None:
            search = functools.partial(RemoteContestSearch, self._terms)
        controller = functools.partial(_controller, make, plan, self._terms)
        jobs = [
            Job(search, functools.partial(controller, seed, runs, () if number else first_seeds), plan.pause)
            for number, (seed, runs) in enumerate(plan.jobs)
        ]
        try:
            with passing_on_suspension():
                reports = run_jobs(
                    jobs,
                    in_threads=True,
                    scheduler=plan.scheduler,
                    seconds=self._until - time.monotonic(),
                    progress=None if self._show is None else self._show_progress,
                )
        except (MemoryError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and "start new thread" not in str(error):
                raise
            raise MulliganError("this system has no room for so many runs; use fewer --jobs") from error
        self._reports += reports.jobs
        self._interrupted_by = reports.interrupted_by
        for each in reports.jobs:
            if each.answer is not None and each.answer.solution is not None:
                self._contest.receive(each.answer.solution)

    def _show_progress(self, reports: Reports) -> None:
        assert self._show is not None
        self._show(self._progress(reports.jobs))

    def _progress(self, going: Sequence[Report] = ()) -> RunProgress:
        reports, terms = Reports([*self._reports, *going]), self._terms
        counts = reports.best
        leader = self._contest.leader or counts.leader
        names = [each.signal for each in (terms.preference, terms.command.goal.criterion) if each is not None]
        names += terms.command.preset.forecast_signals
        best = {name: leader.signals[name] for name in names if leader is not None and name in leader.signals}
        ended = counts.finished + counts.crashed
        runs = max(ended, counts.started - sum(each.answer is None for each in going))
        good = sum(each.is_answer for each in reports.jobs) + self._contest.sound_runs
        failed = max(0, counts.finished - good)
        return RunProgress(runs, failed, runs - ended, counts.crashed, best, time.monotonic() - self._began)

    def _answer(self, leader: Attempt | None) -> Answer | None:
        """The best of a budget is a success too, once the budget is spent."""
        if leader is None:
            return None
        was_cut_off = self._is_over() or any(each.was_cancelled for each in self._reports)
        has_value = leader.is_sound and self._terms.badness(leader) < math.inf
        is_best_of_budget = self._terms.wants_whole_run and has_value and not was_cut_off
        return leader.answer if leader.outcome == "solved" or is_best_of_budget else None

    def _result(self, keep: Path | None, stdin: PathLike | None) -> RunResult:
        leader, reports = self._contest.leader, Reports(self._reports)
        answer = self._answer(leader)
        if answer is None:
            self._contest.missing_signals.warn()
        result = RunResult(
            status="unknown" if answer is None else answer.status,
            seed=None,
            signals={},
            outcome=None,
            output=b"",
            errors=b"",
            exit_code=None if answer is None else answer.exit_code,
            repeat=None,
            kept=None,
            effort=plain_number(reports.effort),
            unit=self._command.unit,
            solver=self._command.name,
            policy=self._policy_name,
            progress=self._progress(),
            finished=reports.best.finished,
            found=reports.best.found,
        )
        if leader is None:
            return result
        leader.warn_of_losses()
        repeat = repeat_command(self._command, leader.launch, keep, stdin)
        return replace(
            result,
            seed=leader.seed,
            signals=dict(leader.signals),
            outcome=leader.outcome if answer is None else "solved",
            output=leader.transcript.output,
            errors=leader.transcript.errors,
            repeat=repeat.line,
            repeat_note=repeat.note,
        )


def _controller(
    make: MakeController, plan: LoopPlan, terms: Terms, seed: int, runs: int | None, first_seeds: Sequence[int]
) -> Controller:
    controller = make(plan.deadline, seed, overhead=plan.overhead)
    controller.first_seeds = first_seeds
    if runs is not None:
        controller.budget = Budget(runs, terms.preference or terms.command.goal.preference)
    return controller
