"""Telling which format a file or an object is in, by its content."""

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mulligan.runs.formats import binary
from mulligan.runs.formats.allowance import ROW_BYTES, Allowance
from mulligan.runs.formats.benchexec import parse_benchexec
from mulligan.runs.formats.columns import find_columns
from mulligan.runs.formats.curve_layouts import curve_layout
from mulligan.runs.formats.delimited import parse_delimited
from mulligan.runs.formats.grid import Table, refuse_faults, table_of_columns, table_of_frame, table_of_records
from mulligan.runs.formats.json_files import looks_like_json, parse_json
from mulligan.runs.formats.logs import parse_iohprofiler, parse_ubcsat
from mulligan.runs.formats.melting import melted
from mulligan.runs.formats.options import Options
from mulligan.runs.formats.workbook import workbook_sheets
from mulligan.runs.records import Run, RunSet
from mulligan.support.errors import MulliganError
from mulligan.support.files import PathLike
from mulligan.support.text import decode_text, plain_suffix, read_bytes

DATA = "the data"  # what messages call a source that is no file


def open_file(path: PathLike, options: Options) -> Table | dict[str, RunSet]:
    if os.path.isdir(path):
        return _folder_of_curves(Path(path), options)
    content, source = read_bytes(path), str(path)
    allowance = Allowance(source, os.path.getsize(path) or len(content))  # a pipe has no size
    if content.startswith(binary.ZIP):
        return _workbook_table(content, allowance, options)
    if options.sheet is not None:
        raise MulliganError(f"{source} is not a workbook, so it has no sheets; leave out --sheet")
    if content.startswith(binary.PARQUET) and b"\0" in content[:1000]:
        return binary.parquet_table(content, allowance)
    binary.refuse_unread_formats(content, source)
    text = decode_text(content, source, has_names=True).replace("\r\n", "\n").replace("\r", "\n")
    del content
    allowance.spend(ROW_BYTES * text.count("\n"))
    if text.startswith("```"):  # copied from a Markdown page, with its fence
        text = re.sub(r"^```.*", "", text, flags=re.MULTILINE)
    if looks_like_json(text) or plain_suffix(path) in (".jsonl", ".ndjson"):
        return parse_json(text, source, options)
    return _text_table(text, source, options)


def _folder_of_curves(folder: Path, options: Options) -> Table:
    """TensorBoard downloads a file for each run and tag, and may name it after both."""
    records = []
    for path in sorted(each for each in folder.iterdir() if each.is_file() and plain_suffix(each) in (".csv", ".json")):
        table = open_file(path, options)
        layout = curve_layout(table, options) if isinstance(table, Table) else None
        if not isinstance(table, Table) or layout is None:
            raise MulliganError(f"{folder} is a folder, and {path.name} in it is no run's curve; name one file of runs")
        refuse_faults(table)
        name, _, tag = path.stem.partition("-tag-")
        about = {"log dir": name} | ({"tag": tag} if tag else {})
        records += [dict(zip(table.header, row, strict=True)) | about for row in zip(*table.columns, strict=True)]
    if not records:
        raise MulliganError(f"{folder} is a folder with no curves in .csv or .json files; name a file of runs")
    return table_of_records(str(folder), records, "row")


def _text_table(text: str, source: str, options: Options) -> Table:
    for table in (parse_benchexec(text, source), parse_ubcsat(text, source), parse_iohprofiler(text, source, options)):
        if table is not None:
            return table
    return parse_delimited(text, source, options)


def _workbook_table(content: bytes, allowance: Allowance, options: Options) -> Table:
    source, sheets = allowance.source, workbook_sheets(content, allowance, options.decimal)
    if not sheets:
        raise MulliganError(f"{source} is empty; name a file with content")
    titles = [title for title in sheets if options.sheet is None or title.casefold() == options.sheet.casefold()]
    if not titles:
        raise MulliganError(f"{source} has no sheet {options.sheet!r} with content; it has {', '.join(sheets)}")
    tables, errors = {}, []
    for title in titles:
        try:
            table = _text_table(sheets[title], f"{source}, sheet {title!r}", options)
            if curve_layout(table, options) is None:
                with warnings.catch_warnings(action="ignore"):  # they come when the sheet is read
                    runs, own = melted(table, options)
                find_columns(runs, own.columns)
            tables[title] = table
        except MulliganError as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    table = next(iter(tables.values()))
    # A longer sheet may be the one that is wanted, though it needs a flag to be read.
    rivals = [title for title in titles if title in tables or sheets[title].count("\n") > len(table) + 1]
    if len(rivals) > 1:
        raise MulliganError(f"{source} may have runs on several sheets ({', '.join(rivals)}); choose with --sheet")
    return table


def open_object(source: Any) -> Table | dict[str, RunSet]:
    """A frame of pandas, polars or Arrow, a mapping of columns, an array, or a list of lengths, records or runs."""
    if isinstance(source, RunSet):
        return {"": source}
    if hasattr(source, "column_names"):
        return binary.arrow_table(source, DATA)
    if hasattr(source, "columns") and hasattr(source, "items"):
        levels = [name for name in source.index.names if name is not None and name not in source.columns]
        return table_of_frame(DATA, (source.reset_index(levels) if levels else source).items())
    if hasattr(source, "columns") or isinstance(source, Mapping):
        return table_of_frame(DATA, ((name, source[name]) for name in getattr(source, "columns", source)))
    if isinstance(source, np.ndarray) and source.dtype.names:
        return table_of_columns(DATA, ((name, source[name]) for name in source.dtype.names))
    listed = source if isinstance(source, np.ndarray) else list(source)
    if len(listed) and isinstance(listed[0], Run):
        return {"": RunSet(list(listed))}
    if len(listed) and isinstance(listed[0], Mapping):
        return table_of_records(DATA, listed)
    if np.ndim(listed) != 1:
        raise MulliganError("an array of runs must have one dimension; use a data frame for more columns")
    return table_of_columns(DATA, [("length", listed)])
