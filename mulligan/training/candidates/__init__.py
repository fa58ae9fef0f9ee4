"""How each policy is fitted, one module each. `train` finds the modules here by itself.

A module has two names:

- `WORDS`, the values of `--policy` that it fits;
- `candidates(trial, request)`, which yields each `Candidate` that it has. It is called for those words, and for
  `auto`. Asked by name, it raises `MulliganError` if the runs do not allow a candidate. Under `auto` it yields nothing.

With `TAKES_ARGUMENT = True`, its words may be followed by a colon and more text, which comes as `request.argument`.
"""

import functools
import importlib
import pkgutil
from collections.abc import Iterator
from types import ModuleType

from mulligan.training.request import Request
from mulligan.training.trial import Candidate, Trial


@functools.cache
def _modules() -> list[ModuleType]:
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    return [importlib.import_module(f"{__name__}.{name}") for name in names]


def trainable_words() -> list[str]:
    return [word for module in _modules() for word in module.WORDS]


def split_policy(text: str) -> tuple[str, str | None]:
    """The word and its argument, if it is one that takes any."""
    word, colon, argument = text.partition(":")
    if colon and any(word in module.WORDS and getattr(module, "TAKES_ARGUMENT", False) for module in _modules()):
        return word, argument.strip()
    return text, None


def find_candidates(trial: Trial, request: Request) -> Iterator[Candidate]:
    for module in _modules():
        if request.auto or request.policy in module.WORDS:
            yield from module.candidates(trial, request)
