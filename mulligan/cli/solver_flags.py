"""The flags that choose a solver, and those that say how to read a program."""

from typing import Annotated, Any

import typer

from mulligan.cli.common import key_values
from mulligan.cli.flags import with_flags


def program_rules(
    signal: Annotated[
        list[str] | None, typer.Option(metavar="REGEX", help="For a program: named groups become signals.")
    ] = None,
    require: Annotated[
        str | None,
        typer.Option(metavar="CONDITION", help="As in 'fmax>=97': a run is solved only if it ends like this."),
    ] = None,
    target: Annotated[
        str | None,
        typer.Option(metavar="CONDITION", help="As in 'loss<=1e-4': a run is solved as soon as it gets there."),
    ] = None,
    success_codes: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="For a program: exit statuses of success. [default: 0,10,20]"),
    ] = None,
    success_pattern: Annotated[
        str | None, typer.Option(metavar="REGEX", help="For a program: output that shows success.")
    ] = None,
    failure_codes: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="For a program: exit statuses of a run that fell short without crashing."),
    ] = None,
    failure_pattern: Annotated[
        str | None, typer.Option(metavar="REGEX", help="For a program: output that shows that the run fell short.")
    ] = None,
    effort: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For a program: wall, cpu, or the signal that counts effort."),
    ] = None,
    stdin: Annotated[
        str | None, typer.Option(metavar="FILE", help="For a program: what each run reads on standard input.")
    ] = None,
    preset: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For a program: nextpnr, z3, minizinc, ... or none. [default: by its name]"),
    ] = None,
) -> dict[str, Any]:
    rules = {
        "signal": signal,
        "require": require,
        "target": target,
        "success_codes": success_codes,
        "success_pattern": success_pattern,
        "failure_codes": failure_codes,
        "failure_pattern": failure_pattern,
        "effort": effort,
        "stdin": stdin,
        "preset": preset,
    }
    return {key: value for key, value in rules.items() if value}


@with_flags(program_rules)
def solver_choice(
    program_rules: dict[str, Any],
    solver: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="csp, dpll, cdcl, walksat, cadical, scip, ... or module:function."),
    ] = None,
    command: Annotated[str | None, typer.Option(help="A program, as in 'prog --seed {seed} {instance}'.")] = None,
    option: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="A solver setting.")] = None,
) -> dict[str, Any]:
    return {"solver": solver, "command": command, "options": key_values(option) | program_rules}
