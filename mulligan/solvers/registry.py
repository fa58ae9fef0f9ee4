"""Finding a solver by name, importing it only when it is asked for."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from mulligan.solvers.builtin.machines import PUBLISHED, Machine
from mulligan.solvers.programs import PRESET_NAMES
from mulligan.solvers.protocol import Solver
from mulligan.support.errors import MulliganError

# name -> module and class
SOLVERS = {
    "csp": "builtin.csp.CspSolver",
    "dpll": "builtin.dpll.DpllSolver",
    "cdcl": "builtin.cdcl.CdclSolver",
    "min-conflicts": "builtin.min_conflicts.MinConflictsSolver",
    **dict.fromkeys(PUBLISHED, "builtin.local_search.LocalSearchSolver"),
    **dict.fromkeys(PRESET_NAMES, "programs.preset_solvers.PresetSolver"),
    "pywrapcp": "libraries.pywrapcp.PywrapcpSolver",
    "scip": "libraries.scip.ScipSolver",
    "pysat": "libraries.pysat.PysatSolver",
    "cpsat": "libraries.cpsat.CpSatSolver",
    "highs": "libraries.highs.HighsSolver",
    "scipy": "libraries.scipy_solver.ScipySolver",
}


def _solver_class(home: str) -> Any:
    module, _, name = home.rpartition(".")
    return getattr(import_module(f"mulligan.solvers.{module}"), name)


def make_solver(solver: Any = None, *, command: str | None = None, options: Mapping[str, Any] | None = None) -> Solver:
    """From a name, `module:function`, a function, a local search machine, a `Solver`, or a command line."""
    if (solver is None) == (command is None):
        raise MulliganError("choose the solver with exactly one of --solver NAME and --command '...'")
    if command is not None:
        return _solver_class("programs.command.CommandSolver")(command, options)
    if isinstance(solver, Solver):
        if options:
            raise MulliganError(f"{solver.name} is already set up; give its options when you create it")
        return solver
    if isinstance(solver, Machine):
        return _solver_class("builtin.local_search.LocalSearchSolver")("machine", options, solver)
    if callable(solver) or ":" in str(solver):
        return _solver_class("function.FunctionSolver")(solver, options)
    name = str(solver).strip().lower()
    name = next((known for known in SOLVERS if _bare(known) == _bare(name)), name)
    if name not in SOLVERS:
        raise MulliganError(f"unknown solver {solver!r}; use module:function or one of {', '.join(SOLVERS)}")
    return _solver_class(SOLVERS[name])(name, options)


def _bare(name: str) -> str:
    return "".join(letter for letter in name if letter not in "-_/")
