"""Units of effort, and amounts of effort as users type them."""

import math
import re

from mulligan.support.errors import MulliganError

SECONDS = "seconds"
COUNT = "a count"  # a number typed without a unit: nodes, flips or any other counter, but not seconds
UNSTATED = "effort"  # imported runs that do not name their unit

_SECONDS_IN = {"ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0}
_AMOUNT = re.compile(r"\s*(.*?)\s*(ms|s|min|m|h)?\s*", re.DOTALL)


def parse_effort(text: str, what: str) -> tuple[float, str]:
    """The amount and unit of a typed effort.

    >>> parse_effort("5m", "the deadline")
    (300.0, 'seconds')
    """
    match = _AMOUNT.fullmatch(text)
    assert match is not None
    number, suffix = match.groups()
    try:
        amount = float(number) * _SECONDS_IN.get(suffix, 1.0)
    except ValueError:
        amount = math.nan
    if not amount > 0:
        raise MulliganError(f"{what} must be a positive amount such as 5000, 1e6, 10s or 5m, not {text!r}")
    return amount, SECONDS if suffix else COUNT


def check_units(unit: str, what: str, other_unit: str, other: str) -> None:
    """Refuse to mix units: `what` is in `unit` and `other` is in `other_unit`."""
    units = {unit, other_unit}
    if len(units) == 1 or UNSTATED in units or (COUNT in units and SECONDS not in units):
        return
    if COUNT in units:
        remedy = "write seconds with a unit, as in 10s, and counts without one"
    elif SECONDS in units:
        remedy = "use one unit for both (10s is seconds, 10 is a count)"
    else:
        remedy = "use one unit for both"
    raise MulliganError(f"{what} is in {_plural(unit)} but {other} in {_plural(other_unit)}; {remedy}")


def _plural(unit: str) -> str:
    return "counts" if unit == COUNT else unit


def effort_in(unit: str, amount: float | str, what: str, *, zero: bool = False) -> float:
    """An amount as a number in `unit`. Text must be typed in that unit; a number is taken to be in it."""
    if isinstance(amount, str):
        if zero and re.fullmatch(r"\s*0+(\.0*)?\s*(ms|s|min|m|h)?\s*", amount):
            return 0.0
        number, typed_unit = parse_effort(amount, what)
        check_units(typed_unit, f"{what} {amount.strip()}", unit, "effort is measured")
        return number
    if not (amount > 0 or (zero and amount == 0)):
        raise MulliganError(f"{what} must be {'zero or more' if zero else 'positive'}, not {amount!r}")
    return float(amount)


def seconds_in(deadline: float | str | None) -> float:
    """Of a deadline that is typed as a time, such as `10s`. Any other sets no limit on the seconds."""
    if not isinstance(deadline, str):
        return math.inf
    number, unit = parse_effort(deadline, "the deadline")
    return number if unit == SECONDS else math.inf


def effort_text(amount: float, unit: str) -> str:
    """An amount as `parse_effort` reads it back."""
    return f"{amount:.12g}{'s' if unit == SECONDS else ''}"


def plain_number(amount: float) -> float:
    """Whole amounts as integers, so that counts print as counts."""
    return int(amount) if math.isfinite(amount) and amount == int(amount) else float(amount)


def amount(value: float) -> str:
    """An amount for a person to read."""
    return f"{value:,.0f}" if 100 <= value < 1e12 else f"{value:.3g}"
