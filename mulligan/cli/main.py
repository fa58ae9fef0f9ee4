"""The `mulligan` command: dispatch, and errors as one line."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from mulligan.support.errors import MulliganError, MulliganWarning

# Each is a module beside this one, holding a function `command`. `run` is apart, with a parser of its own.
COMMANDS = ("demo", "generate", "collect", "analyze", "train", "evaluate", "solve", "show", "export", "merge")
RUN_SUMMARY = "Run a command with one seed after another until a run succeeds."
CLEAR_LINE = "\r\x1b[K"


class UsageError(Exception):
    """The command line itself is wrong."""


def _say(kind: str, message: object) -> None:
    start = CLEAR_LINE if sys.stderr.isatty() else ""  # a status line may be standing there
    print(f"{start}mulligan: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)


def _dispatch(arguments: Sequence[str]) -> int:
    if arguments[0] == "run":
        return import_module("mulligan.cli.run").main(arguments[1:])
    return import_module("mulligan.cli.typer_app").main(arguments)


def run(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status.

    Args:
        arguments: What follows the word `mulligan`.
    """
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
            status = _dispatch(arguments)
            sys.stdout.flush()
            return status
        except KeyboardInterrupt:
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
        except UsageError as error:
            topic = f"{arguments[0]} " if arguments[0] in ("run", *COMMANDS) else ""
            _say("error", f"{str(error).rstrip('.')}; see 'mulligan {topic}--help'")
            return 2


def main() -> None:
    """The program's entry point."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    sys.exit(run(sys.argv[1:]))
