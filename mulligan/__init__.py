"""Mulligan: a learned restart controller for randomized solvers.

The names in `__all__` are the public interface. Each is imported on first use,
so controlling a solver loads numpy and nothing heavier.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mulligan.controller.controller import Controller as Controller
    from mulligan.errors import MulliganError as MulliganError
    from mulligan.errors import MulliganWarning as MulliganWarning
    from mulligan.models.loading import load as load

__version__ = "0.1.0"

_HOMES = {
    "Controller": "controller.controller",
    "MulliganError": "errors",
    "MulliganWarning": "errors",
    "analyze": "analysis.analyze",
    "collect": "training.collect",
    "demo": "demonstration",
    "evaluate": "evaluation.evaluate",
    "export": "runs.export",
    "generate": "generation",
    "load": "models.loading",
    "merge": "runs.merge",
    "read_runs": "runs.reading",
    "show": "models.describe",
    "solve": "solving",
    "train": "training.train",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mulligan' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"mulligan.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
