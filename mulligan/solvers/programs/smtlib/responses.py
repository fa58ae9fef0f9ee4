"""Which of a solver's verdicts and errors answers which command."""

import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from mulligan.solvers.programs.smtlib.script import Command, Script

# The commands that are answered with a verdict. The last three are Z3's own.
CHECKS = frozenset({"check-sat", "check-sat-assuming", "check-sat-using", "query", "get-consequences"})
_ONLY_ASK = frozenset({"echo", "eval", "simplify", "display", "apply", "labels", "help", "help-tactic"})
_SETTINGS = frozenset({"set-option", "set-info", "set-logic"})
# Models, statistics and the like come in many forms, none of which has such a line.
_RESPONSE = re.compile(
    r'^(?:(?P<verdict>sat|unsat|unknown)(?: \([A-Z_]+\))?|"(?P<quoted>sat|unsat|unknown)"'
    r'|\(error "(?:line (?P<line>\d+)(?: column (?P<column>\d+))?: )?(?P<error>.*?)(?:"\))?)$',
    re.MULTILINE,
)
_STRING = re.compile(r'"(.*)"', re.DOTALL)


class Response(NamedTuple):
    """A verdict or an error, and the command that it answers, if that is known."""

    command: Command | None
    verdict: str | None = None
    error: str | None = None


class UnpairedError(Exception):
    """The output does not fit the script."""


def leaves_the_formula(name: str) -> bool:
    """Whether the formula is the same whether or not the command of this name is carried out."""
    return name.startswith("get-") or name in CHECKS or name in _ONLY_ASK or name in _SETTINGS


def unpaired(output: str) -> list[Response]:
    """The responses of a solver whose script we have not seen."""
    return [Response(None, each["verdict"], each["error"]) for each in _RESPONSE.finditer(output) if not each["quoted"]]


def paired(script: Script, output: str) -> Iterator[Response]:
    """The responses in order. A check that the solver did not answer gets one with neither verdict nor error.

    An error that names no place comes with no command.

    Raises:
        UnpairedError: If there is a verdict that no command asked for.
    """
    waiting = deque(_RESPONSE.finditer(output))

    while waiting and waiting[0]["column"] and _place_of(waiting[0], script) < 0:
        waiting.popleft()  # Z3 stumbles over a byte-order mark, and reads on

    def errors_of(number: int, command: Command) -> Iterator[Response]:
        while waiting and (first := waiting[0])["error"] is not None:
            place = _place_of(first, script)
            if place > number or (place < 0 and command.name not in CHECKS):
                return
            yield Response(script.commands[place] if place >= 0 else None, error=waiting.popleft()["error"])

    for number, command in enumerate(script.commands):
        if command.name == "exit":
            break
        if command.name == "echo":
            _drop_echo(command, waiting)
        while waiting and waiting[0]["quoted"] and command.name in CHECKS:
            waiting.popleft()  # the value of a string
        errors = list(errors_of(number, command))
        yield from errors
        if command.name in CHECKS and not any(each.command is command for each in errors):
            yield Response(command, waiting.popleft()["verdict"] if waiting and waiting[0]["verdict"] else None)
            yield from errors_of(number, command)
    if any(each["verdict"] for each in waiting):
        raise UnpairedError


def _place_of(error: re.Match[str], script: Script) -> int:
    return script.command_at(int(error["line"]), int(error["column"])) if error["column"] else -1


def _drop_echo(command: Command, waiting: deque[re.Match[str]]) -> None:
    """A script may echo `sat`. Some solvers print that in quotes."""
    string = _STRING.search(command.text.decode(errors="replace").replace("\r\n", "\n"))
    for echoed in _RESPONSE.finditer(string[1].replace('""', '"') if string else ""):
        if waiting and echoed[0] in (waiting[0][0], waiting[0]["quoted"]):
            waiting.popleft()
