"""One line on a terminal that shows how a search for the best of many is going."""

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mulligan.solvers.jobs import Reports


@contextmanager
def progress_line(is_wanted: bool | None, signal: str) -> Iterator["Callable[[Reports], None] | None"]:
    """Gives the function that draws it, or None if it is not wanted. By default it is wanted on a terminal."""
    screen, width = sys.stderr, 0
    if not (screen is not None and screen.isatty() if is_wanted is None else is_wanted):
        yield None
        return

    def draw(reports: "Reports") -> None:
        nonlocal width
        line = _text(reports, signal)[: shutil.get_terminal_size().columns - 1]
        print(f"\r{line:<{width}}", end="", file=screen, flush=True)
        width = len(line)

    try:
        yield draw
    finally:
        if width:
            print(f"\r{'':<{width}}\r", end="", file=screen, flush=True)


def _text(reports: "Reports", signal: str) -> str:
    best = reports.best
    share = sum(each.share_spent for each in reports.jobs) / len(reports.jobs)
    parts = [f"{share:.0%}"] if share else []
    parts.append(f"{best.started} runs started, {best.finished} finished")
    if best.leader is not None and best.leader.is_finished and signal in best.leader.signals:
        parts.append(f"best {signal} {best.leader.signals[signal]:.6g}")
    return "mulligan: " + ", ".join(parts)
