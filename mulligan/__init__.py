"""Mulligan: a learned restart controller for randomized solvers.

The names in `__all__`, here and in the packages directly below, are the public interface.
"""

from typing import TYPE_CHECKING

from mulligan.exports import lazy_exports

if TYPE_CHECKING:
    from mulligan.analyzing import analyze as analyze
    from mulligan.controller.controller import Controller as Controller
    from mulligan.demonstration import demo as demo
    from mulligan.errors import MulliganError as MulliganError
    from mulligan.errors import MulliganWarning as MulliganWarning
    from mulligan.evaluating import evaluate as evaluate
    from mulligan.generation import generate as generate
    from mulligan.models.describe import show as show
    from mulligan.models.loading import load as load
    from mulligan.runs.export import export as export
    from mulligan.runs.merge import merge as merge
    from mulligan.runs.reading import read_runs as read_runs
    from mulligan.solving import solve as solve
    from mulligan.training.collect import collect as collect
    from mulligan.training.train import train as train

__version__ = "0.1.0"
__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "controller.controller": "Controller",
        "errors": "MulliganError MulliganWarning",
        "analyzing": "analyze",
        "training.collect": "collect",
        "demonstration": "demo",
        "evaluating": "evaluate",
        "runs.export": "export",
        "generation": "generate",
        "models.loading": "load",
        "runs.merge": "merge",
        "runs.reading": "read_runs",
        "models.describe": "show",
        "solving": "solve",
        "training.train": "train",
    },
)
