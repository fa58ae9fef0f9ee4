"""Finding the table in a CSV, TSV or ARFF file, or in a bare list of numbers."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from mulligan.runs.formats.columns import CENSORED, role_of, squeezed
from mulligan.runs.formats.numbers import looks_numeric
from mulligan.support.errors import MulliganError
from mulligan.support.text import excerpt

_SEPARATORS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN = 50  # lines
_ATTRIBUTE = re.compile(r"""@attribute\s+(?:'([^']*)'|"([^"]*)"|(\S+))""", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    source: str
    header: Sequence[str]
    columns: Sequence[Sequence[str]]
    lines: Sequence[int]
    separator: str = ","

    def where(self, row: int) -> str:
        return f"{self.source}, line {self.lines[row]}"


def parse_table(text: str, source: str, named: Mapping[str, str], decimal: str | None) -> Table:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if re.search(r"^\s*@relation\b", text[:100_000], re.IGNORECASE | re.MULTILINE):
        return _parse_arff(text, source)
    stream = io.StringIO(text)
    for number, line in enumerate(itertools.islice(stream, _HEADER_WITHIN), 1):
        if _is_data(line):
            break
        for separator in _SEPARATORS:
            header = [cell.strip() for cell in next(_reader([line.lstrip("#")], separator), [])]
            if _is_header(header, separator, named) and _fits(header, separator, text, stream.tell()):
                return _read_rows(_reader(stream, separator), source, header, number, separator)
    return _parse_list(text, source, decimal)


def _reader(lines: Iterator[str] | list[str], separator: str, quote: str = '"') -> Iterator[list[str]]:
    spaced = (line.strip() for line in lines) if separator == " " else lines
    return csv.reader(spaced, delimiter=separator, quotechar=quote, skipinitialspace=True)


def _is_data(line: str) -> bool:
    cells = re.split(r"[\s,;|]+", line.strip().strip(',;|"[]'))
    return all(looks_numeric(cell.strip('"<>+s')) for cell in cells)


def _is_header(cells: Sequence[str], separator: str, named: Mapping[str, str]) -> bool:
    if len(cells) < 2 or (separator == " " and any(map(looks_numeric, cells))):
        return False
    chosen = {name.strip().casefold() for name in named.values()}
    known = [cell for cell in cells if role_of(cell) or cell.casefold() in chosen]
    if separator == " ":
        return len(known) > len(cells) / 2
    return len(known) > 1 or any(role_of(cell) == "length" or cell.casefold() in chosen for cell in known)


def _fits(header: Sequence[str], separator: str, text: str, position: int) -> bool:
    """A title may hold a header's words, but the rows under it do not hold numbers in those columns."""
    rows = [row for row in _reader(text[position : position + 20_000].split("\n")[:50], separator) if any(row)]
    if rows and _is_header([cell.strip() for cell in rows[0]], separator, {}) and not any(map(looks_numeric, rows[0])):
        return [cell.strip() for cell in rows[0]] == header
    return not rows or any(len(row) > 1 for row in rows[:3])


def _read_rows(reader: Iterator[list[str]], source: str, header: list[str], offset: int, separator: str) -> Table:
    width, cells, lines = len(header), [], []
    try:
        for row in reader:
            line = offset + reader.line_num  # type: ignore[attr-defined]
            if not "".join(row).strip() or row[0].lstrip("\ufeff").strip() == header[0] and _repeats(row, header):
                continue
            if len(row) != width:
                if row[0].startswith(("#", "%")) and len(row) < width:
                    continue
                if "".join(row[width:]).strip():
                    raise MulliganError(
                        f"{source}, line {line}: {len(row)} values under {width} headers; "
                        "put quotes around values that hold the separator"
                    )
                row = (row + [""] * width)[:width]
            cells += row
            lines.append(line)
    except csv.Error as error:
        raise MulliganError(f"{source}, line {lines[-1] + 1 if lines else offset}: {error}; check its quotes") from None
    if not lines:
        raise MulliganError(f"{source}, line {offset}: there is a header but no runs; add rows under it")
    return Table(source, header, [cells[place::width] for place in range(width)], lines, separator)


def _repeats(row: list[str], header: list[str]) -> bool:
    return [cell.strip() for cell in row[1:]] == header[1:]


def _parse_arff(text: str, source: str) -> Table:
    stream, header = io.StringIO(text), []
    for number, line in enumerate(stream, 1):
        if match := _ATTRIBUTE.match(line.strip()):
            header.append(match[1] or match[2] or match[3])
        elif line.strip().lower() == "@data" and header:
            quote = '"' if re.search(r'(^|,)\s*"', text[stream.tell() :], re.MULTILINE) else "'"
            rows = ("\n" if row.lstrip().startswith("%") else row for row in stream)
            return _read_rows(_reader(rows, ",", quote), source, header, number, ",")
    raise MulliganError(f"{source}, line {number}: no @ATTRIBUTE lines and @DATA; check that the file is whole")


def _parse_list(text: str, source: str, decimal: str | None) -> Table:
    """One column of lengths, perhaps under a title and a header, or one row of them."""
    stripped = (line.strip(' \t,;"\ufeff') for line in text.split("\n"))
    cells, lines, header = list[str](), [], "length"
    for number, cell in enumerate(stripped, 1):
        if not cell or cell.startswith("#"):
            continue
        if cells or _is_data(cell) or (squeezed(cell) in CENSORED and number > 1):
            cells.append(cell)
            lines.append(number)
        elif re.search(r"[\t,;|]\s*[\d.]+\s*(?:$|[\t,;|])", cell) or re.fullmatch(r"\S+ +[\d.]+( +\S+)?", cell):
            raise MulliganError(
                f"{source}, line {number}: {excerpt(cell)} is under no header that names the run lengths; "
                "add one such as 'instance,seed,length,solved', or name the column with --column length=NAME"
            )
        else:
            header = cell
    if not cells:
        raise MulliganError(f"{source}, line 1: there are no run lengths; give a table or a list of numbers")
    if role_of(header) not in (None, "length"):
        raise MulliganError(f"{source}: the only column is {header!r}; give a column of run lengths")
    if len(cells) == 1:
        row = cells[0].strip("[]")
        cells = re.split(r"[\s;]+" if ";" in row or decimal == "," else r"[\s,]+", row)
        lines *= len(cells)
    return Table(source, [header if role_of(header) else "length"], [cells], lines, separator="")
