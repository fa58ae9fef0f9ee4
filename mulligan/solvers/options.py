"""Checking `--option KEY=VALUE` settings against a solver's defaults."""

from collections.abc import Mapping
from typing import Any

from mulligan.support.errors import MulliganError

_TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


def read_options(solver: str, given: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults, updated with the given values, each converted to the type of its default."""
    options = dict(defaults)
    for key, value in given.items():
        if key not in defaults:
            known = f"its options are {', '.join(defaults)}" if defaults else "it takes none"
            raise MulliganError(f"{solver} has no option {key!r}; {known}")
        kind = type(defaults[key])
        try:
            if kind is bool:
                options[key] = _TRUTH[str(value).strip().lower()]
            else:
                options[key] = kind(str(value)) if kind in (int, float, str) else value
        except (KeyError, ValueError):
            expected = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
            raise MulliganError(f"the option {key} of {solver} must be {expected}, not {value!r}") from None
    return options


def require_between(options: Mapping[str, Any], key: str, low: float, high: float) -> None:
    if key in options and not low <= options[key] <= high:
        raise MulliganError(f"the option {key} must be from {low:g} to {high:g}, not {options[key]!r}")


def require_choice(options: Mapping[str, Any], key: str, *choices: str) -> None:
    if options[key] not in choices:
        raise MulliganError(f"the option {key} must be {' or '.join(choices)}, not {options[key]!r}")
