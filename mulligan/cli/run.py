"""`mulligan run`. It has a parser of its own, because importing Typer would double the time that it takes to start."""

import argparse
import json
import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from mulligan.cli.main import CLEAR_LINE, RUN_SUMMARY, UsageError
from mulligan.commands.run import run
from mulligan.solvers.programs.results import RunInterrupted, RunProgress, RunResult
from mulligan.solvers.programs.transcripts import TIMED_OUT

_KILLED_BY = 128  # a shell adds the signal's number to this
_SWITCHES = ("--json", "--quiet", "-q", "--help", "-h")
_DESCRIPTION = f"""{RUN_SUMMARY}

  mulligan run --failure-codes 1 --keep out -- prog --seed {{seed}} --output {{dir}}/result

{{seed}} is the run's seed, which is also in MULLIGAN_SEED. {{dir}} is an empty folder of the run's own."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


def _parser() -> _Parser:
    parser = _Parser(
        prog="mulligan run",
        usage="mulligan run [OPTIONS] -- COMMAND...",
        description=_DESCRIPTION,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    add = parser.add_argument_group("what counts as success").add_argument
    add("--signal", metavar="REGEX", action="append", help="Named groups become signals. Give it as often as needed.")
    add("--require", metavar="CONDITION", help="As in 'fmax>=97': a run is solved only if it ends like this.")
    add("--target", metavar="CONDITION", help="As in 'loss<=1e-4': a run is solved as soon as it gets there.")
    add("--success-codes", metavar="LIST", help="Exit statuses of success. [default: 0,10,20]")
    add("--success-pattern", metavar="REGEX", help="Output that shows success.")
    add("--failure-codes", metavar="LIST", help="Exit statuses of a run that fell short without crashing.")
    add("--failure-pattern", metavar="REGEX", help="Output that shows that the run fell short.")
    add("--preset", "--solver", metavar="NAME", help="nextpnr, z3, minizinc, ... or none. [default: by its name]")
    add = parser.add_argument_group("the runs").add_argument
    add("--policy", metavar="POLICY", help="When to stop a run: lowest:SIGNAL, luby:1s, none, or a model.")
    add("--history", metavar="FILE", help="Record every run here, and learn from them.")
    add("--jobs", metavar="N", type=int, help="Runs at a time. [default: 1]")
    add("--deadline", metavar="TIME", help="Such as 1h. Then deliver the best run, and exit with 124.")
    add("--stdin", metavar="FILE", help="What each run reads on standard input; - for Mulligan's own.")
    add("--effort", metavar="NAME", help="wall, cpu, or the signal that counts effort. [default: wall]")
    add("--overhead", metavar="EFFORT", help="Effort charged for each restart.")
    add("--seed", metavar="N", type=int, help="The runs' seeds follow from it. [default: 0]")
    add = parser.add_argument_group("the result").add_argument
    add("--keep", metavar="DIR", help="Receives what the winning run, or else the best, wrote to {dir}.")
    add("--best", metavar="highest:SIGNAL", help="Or lowest:SIGNAL. It chooses the run to deliver if none succeeds.")
    add("--quiet", "-q", action="store_true", help="Leave out what that run printed.")
    add("--json", action="store_true", help="Print one JSON object.")
    return parser


def _flags_and_command(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """The command starts after `--`, or at the first word that is no flag. A flag's value may start with a dash."""
    flags, rest = [], list(arguments)
    while rest and rest[0].startswith("-"):
        flag = rest.pop(0)
        if flag == "--":
            break
        takes_value = flag not in _SWITCHES and "=" not in flag and rest and rest[0] != "--"
        flags.append(f"{flag}={rest.pop(0)}" if takes_value else flag)
    return flags, rest


def main(arguments: Sequence[str]) -> int:
    """Carry out a command line, and return its exit status.

    Args:
        arguments: What follows the word `run`.
    """
    flags, command = _flags_and_command(arguments)
    if "--help" in flags or "-h" in flags:
        _parser().print_help()
        return 0
    options = vars(_parser().parse_args(flags))
    if not command:
        raise UsageError("there is no command; write it like: mulligan run -- prog --seed {seed}")
    as_json, quiet = options.pop("json", False), options.pop("quiet", False)
    try:
        with _status_line() as progress:
            result = run(command, progress=progress, **options)
        reason = "deadline reached" if "deadline" in options else "no run can succeed"
        status = TIMED_OUT if result.exit_code is None else result.exit_code
    except RunInterrupted as interruption:
        result, reason, status = interruption.result, "interrupted", _KILLED_BY + interruption.signal_number
    try:
        if as_json:
            signals = {name: value if math.isfinite(value) else None for name, value in result.signals.items()}
            print(json.dumps({**result.summary(), "signals": signals}), flush=True)
        elif not quiet:
            _pass_on(result.errors, sys.stderr)
            _pass_on(result.output, sys.stdout)
    finally:  # the seed matters most, even if nobody reads the output to its end
        for line in _account(result, reason):
            print(f"mulligan: {line}", file=sys.stderr)
    return status


def _pass_on(printed: bytes, stream: Any) -> None:
    lacks_end = printed and not printed.endswith(b"\n") and (stream is sys.stderr or stream.isatty())
    stream.flush()
    stream.buffer.write(printed + b"\n" if lacks_end else printed)
    stream.flush()


def _account(result: RunResult, reason: str) -> Iterator[str]:
    progress = result.progress
    values = "".join(f", {name} {value:.6g}" for name, value in progress.best.items())
    work = f"after {_duration(progress.seconds)} and {_tally(progress)}"
    if result.status != "unknown":
        yield f"{result.status} with seed {result.seed}{values}, {work}"
    elif result.seed is None:
        yield f"{reason} {work}"
        return
    else:
        yield f"{reason} {work}"
        stopped = "; it was stopped before its end" if result.outcome == "censored" else ""
        which = "the best run" if progress.best else "with no signal to rank them by, the run shown"
        yield f"{which} has seed {result.seed}{values}{stopped}"
    if result.kept is not None:
        yield f"its files are in {result.kept}"
    yield f"to repeat it: {result.repeat}"


def _tally(progress: RunProgress) -> str:
    counts = {"failed": progress.failed, "stopped": progress.stopped, "crashed": progress.crashed}
    parts = ", ".join(f"{count:,} {word}" for word, count in counts.items() if count)
    return f"{progress.runs:,} run{'' if progress.runs == 1 else 's'}" + (f" ({parts})" if parts else "")


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if not minutes:
        return f"{seconds:.1f} s"
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


@contextmanager
def _status_line() -> Iterator[Callable[[RunProgress], None] | None]:
    """Draws one line on standard error, if a person is watching it."""
    if not sys.stderr.isatty():
        yield None
        return

    def draw(progress: RunProgress) -> None:
        best = "".join(f", best {name} {value:.6g}" for name, value in list(progress.best.items())[:1])
        line = f"{_tally(progress)}{best}, {_duration(progress.seconds)}"
        width = os.get_terminal_size(sys.stderr.fileno()).columns or 80  # a line that wraps cannot be redrawn
        print(CLEAR_LINE + line[: width - 1], end="", file=sys.stderr, flush=True)

    try:
        yield draw
    finally:
        print(CLEAR_LINE, end="", file=sys.stderr, flush=True)
