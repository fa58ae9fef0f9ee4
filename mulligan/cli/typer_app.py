"""The parser of every command but `run`."""

from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

import mulligan
from mulligan.cli.main import COMMANDS, RUN_SUMMARY, UsageError


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mulligan {mulligan.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Learn when to restart a randomized solver, and do it."""


def _listed_only() -> None:
    raise UsageError("run must be the first word")


def build_app(arguments: Sequence[str]) -> typer.Typer:
    """An app that has imported no more commands than a command line needs.

    Args:
        arguments: What follows the word `mulligan`.
    """
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    app.command("run", help=RUN_SUMMARY)(_listed_only)
    for name in arguments[:1] if arguments[0] in COMMANDS else COMMANDS:
        app.command(name)(import_module(f"mulligan.cli.{name}").command)
    return app


def main(arguments: Sequence[str]) -> int:
    """Carry out a command line, and return its exit status.

    Args:
        arguments: What follows the word `mulligan`.
    """
    try:
        status = build_app(arguments)(arguments, prog_name="mulligan", standalone_mode=False)
    except typer.Abort:
        raise KeyboardInterrupt from None
    except Exception as error:
        # Typer has moved its usage errors between releases, so they are known by what they offer.
        if not hasattr(error, "format_message"):
            raise
        raise UsageError(error.format_message()) from error
    return status if isinstance(status, int) else 0
