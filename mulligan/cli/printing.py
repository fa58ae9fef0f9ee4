"""Printing that several commands share."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mulligan.evaluation.results import Evaluation
    from mulligan.runs.store import StoreCounts

CLEAR_LINE = "\r\x1b[K"


def print_json(content: Any) -> None:
    print(json.dumps(_strict(content), allow_nan=False, default=repr), flush=True)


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


def print_comparison(result: "Evaluation") -> None:
    from mulligan.reports.evaluation_text import comparison_table, comparison_title

    print(comparison_title(result), *result["notes"], sep="\n")
    print_table(*comparison_table(result))
    print(result["verdict"])


def store_summary(path: Path, counts: "StoreCounts") -> str:
    failed = f"{counts['failed']:,} failed, " if counts["failed"] else ""
    held = f"{counts['runs']:,} on {counts['instances']:,} instance(s)"
    return f"{path} holds {held}, {failed}{counts['censored']:,} censored."
