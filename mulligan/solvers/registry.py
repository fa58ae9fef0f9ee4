"""Finding a solver by name, importing it only when it is asked for."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from mulligan.errors import MulliganError
from mulligan.solvers.protocol import Solver

LOCAL_SEARCHES = (
    "gsat",
    "gwsat",
    "gsat-tabu",
    "walksat",
    "walksat-tabu",
    "novelty",
    "r-novelty",
    "novelty+",
    "r-novelty+",
)
# Each module has a function `create(name, options) -> Solver`.
BUILT_IN = {"csp": "csp", "dpll": "dpll", "cdcl": "cdcl"} | dict.fromkeys(LOCAL_SEARCHES, "local_search")


def make_solver(
    solver: Any = None, *, command: str | None = None, options: Mapping[str, Any] | None = None
) -> Solver:
    """The solver that a name or a `Solver` stands for."""
    if isinstance(solver, Solver):
        return solver
    if solver not in BUILT_IN:
        raise MulliganError(f"unknown solver {solver!r}; choose one of {', '.join(BUILT_IN)}")
    return import_module(f"mulligan.solvers.{BUILT_IN[solver]}").create(solver, options or {})
