"""Cutoffs for dependent runs: the belief model and its solvers."""

from mulligan.exports import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "problem": "Choices RestartProblem",
        "solving": "policy_iteration value_iteration",
    },
)
