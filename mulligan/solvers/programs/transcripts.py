"""How a program ended: the conventional ways to say how it went, and the line that explains a crash."""

import os
import re
import signal
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mulligan.solvers.programs.output_signals import without_colours
from mulligan.solvers.protocol import SolverCrash, Status

SAT_CODE, UNSAT_CODE = 10, 20
TIMED_OUT = 124  # the exit status of timeout(1)

_GAVE_UP = (
    r"unknown|indeterminate|indet|unsupported|time[ _-]?out|timed out|mem(?:ory)?[ _-]?out|resourceout|interrupted"
    r"|gave ?up|giving up|no solution found|(?:time|memory|node|conflict|iteration)[ _-]?limit(?: reached| exceeded)?"
)
_UNSAT = r"unsat|unsatisfiable|infeasible"
_SAT = r"sat|satisfiable|optimum found|optimal|solved|success"
# A status stands alone on its line, perhaps after a label. The formal ones are those of the SAT and MaxSAT
# competitions, FlatZinc and TPTP's "% SZS status GaveUp for problem".
_STATUS = re.compile(
    r"^[ \t]*(?:(?P<formal>s +|[%#] *SZS status +|=====)|c +|\*\*\* *|(?:\w+ )?(?:status|result|answer) *[:=] *)?"
    rf"(?:(?P<unknown>{_GAVE_UP})|(?P<unsat>{_UNSAT})|(?P<sat>{_SAT}))"
    r"(?:=====| *\*\*\*|[.!]| for \S+)?[ \t\r]*$",
    re.IGNORECASE | re.MULTILINE,
)
# What may follow a program's last word: comments, rules, SMT-LIB's statistics and errors, and an account of its work.
_AFTERWORD = re.compile(
    r"(?i)(?:c(?: (?!=)|$)|[%#;]|//|\(?:[a-z]|\(error |\W*$|(?:done|bye|exiting|finished)\W*$"
    r"|\W*(?:\w+ )?(?:(?:run)?time|elapsed|took|seconds|cpu|wall|real|user|sys|memory|statistics|stats|nodes|conflicts"
    r"|decisions|propagations|restarts|iterations|steps|failures|backtracks)\b)"
)
_STATED: tuple[Status, ...] = ("unknown", "unsat", "sat")
_STATUS_CHARACTERS = 2**16  # how far from the end a status is looked for, unless it is a competition's `s` line
_COMPETITION_LINE = re.compile(r"^s (SATISFIABLE|UNSATISFIABLE|UNKNOWN|INDETERMINATE)\s*$", re.MULTILINE)
_COMPETITION_WORDS: dict[str, Status] = {"SATISFIABLE": "sat", "UNSATISFIABLE": "unsat"}

_PYTHON_ERROR = re.compile(r"^Traceback \(most recent call last\):\n(?:[ \t].*\n)*(.+)", re.MULTILINE)
# From the surest sign of an error to the weakest. "error: 0.12" is a measurement, and "1 error" a summary.
_ERROR_SIGNS = (
    re.compile(
        r"(?i:\b(?:fatal|error)\b\]?(?:\[\w+\])? *[:\"\]])(?! *[-+]?[\d.]+(?:[eE][-+]?\d+)?%?(?:$|[ ,]))"
        r"|\b(?:ERROR|FATAL|CRITICAL)\b|\w(?:Error|Exception)\b|panic|[Aa]ssertion|what\(\):|Segmentation fault"
    ),
    re.compile(
        r"(?i)\b(?:cannot|can't|could not|unable to|no such|not found|denied|failed|invalid|illegal|unrecogni[sz]ed"
        r"|unknown (?:option|argument|flag)|out of memory)\b"
    ),
)
_MERE_WARNING = re.compile(r"(?i)^\W*(?:warning|info|note|debug)\b")
_QUOTED_CHARACTERS = 300


class Statement(NamedTuple):
    """A status, where `unknown` means that the program gave up, the line that says so, and whether it said no more."""

    status: Status
    line: str
    is_last_word: bool


@dataclass(frozen=True)
class Transcript:
    """What a program left behind.

    Args:
        arguments: The command that was run.
        exit_code: Negative if a signal killed it.
        output: The end of its standard output.
        errors: The end of its standard error.
        by_itself: False if Mulligan stopped it.
        truncated: Whether the start of `output` is lost.
        stdin: The file that it read on its standard input.
    """

    arguments: Sequence[str]
    exit_code: int
    output: bytes = b""
    errors: bytes = b""
    by_itself: bool = True
    truncated: bool = False
    stdin: str = os.devnull

    @cached_property
    def output_text(self) -> str:
        return without_colours(self.output.decode(errors="replace")).replace("\r\n", "\n")

    @cached_property
    def error_text(self) -> str:
        return without_colours(self.errors.decode(errors="replace")).replace("\r\n", "\n")

    def says(self, pattern: str) -> bool:
        """Whether either stream matches.

        Args:
            pattern: A regular expression.
        """
        return re.search(pattern, f"{self.output_text}\n{self.error_text}", re.MULTILINE) is not None

    def competition_status(self) -> Status | None:
        """From the last line such as `s SATISFIABLE`, if there is one."""
        words = _COMPETITION_LINE.findall(self.output_text)
        return _COMPETITION_WORDS.get(words[-1], "unknown") if words else None

    def stated_status(self) -> Statement | None:
        """The last line that states a status in any conventional way."""
        # The order between the streams is lost, so a line on standard error may come before all of standard output.
        for text, other in ((self.output_text, ""), (self.error_text, self.output_text)):
            if matches := list(_STATUS.finditer(text, max(0, len(text) - _STATUS_CHARACTERS))):
                last = matches[-1]
                later = _filled_lines(f"{text[last.end() :]}\n{other[-_STATUS_CHARACTERS:]}")
                is_last_word = bool(last["formal"]) or all(map(_AFTERWORD.match, later))
                return Statement(next(each for each in _STATED if last[each]), last[0].strip(), is_last_word)
        return None

    def shows_an_error(self) -> bool:
        """Whether its standard error holds a sure sign of one."""
        return _ERROR_SIGNS[0].search(self.error_text) is not None

    def crash(self, remedy: str = "") -> SolverCrash:
        """The error for a run that broke down.

        Args:
            remedy: What the user might do about it.
        """
        how = f"exited with status {self.exit_code}"
        if self.exit_code < 0:
            how = f"was killed by signal {-self.exit_code} ({signal.strsignal(-self.exit_code)})"
        said = self._error_lines()
        message = f"the program {how}" + (f", saying: {said}" if said else " and said nothing")
        return SolverCrash(f"{message}; {remedy}" if remedy else message)

    def _error_lines(self) -> str:
        """The first error, since later ones tend to follow from it, and the last, in case that was a false alarm."""
        if tracebacks := _PYTHON_ERROR.findall(self.error_text or self.output_text):
            return _quoted(tracebacks[-1:])
        streams = [_filled_lines(self.error_text), _filled_lines(self.output_text)]
        for sign in _ERROR_SIGNS:
            for lines in streams:
                places = [at for at, line in enumerate(lines) if sign.search(line) and not _MERE_WARNING.match(line)]
                if places:
                    first, last = places[0], places[-1]
                    goes_on = lines[first].endswith(":")
                    return _quoted([*lines[first : first + 1 + goes_on], lines[last]])
        return _quoted((streams[0] or streams[1])[-3:])


def _filled_lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]


def _quoted(lines: Sequence[str]) -> str:
    return " | ".join(line[:_QUOTED_CHARACTERS] for line in dict.fromkeys(lines))
