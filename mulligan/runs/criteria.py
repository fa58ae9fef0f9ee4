"""A condition on a signal, as `--require` and `--target` take it, and an order on it, as `--best` does."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from mulligan.support.errors import MulliganError

_COMPARISONS: dict[str, Callable[[Any, float], Any]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
_FORM = re.compile(r"\s*(.+?)\s*(<=|>=|==|<|>)\s*([^<>=]+?)\s*")


@dataclass(frozen=True)
class Criterion:
    """
    >>> Criterion.parse("fmax >= 97", "--require").is_met(98.2)
    True
    """

    signal: str
    comparison: str
    bound: float

    @classmethod
    def parse(cls, text: str, flag: str) -> "Criterion":
        match = _FORM.fullmatch(text)
        try:
            bound = float(match[3]) if match else math.nan
        except ValueError:
            bound = math.nan
        if match is None or not math.isfinite(bound):
            raise MulliganError(f"cannot read {flag} {text!r}; write it like 'fmax>=97' or 'loss<=1e-4', in quotes")
        return cls(match[1], match[2], bound)

    def is_met(self, value: Any) -> Any:
        """For a number or an array. A missing value, NaN, never meets it."""
        return _COMPARISONS[self.comparison](value, self.bound)

    def __str__(self) -> str:
        return f"{self.signal}{self.comparison}{self.bound:.12g}"


@dataclass(frozen=True)
class Preference:
    """Which runs are better, as `--best` takes it."""

    direction: str
    signal: str

    @classmethod
    def parse(cls, text: str) -> "Preference":
        """From `lowest:SIGNAL` or `highest:SIGNAL`.

        Args:
            text: As the user typed it.
        """
        direction, _, signal = text.partition(":")
        if direction.strip().lower() not in ("lowest", "highest") or not signal.strip():
            raise MulliganError(f"{text!r} does not say which run is best; write it like highest:fmax or lowest:loss")
        return cls(direction.strip().lower(), signal.strip())

    def badness(self, signals: Mapping[str, float]) -> float:
        """Lower is better, and a run without the signal comes last.

        Args:
            signals: A run's last values.
        """
        value = signals.get(self.signal, math.nan)
        if math.isnan(value):
            return math.inf
        return value if self.direction == "lowest" else -value

    def __str__(self) -> str:
        return f"{self.direction}:{self.signal}"
