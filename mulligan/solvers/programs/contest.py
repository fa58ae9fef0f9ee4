"""The runs of `run`: which one the user gets, and its files. The engine schedules and counts them."""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from mulligan.runs.criteria import Preference
from mulligan.solvers.goal import JudgedRun
from mulligan.solvers.programs import folders
from mulligan.solvers.programs.command_search import Attempt, CommandSearch
from mulligan.solvers.programs.diagnoses import IdleSeed, MissingSignals
from mulligan.solvers.programs.pausing import RepeatedWork
from mulligan.solvers.programs.rules import CommandRules
from mulligan.solvers.protocol import Answer
from mulligan.support.errors import warn


@dataclass(frozen=True)
class Terms:
    """What the runs compete for.

    Args:
        command: The command.
        preference: Ranks the runs that do not succeed. Without one the command's goal does, or else its preset.
        wanted: The signals that something reads, each with the flag that names it.
        is_open_ended: No ordinary exit counts as a success, so the runs go on to the end of the budget or the time.
        wants_whole_run: A run that ended by itself always comes before one that was stopped.
        suggests_pause: Whether the user should hear that `--pause` would help.
    """

    command: CommandRules
    preference: Preference | None
    wanted: Mapping[str, str]
    is_open_ended: bool
    wants_whole_run: bool
    suggests_pause: bool

    def badness(self, attempt: Attempt) -> float:
        """Lower is better. It is infinite if there is nothing to rank the run by."""
        goal = self.command.goal
        if self.preference is not None:
            return self.preference.badness(attempt.signals)
        if goal.criterion is not None:
            return goal.badness(attempt.signals.get(goal.criterion.signal, math.nan))
        return math.inf if attempt.answer is None else attempt.answer.badness

    def place(self, attempt: Attempt) -> tuple[float, ...]:
        """Sorts the runs, the best first."""
        badness, was_stopped = self.badness(attempt), not attempt.transcript.by_itself
        # A stopped run's value may be a mere estimate and its files unfinished, unless it may stop at any time.
        may_stop = self.command.goal.target is not None or self.command.preset.is_anytime
        is_anytime = may_stop and badness < math.inf and not self.wants_whole_run
        return (
            attempt.outcome != "solved",
            badness == math.inf,
            not attempt.is_sound,
            was_stopped and not is_anytime,
            badness,
            -attempt.effort if was_stopped and badness == math.inf else 0,
        )


@dataclass
class Parcel:
    """What a job on another machine sends home: its best run with its files, and its count of sound runs."""

    leader: Attempt | None = None
    files: folders.Packed | None = None
    sound_runs: int = 0


class Contest:
    """Jobs in several threads enter their runs here.

    Attributes:
        leader: The run that won, or else the best so far.
        folder: Holds that run's files, until `deliver`.
        sound_runs: How many would have won, were the contest not open-ended.
    """

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.leader: Attempt | None = None
        self.folder: str | None = None
        self.sound_runs = 0
        self.missing_signals, self._idle_seed = MissingSignals(terms.command, terms.wanted), IdleSeed(terms.command)
        self._repeated_work = RepeatedWork()
        self._lock = threading.Lock()

    @property
    def is_won(self) -> bool:
        return self.leader is not None and self.leader.outcome == "solved"

    def enter(self, attempt: Attempt, unmatched: set[str]) -> None:
        """Take over a run's folder if it is the best so far, and look for the usual mistakes.

        Args:
            attempt: A run that is over, and did not crash.
            unmatched: The patterns that have found nothing in its job.
        """
        with self._lock:
            self.sound_runs += attempt.is_sound
            if self._would_lead(attempt):
                self._put_first(attempt, attempt.launch.folder)
            self.missing_signals.note(attempt, unmatched, may_give_up=not self.is_won)
            if not self.is_won:
                self._idle_seed.note(attempt)
                if self.terms.suggests_pause:
                    self._repeated_work.note(attempt)

    def receive(self, parcel: Parcel) -> None:
        """Take in the runs of a job on another machine."""
        self.sound_runs += parcel.sound_runs
        if parcel.leader is not None and self._would_lead(parcel.leader):
            self._put_first(parcel.leader, None if parcel.files is None else folders.unpack(parcel.files))

    def _would_lead(self, attempt: Attempt) -> bool:
        return self.leader is None or self.terms.place(attempt) < self.terms.place(self.leader)

    def _put_first(self, attempt: Attempt, folder: str | None) -> None:
        folders.remove(self.folder)
        self.leader, self.folder = attempt, folder

    def deliver(self, keep: Path | None) -> bool:
        """Move the leader's files, and say whether there were any.

        Args:
            keep: The folder that receives them, or None to drop them.
        """
        leader, folder, self.folder = self.leader, self.folder, None
        if leader is None or folder is None:
            return False
        has_ended = leader.transcript.by_itself or leader.outcome == "solved"
        if keep is None or not (has_ended or self.terms.badness(leader) < math.inf):
            folders.remove(folder)
            return False
        if has_ended and leader.was_cut_short:
            warn(f"some of the run's processes did not end and were killed, so the files in {keep} may be unfinished")
        return folders.deliver(folder, keep)


class ContestSearch(CommandSearch):
    """One job's runs.

    Args:
        contest: Takes each of them.
    """

    always_read = True

    def __init__(self, contest: Contest) -> None:
        super().__init__(contest.terms.command, "")
        self._contest, self._terms = contest, contest.terms
        self._parcel: Parcel | None = None

    def release(self, folder: str | None) -> None:
        if folder != self._contest.folder:
            super().release(folder)

    def conclude(self, run: JudgedRun, attempt: Attempt) -> Answer | None:
        if self._terms.is_open_ended and attempt.answer is not None and attempt.answer.status == "solved":
            attempt = replace(attempt, outcome="failed", is_sound=True, is_final=False)
        attempt.tell(run)
        counts = attempt.is_sound or not self._terms.is_open_ended
        run.offer(Answer("unknown", self._parcel, badness=self._terms.badness(attempt) if counts else math.inf))
        self._contest.enter(attempt, self.reader.unmatched)
        return Answer(attempt.answer.status, self._parcel) if attempt.answer and attempt.is_final else None


class RemoteContestSearch(ContestSearch):
    """A job on another machine has a contest of its own. Every answer carries the parcel, which `close` fills."""

    def __init__(self, terms: Terms) -> None:
        super().__init__(Contest(terms))
        self._parcel = Parcel()

    def close(self) -> None:
        super().close()
        contest, parcel = self._contest, self._parcel
        assert parcel is not None
        parcel.leader, parcel.sound_runs = contest.leader, contest.sound_runs
        try:
            parcel.files = None if contest.folder is None else folders.pack(contest.folder)
        finally:
            folders.remove(contest.folder)
        if not contest.is_won:
            contest.missing_signals.warn()
