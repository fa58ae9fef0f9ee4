"""`export`: runs as JSON Lines or as a table for spreadsheets, and a policy as a C header."""

import os
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from mulligan.controller.policy import Policy
from mulligan.models.c.header import policy_header
from mulligan.models.c.naming import DEFAULT_PREFIX
from mulligan.models.loading import load
from mulligan.models.model import FORMAT
from mulligan.runs.formats.jsonl import jsonl_lines
from mulligan.runs.formats.table_writer import table_lines
from mulligan.runs.reading import read_runs
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike, atomic_writer, refuse_overwriting, write_text
from mulligan.support.text import COMPRESSIONS, plain_suffix

_SEPARATORS = {".csv": ",", ".tsv": "\t"}
_HEADERS = (".h", ".hh", ".hpp", ".hxx")
_STORE_START = b"SQLite format"


def export(runs: Any, out: PathLike, *, prefix: str = DEFAULT_PREFIX) -> int:
    """Write runs in another format, or a policy as a C header.

    Args:
        runs: Anything that `read_runs` reads. For a header, anything that `load` reads: a static schedule, `turns`,
            `lowest:SIGNAL`, `highest:SIGNAL`, `forecast`, `lenient`, or a model of one of those or of `index`.
        out: Its name decides what is written. Runs go to `.jsonl`, `.csv` or `.tsv`, with `.gz`, `.xz` or `.bz2`
            added to compress. Only `.jsonl` keeps their traces. A policy goes to `.h` or `.hpp`.
        prefix: What the names in a header start with. Two policies in one source file each need their own.

    Returns:
        How many runs were written, which is 0 for a header.
    """
    refuse_overwriting(runs, out)
    if is_header(out):
        write_text(Path(out), policy_header(exported_policy(runs), prefix))
        return 0
    if prefix != DEFAULT_PREFIX:
        raise MulliganError(f"a prefix is for the names in a C header, and {out} is none; leave it out")
    if isinstance(runs, Policy) or FORMAT.encode() in _start_of(runs).partition(b",")[0]:
        raise MulliganError(f"a model is exported as a C header, and {out} is none; end its name in .h")
    return _export_runs(runs, out)


def is_header(out: PathLike) -> bool:
    return Path(out).suffix.lower() in _HEADERS


def exported_policy(source: Any) -> Policy:
    if not isinstance(source, str | os.PathLike | Policy) or _start_of(source).startswith(_STORE_START):
        raise MulliganError("runs cannot be written as a C header; train a model on them, and export that")
    return load(source)


def _start_of(source: Any) -> bytes:
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(source) or not os.access(source, os.R_OK):
        return b""
    with open(source, "rb") as stream:
        return stream.read(100)


def _export_runs(runs: Any, out: PathLike) -> int:
    kind = plain_suffix(out)
    if kind not in (*_SEPARATORS, ".jsonl", ".ndjson", ".json"):
        raise MulliganError(
            f"cannot tell which format {out} should have; end its name in .jsonl, .csv or .tsv, or for a policy in .h"
        )
    run_set = read_runs(runs, traces=kind not in _SEPARATORS)
    if kind in _SEPARATORS and not run_set.independent:
        warn("a table cannot say that these runs depend on each other; do not replay it")
    lines = table_lines(run_set, _SEPARATORS[kind]) if kind in _SEPARATORS else jsonl_lines(run_set)
    compression = COMPRESSIONS.get(Path(out).suffix.lower())
    with (
        atomic_writer(out) as raw,
        compression[1].open(raw, "wb") if compression else nullcontext(raw) as stream,
    ):
        for line in lines:
            stream.write(line.encode())
    return len(run_set)
