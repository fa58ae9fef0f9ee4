"""Finding the table in a CSV, TSV or ARFF file, or in a bare list of numbers."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from mulligan.runs.formats.allowance import refuse_sparse
from mulligan.runs.formats.grid import Layout, Table
from mulligan.runs.formats.headers import SECONDS_IN, STEPS, role_of, squeezed, usual_role
from mulligan.runs.formats.lengths import duration_in_seconds
from mulligan.runs.formats.numbers import looks_numeric
from mulligan.runs.formats.options import Options
from mulligan.runs.formats.statuses import Meaning, word_meaning
from mulligan.support.errors import MulliganError
from mulligan.support.text import excerpt

_SEPARATORS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN = 200  # lines
_COMMENTS = ("#", "%")
_ATTRIBUTE = re.compile(r"""@attribute\s+(?:'([^']*)'|"([^"]*)"|(\S+))""", re.IGNORECASE)
_RULER = re.compile(r"[\s|:+=-]*[=-]{3}[\s|:+=-]*")
_TIME_UNIT = re.compile(rf"(?<=\d)\s*({'|'.join(SECONDS_IN)})$")


@dataclass(frozen=True)
class _Candidate:
    """A line that may be the header, split one way, with the first rows under it."""

    number: int
    end: int  # the position in the text where the next line starts
    separator: str
    cells: list[str]
    rows: list[list[str]]
    is_comment: bool
    is_last: bool  # no comment with words comes between it and the rows

    @property
    def matches_rows(self) -> bool:
        return bool(self.rows) and all(len(row) == len(self.cells) for row in self.rows)

    @property
    def may_be_a_title(self) -> bool:
        return self.is_comment or (not all(self.cells[1:]) and not any(map(_is_length, self.rows[0])))

    @property
    def is_above_numbers(self) -> bool:
        return any(_is_length(cell) for row in self.rows for cell in row)


def parse_delimited(text: str, source: str, options: Options) -> Table:
    if re.search(r"^[ \t]*@relation\b", text[:100_000], re.IGNORECASE | re.MULTILINE):
        return _parse_arff(text, source)
    chosen = {name.strip().casefold() for name in options.columns.values()}
    unrecognised = None
    for candidate in _candidates(text):
        if _is_header(candidate, chosen):
            return _table_under(candidate, text, source)
        if _could_be_header(candidate) and (unrecognised is None or unrecognised.may_be_a_title):
            unrecognised = candidate
    if unrecognised is not None:
        return _table_under(unrecognised, text, source)
    if options.columns.get("length", "").strip().isdecimal() and (table := _parse_without_header(text, source)):
        return table
    return _parse_list(text, source, options.decimal, chosen)


def split_rows(lines: Iterable[str], separator: str, quote: str = '"') -> Iterator[list[str]]:
    if separator == " ":
        lines = ("" if line.startswith("#") else line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, quotechar=quote, skipinitialspace=True)


def _first_rows(lines: Iterable[str], separator: str, count: int) -> list[list[str]]:
    try:
        rows = ([cell.strip() for cell in row] for row in split_rows(lines, separator))
        return list(itertools.islice(filter(any, rows), count))
    except csv.Error:
        return []


def _candidates(text: str) -> Iterator[_Candidate]:
    start = io.StringIO(text[:1_000_000])
    for number, line in enumerate(itertools.islice(start, _HEADER_WITHIN), 1):
        if _is_data(line):
            return
        below = text[start.tell() : start.tell() + 20_000].split("\n")[:_HEADER_WITHIN]
        comments = itertools.takewhile(lambda each: each.startswith("#") or not each.strip(), below)
        is_last = not any(map(squeezed, comments))
        below = [each for each in below if not each.startswith("#") and not _RULER.fullmatch(each)]
        for separator in _SEPARATORS:
            split = _first_rows([line.lstrip("#")], separator, 1)
            if not split or len(split[0]) < 2:
                continue
            cells = _with_units_joined(split[0]) if separator == " " else split[0]
            rows = _first_rows(below, separator, 3)
            yield _Candidate(number, start.tell(), separator, cells, rows, line.startswith("#"), is_last)


