from typing import Annotated

import typer

import mulligan
from mulligan.cli import common


def command(
    model: Annotated[str, typer.Argument(help="A model file, a shipped model, a policy, or a history.")],
    json: common.JsonOption = False,
) -> None:
    """Describe a model and its scores, or say which policy a history uses now and why."""
    from mulligan.commands.show import shown_data

    if json:
        common.print_json(shown_data(model))
    else:
        print(mulligan.show(model))
