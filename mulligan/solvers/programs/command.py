"""Any program as a solver. No shell is involved."""

import os
from typing import Any

from mulligan.solvers.programs.command_search import CommandSearch
from mulligan.solvers.programs.launches import SEED_VARIABLE
from mulligan.solvers.programs.rules import CommandRules
from mulligan.solvers.protocol import Search
from mulligan.support.errors import MulliganError, warn


class CommandSolver(CommandRules):
    """A command line that is run on instance files. It takes the arguments of `CommandRules`."""

    def open(self, instance: Any) -> Search:
        if self.solves_empty_problem:
            raise MulliganError(f"{self.preset.name} would solve an empty problem; add {{instance}} to the command")
        if not self.passes_instance:
            warn("the command has no {instance}, so the program is not told which instance to solve")
        if not self.passes_seed:
            warn(
                f"the command has no {{seed}}; unless the program reads {SEED_VARIABLE} or seeds itself, every "
                "restart repeats the same run"
            )
        return CommandSearch(self, existing_path(instance))


def existing_path(instance: Any) -> str:
    """The absolute path of an instance, which no program can take for a flag.

    Args:
        instance: What the user gave.
    """
    if not isinstance(instance, str | os.PathLike) or not os.path.exists(instance):
        raise MulliganError(f"{instance} does not exist; check the path")
    return os.path.abspath(instance)
