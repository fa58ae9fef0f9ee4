"""MiniZinc. Its exit status says nothing of the search, so only its output counts."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from mulligan.solvers.goal import Goal
from mulligan.solvers.programs.presets.base import Preset
from mulligan.solvers.programs.transcripts import Transcript
from mulligan.solvers.protocol import Answer, Status
from mulligan.support.errors import MulliganError

SEPARATOR = "----------"
# The status lines of its plain output, under the names that they have with --json-stream.
STATUS_LINES = {
    "==========": "OPTIMAL_SOLUTION",
    "=====UNSATISFIABLE=====": "UNSATISFIABLE",
    "=====UNBOUNDED=====": "UNBOUNDED",
    "=====UNSATorUNBOUNDED=====": "UNSAT_OR_UNBOUNDED",
    "=====UNKNOWN=====": "UNKNOWN",
    "=====ERROR=====": "ERROR",
}
# Those after which no other seed can do better. The search has given up after UNKNOWN, and crashed after any other.
_FINAL: dict[str, Status] = {
    "OPTIMAL_SOLUTION": "solved",
    "ALL_SOLUTIONS": "solved",
    "UNSATISFIABLE": "unsat",
    "UNBOUNDED": "unbounded",
    "UNSAT_OR_UNBOUNDED": "unknown",
}
_OUTCOMES = {"UNBOUNDED": "unbounded", "UNSAT_OR_UNBOUNDED": "infeasible or unbounded"}
_HIDES_STATUS = re.compile(r"--(soln-sep|solution-separator|[a-z-]+-msg$|output-to-file)|-o$")
_METHOD = re.compile(r'"?method"?[=:] ?"(satisfy|minimize|maximize)"')
_OBJECTIVE = re.compile(r'_objective"? *[=:] *(-?\d[\d.]*(?:[eE][-+]?\d+)?)')
_COMMENT_OR_TEXT = re.compile(r'"(?:\\.|[^"\\\n])*"|%[^\n]*|/\*.*?\*/', re.DOTALL)
_INCLUDE = re.compile(r'\binclude\s*"([^"\n]+)"')


def _without_comments(path: Path) -> str:
    text = path.read_text(encoding="utf-8", errors="surrogateescape")
    return _COMMENT_OR_TEXT.sub(lambda found: found[0] if found[0].startswith('"') else " ", text)


def with_includes(models: Iterable[Path]) -> list[Path]:
    """Models, and the files that they include, directly or not, apart from MiniZinc's own library.

    Args:
        models: Those that do not exist are left out.
    """
    found = [model for model in models if model.is_file()]
    seen = {model.resolve() for model in found}
    for model in found:  # it grows as we go
        for name in _INCLUDE.findall(_without_comments(model)):
            if (path := model.parent / name).is_file() and path.resolve() not in seen:
                seen.add(path.resolve())
                found.append(path)
    return found


def method_of(arguments: Iterable[str]) -> str | None:
    """`satisfy`, `minimize` or `maximize`, if the solve item of a command's model can be found.

    Args:
        arguments: The command.
    """
    for model in with_includes(Path(each) for each in arguments if each.endswith((".mzn", ".fzn"))):
        code = _COMMENT_OR_TEXT.sub(" ", _without_comments(model))
        if found := re.search(r"\b(satisfy|minimize|maximize)\b", code):
            return found[1]
    return None


@dataclass
class _Said:
    """What one run printed, in either of its formats."""

    status: str | None = None
    method: str | None = None
    solutions: int = 0
    objective: float | None = None  # of the last whole solution
    errors: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, transcript: Transcript) -> "_Said":
        said, objective = cls(), None
        for line in transcript.output_text.splitlines():
            message = _stream_message(line)
            if found := _OBJECTIVE.search(line.replace('\\"', '"')):
                objective = float(found[1])
            if line == SEPARATOR or message.get("type") == "solution":
                said.solutions, said.objective = said.solutions + 1, objective
            elif line in STATUS_LINES or message.get("type") == "status":
                said.status = STATUS_LINES.get(line) or str(message.get("status"))
            elif message.get("type") == "error":
                said.errors.append(f"{message.get('what')}: {message.get('message')}")
            elif (line.startswith("%%%mzn-stat") or message) and (found := _METHOD.search(line)):
                said.method = found[1]
        said.method = said.method or method_of(transcript.arguments)
        return said

    @property
    def optimizes(self) -> bool:
        return self.method in ("minimize", "maximize")

    @property
    def details(self) -> dict[str, object]:
        details: dict[str, object] = {} if self.objective is None else {"objective": self.objective}
        return details | ({"outcome": _OUTCOMES[self.status]} if self.status in _OUTCOMES else {})


def _stream_message(line: str) -> dict[str, object]:
    if line.startswith('{"type"'):
        with suppress(ValueError):
            return dict(json.loads(line))
    return {}


class MiniZinc(Preset):
    """An optimization is solved only when the search is complete. Until then its last solution is an incumbent."""

    name = executable = "minizinc"
    seed_arguments, seed_flag = ("-r", "{seed}"), "-r|--random-seed|--seed"
    is_anytime = True
    progress_arguments = ("-s",)
    suffixes = (".mzn", ".dzn", ".fzn")
    patterns = (r"^%%%mzn-stat: failures=(?P<failures>\d+)", r"^_objective = (?P<objective>[-+\d.eE]+);")

    def check(self, arguments: Sequence[str], goal: Goal) -> None:
        for flag in filter(_HIDES_STATUS.match, arguments):
            raise MulliganError(f"with {flag} Mulligan cannot see how MiniZinc's search ended; leave it out")

    def judge(self, transcript: Transcript, goal: Goal) -> Answer | None:
        said = _Said.read(transcript)
        if transcript.exit_code or said.errors or said.status not in (None, "UNKNOWN", *_FINAL):
            errors = "".join(f"Error: {each}\n" for each in said.errors).encode() or transcript.errors
            raise Transcript(transcript.arguments, transcript.exit_code, transcript.output, errors).crash()
        if said.status in _FINAL:
            return Answer(_FINAL[said.status], details=said.details, exit_code=0)
        # With a goal the user has said how good a solution must be, so it needs no proof.
        if said.solutions and (goal.criterion is not None or not said.optimizes):
            return Answer("solved", details=said.details, exit_code=0)
        return None

    def incumbent(self, transcript: Transcript) -> Answer | None:
        said = _Said.read(transcript)
        if not said.solutions:
            return None
        badness = math.inf
        if said.objective is not None:
            badness = -said.objective if said.method == "maximize" else said.objective
        return Answer("unknown", details=said.details, output=transcript.output, badness=badness)