def _with_units_joined(words: list[str]) -> list[str]:
    """`time (s)` is one header, even where spaces separate them."""
    joined: list[str] = []
    for word in words:
        if joined and word.startswith(("(", "[")):
            joined[-1] += f" {word}"
        elif word != "|":  # some tables rule only their header
            joined.append(word)
    return joined


def _is_length(cell: str) -> bool:
    cell = cell.strip(' "<>+')
    return looks_numeric(_TIME_UNIT.sub("", cell)) or duration_in_seconds(cell) is not None


def _is_data(line: str) -> bool:
    line = line.strip().strip(',;|"[]')
    return _is_length(line) or all(map(_is_length, re.split(r"[\s,;|]+", line)))


def _names_columns(cells: Sequence[str], chosen: set[str]) -> bool:
    known = [cell for cell in cells if role_of(cell) or squeezed(cell) in STEPS]
    is_named = squeezed(cells[0]) in STEPS or any(cell.casefold() in chosen and not cell.isdecimal() for cell in cells)
    return len(known) > 1 or is_named or any(role_of(cell) == "length" for cell in known)


def _is_header(candidate: _Candidate, chosen: set[str]) -> bool:
    """A title or a comment may hold a header's words, but the rows under it do not fit it."""
    cells, rows = candidate.cells, candidate.rows
    if len(cells) < 2 or not _names_columns(cells, chosen):
        return False
    if rows and _names_columns(rows[0], set()) and len(rows[0]) > 1 and not any(map(_is_length, rows[0])):
        return rows[0] == cells
    if candidate.separator == " ":
        if any(map(looks_numeric, cells)):
            return False
        known = sum(role_of(cell) is not None for cell in cells)
        if candidate.is_comment and not candidate.is_last and known < len(cells):
            return False
        if candidate.is_comment or known <= len(cells) / 2:
            return candidate.matches_rows
    return not rows or any(len(row) > 1 for row in rows)


def _could_be_header(candidate: _Candidate) -> bool:
    """Words that we do not know, above rows that fit them. The error then lists the real columns."""
    if any(map(_is_length, candidate.cells)) or not candidate.is_last:
        return False
    if not (candidate.matches_rows and candidate.is_above_numbers):
        return False
    # Under a title that holds a comma or a space, `1,5` and `1 500` are still single numbers.
    return not all(_is_length(candidate.separator.join(row)) for row in candidate.rows)


def _table_under(header: _Candidate, text: str, source: str) -> Table:
    rows = split_rows(io.StringIO(text[header.end :]), header.separator)
    return read_rows(rows, source, header.cells, header.number, header.separator)


def read_rows(reader: Iterator[list[str]], source: str, header: list[str], offset: int, separator: str) -> Table:
    """`reader` is a `csv.reader` of the lines after line `offset`."""
    width, cells, lines, faults, padding = len(header), list[str](), list[int](), {}, 0
    try:
        for row in reader:
            line = offset + reader.line_num  # type: ignore[attr-defined]
            if not "".join(row).strip() or row[0].lstrip("\ufeff").strip() == header[0] and _repeats(row, header):
                continue
            if not lines and _RULER.fullmatch("".join(row)):
                continue
            if len(row) != width:
                if row[0].startswith(_COMMENTS):
                    continue
                if "".join(row[width:]).strip():
                    faults[line] = (
                        f"{len(row)} values under the {width} headers of line {offset}; "
                        "if this is one table, mend the header, or put quotes around values that hold the separator; "
                        "a log or several tables in one file are not read"
                    )
                padding += max(width - len(row), 0)
                refuse_sparse(source, len(lines), width, len(cells) - padding)
                row = (row + [""] * width)[:width]
            cells += row
            lines.append(line)
    except csv.Error as error:
        raise MulliganError(f"{source}, line {lines[-1] + 1 if lines else offset}: {error}; check its quotes") from None
    if not lines:
        raise MulliganError(f"{source}, line {offset}: there is a header but no runs; add rows under it")
    return Table(source, header, [cells[place::width] for place in range(width)], lines, separator, faults=faults)


