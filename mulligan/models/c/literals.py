"""Python values as C source."""

import math
import string
import textwrap
from collections.abc import Iterable
from importlib.resources import files

from mulligan.support.errors import MulliganError

# Not `?`, which could start a trigraph.
_PLAIN = frozenset((string.ascii_letters + string.digits + " _-+.,:;/()[]<>=%").encode())
_WIDTH = 120


def template(name: str) -> str:
    return files("mulligan.models.c").joinpath(f"{name}.h").read_text(encoding="utf-8")


def number(value: float) -> str:
    """A double that reads back exactly."""
    if math.isinf(value):
        return "MULLIGAN_NEVER" if value > 0 else "(-MULLIGAN_NEVER)"
    return "MULLIGAN_MISSING" if math.isnan(value) else repr(float(value))


def text(value: str) -> str:
    """A string of UTF-8 bytes, in which nothing is taken for code."""
    if "\0" in value:
        raise MulliganError(f"C cannot hold the name {value!r}, which has a null character; rename it")
    encoded = value.encode(errors="surrogatepass")
    return '"' + "".join(chr(byte) if byte in _PLAIN else f"\\{byte:03o}" for byte in encoded) + '"'


def defines(**values: float) -> str:
    """A macro for each value. Integers stay integers, so that they can size arrays."""
    literals = {name: str(value) if isinstance(value, int) else number(value) for name, value in values.items()}
    bracketed = {name: f"({each})" if each.startswith("-") else each for name, each in literals.items()}
    return "".join(f"#define MULLIGAN_{name.upper()} {each}\n" for name, each in bracketed.items())


def braced(*fields: object) -> str:
    return "{" + ", ".join(map(str, fields)) + "}"


def array(kind: str, name: str, entries: Iterable[str], *end: str) -> str:
    """A constant table. One that may be empty needs a further entry, `end`, because C has no empty arrays."""
    lines = [""]
    for entry in [*entries, *end]:
        if lines[-1] and len(lines[-1]) + len(entry) > _WIDTH - len("    ,"):
            lines.append("")
        lines[-1] += f"{entry}, "
    body = textwrap.indent("\n".join(line.rstrip() for line in lines), "    ")
    return f"static const {kind} mulligan_{name}[] = {{\n{body}\n}};\n"


def numbers(name: str, values: Iterable[float]) -> str:
    return array("double", name, map(number, values), "MULLIGAN_NEVER")
