"""What Mulligan knows of a program. The base class knows only the conventions that most programs follow."""

import re
from collections.abc import Sequence

from mulligan.solvers.goal import Goal
from mulligan.solvers.programs.launches import Launch
from mulligan.solvers.programs.output_signals import LineReader, numbers_matched
from mulligan.solvers.programs.transcripts import SAT_CODE, TIMED_OUT, UNSAT_CODE, Transcript
from mulligan.solvers.protocol import Answer, Status
from mulligan.support.errors import warn

SUCCESS_CODES = (0, SAT_CODE, UNSAT_CODE)
_FIRST_SHELL_CODE = 126  # from here up, a shell says that it could not run the program, or that a signal killed it


class Preset:
    """How to seed a program, read its progress and understand its ending.

    Attributes:
        name: The word for it in `--solver` and `--preset`.
        executable: The program that `--solver` runs.
        seed_arguments: They make `{seed}` change the search.
        seed_flag: Matches an argument by which the user has set the seed.
        progress_arguments: `--solver` adds them, to make it print what `patterns` read.
        instance_arguments: How `--solver` names the instance.
        suffixes: Of the files that it reads.
        solves_empty_input: Given no file it reads its standard input, and succeeds even if that is empty.
        patterns: Regular expressions for its signals.
        is_anytime: Whether what a stopped run has found is as good as if it had ended there.
        policy: The policy that `run` uses when it is given none.
        forecast_signals: That policy also serves a user who asks for more of one of these.
        best: How `run` chooses the best run when it is not told.
        first_seed: The seed that `run` tries first, for a preset whose `prepare` treats one seed specially.
    """

    name = ""
    executable = ""
    seed_arguments: tuple[str, ...] = ()
    seed_flag = ""
    progress_arguments: tuple[str, ...] = ()
    instance_arguments = "{instance}"
    suffixes: tuple[str, ...] = ()
    solves_empty_input = False
    patterns: tuple[str, ...] = ()
    is_anytime = False
    policy: str | None = None
    forecast_signals: tuple[str, ...] = ()
    best: str | None = None
    first_seed: int | None = None

    def is_program(self, file_name: str) -> bool:
        """Whether a command is this program.

        Args:
            file_name: The command's first word, without its folder.
        """
        return file_name == self.executable

    def check(self, arguments: Sequence[str], goal: Goal) -> None:
        """Refuse, or warn of, arguments that would make Mulligan misread the program.

        Args:
            arguments: The command, with its placeholders.
            goal: What the user asks of its signals.
        """

    def can_overlap(self, arguments: Sequence[str], stdin: str) -> bool:
        """Whether one run may wait while another goes on: they share no file, and no limit by the wall clock runs out.

        Args:
            arguments: The command, with its placeholders.
            stdin: The file that the runs read on their standard input, or "".
        """
        return False

    def writes_input(self, arguments: Sequence[str], stdin: str) -> bool:
        """Whether `prepare` needs a folder for each run.

        Args:
            arguments: The command, with its placeholders.
            stdin: The file that the runs read on their standard input, or "".
        """
        return False

    def prepare(self, launch: Launch) -> Launch:
        """Change what a run is started with, perhaps to an input that this writes to its folder.

        The result must follow from the launch alone, because a run may be made again from its seed.

        Args:
            launch: As the user's command has it.
        """
        return launch

    def reader(self) -> LineReader | None:
        """Reads the signals on the lines of one run."""
        patterns = [re.compile(pattern) for pattern in self.patterns]

        def read(line: str) -> dict[str, float]:
            return {name: value for each in patterns for name, value in numbers_matched(each, line).items()}

        return read if patterns else None

    def judge(self, transcript: Transcript, goal: Goal) -> Answer | None:
        """The answer of a run that ended by itself, or None if it failed. A crash raises `SolverCrash`.

        An `unknown` answer says that the run has failed, and that every other would too.

        Args:
            transcript: What it left behind.
            goal: What the user asks of its signals. The caller checks that.
        """
        return by_convention(transcript, SUCCESS_CODES, trust_words=goal.criterion is None)

    def incumbent(self, transcript: Transcript) -> Answer | None:
        """What a run that did not succeed has found all the same.

        Args:
            transcript: What it left behind.
        """
        return None


def by_convention(transcript: Transcript, success_codes: Sequence[int], *, trust_words: bool) -> Answer | None:
    """Judge a run by its exit status, and by any status that it states.

    Args:
        transcript: What it left behind.
        success_codes: The exit statuses of success.
        trust_words: Whether a line such as `timeout` or `unsat` counts. Not if the user has said what success is.
    """
    code = transcript.exit_code
    status = transcript.competition_status()
    if status is None and code not in (SAT_CODE, UNSAT_CODE):
        status = _status_in_words(transcript, code in success_codes, trust_words)
    if status == "unknown" and 0 <= code < _FIRST_SHELL_CODE:
        return None
    if code not in success_codes:
        if code == TIMED_OUT:
            return None
        remedy = f"if that is a run that fell short, add --failure-codes {code}"
        raise transcript.crash(remedy if 0 <= code < _FIRST_SHELL_CODE else "")
    if code == UNSAT_CODE or status == "unsat":
        return Answer("unsat", exit_code=code)
    return Answer("sat" if code == SAT_CODE or status == "sat" else "solved", exit_code=code)


def _status_in_words(transcript: Transcript, exited_well: bool, trust_words: bool) -> Status | None:
    stated = transcript.stated_status()
    if stated is None or stated.status == "sat":
        return None
    if not exited_well:  # giving up explains an odd exit status
        has_broken_down = not stated.is_last_word and transcript.shows_an_error()
        return "unknown" if stated.status == "unknown" and not has_broken_down else None
    if trust_words and not stated.is_last_word:
        warn(
            f"a run said {stated.line!r} and went on, so its exit status decides; if such a run has failed, say so "
            "with --failure-pattern"
        )
        return None
    if trust_words and stated.status == "unknown":
        warn(
            f"a run that says {stated.line!r} has failed; if that is wrong, say what success is with --success-pattern"
        )
    return stated.status if trust_words else None
