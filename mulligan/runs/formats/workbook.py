"""The sheets of an .xlsx workbook, as the text that a spreadsheet would show."""

import csv
import io
import re
import warnings
import zipfile
from bisect import bisect_right
from collections.abc import Iterable
from typing import Any

from mulligan.runs.formats.allowance import CELL_BYTES, REFERENCE_BYTES, ROW_BYTES, Allowance
from mulligan.runs.formats.binary import library
from mulligan.runs.formats.grid import UNCOMPUTED, cell_text
from mulligan.runs.formats.numbers import ambiguity_of, could_be_thousands, evident_decimal_mark
from mulligan.support.errors import MulliganError, warn

_MAX_ROWS = 2**20  # Excel's
_XML_WEIGHT = 4  # parsing a byte of XML costs this many of the allowance
_COUNTED_COLUMNS = 256  # up to here empty columns are kept, so that positions are those on the screen
_FORMULA = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}f"
_Cells = dict[int, dict[int, str]]  # by row and column, from 1; only those that hold something


def workbook_sheets(content: bytes, allowance: Allowance, decimal: str | None) -> dict[str, str]:
    """Each sheet that is not empty, as tab-separated text with a line for each row."""
    source = allowance.source
    was_never_computed = bool(re.search(rb'fullCalcOnLoad="(1|true)"', _description(content, allowance)))
    openpyxl, sheets = library("openpyxl", "xlsx", source), {}
    doubt = None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            for sheet in book.worksheets:
                cells, typed = _cells(sheet, allowance, decimal or ".", was_never_computed)
                if cells:
                    sheets[sheet.title] = _as_text(cells, allowance)
                if decimal is None and doubt is None:
                    doubt = _doubtful_point(cells, typed, f"{source}, sheet {sheet.title!r}")
    except MulliganError:
        raise
    except Exception as error:  # openpyxl lets the errors of its XML and zip readers through
        raise MulliganError(f"{source} is a workbook that cannot be read ({error}); save it again") from error
    if doubt is not None:
        warn(doubt)
    return sheets


def _doubtful_point(cells: _Cells, typed: dict[int, int], where: str) -> str | None:
    """A number that is stored as text is in its writer's locale, so 1.234 among whole numbers may be thousands."""
    for column, row in typed.items():
        texts = [own[column] for own in cells.values() if column in own]
        if evident_decimal_mark(texts) is None and any(map(str.isdigit, texts)):
            return f"{where}, line {row}, read with a decimal point: {ambiguity_of(cells[row][column])}"
    return None


def _description(content: bytes, allowance: Allowance) -> bytes:
    """The workbook's own part, once the archive has proved to be one, and of a fair size."""
    source = allowance.source
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = archive.namelist()
            if "content.xml" in parts:
                raise MulliganError(f"{source} is an OpenDocument file; save it as .xlsx or CSV")
            if "xl/workbook.xml" not in parts:
                raise MulliganError(f"{source} is a zip archive; unpack it")
            allowance.check(_XML_WEIGHT * sum(part.file_size for part in archive.infolist()))
            return archive.read("xl/workbook.xml")
    except MulliganError:
        raise
    except Exception:  # zipfile lets the errors of its decompressors through
        raise MulliganError(f"{source} is a workbook or zip archive that is damaged; save it again") from None


def _cells(sheet: Any, allowance: Allowance, decimal: str, was_never_computed: bool) -> tuple[_Cells, dict[int, int]]:
    """The cells, and by column the first row that holds a text such as 1.234.

    openpyxl's `iter_rows` pads the gaps, hides formulas and knows no merged cells, so this uses its parser.
    """
    from openpyxl.worksheet._reader import WorkSheetParser

    class Parser(WorkSheetParser):
        def parse_cell(self, element: Any) -> Any:
            cell = super().parse_cell(element)
            # openpyxl stores no value with a formula, and XlsxWriter stores 0. An empty text is a value.
            is_missing = cell["value"] is None and element.get("t") != "str"
            if (is_missing or was_never_computed and cell["value"] == 0) and element.find(_FORMULA) is not None:
                cell["value"] = UNCOMPUTED
            return cell

    book, cells, typed = sheet.parent, _Cells(), dict[int, int]()
    with sheet._get_source() as xml:
        parser = Parser(xml, sheet._shared_strings, True, book.epoch, book._date_formats)
        parser.timedelta_formats = getattr(book, "_timedelta_formats", set())
        for row, own in parser.parse():
            texts = {cell["column"]: _text(cell["value"], decimal) for cell in own if cell["value"] is not None}
            allowance.spend(ROW_BYTES + sum(CELL_BYTES + len(text) for text in texts.values()))
            if any(text.strip() for text in texts.values()):
                if not 1 <= row <= _MAX_ROWS:
                    raise ValueError(f"it has a row {row:,}, and a sheet ends at row {_MAX_ROWS:,}")
                cells[row] = texts
            for cell in own:
                if isinstance(cell["value"], str) and "." in cell["value"] and could_be_thousands(cell["value"]):
                    typed.setdefault(cell["column"], row)
    _fill_merged(cells, parser.merged_cells.mergeCell if parser.merged_cells else (), allowance)
    return cells, typed


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    return " ".join(cell_text(value).splitlines())


def _fill_merged(cells: _Cells, ranges: Iterable[Any], allowance: Allowance) -> None:
    """A merged cell stores its value once, and shows it beside every row that it spans."""
    rows = sorted(cells)
    for merged in ranges:
        text = cells.get(merged.min_row, {}).get(merged.min_col, "")
        below = rows[bisect_right(rows, merged.min_row) : bisect_right(rows, merged.max_row)]
        allowance.spend(len(below) * (CELL_BYTES + len(text)))
        for row in below:
            cells[row][merged.min_col] = text


def _as_text(cells: _Cells, allowance: Allowance) -> str:
    used = {column for own in cells.values() for column in own}
    columns = sorted(used.union(range(1, min(max(used), _COUNTED_COLUMNS))))
    allowance.spend(max(cells) + len(cells) * len(columns) * REFERENCE_BYTES)
    buffer, previous = io.StringIO(), 0
    writer = csv.writer(buffer, delimiter="\t", lineterminator="\n")
    for row, own in sorted(cells.items()):
        buffer.write("\n" * (row - previous - 1))
        writer.writerow([own.get(column, "") for column in columns])
        previous = row
    return buffer.getvalue()
