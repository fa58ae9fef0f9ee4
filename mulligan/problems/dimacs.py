"""DIMACS CNF files, read as strictly as Kissat reads them, plus SATLIB's closing `%`."""

import re
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from mulligan.problems.formula import Formula
from mulligan.support.errors import MulliganError
from mulligan.support.files import PathLike
from mulligan.support.text import excerpt, read_text

MAX_VARIABLES = 20_000_000
MAX_CLAUSES = 200_000_000

_PREAMBLE = re.compile(r"(?:[ \t]*+(?:c[^\n]*+)?\n)*+[ \t]*")
_HEADER = re.compile(r"p[ \t]+cnf[ \t]+([0-9]{1,30})[ \t]+([0-9]{1,30})[ \t]*(?:\n|\Z)")
_COMMENT = re.compile(r"c[^\n]*")
_SATLIB_END = re.compile(r"\n[ \t]*%\s*(?:0\s*)?\Z")
_LITERALS = re.compile(r"[ \t\n]*+(?:(?:-0*+[1-9][0-9]{0,9}+|[0-9]{1,10}+)(?:[ \t\n]++|\Z))*+")
_TOKEN = re.compile(r"[^ \t\n]+")


def read_dimacs(path: PathLike) -> Formula:
    return parse_dimacs(read_text(path), str(path))


def parse_dimacs(text: str, source: str) -> Formula:
    text = text.replace("\r\n", "\n")

    def refuse(line: int, cause: str) -> NoReturn:
        raise MulliganError(f"{source}, line {line}: {cause}")

    if "\r" in text:
        refuse(_line_at(text, text.index("\r")), "a carriage return without a line feed; save with LF or CRLF")
    header_start = _end_of(_PREAMBLE, text)
    header_line = _line_at(text, header_start)
    header = _HEADER.match(text, header_start)
    if header is None:
        found = text[header_start : header_start + 60].partition("\n")[0]
        refuse(header_line, f"expected the header 'p cnf VARIABLES CLAUSES' but found {excerpt(found)}")
    variables, clauses = int(header[1]), int(header[2])
    if variables > MAX_VARIABLES or clauses > MAX_CLAUSES:
        refuse(
            header_line,
            f"{variables:,} variables and {clauses:,} clauses exceed the limit of "
            f"{MAX_VARIABLES:,} and {MAX_CLAUSES:,}; check the header",
        )

    # The body keeps the header's line feed, and so every line its place.
    body = _SATLIB_END.sub("", _COMMENT.sub("", "\n" + text[header.end() :]))

    def line_of(position: int) -> int:
        return header_line + body.count("\n", 0, position)

    def line_of_number(index: int) -> int:
        tokens: Iterator[re.Match[str]] = _TOKEN.finditer(body)
        return line_of(next(token.start() for count, token in enumerate(tokens) if count == index))

    if stray := _TOKEN.match(body, _end_of(_LITERALS, body)):
        refuse(line_of(stray.start()), f"{excerpt(stray[0])} is not a literal; write signed whole numbers")
    numbers = np.fromstring(body, dtype=np.int64, sep=" ") if body.strip() else np.zeros(0, dtype=np.int64)
    if (too_large := np.flatnonzero(np.abs(numbers) > variables)).size:
        refuse(
            line_of_number(too_large[0]),
            f"the literal {numbers[too_large[0]]} exceeds the header's {variables} variables; correct one",
        )
    last_line = line_of(len(body.rstrip()))
    if numbers.size and numbers[-1]:
        refuse(last_line, "the last clause does not end in 0; check that the file is whole")
    ends = np.flatnonzero(numbers == 0)
    if len(ends) != clauses:
        refuse(
            line_of_number(ends[clauses]) if len(ends) > clauses else last_line,
            f"the header promises {clauses} clauses but there are {len(ends)}; check that the file is whole",
        )
    starts = np.concatenate([[0], ends - np.arange(len(ends))])
    return Formula(variables, numbers[numbers != 0].astype(np.int32), starts)


def _end_of(pattern: re.Pattern[str], text: str) -> int:
    match = pattern.match(text)
    return match.end() if match else 0


def _line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def dimacs_text(formula: Formula) -> str:
    clauses = "".join(" ".join(map(str, [*clause, 0])) + "\n" for clause in formula.clauses())
    return f"p cnf {formula.variables} {len(formula)}\n{clauses}"