def _repeats(row: list[str], header: list[str]) -> bool:
    return any(header) and [cell.strip() for cell in row[1:]] == header[1:]


def _parse_arff(text: str, source: str) -> Table:
    stream, header = io.StringIO(text), []
    for number, line in enumerate(stream, 1):
        if match := _ATTRIBUTE.match(line.strip()):
            header.append(match[1] or match[2] or match[3])
        elif line.strip().lower() == "@data" and header:
            quote = '"' if re.search(r'(^|,)\s*"', text[stream.tell() :], re.MULTILINE) else "'"
            rows = ("\n" if row.lstrip().startswith("%") else row for row in stream)
            return read_rows(split_rows(rows, ",", quote), source, header, number, ",")
    raise MulliganError(f"{source}, line {number}: no @ATTRIBUTE lines and @DATA; check that the file is whole")


def _parse_without_header(text: str, source: str) -> Table | None:
    lines = ["" if line.startswith("#") else line for line in text.split("\n")]
    for number, line in enumerate(lines):  # a title would be taken for the first run
        if any(map(_is_length, re.split(r"[\s,;|]+", line))):
            break
        lines[number] = ""
    for separator in _SEPARATORS:
        first = _first_rows(lines, separator, 1)
        if first and len(first[0]) > 1:
            return read_rows(split_rows(lines, separator), source, [""] * len(first[0]), 0, separator)
    return None


def _parse_list(text: str, source: str, decimal: str | None, chosen: set[str]) -> Table:
    """One column of lengths, perhaps under a title and a header, or one row of them."""
    cells, lines, header = list[str](), [], ""
    for number, line in enumerate(text.split("\n"), 1):
        cell = line.strip(' \t,;"\ufeff')
        if cells and cell and cell[0] != "#":
            cells.append(cell)
            lines.append(number)
        elif cell.startswith("#"):
            header = cell.lstrip("# ") if cell.lstrip("# ").casefold() in chosen else header
        elif not cell and line != '""':  # which is how pandas writes a missing value in a single column
            continue
        elif cells or _is_data(cell) or _stands_for_a_length(cell, number):
            cells.append(cell)
            lines.append(number)
        elif re.search(r"[\t,;|]\s*[\d.]+\s*(?:$|[\t,;|])", cell) or re.fullmatch(r"\S+ +[\d.]+( +\S+)*", cell):
            raise _no_header(source, number, cell)
        else:
            header = cell
    if not cells:
        raise MulliganError(f"{source}, line 1: found no run lengths; give a table with a header, or one length a line")
    if usual_role(header) not in (None, "length") and header.casefold() not in chosen:
        raise MulliganError(f"{source}: the only column is {header!r}; give a column of run lengths")
    if len(cells) == 1 and not re.search("[a-z]{3}", cells[0]):
        row = cells[0].strip("[] ")
        cells = re.split(r"[\s;]+" if ";" in row or decimal == "," else r"[\s,]+", row)
        lines *= len(cells)
    elif _is_data(cells[0]) and not _is_length(cells[0]):
        raise _no_header(source, lines[0], cells[0])
    return Table(source, [header], [cells], lines, separator="", layout=Layout(columns={"length": "1"}))


def _stands_for_a_length(cell: str, number: int) -> bool:
    """On the first line, a word such as `timeout` is more likely a header."""
    return (
        squeezed(cell) in ("nan", "na", "inf") or not cell or number > 1 and word_meaning(cell, {}) >= Meaning.UNSOLVED
    )


def _no_header(source: str, number: int, line: str) -> MulliganError:
    return MulliganError(
        f"{source}, line {number}: {excerpt(line)} is under no header that fits it; add one such as "
        "'instance,seed,length,solved', or give the columns by position, as in --column length=3"
    )
