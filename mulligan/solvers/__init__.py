"""The Solver protocol, the built-in solvers and the adapters."""

from mulligan.exports import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "protocol": "Answer Search Solver SolverCrash",
        "machines": "Machine Step Transition",
        "path_recording": "path_nogoods",
        "pywrapcp": "ConstraintModel",
    },
)
