"""The command that a user gives to `run`."""

import os
import re
import shlex
import shutil
from collections.abc import Mapping, Sequence
from typing import Any

from mulligan.solvers.programs.command import CommandSolver
from mulligan.solvers.programs.presets import find_preset
from mulligan.solvers.programs.presets.base import Preset
from mulligan.support.errors import MulliganError, warn

_SHELL_WORDS = ("|", "||", "&&", ";", ">", ">>", "<", "2>", "2>&1")
_NEAR_MISS = re.compile(r"(?<![${])\{ ?(seeds?|sed|sead|see|dir|directory|folder|outdir) ?\}|\{\}", re.IGNORECASE)


def command_solver(command: str | Sequence[str | os.PathLike[str]], options: Mapping[str, Any]) -> CommandSolver:
    """The solver for a command that names its own input. A well-known program gets its seed flags if it has none.

    Args:
        command: A program and its arguments, or all that as one line.
        options: As `CommandSolver` takes them.
    """
    arguments = _split([command] if isinstance(command, str) else [str(each) for each in command])
    preset = find_preset(options.get("preset") or "", arguments[0])
    if arguments[0].startswith("-") and preset.executable:
        arguments.insert(0, preset.executable)
    solver = CommandSolver(shlex.join(arguments), options)
    if solver.passes_instance:
        raise MulliganError("run has no {instance}; write the file's name in its place, or use solve --command")
    if solver.solves_empty_problem:
        raise MulliganError(f"{preset.name} would solve an empty problem; name a file, or pipe one in with --stdin -")
    if solver.passes_seed:
        return solver
    for near_miss in _NEAR_MISS.finditer(solver.name):
        if near_miss[0] != "{dir}":
            warn(f"{near_miss[0]} is passed on as it stands; the placeholders are {{seed}} and {{dir}}")
    solver.arguments = _seeded(arguments, preset)
    return solver


def _split(words: list[str]) -> list[str]:
    """A whole command in one pair of quotes is split as a shell would."""
    if len(words) == 1 and not shutil.which(words[0]):
        try:
            words = shlex.split(words[0])
        except ValueError as error:
            raise MulliganError(f"cannot read the command ({error}); correct it") from None
        for word in filter(_SHELL_WORDS.__contains__, words):
            raise MulliganError(f"no shell reads the command, so {word} means nothing; write it as sh -c '...'")
    if not words:
        raise MulliganError("there is no command; write it like: mulligan run -- prog --seed {seed}")
    return words


def _seeded(arguments: list[str], preset: Preset) -> list[str]:
    program, *rest = arguments
    if not preset.is_program(os.path.basename(program)):
        return arguments
    for flag in (each.partition("=")[0] for each in rest):
        if re.fullmatch(preset.seed_flag, flag):
            warn(f"with {flag} Mulligan does not choose the seed; leave it out, or give it the value {{seed}}")
            return arguments
    return [program, *preset.seed_arguments, *rest]
