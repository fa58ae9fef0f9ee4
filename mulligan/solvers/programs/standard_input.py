"""What the runs of `run` read: the user's file, or a copy of a pipe."""

import io
import os
import select
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike

MAX_COPY = 2**32  # bytes, so that an endless pipe does not fill the disk
_BLOCK = 2**20
_REMEDY = "save it to a file, and give that to --stdin"


@contextmanager
def readable_again(stdin: PathLike, until: float) -> Iterator[str]:
    """A file that every run can read from its start.

    Args:
        stdin: A path, or `-` for this process's standard input.
        until: By `time.monotonic`. A pipe is read no longer, and no run should start after it.
    """
    name = os.fspath(stdin)
    if os.path.isfile(name) and name != "-":
        yield name
        return
    if name != "-" and (os.path.isdir(name) or not os.path.exists(name)):
        raise MulliganError(f"--stdin {name} does not exist as a file; check the path")
    if name == "-" and sys.stdin is None:
        raise MulliganError("there is no standard input to read; give --stdin a file")
    with ExitStack() as stack:
        try:
            copy = stack.enter_context(tempfile.NamedTemporaryFile(prefix="mulligan-", buffering=0))
            pipe = sys.stdin.buffer if name == "-" else stack.enter_context(open(name, "rb", opener=_open_at_once))
            _copy(pipe, copy, until)
        except OSError as error:
            raise MulliganError(f"cannot keep a copy of the standard input ({error.strerror}); {_REMEDY}") from error
        yield copy.name


def _open_at_once(name: str, flags: int) -> int:
    return os.open(name, flags | os.O_NONBLOCK)  # a named pipe would wait for its writer, deadline or not


def _copy(pipe: Any, copy: IO[bytes], until: float) -> None:
    limit = min(MAX_COPY, shutil.disk_usage(copy.name).free // 2)
    while _is_ready(pipe, until):
        if not (block := pipe.read1(_BLOCK)):
            return
        while block:
            block = block[copy.write(block) :]
        if copy.tell() > limit:
            raise MulliganError(f"the standard input is longer than {limit >> 20:,} MiB; {_REMEDY}")
    warn("the deadline came before the end of the standard input, so no run was started")


def _is_ready(pipe: IO[bytes], until: float) -> bool:
    while (left := until - time.monotonic()) > 0:
        try:
            if select.select([pipe], [], [], min(left, 60))[0]:
                return True
        except io.UnsupportedOperation:  # it is in memory
            return True
    return False
