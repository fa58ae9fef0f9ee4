"""The line for the shell that makes a run again without Mulligan."""

import os
import re
import shlex
from typing import NamedTuple

from mulligan.solvers.programs.launches import SEED_VARIABLE, Launch, filled, is_plain, placeholders_in
from mulligan.solvers.programs.rules import CommandRules
from mulligan.support.files import PathLike

_NAMES_A_FILE = re.compile(r"(?:-[\w-]+=?|[\w.]+=)?\{dir\}/(?!\.)(?:[\w.-]|\{seed\})+")
_UNPRINTABLE = re.compile("([\x01-\x08\x0b-\x1f\x7f\udc80-\udcff]+)")  # the last are bytes that are not UTF-8
_NEW_FOLDER = "run_dir=$(mktemp -d /tmp/mulligan.XXXXXX)"
_HERE = "\0"  # no argument can hold it


class Repeat(NamedTuple):
    """A line for the shell, and what it lacks, if anything."""

    line: str
    note: str | None


def repeat_command(command: CommandRules, launch: Launch, keep: PathLike | None, stdin: PathLike | None) -> Repeat:
    """A program may empty its `{dir}`, so the line makes a new one, unless `{dir}` only leads to single files.

    Args:
        command: With its placeholders.
        launch: What the run was started with.
        keep: The folder that has its files.
        stdin: What the user gave as its standard input.
    """
    kept = None if keep is None else re.sub("^-", "./-", os.fspath(keep))
    with_dir = [each for each in command.arguments if "dir" in placeholders_in(each)]
    in_place = kept is not None and is_plain(kept) and all(map(_NAMES_A_FILE.fullmatch, with_dir))
    own = {_at(each, launch, launch.folder or ""): each for each in command.arguments}
    notes, words = [], []

    def written_input(text: str) -> str:
        if launch.folder is None or launch.folder not in text:
            return text
        if kept is None:
            notes.append("it needs the input that Mulligan wrote for this run; add --keep DIR to have that")
        return text.replace(launch.folder, kept or "DIR")

    for argument in launch.arguments:
        if argument in own:
            words.append(_at(own[argument], launch, kept if kept and in_place else _HERE))
        else:
            words.append(written_input(argument))
    if not command.uses("seed") or SEED_VARIABLE in command.name:
        words = ["env", f"{SEED_VARIABLE}={launch.seed}", *words]
    line = " ".join('"$run_dir"'.join(map(_quoted, each.split(_HERE))) or "''" for each in words)
    if launch.folder is not None and launch.stdin.startswith(launch.folder):
        line += f" < {_quoted(written_input(launch.stdin))}"
    elif stdin is not None and launch.stdin == os.fspath(stdin):
        line += f" < {_quoted(launch.stdin)}"
    elif stdin is not None:
        notes.append("it needs the same standard input, which came from a pipe")
    if with_dir and not in_place:
        line = f"{_NEW_FOLDER} && {line}" + (f' && cp -R "$run_dir"/. {_quoted(kept)}' if kept else "")
    return Repeat(line, "; ".join(dict.fromkeys(notes)) or None)


def _at(argument: str, launch: Launch, folder: str) -> str:
    return filled(argument, {"seed": str(launch.seed), "dir": folder})


def _quoted(text: str) -> str:
    """As any POSIX shell reads it, in characters that a terminal shows. Nothing gives nothing."""
    parts = _UNPRINTABLE.split(text)
    parts[::2] = [shlex.quote(each) if each else "" for each in parts[::2]]
    for at in range(1, len(parts), 2):
        escapes = "".join(f"\\{byte:03o}" for byte in os.fsencode(parts[at]))
        parts[at] = f"\"$(printf '{escapes}')\""
    return "".join(parts)
