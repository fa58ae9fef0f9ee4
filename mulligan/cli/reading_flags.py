"""The flags that say how to read a file of runs."""

from typing import Annotated, Any

import typer

from mulligan.cli.common import key_values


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
