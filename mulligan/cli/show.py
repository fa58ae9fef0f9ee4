from typing import Annotated

import typer

import mulligan
from mulligan.cli import common


def command(
    model: Annotated[str, typer.Argument(help="A model file, a shipped model, or a static policy.")],
    json: common.JsonOption = False,
) -> None:
    """Describe a model: its policy, its predictor and its scores."""
    policy = mulligan.load(model)
    if json:
        common.print_json({"name": policy.name, **getattr(policy, "content", {})})
    else:
        print(mulligan.show(policy))
