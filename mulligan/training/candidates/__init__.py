"""How each policy is fitted, one module each. `train` finds the modules here by itself.

A module has two names:

- `WORDS`, the values of `--policy` that it fits;
- `candidates(trial, request)`, which yields each `Candidate` that it has. It is called for those words, and for
  `auto`. Asked by name, it raises `MulliganError` if the runs do not allow a candidate. Under `auto` it yields nothing.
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
    modules = [importlib.import_module(f"{__name__}.{name}") for name in names]
    return [module for module in modules if hasattr(module, "WORDS")]


def trainable_words() -> list[str]:
    return [word for module in _modules() for word in module.WORDS]


def find_candidates(trial: Trial, request: Request) -> Iterator[Candidate]:
    for module in _modules():
        if request.auto or request.policy in module.WORDS:
            yield from module.candidates(trial, request)
