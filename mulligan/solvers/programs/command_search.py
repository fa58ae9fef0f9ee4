"""The runs of a command: each is started, watched and judged."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self

from mulligan.runs.records import Outcome
from mulligan.solvers.goal import JudgedRun
from mulligan.solvers.programs import folders
from mulligan.solvers.programs.launches import Launch, filled, is_in_a_script
from mulligan.solvers.programs.output_signals import SignalReader
from mulligan.solvers.programs.process_trees import kill_marked, new_mark
from mulligan.solvers.programs.processes import GRACE_SECONDS, MAX_OUTPUT, Program
from mulligan.solvers.programs.rules import CommandRules
from mulligan.solvers.programs.suspension import passing_on_suspension
from mulligan.solvers.programs.transcripts import Transcript
from mulligan.solvers.programs.watching import CLOCKS, Watch
from mulligan.solvers.protocol import Answer, RunHandle, Search
from mulligan.support.errors import MulliganError, warn
from mulligan.support.text import plain_suffix
from mulligan.support.units import SECONDS
from mulligan.support.workers import unwinding_on_sigterm

if TYPE_CHECKING:
    from mulligan.solvers.answers import SatInstance

_SHELL_SYNTAX = re.compile(r"""[$`"'\\;&|<>(*?\n]""")
_VALUE_LINE = re.compile(rb"^v ([-\d ]+)\r?$", re.MULTILINE)


@dataclass(frozen=True)
class Attempt:
    """One run of a program, once it is over.

    Args:
        launch: What it was started with.
        outcome: `failed` for any run that ended by itself without success.
        effort: Its length.
        seconds: Its length by the wall clock, without its waits.
        transcript: What the program left behind.
        signals: The last value of each.
        readings: The signals of its first lines.
        was_cut_short: Whether some of its processes had to be killed.
        answer: Its answer if it was solved, and otherwise its incumbent, if any.
        is_final: Whether that answer ends the search.
        is_sound: It ended well, and counts as failed only so that the search for a better run goes on.
    """

    launch: Launch
    outcome: Outcome
    effort: float
    seconds: float
    transcript: Transcript
    signals: Mapping[str, float]
    readings: Sequence[Mapping[str, float]]
    was_cut_short: bool
    answer: Answer | None = None
    is_final: bool = False
    is_sound: bool = False

    @property
    def seed(self) -> int:
        return self.launch.seed

    def tell(self, run: JudgedRun) -> None:
        """Let the run's handle know how it ended."""
        if self.outcome == "solved":
            run.finish()
        elif self.outcome == "failed":
            run.fail()

    def warn_of_losses(self) -> None:
        """For the run that the user gets."""
        if self.transcript.truncated:
            which = "winning" if self.outcome == "solved" else "best"
            warn(f"the {which} run printed more than {MAX_OUTPUT >> 20} MiB; only the end is kept")


class CommandSearch(Search):
    """Runs a command, once for each seed.

    Args:
        solver: The command and its options.
        path: The instance, or "" if there is none.
    """

    always_read = False

    def __init__(self, solver: CommandRules, path: str) -> None:
        self.solver, self.path = solver, path
        self.is_cnf = bool(path) and plain_suffix(path) in (".cnf", ".dimacs")
        self.reader = SignalReader(solver.options["signal"])
        self._mark, self.has_folder = new_mark(), solver.has_folder
        self._signals_seen: set[str] = set()
        self._best = Answer("unknown")
        self._waits_for_leftovers = True
        self.overlap = solver.overlap
        self.restart_cost = GRACE_SECONDS if solver.unit == SECONDS else 0.0
        self._resources = ExitStack()
        if _SHELL_SYNTAX.search(path) and is_in_a_script("instance", solver.arguments):
            self.path = self._plain_link(path)

    def __enter__(self) -> Self:
        self._resources.enter_context(passing_on_suspension())
        return self

    def _plain_link(self, path: str) -> str:
        """A file's name must not become code."""
        folder = folders.new_folder(goes_into_script=True)
        self._resources.callback(folders.remove, folder)
        link = os.path.join(folder, re.sub(r"[^\w.-]", "_", os.path.basename(path)))
        os.symlink(path, link)
        return link

    def arguments(self, values: Mapping[str, str]) -> list[str]:
        """The command of one run.

        Args:
            values: What `seed`, `instance` and `dir` stand for.
        """
        return [filled(each, values) for each in self.solver.arguments]

    def run(self, run: RunHandle) -> Answer | None:
        with unwinding_on_sigterm():
            folder = None
            if self.has_folder:
                folder = folders.new_folder(goes_into_script=is_in_a_script("dir", self.solver.arguments))
            try:
                return self._run_in(folder, JudgedRun(run, self.solver.goal))
            finally:
                self.release(folder)

    def release(self, folder: str | None) -> None:
        """The run that had this folder is over."""
        folders.remove(folder)

    def _run_in(self, folder: str | None, run: JudgedRun) -> Answer | None:
        attempt = self._attempt(folder, run)
        self._signals_seen.update(run.values)
        answer = self._answer(run, attempt)
        if answer is not None and answer.status != "unknown":
            attempt = replace(attempt, outcome="solved")
        incumbent = answer or self._incumbent(run, attempt.transcript)
        return self.conclude(run, replace(attempt, answer=incumbent, is_final=answer is not None))

    def _attempt(self, folder: str | None, run: JudgedRun) -> Attempt:
        preset = self.solver.preset
        values = {"seed": str(run.seed), "instance": self.path, "dir": folder or ""}
        launch = preset.prepare(Launch(self.arguments(values), run.seed, self.stdin(values), folder))
        read = partial(self.reader.read, known=preset.reader())
        watch = Watch(run, read, self.solver.options["effort"], always_read=self.always_read)
        program = Program(launch, self._mark)
        by_itself = watch.follow(program, writes_files=self.solver.uses("dir"), patient=self._waits_for_leftovers)
        if by_itself and program.was_cut_short:  # it starts something that never ends
            self._waits_for_leftovers = False
        output, errors = program.output, program.errors
        transcript = Transcript(
            launch.arguments,
            program.exit_code or 0,
            output.content(),
            errors.content(),
            by_itself,
            output.truncated,
            launch.stdin,
        )
        outcome: Outcome = "failed" if by_itself else "censored"
        seconds, was_cut_short = program.seconds(), program.was_cut_short
        return Attempt(launch, outcome, run.effort, seconds, transcript, run.values, watch.readings, was_cut_short)

    def stdin(self, values: Mapping[str, str]) -> str:
        """The file that one run reads.

        Args:
            values: What `seed`, `instance` and `dir` stand for.
        """
        path = filled(self.solver.options["stdin"], values) or os.devnull
        if path != os.devnull and not os.path.isfile(path):
            raise MulliganError(f"--stdin {path} is not a file that every run can read anew; check the path")
        return path

    def _answer(self, run: JudgedRun, attempt: Attempt) -> Answer | None:
        transcript = attempt.transcript
        if run.reached:
            return Answer("solved", output=transcript.output, exit_code=0)
        answer = self.solver.judge(transcript) if transcript.by_itself else None
        if answer is None:
            return None
        if not self._meets_goal(run):
            return None
        if (clock := self.solver.options["effort"]) not in CLOCKS and clock not in self._signals_seen:
            warn(f"the program finished without printing {clock!r}, so its effort is 0; check --signal")
        return self.checked(replace(answer, output=answer.output or transcript.output), attempt)

    def _meets_goal(self, run: JudgedRun) -> bool:
        if (criterion := self.solver.goal.criterion) and criterion.signal not in self._signals_seen:
            seen = ", ".join(sorted(self._signals_seen)) or "none"
            warn(f"a run ended without printing {criterion.signal!r}, so it has failed; check --signal (seen: {seen})")
        return run.meets_goal

    def _incumbent(self, run: JudgedRun, transcript: Transcript) -> Answer | None:
        goal = self.solver.goal
        if goal.criterion is None:
            return self.solver.preset.incumbent(transcript)
        if goal.criterion.signal not in run.values or (goal.require and not transcript.by_itself):
            return None
        return Answer("unknown", output=transcript.output, badness=goal.badness(run.value))

    def conclude(self, run: JudgedRun, attempt: Attempt) -> Answer | None:
        """Take note of a run that is over and did not crash, and give what `run` returns.

        Args:
            run: Its handle.
            attempt: The run, whose folder is still there.
        """
        attempt.tell(run)
        answer = attempt.answer
        if attempt.outcome == "solved":
            attempt.warn_of_losses()
        elif answer is not None and (answer.badness < self._best.badness or not self._best.output):
            self._best = answer
        return answer if attempt.is_final else None

    def best_so_far(self) -> Answer:
        return self._best

    @cached_property
    def sat_instance(self) -> "SatInstance":
        """The instance, read as a formula."""
        from mulligan.solvers.answers import SatInstance

        return SatInstance(self.path)

    def checked(self, answer: Answer, attempt: Attempt) -> Answer:
        """The answer, with its assignment verified if the instance is CNF and the program printed one.

        Args:
            answer: As the program states it.
            attempt: The run.
        """
        transcript = attempt.transcript
        if answer.status != "sat" or not self.is_cnf:
            return answer
        unverified = replace(answer, details={"verified": False})
        values = b" ".join(_VALUE_LINE.findall(transcript.output))
        if not values or transcript.truncated:
            return unverified
        try:
            instance = self.sat_instance
        except MulliganError as error:
            warn(f"the answer is not verified: {error}")
            return unverified
        true = {int(word) for word in values.split() if word.isdigit()}
        found = instance.answer([each if each in true else -each for each in range(1, instance.formula.variables + 1)])
        return replace(answer, solution=found.solution, details=found.details)

    def close(self) -> None:
        with self._resources:
            kill_marked(self._mark)
