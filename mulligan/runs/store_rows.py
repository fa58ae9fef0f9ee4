"""A run as a row of the store, and back."""

import functools
import json
import math
import struct
import sys
import zlib
from typing import NamedTuple

import numpy as np

from mulligan.runs.records import Outcome, Run, Trace

_MAX_TRACE_BYTES = 2**28
_NUMBERS = struct.Struct("<qdq")


class Row(NamedTuple):
    """The columns of the table `runs`. `signals` names, in JSON, the columns of the compressed `trace`."""

    instance: str
    seed: int
    length: float
    solved: int
    label: str | None
    signals: str | None
    trace: bytes | None
    checksum: int
    failed: int
    fair_until: float | None

    def right_checksum(self) -> int:
        return _checksum(
            self.instance,
            self.seed,
            self.length,
            self.solved + 2 * self.failed,
            self.label,
            self.signals,
            self.fair_until,
        )

    def sealed(self) -> "Row":
        return self._replace(checksum=self.right_checksum())


COLUMNS = ", ".join(Row._fields)
DAMAGE = (ValueError, TypeError, struct.error, zlib.error)
"""What reading a damaged row can raise."""


def _checksum(
    instance: str,
    seed: int,
    length: float,
    outcome: int,
    label: str | None,
    signals: str | None,
    fair_until: float | None,
) -> int:
    """The trace is left out because zlib checks it."""
    numbers = _NUMBERS.pack(seed, length, outcome)
    if fair_until is not None:
        numbers += struct.pack("<d", fair_until)
    return zlib.crc32(numbers + f"{instance}\0{label}\0{signals}".encode())


def run_to_row(run: Run) -> Row:
    signals = blob = None
    if run.trace is not None:
        signals = _names_text(tuple(run.trace.signals))
        blob = zlib.compress(np.vstack([run.trace.at, run.trace.values.T]).astype("<f8").tobytes(), 1)
    fair_until = None if run.fair_until == math.inf else float(run.fair_until)
    length, solved, failed = float(run.length), int(run.solved), int(run.failed)
    checksum = _checksum(run.instance, run.seed, length, solved + 2 * failed, run.label, signals, fair_until)
    return Row(run.instance, run.seed, length, solved, run.label, signals, blob, checksum, failed, fair_until)


def row_to_run(row: Row, *, traces: bool = True) -> Run:
    """Raises one of `DAMAGE` if the row is not as it was written."""
    if row.right_checksum() != row.checksum:
        raise ValueError
    trace = _read_trace(_names(row.signals), row.trace or b"") if row.signals and traces else None
    outcome: Outcome = "failed" if row.failed else "censored"
    fair_until = math.inf if row.fair_until is None else row.fair_until
    name, solved = sys.intern(row.instance), bool(row.solved)
    return Run(name, row.seed, row.length, solved, trace, row.label, outcome, fair_until=fair_until)


@functools.lru_cache(maxsize=256)
def _names_text(signals: tuple[str, ...]) -> str:
    return json.dumps(signals)


@functools.lru_cache(maxsize=256)
def _names(text: str) -> tuple[str, ...]:
    return tuple(json.loads(text))


def _read_trace(signals: tuple[str, ...], blob: bytes) -> Trace:
    inflater = zlib.decompressobj()
    columns = np.frombuffer(inflater.decompress(blob, _MAX_TRACE_BYTES), "<f8").reshape(len(signals) + 1, -1)
    if not inflater.eof:
        raise ValueError
    return Trace(columns[0], signals, columns[1:].T)
