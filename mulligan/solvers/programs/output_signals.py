"""Signals from the lines that a program prints."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress

from mulligan.support.errors import MulliganError

_MULTIPLES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "%": 1.0}
_MAX_SIGNALS = 200


def compile_pattern(pattern: str, flag: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern, re.MULTILINE)
    except re.error as error:
        raise MulliganError(f"{flag} {pattern!r} is not a regular expression ({error}); correct it") from None


def number_in(text: str) -> float:
    """A number as solvers print them: 1234, 1,234, 28K or 65%."""
    text = text.strip()
    if re.fullmatch(r"\d{1,3}(,\d{3})+", text):
        text = text.replace(",", "")
    return float(text[:-1]) * _MULTIPLES[text[-1]] if text[-1:] in _MULTIPLES else float(text)


class SignalReader:
    """Reads the named groups of regular expressions, and the numbers in lines that are JSON objects."""

    def __init__(self, patterns: Sequence[str]) -> None:
        self._patterns = [compile_pattern(pattern, "--signal") for pattern in patterns]
        for pattern in self._patterns:
            if not pattern.groupindex:
                raise MulliganError(f"--signal {pattern.pattern!r} has no named group; write (?P<depth>\\d+)")
        self._names: set[str] = set()

    def read(self, line: bytes) -> dict[str, float]:
        signals = {}
        if line[:1] == b"{":
            with suppress(ValueError, RecursionError, OverflowError):
                items = json.loads(line).items()
                signals = {name: float(value) for name, value in items if isinstance(value, int | float)}
        for pattern in self._patterns:
            for name, text in (
                match.groupdict().items() if (match := pattern.search(line.decode(errors="replace"))) else ()
            ):
                with suppress(ValueError, AttributeError):
                    signals[name] = number_in(text)
        if signals and len(self._names) < _MAX_SIGNALS:
            self._names.update(signals)
        return {name: value for name, value in signals.items() if name in self._names}
