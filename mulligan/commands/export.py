"""`export`: runs as JSON Lines, or as a table for spreadsheets."""

import csv
import io
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from mulligan.runs.formats.jsonl import jsonl_lines
from mulligan.runs.reading import read_runs
from mulligan.runs.records import RunSet
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike, atomic_writer, refuse_overwriting
from mulligan.support.text import COMPRESSIONS, plain_suffix
from mulligan.support.units import plain_number

_SEPARATORS = {".csv": ",", ".tsv": "\t"}


def export(runs: Any, out: PathLike) -> int:
    """Write runs to `.jsonl`, `.csv` or `.tsv`, with `.gz`, `.xz` or `.bz2` added to compress. Returns how many."""
    refuse_overwriting(runs, out)
    kind = plain_suffix(out)
    if kind not in (*_SEPARATORS, ".jsonl", ".ndjson", ".json"):
        raise MulliganError(f"cannot tell which format {out} should have; end its name in .jsonl, .csv or .tsv")
    run_set = read_runs(runs, traces=kind not in _SEPARATORS)
    if kind in _SEPARATORS and not run_set.independent:
        warn("a table cannot say that these runs depend on each other; do not replay it")
    lines = _table_lines(run_set, _SEPARATORS[kind]) if kind in _SEPARATORS else jsonl_lines(run_set)
    compression = COMPRESSIONS.get(Path(out).suffix.lower())
    with (
        atomic_writer(out) as raw,
        compression[1].open(raw, "wb") if compression else nullcontext(raw) as stream,
    ):
        for line in lines:
            stream.write(line.encode())
    return len(run_set)


def spreadsheet_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula. The reader removes it."""
    return "'" + text if text.lstrip("'").startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _table_lines(run_set: RunSet, separator: str) -> Iterator[str]:
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=separator, lineterminator="\n")
    writer.writerow(["instance", "seed", "length", "solved", "unit", "label"])
    for run in run_set.runs:
        name, unit, label = map(spreadsheet_text, (run.instance, run_set.unit, run.label or ""))
        writer.writerow([name, run.seed, plain_number(run.length), str(run.solved).lower(), unit, label])
        yield buffer.getvalue()
        buffer.seek(0)
        buffer.truncate()
