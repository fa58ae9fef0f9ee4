import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from mulligan.cli import flags
from mulligan.cli.declaring import Argument, Flag, command
from mulligan.cli.printing import CLEAR_LINE, print_json
from mulligan.commands.run import run
from mulligan.solvers.programs.results import DeliveryError, RunInterrupted, RunProgress, RunResult
from mulligan.solvers.programs.transcripts import TIMED_OUT
from mulligan.support.errors import warn

_KILLED_BY = 128  # a shell adds the signal's number to this


@command(
    [
        "mulligan run -- ./solver --seed {seed} problem.txt",
        "mulligan run --signal 'loss (?P<loss>\\S+)' --require 'loss<=0.01' --keep out -- ./fit {seed} {dir}/fit.txt",
        "mulligan run --signal 'loss (?P<loss>\\S+)' --best lowest:loss --runs 20 -- ./fit {seed}",
    ],
    Argument(
        "COMMAND...",
        "The program and its arguments. {seed} stands for the run's seed, which is also in MULLIGAN_SEED, "
        "and {dir} for an empty folder of the run's own.",
        is_command_line=True,
    ),
    {
        "What counts as success": (
            *flags.GOAL,
            *flags.PROGRAM_SUCCESS,
            flags.PRESET.but(spelling="--preset, --solver NAME"),
        ),
        "The runs": (
            flags.POLICY.but(default="the preset's, or turns, ranked on the goal's signal"),
            flags.HISTORY,
            flags.RUNS.but(help="A budget of so many whole runs. With --best, deliver the best of them."),
            flags.PAUSE.but(
                help="Let so many runs wait, stopped, while another goes on. They must share no file, port or GPU.",
                default="8 with --runs, a named turns policy or a safe preset, and otherwise 0",
            ),
            flags.JOBS,
            flags.SCHEDULER,
            flags.DEADLINE.but(help="Such as 1h. Then deliver the best run, and exit with 124."),
            *flags.PROGRAM_RUNS,
            flags.MODEL_OVERHEAD,
            flags.SEED.but(help="The runs' seeds follow from it."),
        ),
        "The result": (
            Flag("--keep DIR", "Receives what the winning run, or else the best, wrote to {dir}."),
            flags.BEST.but(help="Or lowest:SIGNAL. Which run is the best, under --runs or if none succeeds."),
            Flag("--quiet, -q", "Leave out what that run printed."),
            flags.JSON,
        ),
    },
)
def main(words: list[str], json: bool = False, quiet: bool = False, **given: Any) -> int:
    """Run a command with one seed after another until a run succeeds, or for the best of many."""
    if not words:
        raise click.UsageError("there is no command; write it like: mulligan run -- prog --seed {seed}")
    if "stdin" not in given and _has_unread_file_as_input():
        warn("the runs do not get the file on standard input; to pass it on, add --stdin -")
    try:
        with _status_line() as progress:
            result = run(words, progress=progress, **given)
        reason = _reason(given)
        status = TIMED_OUT if result.exit_code is None else result.exit_code
    except RunInterrupted as interruption:
        result, reason, status = interruption.result, "interrupted", _KILLED_BY + interruption.signal_number
    except DeliveryError as error:
        _show(error.result, _reason(given), json, quiet, given)
        raise
    _show(result, reason, json, quiet, given)
    return status


def _has_unread_file_as_input() -> bool:
    """As after `< problem.txt`. A shell loop that reads its own lines from a file has begun on it."""
    try:
        status = os.fstat(0)
        return stat.S_ISREG(status.st_mode) and status.st_size > 0 and os.lseek(0, 0, os.SEEK_CUR) == 0
    except OSError:
        return False


def _reason(given: dict[str, Any]) -> str:
    """Why the search ended, if no run succeeded."""
    if "runs" in given:
        return "budget or deadline reached" if "deadline" in given else "budget spent"
    return "deadline reached" if "deadline" in given else "no run can succeed"


def _show(result: RunResult, reason: str, as_json: bool, quiet: bool, given: dict[str, Any]) -> None:
    try:
        if as_json:
            print_json(result.summary())
        elif not quiet:
            _pass_on(result.errors, sys.stderr)
            _pass_on(result.output, sys.stdout)
    finally:  # the seed matters most, even if nobody reads the output to its end
        for line in _account(result, reason, given):
            print(f"mulligan: {line}", file=sys.stderr)


def _pass_on(printed: bytes, stream: Any) -> None:
    lacks_end = printed and not printed.endswith(b"\n") and (stream is sys.stderr or stream.isatty())
    stream.flush()
    stream.buffer.write(printed + b"\n" if lacks_end else printed)
    stream.flush()


def _account(result: RunResult, reason: str, given: dict[str, Any]) -> Iterator[str]:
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
    if "runs" in given and result.found:
        yield f"{result.started:,} started, {result.finished:,} finished, {result.found:,} found this optimum"
    if result.kept is not None:
        yield f"its files are in {result.kept}"
    elif "keep" in given:  # the folder may hold an earlier search's files
        yield f"none of its files were put in {given['keep']}"
    yield f"to repeat it: {result.repeat}"
    if result.repeat_note is not None:
        yield result.repeat_note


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
