"""Finding the runs in JSON: one record a line, or one document."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mulligan.runs.formats.allowance import refuse_sparse
from mulligan.runs.formats.grid import Table, table_of_columns, table_of_records
from mulligan.runs.formats.hyperfine import hyperfine_table, is_hyperfine
from mulligan.runs.formats.jsonl import Records, runs_from_records, trace_from
from mulligan.runs.formats.lengths import are_dates
from mulligan.runs.formats.options import Options
from mulligan.runs.records import RunSet
from mulligan.support.errors import MulliganError

_SPACE = re.compile(r"[\s\ufeff]*")


def looks_like_json(text: str) -> bool:
    """A title may start with a bracket too, and so does a printed array, which is read as a list."""
    return bool(re.match(r'\s*(\{|\[\s*(\{|\[|\]|$)|\[[\s\d.,eE+"-]*(null|NaN|\n\s*[\d"]))', text[:10_000]))


def parse_json(text: str, source: str, options: Options) -> Table | dict[str, RunSet]:
    values = _values(text, source)
    _, first = next(values)
    if next(values, None) is not None or _is_one_run(first):
        return _from_records(lambda: _values(text, source), source, "line", options)
    if isinstance(first, dict):
        first = _content_of(first, source, options)
    if isinstance(first, Table):
        return first
    if _is_tensorboard_curve(first):
        return table_of_columns(
            source, zip(("Wall time", "Step", "Value"), zip(*first, strict=True), strict=True), "item"
        )
    if not isinstance(first, list) or any(isinstance(each, list) for each in first):
        raise _no_runs(source, "")
    if any(isinstance(each, dict) for each in first):
        return _from_records(lambda: enumerate(first, 1), source, "record", options)
    return table_of_columns(source, [("length", first)], "item")


def _values(text: str, source: str) -> Iterator[tuple[int, Any]]:
    """Each value with the line that it starts on. One may take many lines, as `jq` prints them."""
    decode, end, line, counted = json.JSONDecoder().raw_decode, 0, 1, 0
    while (start := _SPACE.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        line += text.count("\n", counted, start)
        counted = start
        try:
            value, end = decode(text, start)
        except json.JSONDecodeError as error:
            # A record that is cut short shows only where the next one starts.
            at = line if text[error.pos : error.pos + 1] in ("{", "") and error.lineno == line + 1 else error.lineno
            raise MulliganError(f"{source}, line {at}: not valid JSON ({error.msg}); mend it") from None
        except RecursionError:
            raise MulliganError(f"{source}, line {line}: the JSON is nested too deeply; flatten it") from None
        except ValueError:
            raise MulliganError(f"{source}, line {line}: a number has too many digits; shorten it") from None
        yield line, value


def _is_tensorboard_curve(value: Any) -> bool:
    is_triples = isinstance(value, list) and all(isinstance(each, list) and len(each) == 3 for each in value)
    return (
        is_triples
        and all(type(each[0]) is float for each in value)
        and are_dates(np.array([each[0] for each in value]))
    )


def _is_one_run(value: Any) -> bool:
    if not isinstance(value, dict):
        return False
    is_flat = not any(isinstance(each, list | dict) for key, each in value.items() if key != "trace")
    return is_flat or not isinstance(value.get("length", []), list | dict)


def _content_of(document: dict[str, Any], source: str, options: Options) -> Table | list[Any]:
    """The records in a document, or its table if it is arranged by columns, in any of the ways that pandas writes."""
    if document.get("format") == "mulligan-model":
        raise MulliganError(f"{source} is a model, not runs; name a store or a table of runs")
    lists = {key: value for key, value in document.items() if isinstance(value, list) and value}
    records = {key: value for key, value in lists.items() if all(isinstance(each, dict) for each in value)}
    if len(records) > 1:
        raise _no_runs(source, f" (it has several lists of records: {', '.join(records)})")
    for only in records.values():
        return hyperfine_table(only, source, options) if is_hyperfine(only) else only
    if {"columns", "data"} <= lists.keys():
        if any(not isinstance(row, list) or len(row) != len(lists["columns"]) for row in lists["data"]):
            raise _no_runs(source, " (its rows do not match its columns)")
        return table_of_columns(source, zip(lists["columns"], zip(*lists["data"], strict=True), strict=True))
    if lists:
        return table_of_columns(source, lists.items())
    if all(isinstance(value, dict) for value in document.values()):
        rows = dict.fromkeys(row for column in document.values() for row in column)
        if all(row.isdecimal() for row in rows):
            refuse_sparse(source, len(rows), len(document), sum(map(len, document.values())))
            return table_of_columns(source, ((name, map(column.get, rows)) for name, column in document.items()))
        return [{"key": key, **record} for key, record in document.items()]
    raise _no_runs(source, f" (its keys are {', '.join(list(document)[:12])})")


def _no_runs(source: str, detail: str) -> MulliganError:
    return MulliganError(
        f"{source} is valid JSON, but no runs were found in it{detail}; give one list of lengths or of records, "
        'such as [{"length": 812, "solved": true}]'
    )


def _from_records(
    records: Callable[[], Records], source: str, line_word: str, options: Options
) -> Table | dict[str, RunSet]:
    """Records in Mulligan's own form are read directly. Any others are a table, whose keys are its headers."""
    if not options.columns and not options.statuses:
        run_sets = runs_from_records(records(), source, line_word, options)
        if run_sets is not None:
            return run_sets
    rows, lines, traces = [], [], []
    for line, record in records():
        try:
            if not isinstance(record, dict):
                raise ValueError('a run must be a record, as in {"length": 812, "solved": true}')
            has_trace = isinstance(record.get("trace"), dict) and record["trace"]
            traces.append(trace_from(record["trace"], record.get("length")) if has_trace else None)
        except (ValueError, OverflowError) as error:
            raise MulliganError(f"{source}, {line_word} {line}: {error}") from None
        rows.append({key: value for key, value in record.items() if key != "trace"})
        lines.append(line)
    return replace(table_of_records(source, rows, line_word), lines=lines, traces=traces if any(traces) else None)
