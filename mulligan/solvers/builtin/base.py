"""What the built-in solvers' options share."""

from collections.abc import Mapping
from typing import Any

from mulligan.solvers.protocol import Solver


class BuiltinSolver(Solver):
    """`variants` are further options, with the values that turn them off."""

    variants: Mapping[str, Any] = {}
    default_policy: str | None = "turns"

    def __init__(self, name: str, options: Mapping[str, Any] | None = None) -> None:
        self.defaults = {**self.defaults, **self.variants}
        super().__init__(name, options)

    def settings(self) -> dict[str, Any]:
        """A variant that is off goes unmentioned, so that adding one does not close existing stores to new runs."""
        off = [key for key, value in self.variants.items() if self.options[key] == value]
        return {"name": self.name, "options": {key: value for key, value in self.options.items() if key not in off}}
