"""Whether a command would do what it did before, as far as the files that it names can tell."""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress

from mulligan.solvers.programs.rules import CommandRules

_MOST_BYTES = 2**26  # a larger file goes by its size and its date
_BETWEEN_WORDS = re.compile(r"""[\s=:,;<>|&()'"]+""")


def input_fingerprint(command: CommandRules, seed: int) -> str:
    """Of the command, its rules, the seed of the search, and the program and files that the command names.

    Take it after a search to compare with the next one's start, since the command may also name files that it writes.
    """
    rules = {**command.options, "stdin": _content(command.options["stdin"])}  # a pipe's copy has a new name each time
    files = [_content(each) for each in dict.fromkeys(_possible_paths(command))]
    return hashlib.sha256(json.dumps([command.arguments, rules, seed, files], sort_keys=True).encode()).hexdigest()


def _possible_paths(command: CommandRules) -> Iterator[str]:
    yield shutil.which(command.arguments[0]) or ""
    for argument in command.arguments[1:]:
        yield from (argument, argument.partition("=")[2], *_BETWEEN_WORDS.split(argument))


def _content(path: str) -> str | None:
    with suppress(OSError):
        if not os.path.isfile(path):
            return None
        if (status := os.stat(path)).st_size > _MOST_BYTES:
            return f"{status.st_size} {status.st_mtime_ns}"
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return None
