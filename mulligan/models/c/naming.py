"""Names that keep one exported policy apart from another in the same program."""

import hashlib
import re

from mulligan.support.errors import MulliganError

DEFAULT_PREFIX = "mulligan"
_UNNAMED_TYPE = re.compile(r"\btypedef (struct|union|enum) (\{.*?\} (mulligan_\w+);)", re.DOTALL)
_TAG = re.compile(r"\b(?:struct|union|enum) mulligan_\w+")
_NAME_START = re.compile(r"\b(mulligan|MULLIGAN)_")
_COMMENT_OR_LITERAL = re.compile(r"""(/\*.*?\*/|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])')""", re.DOTALL)


def fingerprint(source: str) -> str:
    return hashlib.sha256(source.encode()).hexdigest()[:12]


def with_own_types(source: str, mark: str) -> str:
    """Tag every type with a mark.

    C++ links an unnamed struct by its typedef's name. It would take the controllers of two policies for one type, and
    keep one `make_unique` for both.
    """
    pieces = _COMMENT_OR_LITERAL.split(source)
    pieces[::2] = [_TAG.sub(rf"\g<0>_{mark}", code) for code in pieces[::2]]
    return _UNNAMED_TYPE.sub(rf"typedef \1 \3_{mark} \2", "".join(pieces))


def included_once(source: str) -> str:
    """Including the same policy again does nothing, and including another under the same names is an error."""
    own = f"MULLIGAN_POLICY_{fingerprint(source).upper()}"
    return (
        f"#if defined(MULLIGAN_POLICY_H) && !defined({own})\n"
        '#error "this source file has another policy under the same names; export one of them with --prefix NAME"\n'
        f"#elif !defined(MULLIGAN_POLICY_H)\n#define MULLIGAN_POLICY_H\n#define {own}\n\n{source}\n#endif\n"
    )


def with_prefix(source: str, prefix: str) -> str:
    """Start every name with another word. Strings stay as they are, since some are the user's."""
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", prefix):
        raise MulliganError(f"names in C cannot start with {prefix!r}; give a word of small letters, such as quick")

    def renamed(found: re.Match[str]) -> str:
        return f"{prefix if found[1].islower() else prefix.upper()}_"

    pieces = _COMMENT_OR_LITERAL.split(source)
    return "".join(piece if piece.startswith('"') else _NAME_START.sub(renamed, piece) for piece in pieces)
