"""The `mulligan` command: dispatch, and errors as one line."""

import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import click

import mulligan
from mulligan.cli.declaring import HELP, HELP_WIDTH, Command, Flag, write_flags, write_opening
from mulligan.cli.printing import CLEAR_LINE
from mulligan.support.errors import MulliganError, MulliganWarning

# Each is a module beside this one, whose `main` is a `Command`. Only the one that is called is imported.
COMMANDS = ("run", "demo", "generate", "collect", "analyze", "train", "evaluate", "solve", "show", "export", "merge")
_SUMMARY = "Try a randomized solver with one seed after another, and move the effort to the runs that look best."
_EXAMPLES = ("mulligan run -- ./solver --seed {seed} problem.txt", "mulligan analyze times.csv")
_INTERRUPTED = 130
_VERSION = Flag("--version", "Print the version.")


def command_named(name: str) -> Command:
    return import_module(f"mulligan.cli.{name}").main


def _overview() -> str:
    formatter = click.HelpFormatter(max_width=HELP_WIDTH)
    write_opening(formatter, _SUMMARY, _EXAMPLES)
    formatter.write_usage("mulligan", "COMMAND [OPTIONS]")
    write_flags(formatter, "Options", (_VERSION, HELP))
    with formatter.section("Commands"):
        formatter.write_dl([(name, command_named(name).help or "") for name in COMMANDS])
    return f"{formatter.getvalue()}\nEach command has a --help of its own."


def _dispatch(word: str, rest: list[str]) -> int:
    if word in HELP.names:
        print(_overview())
    elif word in _VERSION.names:
        print(f"mulligan {mulligan.__version__}")
    elif word in COMMANDS:
        command = command_named(word)
        with command.make_context(f"mulligan {word}", rest) as context:
            return command.invoke(context) or 0
    else:
        raise click.UsageError(f"there is no command {word!r}; the commands are {', '.join(COMMANDS)}")
    return 0


def _say(kind: str, message: object) -> None:
    start = CLEAR_LINE if sys.stderr.isatty() else ""  # a status line may be standing there
    print(f"{start}mulligan: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)


def run(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status.

    Args:
        arguments: What follows the word `mulligan`.
    """
    word, *rest = arguments or ["--help"]
    said: set[str] = set()

    def say_once(message: Warning | str, *origin: Any, **more: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say("warning", message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", MulliganWarning)
        warnings.showwarning = say_once
        try:
            status = _dispatch(word, rest)
            sys.stdout.flush()
            return status
        except click.exceptions.Exit:  # after a command's help
            return 0
        except KeyboardInterrupt:
            return _INTERRUPTED
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except (MulliganError, OSError) as error:
            _say("error", error)
            return 1
        except MemoryError:
            _say("error", "out of memory; use a smaller input or fewer jobs")
            return 1
        except click.UsageError as error:
            topic = f"{word} " if word in COMMANDS else ""
            _say("error", f"{error.format_message().rstrip('.')}; see 'mulligan {topic}--help'")
            return 2


def main() -> None:
    """The program's entry point."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    if sys.argv[1:2] == ["run"]:
        _load_without_collecting("run")
    sys.exit(run(sys.argv[1:]))


def _load_without_collecting(name: str) -> None:
    """Modules live to the end, so searching them for garbage, now and again at the exit, only delays a short run."""
    gc.disable()
    try:
        command_named(name)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    gc.freeze()
    gc.enable()
