"""The flags that say how to read a file of runs."""

from typing import Annotated, Any

import typer

from mulligan.support.errors import MulliganError


def reading(
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=NAME", help="A table's column, by header or position, as in length=cpu; or none."),
    ] = None,
    status: Annotated[
        list[str] | None,
        typer.Option(metavar="WORD=OUTCOME", help="What a status means: solved, failed, censored or crashed."),
    ] = None,
    unsolved: Annotated[
        str | None,
        typer.Option(metavar="failed|censored", help="What the unsolved runs are, where the file does not say."),
    ] = None,
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="A table's decimal mark, . or ,")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet that holds the runs.")] = None,
    cap: Annotated[str | None, typer.Option(metavar="EFFORT", help="Runs that reach this are censored.")] = None,
    unit: Annotated[str | None, typer.Option(help="The runs' unit, such as seconds, if they state none.")] = None,
    select: Annotated[str | None, typer.Option(metavar="SOLVER", help="Use only this solver's runs.")] = None,
    require: Annotated[
        str | None,
        typer.Option(metavar="CONDITION", help="As in 'fmax>=97': a run is solved only if it ends like this."),
    ] = None,
    target: Annotated[
        str | None,
        typer.Option(metavar="CONDITION", help="As in 'loss<=1e-4': a run is solved as soon as it gets there."),
    ] = None,
) -> dict[str, Any]:
    """The keyword arguments of `read_runs` that these flags give."""
    given = {
        "columns": dict(_pair(each, each.partition("="), "--column", "length=cpu") for each in column or ()),
        "statuses": dict(_pair(each, each.rpartition("="), "--status", "killed=censored") for each in status or ()),
        "unsolved": unsolved,
        "decimal": decimal,
        "sheet": sheet,
        "cap": cap,
        "unit": unit,
        "select": select,
        "require": require,
        "target": target,
    }
    return {key: value for key, value in given.items() if value}


def _pair(text: str, parts: tuple[str, str, str], flag: str, example: str) -> tuple[str, str]:
    """A header or a status may itself hold an equals sign, so each flag splits at its own end."""
    key, equals, value = parts
    if not equals or not key.strip():
        raise MulliganError(f"cannot read {flag} {text!r}; write it like {flag} {example}")
    return key.strip(), value
