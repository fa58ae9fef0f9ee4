"""Runs as a table for spreadsheets, which the table reader reads back whole."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from mulligan.runs.fair_sample import fair_sample
from mulligan.runs.records import Run, RunSet
from mulligan.support.units import plain_number

_HEADER = ("instance", "seed", "length", "solved", "unit", "label", "outcome")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def spreadsheet_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unescaped(text: str) -> str:
    """Undo `spreadsheet_text`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def table_lines(run_set: RunSet, separator: str) -> Iterator[str]:
    """The header, then a line for each run. Traces are left out, and of a history only the fair sample is written."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=separator, lineterminator="\n")
    for row in itertools.chain([_HEADER], (_row(run, run_set.unit) for run in fair_sample(run_set).runs)):
        writer.writerow(row)
        yield buffer.getvalue()
        buffer.seek(0)
        buffer.truncate()


def _row(run: Run, unit: str) -> tuple[object, ...]:
    instance, unit, label = map(spreadsheet_text, (run.instance, unit, run.label or ""))
    return instance, run.seed, plain_number(run.length), str(run.solved).lower(), unit, label, run.outcome
