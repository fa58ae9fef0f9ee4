"""Groups of flags that several commands take: those that choose a solver, and those that read a table."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from mulligan.cli.common import key_values


def solver_choice(
    solver: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="csp, dpll, cdcl, walksat, cadical, scip, ... or module:function."),
    ] = None,
    command: Annotated[str | None, typer.Option(help="A program, as in 'prog --seed {seed} {instance}'.")] = None,
    option: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="A solver setting.")] = None,
    effort: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For a program: wall, cpu, or the signal that counts effort."),
    ] = None,
    signal: Annotated[
        list[str] | None, typer.Option(metavar="REGEX", help="For a program: named groups become signals.")
    ] = None,
    success_codes: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="For a program: exit statuses of success. [default: 0,10,20]"),
    ] = None,
    success_pattern: Annotated[
        str | None, typer.Option(metavar="REGEX", help="For a program: output that shows success.")
    ] = None,
) -> dict[str, Any]:
    more = {
        "effort": effort,
        "signal": signal,
        "success_codes": success_codes,
        "success_pattern": success_pattern,
    }
    options = key_values(option) | {key: value for key, value in more.items() if value}
    return {"solver": solver, "command": command, "options": options}


def reading(
    column: Annotated[
        list[str] | None, typer.Option(metavar="ROLE=NAME", help="Name a table's column, as in length=cpu.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="A table's decimal mark, . or ,")] = None,
    cap: Annotated[str | None, typer.Option(metavar="EFFORT", help="Runs that reach this are censored.")] = None,
    unit: Annotated[str | None, typer.Option(help="The runs' unit, such as seconds, if they state none.")] = None,
    select: Annotated[str | None, typer.Option(metavar="SOLVER", help="Use only this solver's runs.")] = None,
) -> dict[str, Any]:
    given = {"columns": key_values(column), "decimal": decimal, "cap": cap, "unit": unit, "select": select}
    return {key: value for key, value in given.items() if value}


def with_flags(group: Callable[..., dict[str, Any]]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Add a group's flags to a command, whose parameter of the group's name then gets the group's result."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        flags = inspect.signature(group).parameters
        own = [each for each in inspect.signature(command).parameters.values() if each.name != group.__name__]
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *flags.values())]

        @functools.wraps(command)
        def wrapper(**arguments: Any) -> Any:
            result = group(**{name: arguments.pop(name) for name in flags})
            return command(**{group.__name__: result}, **arguments)

        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
        return wrapper

    return decorate
