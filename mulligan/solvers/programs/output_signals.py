"""Signals from the lines that a program prints."""

import codecs
import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress

from mulligan.solvers.programs.printed_numbers import NumberReader, number_in
from mulligan.support.errors import MulliganError, warn

_MAX_SIGNALS = 200
_BEFORE_JSON = b" \t" + codecs.BOM_UTF8
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_NO_DIGITS = re.compile(r"(?i)[-+]?(?:\b(?:nan|inf|infinity|null|none)\b|∞)")
_STAND_INS = ("0", "0.0", "0.0e+00")
_REST_OF_NUMBER = re.compile(r"[eEdD][-+]?\d+\b|[.,\u00a0\u202f]\d")
_JSON_MEMBER = re.compile(r'"([^"\\]+)"\s*:\s*([^,}\s]+)(?=\s*[,}])|"([^"\\]+)"\s*:')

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


class SignalReader:
    """Reads the named groups of regular expressions, and the numbers in lines that are JSON objects.

    A value that cannot be read is NaN, so that the one before it does not stand in for it.

    Args:
        patterns: The user's expressions.

    Attributes:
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
        self._seen: set[str] = set()
        self._numbers = defaultdict[str, NumberReader](NumberReader)
        self._warned: set[str] = set()

    def read(self, line: bytes, known: LineReader | None = None) -> dict[str, float]:
        """The signals on a line.

        Args:
            line: Without its ending.
            known: Reads a well-known program's lines. The user's groups replace its signals of the same names.
        """
        signals = self._json_numbers(line) if line.lstrip(_BEFORE_JSON)[:1] == b"{" else {}
        if known is not None or self._patterns:
            text = without_colours(line.decode(errors="replace"))
            if known is not None:
                signals |= {name: value for name, value in known(text).items() if name not in self.names}
            for pattern in self._patterns:
                if found := self._matched(pattern, text):
                    self.unmatched.discard(pattern.pattern)
                    signals |= found
        if not signals:
            return signals
        if len(self._seen) < _MAX_SIGNALS:
            self._seen.update(signals)
        return {name: value for name, value in signals.items() if name in self._seen or name in self.names}

    def _matched(self, pattern: re.Pattern[str], line: str) -> dict[str, float]:
        numbers: dict[str, float] = {}
        if match := pattern.search(line):
            for name, text in match.groupdict().items():
                if text:
                    numbers |= self._value(name, text)
                    if match.end(name) == match.end() and text[-1].isdigit():
                        self._check_whole(name, text, line[match.end() :])
        if len(numbers) < len(pattern.groupindex) or any(map(math.isnan, numbers.values())):
            numbers |= self._matched_without_digits(pattern, line)
        return numbers

    def _matched_without_digits(self, pattern: re.Pattern[str], line: str) -> dict[str, float]:
        """A pattern that asks for digits misses `loss nan`, so it is tried with digits in the place of such words."""
        if not (words := _NO_DIGITS.findall(line)):
            return {}
        for digits in _STAND_INS:
            first, *others = _NO_DIGITS.split(line)
            places = {}
            for word, rest in zip(words, others, strict=True):
                places[len(first)] = word
                first += digits + rest
            if match := pattern.search(first):
                texts = {
                    name: places.get(match.start(name)) or text for name, text in match.groupdict().items() if text
                }
                return {key: value for name, text in texts.items() for key, value in self._value(name, text).items()}
        return {}

    def _value(self, name: str, text: str) -> dict[str, float]:
        try:
            return {name: self._numbers[name].read(text)}
        except ValueError:
            self._warn(name, f"cannot read {text[:40]!r} as a number, so {name!r} is missing until its next value")
            return {name: math.nan} if name in self._seen else {}

    def _check_whole(self, name: str, text: str, rest: str) -> None:
        if _REST_OF_NUMBER.match(rest):
            whole = text + rest.split(" ")[0][:20]
            self._warn(name, f"--signal takes only {text!r} of {whole!r} for {name!r}; if that is wrong, use \\S+")

    def _warn(self, name: str, message: str) -> None:
        if name not in self._warned:
            self._warned.add(name)
            warn(message)

    def _json_numbers(self, line: bytes) -> dict[str, float]:
        try:
            members = json.loads(line, parse_int=float)
        except (ValueError, RecursionError):  # some writers print nan or +Inf, which JSON lacks
            found = _JSON_MEMBER.findall(line.decode(errors="replace"))
            members = {name or broken: text or "?" for name, text, broken in found}
        numbers: dict[str, float] = {}
        for name, value in members.items():
            if isinstance(value, bool | float):
                numbers[name] = float(value)
            elif name in self._seen:
                numbers |= self._value(name, str(value))
            elif isinstance(value, str):
                with suppress(ValueError):
                    numbers[name] = float(value)
        return numbers


def without_colours(text: str) -> str:
    """Some programs colour what they write to a terminal, whatever the environment says.

    Args:
        text: What one printed.
    """
    return _COLOUR.sub("", text) if "\x1b" in text else text


def numbers_matched(pattern: re.Pattern[str], line: str) -> dict[str, float]:
    """The named groups that have matched. One that is no number is NaN.

    Args:
        pattern: Searched for once.
        line: One line of output.
    """
    numbers = {}
    if match := pattern.search(line):
        for name, text in match.groupdict().items():
            if text:
                numbers[name] = math.nan
                with suppress(ValueError):
                    numbers[name] = number_in(text)
    return numbers
