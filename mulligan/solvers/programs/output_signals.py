"""Signals from the lines that a program prints."""

import codecs
import json
import re
from collections.abc import Callable, Sequence
from contextlib import suppress

from mulligan.support.errors import MulliganError

_MULTIPLES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "%": 1.0}
_MAX_SIGNALS = 200
_BEFORE_JSON = b" \t" + codecs.BOM_UTF8
_COLOUR = re.compile(r"\x1b\[[0-9;]*[mK]")

LineReader = Callable[[str], dict[str, float]]


def compile_pattern(pattern: str, flag: str) -> re.Pattern[str]:
    """A user's regular expression, in which `^` and `$` match at every line.

    Args:
        pattern: The expression.
        flag: Where it was given, for the error.
    """
    try:
        return re.compile(pattern, re.MULTILINE)
    except re.error as error:
        raise MulliganError(f"{flag} {pattern!r} is not a regular expression ({error}); correct it") from None


def number_in(text: str) -> float:
    """A number as solvers print them: 1234, 1,234, 28K or 65%.

    Args:
        text: The number, perhaps with the full stop of its sentence.
    """
    text = text.strip().rstrip(".,")
    if re.fullmatch(r"\d{1,3}(,\d{3})+", text):
        text = text.replace(",", "")
    return float(text[:-1]) * _MULTIPLES[text[-1]] if text[-1:] in _MULTIPLES else float(text)


class SignalReader:
    """Reads the named groups of regular expressions, and the numbers in lines that are JSON objects.

    Args:
        patterns: The user's expressions.

    Attributes:
        known: Reads a well-known program's lines. The user's groups replace its signals of the same names.
        names: The signals that the user's expressions define.
        unmatched: Those of the expressions that have not yet given a number.
    """

    def __init__(self, patterns: Sequence[str]) -> None:
        self._patterns = [compile_pattern(pattern, "--signal") for pattern in patterns]
        for pattern in self._patterns:
            if not pattern.groupindex:
                raise MulliganError(f"--signal {pattern.pattern!r} has no named group; write (?P<depth>\\d+)")
        self.names = {name for pattern in self._patterns for name in pattern.groupindex}
        self.unmatched = set(patterns)
        self.known: LineReader | None = None
        self._seen: set[str] = set()

    def read(self, line: bytes) -> dict[str, float]:
        """The signals on a line.

        Args:
            line: Without its ending.
        """
        signals = _json_numbers(line) if line.lstrip(_BEFORE_JSON)[:1] == b"{" else {}
        if self.known is not None or self._patterns:
            text = without_colours(line.decode(errors="replace"))
            if self.known is not None:
                signals |= {name: value for name, value in self.known(text).items() if name not in self.names}
            for pattern in self._patterns:
                if found := numbers_matched(pattern, text):
                    self.unmatched.discard(pattern.pattern)
                    signals |= found
        if not signals:
            return signals
        if len(self._seen) < _MAX_SIGNALS:
            self._seen.update(signals)
        return {name: value for name, value in signals.items() if name in self._seen or name in self.names}


def without_colours(text: str) -> str:
    """Some programs colour what they write to a terminal, whatever the environment says.

    Args:
        text: What one printed.
    """
    return _COLOUR.sub("", text) if "\x1b" in text else text


def numbers_matched(pattern: re.Pattern[str], line: str) -> dict[str, float]:
    """The named groups that hold numbers.

    Args:
        pattern: Searched for once.
        line: One line of output.
    """
    numbers = {}
    if match := pattern.search(line):
        for name, text in match.groupdict("").items():
            with suppress(ValueError):
                numbers[name] = number_in(text)
    return numbers


def _json_numbers(line: bytes) -> dict[str, float]:
    with suppress(ValueError, RecursionError, OverflowError):
        return {name: float(value) for name, value in json.loads(line).items() if isinstance(value, int | float)}
    return {}
