"""An SMT-LIB script as a list of commands."""

import bisect
import codecs
import functools
import os
import re
from collections.abc import Sequence
from typing import NamedTuple

MAX_BYTES = 2**26  # a larger script is passed on unread
# Quoted symbols, strings and comments. A doubled quote within a string reads as two strings, which comes to the same.
_OPAQUE = re.compile(rb'(\|[^|]*\||"[^"]*"|;[^\n]*)')
_BETWEEN_COMMANDS = re.compile(rb"(?:\s|;[^\n]*)*+")
_NAME = re.compile(rb'\((?:\s|;[^\n]*)*+([^\s()|";:]*)')
# Solvers disagree on where a quoted symbol ends after a backslash, and a comment after a bare carriage return.
_DISPUTED = (re.compile(rb"\\\|"), re.compile(rb"\r(?!\n)"))


class Command(NamedTuple):
    """One command, such as `assert`, with all its text and where that starts in the script."""

    name: str
    text: bytes
    start: int


class Script:
    """A script's text, and the commands in it.

    Raises:
        ValueError: If the text is anything but whole commands and comments.
    """

    def __init__(self, text: bytes) -> None:
        self.text = text
        self.commands = _commands(text)

    def command_at(self, line: int, column: int) -> int:
        """The number of the command that holds a place, or -1 if it comes before them all.

        Args:
            line: From 1.
            column: From 0 or from 1, since Z3 counts in both ways. It never points at a command's opening bracket.
        """
        place = self._line_starts[min(line, len(self._line_starts)) - 1] + column
        return bisect.bisect_left(self.commands, place, key=lambda command: command.start) - 1

    @functools.cached_property
    def _line_starts(self) -> Sequence[int]:
        return [0, *(each.end() for each in re.finditer(b"\n", self.text))]


def read_script(path: str) -> Script | None:
    """The script in a file, or None if we cannot be sure to read it as a solver does."""
    try:
        status = os.stat(path)
        if not os.path.isfile(path) or status.st_size > MAX_BYTES:
            return None
        return _read(os.path.abspath(path), status.st_mtime_ns, status.st_size)
    except OSError:
        return None


@functools.lru_cache(maxsize=4)
def _read(path: str, *version: int) -> Script | None:
    with open(path, "rb") as stream:
        try:
            return Script(stream.read())
        except ValueError:
            return None


def _commands(text: bytes) -> list[Command]:
    commands, last_end = [], len(codecs.BOM_UTF8) if text.startswith(codecs.BOM_UTF8) else 0
    for start, end in _outer_brackets(text):
        name = _NAME.match(text, start)
        if name is None or not _BETWEEN_COMMANDS.fullmatch(text, last_end, start):
            raise ValueError("there is text between the commands")
        commands.append(Command(name[1].decode(errors="replace"), text[start:end], start))
        last_end = end
    if not _BETWEEN_COMMANDS.fullmatch(text, last_end):
        raise ValueError("there is text after the commands")
    return commands


def _outer_brackets(text: bytes) -> list[tuple[int, int]]:
    """By arrays, because a verifier's query has some hundred thousand brackets."""
    import numpy as np

    pieces = _OPAQUE.split(text)
    plain = b" ".join(pieces[::2])
    is_open_ended = b"|" in plain or b'"' in plain
    has_block_comment = any(piece.endswith(b"#") for piece in pieces[::2])  # Z3's #| ... |#
    if is_open_ended or has_block_comment or any(each.search(text) for each in _DISPUTED):
        raise ValueError("it is not clear where a symbol, a string or a comment ends")
    letters = np.frombuffer(text, np.uint8)
    places = np.flatnonzero((letters == ord("(")) | (letters == ord(")")))
    piece_ends = np.cumsum(list(map(len, pieces)))
    places = places[np.searchsorted(piece_ends, places, side="right") % 2 == 0]
    opens = letters[places] == ord("(")
    depths = np.cumsum(np.where(opens, 1, -1))
    if len(depths) and (depths.min() < 0 or depths[-1] != 0):
        raise ValueError("the brackets do not match")
    return list(zip(places[opens & (depths == 1)].tolist(), (places[depths == 0] + 1).tolist(), strict=True))
