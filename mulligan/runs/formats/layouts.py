"""Tables that are known by their headers, whatever file or frame they come in."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from mulligan.runs.formats.grid import Layout, Table
from mulligan.runs.formats.headers import role_of, squeezed
from mulligan.runs.formats.numbers import looks_numeric
from mulligan.runs.formats.options import Options
from mulligan.runs.formats.statuses import BLANK, key_of
from mulligan.support.errors import MulliganError, warn

_STAREXEC_STATUSES = {
    **dict.fromkeys(["rejected", "submit failed", "results error", "run script error"], "crashed"),
    **dict.fromkeys(["benchmark error", "environment error"], "crashed"),
    **dict.fromkeys(["killed", "file write exceeded"], "censored"),
    **dict.fromkeys(["pending submission", "preparing", "finishing", "awaiting results", "paused"], "skipped"),
    **dict.fromkeys(["processing results", "awaiting processing", "stage not reached"], "skipped"),
    "blank": "unknown",
}
_SMT_COMP_STATUSES = dict.fromkeys(
    "ModelUnsat ModelParsingError ModelPartialFunctionMissing IncrementalError UnsatCoreNotValidated".split(), "failed"
)
_DURATION_FACTORS = (86_400.0, 1.0, 1e-3, 1e-6, 1e-9)  # pandas writes days to a workbook and milliseconds to JSON
_PRESENT = 1.7e9  # seconds since 1970


def with_layout(table: Table, options: Options) -> Table:
    if table.layout.tool:
        return table
    names = {squeezed(title): title for title in table.header}
    if {"number", "state"} <= names.keys() and names.keys() & {"duration", "datetimestart"}:
        return _optuna(table, names)
    if {"benchmark", "solver", "configuration", "status", "wallclocktime"} <= names.keys():
        return _starexec(table, names)
    if {"track", "solver", "result", "cputime", "wallclocktime"} <= names.keys():
        return _smt_comp(table, names)
    if {"command", "mean", "stddev", "median"} <= names.keys() and "length" not in options.columns:
        raise MulliganError(f"{table.source} holds hyperfine's summaries, not its runs; use hyperfine --export-json")
    return table


def _column(table: Table, title: str) -> Sequence[str]:
    return table.columns[table.header.index(title)]


def _starexec(table: Table, names: dict[str, str]) -> Table:
    """In the incremental tracks there is no one result, but counts of the wrong and the correct answers."""
    layout = Layout("StarExec", {}, _STAREXEC_STATUSES, times_in_seconds=True)
    if "result" not in names:
        return replace(table, layout=layout)
    results = _column(table, names["result"])
    if {"wronganswers", "correctanswers"} <= names.keys():
        counts = (map(key_of, _column(table, names[key])) for key in ("wronganswers", "correctanswers"))
        results = [_incremental_result(*row) for row in zip(results, *counts, strict=True)]
        table = table.with_column(names["result"], results, replacing=[names["result"]])
    elif all(key_of(cell) == BLANK for cell in results):
        warn(f"{table.source} has no results, so every complete run counts as solved, whatever it answered")
        layout = replace(layout, columns={"status": names["status"]})
    return replace(table, layout=layout)


def _incremental_result(result: str, wrong: str, correct: str) -> str:
    if wrong.isdecimal() and int(wrong):
        return "wrong"
    says_nothing = key_of(result) in (BLANK, "starexecunknown")
    return "correct" if says_nothing and wrong.isdecimal() and correct.isdecimal() and int(correct) else result


def _optuna(table: Table, names: dict[str, str]) -> Table:
    title = names.get("duration", "duration")
    durations = _column(table, title) if title in table.header else [""] * len(table)
    written = [cell for cell in durations if key_of(cell) != BLANK]
    if all(map(looks_numeric, written)) and {"datetimestart", "datetimecomplete"} <= names.keys():
        times = zip(_column(table, names["datetimestart"]), _column(table, names["datetimecomplete"]), strict=True)
        spans = [_moment(end) - _moment(start) for start, end in times]
        table = table.with_column(title, _in_seconds(durations, spans), replacing=[title])
    roles = {"seed": names["number"], "status": names["state"]}
    for own in table.header:
        if own.startswith("user_attrs_") and role_of(own.removeprefix("user_attrs_")) == "instance":
            roles["instance"] = own
    return replace(table, layout=Layout("Optuna", roles, {"FAIL": "crashed"}))


def _moment(cell: str) -> float:
    """In seconds since 1970; NaN for what is no date."""
    try:
        count = float(cell)
    except ValueError:
        try:
            return (datetime.fromisoformat(cell.strip()).replace(tzinfo=None) - datetime(1970, 1, 1)).total_seconds()
        except ValueError:
            return math.nan
    return count / 1000 ** round(math.log(count / _PRESENT, 1000)) if 1e8 < count < math.inf else math.nan


def _in_seconds(durations: Sequence[str], spans: Sequence[float]) -> Sequence[str]:
    """Bare numbers do not say their unit. The spans from start to end show it, though they may be coarser."""
    if not any(map(looks_numeric, durations)):
        return [f"{span:.6f} s" if span >= 0 else "" for span in spans]
    try:
        numbers = [float(cell.strip() or "nan") for cell in durations]
    except ValueError:
        return durations
    pairs = [(number, span) for number, span in zip(numbers, spans, strict=True) if 0 < number < math.inf and span > 0]
    if not pairs:
        return durations
    ratio = sum(span for _, span in pairs) / sum(number for number, _ in pairs)
    factor = min(_DURATION_FACTORS, key=lambda each: abs(math.log(each / ratio)))
    return ["" if math.isnan(number) else f"{number * factor:.12g} s" for number in numbers]


def _smt_comp(table: Table, names: dict[str, str]) -> Table:
    """Since 2024 a benchmark is a record of its logic, its family's folders and its name."""
    parts = [names[key] for key in ("filelogic", "filefamily", "filename") if key in names]
    if len(parts) > 1:
        paths = ("/".join(row) for row in zip(*(_column(table, part) for part in parts), strict=True))
        plain = [path.replace("', '", "/").replace("['", "").replace("']", "").replace("/[]", "") for path in paths]
        table = table.with_column("file", plain, replacing=parts)
    roles = {"solver": f"{names['solver']}+{names['track']}"}
    return replace(table, layout=Layout("SMT-COMP", roles, _SMT_COMP_STATUSES, times_in_seconds=True))
