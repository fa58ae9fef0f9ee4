import mulligan
from mulligan.cli import flags, printing
from mulligan.cli.declaring import Argument, command


@command(
    ["mulligan show model.json", "mulligan show luby:100"],
    Argument("MODEL", "A model file, a shipped model, a policy, or a history."),
    {"Options": (flags.JSON,)},
)
def main(model: str, json: bool = False) -> None:
    """Describe a model and its scores, or say which policy a history uses now and why."""
    from mulligan.commands.show import shown_data

    if json:
        printing.print_json(shown_data(model))
    else:
        print(mulligan.show(model))
