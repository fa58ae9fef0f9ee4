"""The reports of UBCSAT and the logs of IOHprofiler, whose lines are not all runs."""

import re
import shlex
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from mulligan.runs.formats.grid import Layout, Table, table_of_records
from mulligan.runs.formats.numbers import looks_numeric
from mulligan.runs.formats.options import Options
from mulligan.runs.records import Trace
from mulligan.support.errors import MulliganError, warn
from mulligan.support.text import excerpt

_COLUMNS = re.compile(r"^ *#[\w ]*Columns: *\|(.+)\|[\s,;]*$", re.MULTILINE | re.IGNORECASE)
_SETTING = re.compile(r"#\s*-(alg|inst|cutoff)\s+(.*)")
_PROGRESS_HEADER = re.compile(r'\s*(evaluations[ \t]+raw_y|"function evaluation"[ \t]+")')
_MOST_IMPLIED_RUNS = 200_000
_LOG_START = 100_000  # characters


@dataclass
class _Report:
    """What one call of UBCSAT printed. A file may hold several."""

    settings: dict[str, str]
    header: list[str]
    rows: dict[int, dict[str, str]] = field(default_factory=dict)  # by line


def parse_ubcsat(text: str, source: str) -> Table | None:
    """The `out` or `rtd` report, whose header is in a comment; None if the text is something else."""
    if not _COLUMNS.search(text[:_LOG_START]):
        return None
    reports = [report for report in _reports(text, source) if report.rows]
    reports = [report for report in reports if "prob" not in report.header] or reports  # `rtd` repeats runs of `out`
    if not reports:
        raise MulliganError(f"{source} has the header of a UBCSAT report but no runs; keep the rows under it")
    records, lines = [], []
    for number, report in enumerate(reports, 1):
        # Nothing says that two reports are of one instance, and pooling two instances would mislead.
        instance = report.settings.get("inst") or (f"report {number}" if len(reports) > 1 else None)
        about = {key: value for key, value in (("inst", instance), ("alg", report.settings.get("alg"))) if value}
        for line, row in _runs_of(report, source):
            records.append(about | row)
            lines.append(line)
    table = table_of_records(source, records, "line")
    roles = {"length": "steps", "solved": "found", "seed": "seed"}
    known = {role: name for role, name in roles.items() if name in table.header}
    if "found" not in table.header:
        warn(f"{source} has no column 'found', so every run counts as solved; pass --cap with UBCSAT's cutoff")
    return replace(table, lines=lines, layout=Layout("UBCSAT", known, {"0": "censored"}, times_in_seconds=True))


def _reports(text: str, source: str) -> list[_Report]:
    reports, settings, in_rows = list[_Report](), dict[str, str](), False
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip(" \t,;")
        if columns := _COLUMNS.match(line):
            reports.append(_Report(settings, [name.strip().casefold() for name in columns[1].split("|")]))
            settings, in_rows = {}, True
        elif setting := _SETTING.match(line):
            settings[setting[1]] = setting[2].strip()
        elif "=" in line and not line.startswith("#") or "solution found" in line.casefold():
            in_rows = in_rows and not reports[-1].rows  # statistics or an assignment follow
        elif in_rows and line[:1].isdigit():
            cells, header = re.split(r"[\s,;]+", line), reports[-1].header
            if len(cells) != len(header):
                raise MulliganError(
                    f"{source}, line {number}: {len(cells)} values do not match the {len(header)} columns "
                    f"{', '.join(header)}; mend or remove the line"
                )
            reports[-1].rows[number] = dict(zip(header, cells, strict=True))
    return reports


def _runs_of(report: _Report, source: str) -> list[tuple[int, dict[str, str]]]:
    """A run-time distribution lists only the solved runs. Its last probability tells how many others there were."""
    runs = list(report.rows.items())
    if "prob" not in report.header or "found" in report.header:
        return runs
    last_line, last, missing = *runs[-1], 0
    with suppress(ValueError, ArithmeticError):
        missing = round(len(runs) / max(float(last["prob"]), 1e-4)) - len(runs)
    if missing > _MOST_IMPLIED_RUNS:
        raise MulliganError(
            f"{source}, line {last_line}: its probability implies {missing:,} more runs; use the report 'out'"
        )
    stopped = {"found": "0", "steps": report.settings.get("cutoff", "")}
    return [(line, row | {"found": "1"}) for line, row in runs] + [(last_line, stopped)] * missing


def parse_iohprofiler(text: str, source: str, options: Options) -> Table | None:
    """A header starts each run, and the rows under it are that run's trace; None if the text is something else."""
    if not _PROGRESS_HEADER.match(text[:1000]):
        return None
    header = [name.strip('"') for name in shlex.split(text.lstrip().partition("\n")[0].replace("'", ""), posix=False)]
    blocks: list[dict[int, list[float]]] = []
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.split()
        if _PROGRESS_HEADER.match(line.lstrip("\ufeff")):
            blocks.append({})
        elif cells:
            blocks[-1][number] = _sample(cells, len(header), blocks[-1], f"{source}, line {number}")
    if not any(blocks):
        raise MulliganError(f"{source}, line 1: there is a header but no runs; add rows under it")
    blocks = [block for block in blocks if block]
    if options.goal is None:
        warn(
            f"{source} is an IOHprofiler log: its {len(blocks)} run(s) end at their last rows, and it does not say "
            f"which succeeded, so all count as solved; to judge them, pass --target '{header[1]}<=VALUE'"
        )
    samples = [np.array(list(block.values())) for block in blocks]
    return Table(
        source,
        header[:1],
        [[repr(float(each[-1, 0])) for each in samples]],
        [max(block) for block in blocks],
        layout=Layout("IOHprofiler", {"length": header[0]}),
        traces=[Trace(each[:, 0], tuple(header[1:]), each[:, 1:]) for each in samples],
    )


def _sample(cells: list[str], width: int, earlier: dict[int, list[float]], where: str) -> list[float]:
    if len(cells) != width or not looks_numeric(cells[0]):
        raise MulliganError(f"{where}: {excerpt(' '.join(cells))} does not match the {width} headers; mend it")
    values = [np.nan] * width
    for place, cell in enumerate(cells):
        with suppress(ValueError):
            values[place] = float(cell)
    if not values[0] >= (next(reversed(earlier.values()))[0] if earlier else 0):
        raise MulliganError(f"{where}: the count of evaluations goes backwards; start each run with the header")
    return [value if np.isfinite(value) else np.nan for value in values]
