"""Writing a file so that a failure leaves the old one in place."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from mulligan.support.errors import MulliganError

PathLike = str | os.PathLike[str]


def is_sqlite(path: PathLike) -> bool:
    with suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as stream:
                return stream.read(16) == b"SQLite format 3\0"
    return False


@contextmanager
def atomic_writer(path: PathLike) -> Iterator[BinaryIO]:
    """A binary stream whose content replaces `path` only when the block ends without an error."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        if target.exists() and not target.is_file():
            raise MulliganError(f"cannot write {path}: it is a folder or a device; name a file")
        if is_sqlite(target):
            raise MulliganError(f"cannot write {path}: it holds a run store; choose another name")
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise MulliganError(
            f"cannot write {path}: {error.strerror or error}; free some space or choose another place"
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: PathLike, text: str) -> None:
    with atomic_writer(path) as stream:
        stream.write(text.encode())


def refuse_overwriting(source: object, out: PathLike) -> None:
    """Stop a command from writing its result over its own input."""
    both_exist = isinstance(source, str | os.PathLike) and os.path.exists(source) and os.path.exists(out)
    if both_exist and os.path.samefile(str(source), out):
        raise MulliganError(f"{out} is also the input and would be overwritten; choose another name")
