"""Options and printing that several commands share."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import mulligan
from mulligan.support.errors import MulliganError
from mulligan.support.files import refuse_overwriting

RunsArgument = Annotated[
    Path, typer.Argument(metavar="RUNS", help="A run store, or a file of runs, optionally compressed.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
SeedOption = Annotated[int, typer.Option(help="The same seed gives the same result.")]
JobsOption = Annotated[int, typer.Option(min=1, help="Processes to run at once.")]
SchedulerOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
OverheadOption = Annotated[str | None, typer.Option(metavar="EFFORT", help="Effort charged for each restart.")]
ReportOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a self-contained HTML report.")]


def print_json(content: Any) -> None:
    print(json.dumps(_strict(content), allow_nan=False, default=repr))


def _strict(content: Any) -> Any:
    """JSON has no NaN or infinity, and knows no numpy types."""
    if hasattr(content, "tolist"):
        content = content.tolist()
    if isinstance(content, dict):
        return {key: _strict(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_strict(value) for value in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Cells are printed as plain text: names that look like markup stay as they are."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for position, title in enumerate(header):
        table.add_column(Text(title), justify="right" if position else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console()
    (console if console.is_terminal else Console(width=200)).print(table)


def key_values(pairs: Sequence[str] | None) -> dict[str, Any]:
    options = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not equals or not key.strip():
            raise MulliganError(f"cannot read the option {pair!r}; write KEY=VALUE, as in noise=0.5")
        options[key.strip()] = value
    return options


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None] | None]:
    """A `progress(done, total)` that draws on standard error, if a person is watching it."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def runs_to_read(path: Path, reading: dict[str, Any], out: Path | None) -> Any:
    """The path, or its runs if there are flags on how to read it."""
    if out is not None:
        refuse_overwriting(path, out)
    return mulligan.read_runs(path, **reading) if reading else path
