"""Tables in workbooks and Parquet files, and the names of the formats that cannot be read."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable
from importlib import import_module
from typing import Any

from mulligan.runs.formats.grid import Table, cell_text, table_of_columns
from mulligan.support.errors import MulliganError
from mulligan.support.text import FREE_EXPANSION, MAX_BYTES, MAX_RATIO

ZIP, PARQUET = b"PK\x03\x04", b"PAR1"
_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as .xlsx or CSV",
    b"ARROW1": "an Arrow or Feather file; save it as Parquet or CSV",
    b"\x93NUMPY": "a numpy array; load it, and pass it to the Python function",
    b"\x89HDF": "an HDF5 file; save its table as Parquet or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; decompress it first",
    b"SQLite format 3": "an SQLite database that is compressed or not a plain file; unpack it first",
    b"<?xml": "XML; save it as CSV (for BenchExec's results, with table-generator -f csv)",
    b"%PDF": "a PDF file; save its table as CSV",
}


def refuse_unread_formats(content: bytes, source: str) -> None:
    for magic, what in _UNREAD_FORMATS.items():
        if content.startswith(magic):
            raise MulliganError(f"{source} is {what}")


def _library(module: str, extra: str, source: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise MulliganError(
            f"reading {source} needs {package}; install it, or the extra mulligan[{extra}], or save the file as CSV"
        ) from None


def _refuse_expansion(size: int, content: bytes, source: str) -> None:
    if size > min(MAX_BYTES, max(FREE_EXPANSION, MAX_RATIO * len(content))):
        raise MulliganError(f"{source} expands to {size >> 20:,} MiB, which is past the limit; save it as CSV")


def workbook_sheets(content: bytes, source: str, decimal: str | None) -> dict[str, str]:
    """Each sheet that is not empty, as tab-separated text with a line for each row."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts, size = archive.namelist(), sum(part.file_size for part in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise MulliganError(f"{source} is a workbook or zip archive that is damaged; save it again") from None
    if "xl/workbook.xml" not in parts:
        what = "an OpenDocument file; save it as .xlsx or CSV" if "content.xml" in parts else "a zip archive; unpack it"
        raise MulliganError(f"{source} is {what}")
    _refuse_expansion(size, content, source)
    openpyxl, sheets = _library("openpyxl", "xlsx", source), {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs state a wrong size
                sheets[sheet.title] = _as_text(sheet.iter_rows(values_only=True), decimal or ".")
    except Exception as error:  # openpyxl lets the errors of its XML and zip readers through
        raise MulliganError(f"{source} is a workbook that cannot be read ({error}); save it again") from error
    return {title: text for title, text in sheets.items() if text.strip()}


def _as_text(rows: Iterable[Iterable[Any]], decimal: str) -> str:
    def text_of(value: Any) -> str:
        if isinstance(value, float):
            return repr(value).replace(".", decimal)
        return " ".join(cell_text(value).splitlines())

    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter="\t", lineterminator="\n")
    for row in rows:
        cells = list(map(text_of, row))
        writer.writerow(cells if any(cells) else [])
    return buffer.getvalue()


def parquet_table(content: bytes, source: str) -> Table:
    parquet, arrow = _library("pyarrow.parquet", "parquet", source), _library("pyarrow", "parquet", source)
    try:
        file = parquet.ParquetFile(arrow.BufferReader(content))
        # Equal values take almost no room in the file, so count the cells, at the size of a reference each.
        _refuse_expansion(8 * file.metadata.num_rows * file.metadata.num_columns, content, source)
        return arrow_table(file.read(use_threads=False).flatten(), source)
    except (arrow.ArrowException, OSError) as error:
        raise MulliganError(f"{source} is a Parquet file that cannot be read ({error}); write it again") from error


def arrow_table(table: Any, source: str) -> Table:
    return table_of_columns(source, zip(table.column_names, map(_arrow_values, table.columns), strict=True))


def _arrow_values(column: Any) -> Iterable[Any]:
    """Python's own types cannot hold nanoseconds, so times go through text."""
    kind = str(column.type)
    if kind.startswith("duration"):
        return [None if count is None else f"{count} {column.type.unit}" for count in column.cast("int64").to_pylist()]
    return list((column.cast("string") if kind.startswith(("timestamp", "time64")) else column).to_pylist())
