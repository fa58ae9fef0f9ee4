import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from mulligan.cli import common, flags, solver_flags
from mulligan.cli.main import CLEAR_LINE
from mulligan.solvers.programs.results import RunInterrupted, RunProgress, RunResult

SETTINGS = {"allow_interspersed_args": False}  # whatever follows the program's name is its own
_TIMED_OUT = 124  # as timeout(1) exits, so that a script does not take it for the program's success
_KILLED_BY = 128  # a shell adds the signal's number to this


@flags.with_flags(solver_flags.program_rules)
def command(
    program: Annotated[list[str], typer.Argument(metavar="-- COMMAND...", show_default=False)],
    program_rules: dict[str, Any],
    policy: Annotated[
        str | None,
        typer.Option(help="When to stop a run: lowest:SIGNAL, luby:1s, none, a model, ... [default: chosen for you]"),
    ] = None,
    best: Annotated[
        str | None, typer.Option(metavar="highest:SIGNAL", help="Or lowest:. The run to deliver if none succeeds.")
    ] = None,
    keep: Annotated[Path | None, typer.Option(metavar="DIR", help="Receives the winner's files from {dir}.")] = None,
    history: Annotated[Path | None, typer.Option(metavar="FILE", help="Record runs here, and learn from them.")] = None,
    jobs: Annotated[int, typer.Option(min=1, help="Runs at a time.")] = 1,
    deadline: Annotated[str | None, typer.Option(metavar="TIME", help="Such as 1h. Then exit with 124.")] = None,
    overhead: common.OverheadOption = None,
    seed: Annotated[int, typer.Option(help="The runs' seeds follow from it.")] = 0,
    solver: Annotated[str | None, typer.Option(hidden=True)] = None,  # solve's word for a preset
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Leave out what the winning run printed.")] = False,
    json: common.JsonOption = False,
) -> int:
    """Run a command with one seed after another until a run succeeds.

    \b
    mulligan run --failure-codes 1 --keep out -- prog --seed {seed} --output {dir}/result

    {seed} is the run's seed, which is also in MULLIGAN_SEED. {dir} is an empty folder of the run's own.
    """
    from mulligan.commands.run import run

    rules: dict[str, Any] = {"preset": solver, **program_rules}
    try:
        with _status_line() as progress:
            result = run(
                program,
                policy,
                best=best,
                keep=keep,
                history=history,
                jobs=jobs,
                deadline=deadline,
                overhead=overhead,
                seed=seed,
                progress=progress,
                **rules,
            )
        reason, status = "no run succeeded", _TIMED_OUT if result.exit_code is None else result.exit_code
        if deadline is not None:
            reason = "deadline reached"
    except RunInterrupted as interruption:
        result, reason, status = interruption.result, "interrupted", _KILLED_BY + interruption.signal_number
    try:
        if json:
            common.print_json(result.summary())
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
