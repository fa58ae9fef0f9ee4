"""Tables in Parquet files, and the names of the formats that cannot be read."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any

from mulligan.runs.formats.allowance import CELL_BYTES, ROW_BYTES, Allowance
from mulligan.runs.formats.grid import Table, table_of_frame
from mulligan.support.errors import MulliganError, warn

ZIP, PARQUET = b"PK\x03\x04", b"PAR1"
_BATCH_ROWS = 2**16
_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as .xlsx or CSV",
    b"ARROW1": "an Arrow or Feather file; save it as Parquet or CSV",
    b"\x93NUMPY": "a numpy array; load it, and pass it to the Python function",
    b"\x89HDF": "an HDF5 file; save its table as Parquet or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; decompress it first",
    b"SQLite format 3": "an SQLite database that is compressed or not a plain file; unpack it first",
    b"<?xml": "XML; save it as CSV (for BenchExec's results, with table-generator -f csv)",
    b"OMPL version": "one of OMPL's benchmark logs, which are not read; turn it into a database with "
    "ompl_benchmark_statistics.py, and save its table 'runs' as CSV",
    b"%PDF": "a PDF file; save its table as CSV",
}


def refuse_unread_formats(content: bytes, source: str) -> None:
    for magic, what in _UNREAD_FORMATS.items():
        if content.startswith(magic):
            raise MulliganError(f"{source} is {what}")
    if b"brain.Event:" in content[:100]:
        raise MulliganError(f"{source} is one of TensorBoard's event files; download its scalars as CSV")


def library(module: str, extra: str, source: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise MulliganError(
            f"reading {source} needs {package}; install it, or the extra mulligan[{extra}], or save the file as CSV"
        ) from None


def parquet_table(content: bytes, allowance: Allowance) -> Table:
    source = allowance.source
    parquet, arrow = library("pyarrow.parquet", "parquet", source), library("pyarrow", "parquet", source)
    try:
        file = parquet.ParquetFile(arrow.BufferReader(content))
        columns, longest_row = _parquet_columns(file, allowance)
        batches = []
        # Nothing says how long a repeated text is, so read no more at a time than would fit at the worst.
        size = max(1, min(_BATCH_ROWS, allowance.total // max(longest_row, 1)))
        for batch in file.iter_batches(size, columns=columns, use_threads=False):
            allowance.spend(sum(_expanded_size(column) for column in batch.columns))
            batches.append(batch)
        if not batches:
            raise MulliganError(f"{source} holds no runs; give at least one length")
        return arrow_table(arrow.Table.from_batches(batches).flatten(), source)
    except (arrow.ArrowException, OSError) as error:
        raise MulliganError(f"{source} is a Parquet file that cannot be read ({error}); write it again") from error


def _parquet_columns(file: Any, allowance: Allowance) -> tuple[list[str], int]:
    """The columns to read, and the most bytes that a row of them can have. Lists hold no run, so long ones are left."""
    about, columns, longest_row = file.metadata, [], 0
    allowance.spend(about.num_rows * (ROW_BYTES + CELL_BYTES * about.num_columns))
    for place in range(about.num_columns):
        column, chunks = (
            file.schema.column(place),
            [about.row_group(group).column(place) for group in range(about.num_row_groups)],
        )
        stored = [chunk.total_uncompressed_size for chunk in chunks]
        longest = max(stored, default=0) if "BYTE_ARRAY" in column.physical_type else 0
        if column.max_repetition_level:
            size = sum(chunk.num_values for chunk in chunks) * (CELL_BYTES + longest)
            if not allowance.has_room(size):
                name = column.path.partition(".list.")[0]
                warn(f"{allowance.source}: the lists in {name!r} are too long, and are left out")
                continue
            allowance.spend(size)
        allowance.spend(sum(stored))
        columns.append(column.path)
        longest_row += longest
    return columns, longest_row


def _expanded_size(column: Any) -> int:
    """Arrow keeps each text of a categorical column once, and Python would keep it for every row."""
    return int((column.dictionary_decode() if hasattr(column, "dictionary_decode") else column).nbytes)


def arrow_table(table: Any, source: str) -> Table:
    return table_of_frame(source, zip(table.column_names, map(_arrow_values, table.columns), strict=True))


def _arrow_values(column: Any) -> Iterable[Any]:
    """Python's own types cannot hold nanoseconds, so times go through text."""
    kind = str(column.type)
    if kind.startswith("duration"):
        return [None if count is None else f"{count} {column.type.unit}" for count in column.cast("int64").to_pylist()]
    return list((column.cast("string") if kind.startswith(("timestamp", "time64")) else column).to_pylist())
