"""From a command with placeholders to what one run is started with."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

SEED_VARIABLE = "MULLIGAN_SEED"
_PLACEHOLDER = re.compile(r"(?<!\$)(?:\{\{dir\}\}|\{(seed|instance|dir)\})")


@dataclass(frozen=True)
class Launch:
    """What one run is started with.

    Args:
        arguments: The command, with its placeholders filled.
        seed: The run's seed.
        stdin: The file that it reads on its standard input.
        folder: An empty folder of its own, if it needs one. `--keep` delivers what is in it.
    """

    arguments: Sequence[str]
    seed: int
    stdin: str = os.devnull
    folder: str | None = None


def placeholders_in(argument: str) -> set[str]:
    """Those of `seed`, `instance` and `dir` that an argument holds."""
    return set(_PLACEHOLDER.findall(argument)) - {""}


def is_plain(text: str) -> bool:
    """Whether a shell reads this as one word, just as it stands."""
    return re.fullmatch(r"[\w@%+=:,./-]*", text) is not None


def is_in_a_script(placeholder: str, arguments: Sequence[str]) -> bool:
    """Whether a placeholder stands amid text that may be code, as in `sh -c 'cat {instance}'`."""
    return any(placeholder in placeholders_in(each) and not is_plain(_PLACEHOLDER.sub("", each)) for each in arguments)


def filled(argument: str, values: Mapping[str, str]) -> str:
    """An argument with its placeholders replaced. A shell's `${dir}` is left alone, and `{{dir}}` gives `{dir}`.

    Args:
        argument: It may hold `{seed}`, `{instance}` and `{dir}`.
        values: By those names.
    """
    return _PLACEHOLDER.sub(lambda found: values[found[1]] if found[1] else "{dir}", argument)
