"""What the SMT solvers share: the query as given first, and then with its assertions shuffled."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mulligan.solvers.programs.launches import Launch
from mulligan.solvers.programs.presets.base import Preset
from mulligan.solvers.programs.smtlib.responses import Response, UnpairedError, paired, unpaired
from mulligan.solvers.programs.smtlib.script import Script, read_script
from mulligan.solvers.programs.smtlib.shuffling import can_shuffle, shuffled
from mulligan.solvers.programs.transcripts import Transcript
from mulligan.solvers.protocol import Answer, SolverCrash
from mulligan.support.errors import warn

AS_GIVEN = 0  # the solvers' own default seed, which Mulligan never draws
_LONGEST_STEM = 200  # bytes


class Query(NamedTuple):
    """The file that a solver reads, and the place of the argument that names it, or None for standard input."""

    path: str
    place: int | None


class SmtPreset(Preset):
    """A solver that reads an SMT-LIB script.

    Attributes:
        not_for_waiting: Matches an argument or a setting in the script that sets a limit by the wall clock, which
            would go on while a run waits, or that has every run write to one file.
    """

    first_seed = AS_GIVEN
    not_for_waiting = ""

    def find_query(self, arguments: Sequence[str], stdin: str) -> Query | None:
        """Where the solver gets its SMT-LIB script, or None if it reads another format or we cannot tell.

        Args:
            arguments: The command.
            stdin: The file on its standard input.
        """
        raise NotImplementedError

    def is_program(self, file_name: str) -> bool:
        return re.fullmatch(rf"{self.executable}(-[\d.]+)?", file_name) is not None  # verifiers ship z3-4.12.1

    def _query(self, arguments: Sequence[str], stdin: str) -> Query | None:
        """A wrapper may do anything with its arguments."""
        query = self.find_query(arguments, stdin) if self.is_program(os.path.basename(arguments[0])) else None
        return query if query is not None and os.path.isfile(query.path) else None

    def script(self, arguments: Sequence[str], stdin: str) -> Script | None:
        query = self._query(arguments, stdin)
        return None if query is None else read_script(query.path)

    def can_overlap(self, arguments: Sequence[str], stdin: str) -> bool:
        script = self.script(arguments, stdin)
        if script is None:
            return False
        settings = (
            each.text for each in script.commands if each.name.startswith(("set-option", "check-sat-", "apply"))
        )
        texts = [*arguments[1:], *(each.decode(errors="replace") for each in settings)]
        return not any(re.search(self.not_for_waiting, text, re.IGNORECASE) for text in texts)

    def writes_input(self, arguments: Sequence[str], stdin: str) -> bool:
        return self.script(arguments, stdin) is not None

    def prepare(self, launch: Launch) -> Launch:
        query = self._query(launch.arguments, launch.stdin)
        if query is None or launch.folder is None or (script := read_script(query.path)) is None:
            return launch
        # Under another name, so that delivering it beside the original cannot replace that.
        stem = "query" if query.place is None else os.fsdecode(os.fsencode(Path(query.path).stem)[:_LONGEST_STEM])
        copy = Path(launch.folder, f"{stem}.mulligan.smt2")
        if launch.seed == AS_GIVEN or not can_shuffle(script):
            copy.write_bytes(script.text)
            return launch
        copy.write_bytes(shuffled(script, launch.seed))
        if query.place is None:
            return replace(launch, stdin=str(copy))
        return replace(launch, arguments=self.with_file(launch.arguments, query.place, str(copy)))

    def with_file(self, arguments: Sequence[str], place: int, path: str) -> list[str]:
        """The command with another query.

        Args:
            arguments: The command.
            place: Of the argument that names its query.
            path: The other query.
        """
        return [*arguments[:place], path, *arguments[place + 1 :]]

    def responses(self, transcript: Transcript) -> list[Response]:
        """The verdicts and errors of a run, with their commands if its script is at hand.

        Args:
            transcript: What it left behind.
        """
        script = None if transcript.truncated else self.script(transcript.arguments, transcript.stdin)
        if script is None or any(command.name == "include" for command in script.commands):
            return unpaired(transcript.output_text)
        try:
            return list(paired(script, transcript.output_text))
        except UnpairedError:
            raise SolverCrash(
                f"{self.name} printed more verdicts than its script asks for, so it is not clear which counts; "
                "say what success is with --success-pattern"
            ) from None


def last_verdict(verdicts: Sequence[str | None]) -> Answer | None:
    """The last check gives the status."""
    if verdicts[-1] == "unknown":
        return None
    if "unknown" in verdicts:
        warn(
            "a check before the last was answered unknown; if every check must be decided, add "
            "--failure-pattern '^unknown'"
        )
    return Answer("sat" if verdicts[-1] == "sat" else "unsat", exit_code=0)
