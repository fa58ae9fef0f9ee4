"""The flags that choose a solver, shared by `collect`, `solve` and `evaluate --live`."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from mulligan.cli.common import key_values


def _read_flags(
    solver: Annotated[str | None, typer.Option(metavar="NAME", help="A solver's name.")] = None,
    command: Annotated[
        str | None, typer.Option(help="A program to run, such as 'prog --seed {seed} {instance}'.")
    ] = None,
    option: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="A solver setting.")] = None,
) -> dict[str, Any]:
    return {"solver": solver, "command": command, "options": key_values(option)}


def with_solver_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags to a command, which gets them as `solver_choice`: keyword arguments for its function."""
    flags = inspect.signature(_read_flags).parameters
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "solver_choice"]
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *flags.values())]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> Any:
        choice = _read_flags(**{name: arguments.pop(name) for name in flags})
        return command(solver_choice=choice, **arguments)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapper
