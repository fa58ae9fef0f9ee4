"""The runs of one command, from any number of jobs: their tally, the best so far, and its files."""

import math
import threading
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from mulligan.solvers.goal import Preference
from mulligan.solvers.programs import folders
from mulligan.solvers.programs.command import CommandSolver
from mulligan.solvers.programs.command_search import Attempt, CommandSearch
from mulligan.solvers.programs.diagnoses import IdleSeed, MissingSignals
from mulligan.solvers.programs.transcripts import Transcript
from mulligan.solvers.protocol import Answer, RunHandle
from mulligan.support.errors import warn


class Contest:
    """Jobs in several threads enter their runs here.

    Args:
        solver: The command.
        preference: Ranks the runs that do not succeed. Without one the solver's goal does, or else its preset.
        wanted: The signals that something reads, each with the flag that names it.
        is_open_ended: No ordinary exit counts as a success, so the runs go on until the deadline.

    Attributes:
        leader: The run that won, or else the best so far. Its folder is kept until `deliver`.
        tally: The number of runs with each outcome. Crashes are under None.
        is_over: Set it, and every job stops.
    """

    def __init__(
        self, solver: CommandSolver, preference: Preference | None, wanted: Mapping[str, str], *, is_open_ended: bool
    ) -> None:
        self.solver, self.preference, self.is_open_ended = solver, preference, is_open_ended
        self.missing_signals, self._idle_seed = MissingSignals(solver, wanted), IdleSeed(solver)
        self.leader: Attempt | None = None
        self.tally = Counter[str | None]()
        self.is_over = False
        self._lock = threading.Lock()

    def enter(self, attempt: Attempt, unmatched: set[str]) -> None:
        """Count a run, and take over its folder if it is the best so far.

        Args:
            attempt: A run that is over.
            unmatched: The patterns that have found nothing in its job.
        """
        with self._lock:
            self.tally[attempt.outcome] += 1
            if attempt.outcome is None:
                return
            if self.leader is None or self._beats(attempt, self.leader):
                self._put_first(attempt)
            self.is_over |= attempt.outcome == "solved"
            self.missing_signals.note(attempt, unmatched, may_give_up=not self.is_over)
            if not self.is_over:
                self._idle_seed.note(attempt)

    def badness(self, attempt: Attempt) -> float:
        """Lower is better. It is infinite if there is nothing to rank the run by.

        Args:
            attempt: A run that is over.
        """
        goal = self.solver.goal
        if self.preference is not None:
            return self.preference.badness(attempt.signals)
        if goal.criterion is not None:
            return goal.badness(attempt.signals.get(goal.criterion.signal, math.nan))
        return math.inf if attempt.answer is None else attempt.answer.badness

    def _beats(self, attempt: Attempt, leader: Attempt) -> bool:
        if (attempt.outcome == "solved") != (leader.outcome == "solved"):
            return attempt.outcome == "solved"
        own, other = self.badness(attempt), self.badness(leader)
        if (own == math.inf) != (other == math.inf):
            return own < other
        # A stopped run's value may be a mere estimate and its files unfinished, unless it may stop at any time.
        is_anytime = own < math.inf and (self.solver.goal.target is not None or self.solver.preset.is_anytime)
        if attempt.transcript.by_itself != leader.transcript.by_itself and not is_anytime:
            return attempt.transcript.by_itself
        if own == math.inf and not attempt.transcript.by_itself:
            return attempt.effort > leader.effort
        return own < other

    def _put_first(self, attempt: Attempt) -> None:
        if self.leader is not None:
            folders.remove(self.leader.launch.folder)
        self.leader = attempt

    def deliver(self, keep: Path | None) -> bool:
        """Move the leader's files, and say whether there were any.

        Args:
            keep: The folder that receives them, or None to drop them.
        """
        leader = self.leader
        if leader is None or leader.launch.folder is None:
            return False
        has_ended = leader.transcript.by_itself or leader.outcome == "solved"
        if keep is None or not (has_ended or self.badness(leader) < math.inf):
            folders.remove(leader.launch.folder)
            return False
        if has_ended and leader.was_cut_short:
            warn(f"some of the run's processes did not end and were killed, so the files in {keep} may be unfinished")
        return folders.deliver(leader.launch.folder, keep)


class ContestSearch(CommandSearch):
    """One job's runs.

    Args:
        contest: Takes each of them.
    """

    always_read = True

    def __init__(self, contest: Contest) -> None:
        super().__init__(contest.solver, "")
        self._contest = contest

    def is_cancelled(self) -> bool:
        return self._contest.is_over

    def run(self, run: RunHandle) -> Answer | None:
        answer = super().run(run)
        return Answer("unknown") if answer is None and self._contest.is_over else answer

    def judge(self, transcript: Transcript) -> Answer | None:
        answer = super().judge(transcript)
        return None if answer is not None and answer.status == "solved" and self._contest.is_open_ended else answer

    def release(self, folder: str | None) -> None:
        leader = self._contest.leader
        if leader is None or leader.launch.folder != folder:
            super().release(folder)

    def note(self, attempt: Attempt) -> None:
        self._contest.enter(attempt, self.reader.unmatched)
