"""Reading a user's file as text, whatever its compression and encoding."""

import bz2
import codecs
import gzip
import lzma
import zlib
from pathlib import Path
from typing import Any

from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike

MAX_BYTES = 2**31
FREE_EXPANSION = 2**26  # past this many bytes, a compressed file may expand at most MAX_RATIO times
MAX_RATIO = 200
COMPRESSIONS: dict[str, tuple[bytes, Any]] = {
    ".gz": (b"\x1f\x8b", gzip),
    ".xz": (b"\xfd7zXZ\x00", lzma),
    ".bz2": (b"BZh", bz2),
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_AS_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


def plain_suffix(path: PathLike) -> str:
    """The ending that tells a file's kind: `.cnf` for `a.CNF.xz`."""
    name = Path(Path(path).name.lower())
    return Path(name.stem).suffix if name.suffix in COMPRESSIONS else name.suffix


def read_bytes(path: PathLike, limit: int = MAX_BYTES) -> bytes:
    """A file's content, decompressed if its first bytes say that it is compressed."""
    blocks, size = [], 0
    try:
        with open(path, "rb") as raw:
            start = raw.peek(6)
            module = next((each for magic, each in COMPRESSIONS.values() if start.startswith(magic)), None)
            stream = module.open(raw) if module else raw
            while block := stream.read(2**20):
                blocks.append(block)
                size += len(block)
                if size > limit:
                    raise MulliganError(f"{path} holds more than the limit of {limit >> 20} MiB; split it")
                if size > FREE_EXPANSION and raw.seekable() and size > MAX_RATIO * raw.tell():
                    raise MulliganError(
                        f"{path} expands more than {MAX_RATIO} times; if it is sound, decompress it first"
                    )
    except FileNotFoundError:
        raise MulliganError(f"{path} does not exist; check the path") from None
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise MulliganError(f"cannot read {path}: {cause}; name a whole, readable file") from error
    return b"".join(blocks)


def read_text(path: PathLike, limit: int = MAX_BYTES, *, has_names: bool = False) -> str:
    return decode_text(read_bytes(path, limit), path, has_names=has_names)


def decode_text(content: bytes, path: PathLike, *, has_names: bool = False) -> str:
    """`has_names`: a guessed character could misspell something that matters, so it earns a warning."""
    encoding = _unicode_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise MulliganError(f"{path} is damaged {encoding} text; save it again as UTF-8") from None
        text, doubt = _decode_with_guesses(content, path, error.start)
        if has_names and "\0" not in text:
            warn(f"{doubt}; if names look wrong, save it as UTF-8")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise MulliganError(f"{path}, line {line}: this is binary data, not text; name a text file")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise MulliganError(f"{path}, line 1: the file is empty; name a file with content")
    return text


def _unicode_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > 0.7 * len(odd) and 0 not in even:
        return "utf-16-le"
    if even.count(0) > 0.7 * len(even) and 0 not in odd:
        return "utf-16-be"
    return "utf-8"


def _decode_with_guesses(content: bytes, path: PathLike, first_fault: int) -> tuple[str, str]:
    """The text, and what was guessed. Stray bytes among sound UTF-8 must not spoil the rest."""
    escaped = content.decode("utf-8", "surrogateescape")
    strays = len(escaped) - len(content.decode("utf-8", "ignore"))
    sound = len(escaped) - strays - len(content.decode("ascii", "ignore"))
    if sound < strays and not content.startswith(codecs.BOM_UTF8):
        text, code_page = _decode_legacy(content) if strays > 1 else (escaped.translate(_AS_WESTERN), "cp1252")
        return text, f"{path} is not UTF-8 and was read as {code_page}"
    line = content.count(b"\n", 0, first_fault) + 1
    return escaped.translate(
        _AS_WESTERN
    ), f"{path}, line {line}: {strays} byte(s) are not UTF-8 and were read as cp1252"


def _decode_legacy(content: bytes) -> tuple[str, str]:
    """The text and its likely code page. They all agree on digits and separators."""
    from charset_normalizer import from_bytes

    guesses = from_bytes(content, cp_isolation=["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949"])
    western = any("cp1252" in guess.could_be_from_charset and guess.chaos < 0.1 for guess in guesses)
    best = guesses.best()
    if best is not None and not western:
        return str(best), best.encoding
    try:
        return content.decode("cp1252"), "cp1252"
    except UnicodeDecodeError:
        return content.decode("latin-1"), "latin-1"


def excerpt(text: object) -> str:
    """A user's text, quoted and short enough for an error line."""
    quoted = repr(text)
    return quoted if len(quoted) <= 50 else quoted[:47] + "..."
