"""The `mulligan` command: dispatch, and errors as one line."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

import mulligan
from mulligan.support.errors import MulliganError, MulliganWarning

# Each is a module beside this one, holding a function `command` and perhaps the parser's `SETTINGS`.
COMMANDS = ("run", "demo", "generate", "collect", "analyze", "train", "evaluate", "solve", "show", "export", "merge")
CLEAR_LINE = "\r\x1b[K"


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


def _build_app(arguments: Sequence[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    for name in arguments[:1] if arguments[0] in COMMANDS else COMMANDS:
        module = import_module(f"mulligan.cli.{name}")
        app.command(name, context_settings=getattr(module, "SETTINGS", None))(module.command)
    return app


def _say(kind: str, message: object) -> None:
    start = CLEAR_LINE if sys.stderr.isatty() else ""  # a status line may be standing there
    print(f"{start}mulligan: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)


def run(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status."""
    arguments = list(arguments) or ["--help"]
    said: set[str] = set()

    def say_once(message: Warning | str, *origin: Any, **more: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say("warning", message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", MulliganWarning)
        warnings.showwarning = say_once
        try:
            status = _build_app(arguments)(arguments, prog_name="mulligan", standalone_mode=False)
            sys.stdout.flush()
            return status if isinstance(status, int) else 0
        except (KeyboardInterrupt, typer.Abort):
            return 130
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except (MulliganError, OSError) as error:
            _say("error", error)
            return 1
        except MemoryError:
            _say("error", "out of memory; use a smaller input or fewer jobs")
            return 1
        except Exception as error:
            # Typer has moved its usage errors between releases, so they are known by what they offer.
            if not hasattr(error, "format_message"):
                raise
            topic = f"{arguments[0]} " if arguments[0] in COMMANDS else ""
            _say("error", f"{error.format_message().rstrip('.')}; see 'mulligan {topic}--help'")
            return 2


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    sys.exit(run(sys.argv[1:]))
