"""Runs as JSON Lines."""

import json
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from mulligan.runs.records import Run, RunSet, Trace
from mulligan.support.errors import MulliganError, warn
from mulligan.support.text import excerpt
from mulligan.support.units import UNSTATED, plain_number

SOLE_INSTANCE = "instance"  # the name of the instance in a file that names none
MAX_SIGNALS = 1000


def parse_jsonl(text: str, source: str) -> dict[str, RunSet]:
    """Runs by the name of their solver, which is empty where the lines name none."""
    runs: dict[str, list[Run]] = defaultdict(list)
    units: dict[str, str] = {}
    dependent, not_finite = set(), list[int]()
    for number, line in enumerate(text.split("\n" if "\n" in text else "\r"), 1):
        line = line.strip().lstrip("\ufeff")
        if not line:
            continue
        try:
            record = json.loads(line)
            run = _run_from(record, number)
            solver, unit = str(record.get("solver", "")), str(record.get("unit", UNSTATED))
            if units.setdefault(solver, unit) != unit:
                raise ValueError(f"the unit {unit!r} differs from the earlier {units[solver]!r}; split the file")
        except (json.JSONDecodeError, RecursionError) as error:
            cause = getattr(error, "msg", "nested too deeply")
            raise MulliganError(f"{source}, line {number}: not valid JSON ({cause}); write one run a line") from None
        except (ValueError, OverflowError) as error:
            raise MulliganError(f"{source}, line {number}: {error}") from None
        if record.get("independent") is False:
            dependent.add(solver)
        if run.trace is not None and not not_finite and np.isnan(run.trace.values).any():
            given = (value for column in record["trace"].values() for value in column if value is not None)
            not_finite = [number] if any(not math.isfinite(float(value)) for value in given) else []
        runs[solver].append(run)
    if not_finite:
        warn(f"{source}, line {not_finite[0]}: a signal is NaN or infinite; such samples count as missing")
    return {name: RunSet(own, units[name], independent=name not in dependent) for name, own in runs.items()}


def _run_from(record: Any, number: int) -> Run:
    if not isinstance(record, dict) or "length" not in record or "solved" not in record:
        raise ValueError('a run needs "length" and "solved", as in {"length": 812, "solved": true}')
    length, solved, seed = record["length"], record["solved"], record.get("seed", number)
    if type(length) not in (int, float) or not 0 <= length < math.inf:
        raise ValueError(f"the length is {excerpt(length)}; it must be a finite number, zero or more")
    if solved not in (True, False):
        raise ValueError(f'"solved" is {excerpt(solved)}; write true or false')
    if type(seed) not in (int, float) or not float(seed).is_integer():
        raise ValueError(f"the seed is {excerpt(seed)}; write a whole number")
    trace = _trace_from(record["trace"], length) if record.get("trace") else None
    label = None if record.get("label") is None else str(record["label"])
    instance = sys.intern(str(record.get("instance", SOLE_INSTANCE)))
    return Run(
        instance,
        int(seed),
        float(length),
        bool(solved),
        trace,
        label,
        record.get("outcome", "censored"),
        record.get("fair_until", math.inf),
    )


def _trace_from(columns: Any, length: float) -> Trace | None:
    if not isinstance(columns, dict) or not isinstance(columns.get("at"), list):
        raise ValueError('a trace needs the list "at", as in {"at": [1, 8], "depth": [1, 6]}')
    signals = tuple(sys.intern(name) for name in columns if name != "at")
    if len(signals) > MAX_SIGNALS:
        raise ValueError(f"the trace has {len(signals)} signals; keep at most {MAX_SIGNALS}")
    for name in signals:
        if not isinstance(columns[name], list) or len(columns[name]) != len(columns["at"]):
            raise ValueError(f'the signal {excerpt(name)} needs a value, or null, for each entry of "at"')
    try:
        table = np.array([columns[name] for name in ("at", *signals)], dtype=float)
        at, values = table.reshape(len(signals) + 1, len(columns["at"]))[0], table[1:].T
    except (ValueError, TypeError):
        raise ValueError("the trace holds something that is not a number; use numbers or null") from None
    if not signals or not len(at):
        return None
    if not (at[0] >= 0 and (at[1:] >= at[:-1]).all()):
        raise ValueError('the effort in "at" goes backwards or is missing; count it from the start of the run')
    if at[-1] > length * (1 + 1e-9):
        raise ValueError(f"the trace reaches {at[-1]:g}, past the length {length:g}; use one unit for both")
    if not np.isfinite(values).all():
        values[np.isinf(values)] = np.nan
        for row, column in np.argwhere(np.isnan(values[1:])).tolist():
            if columns[signals[column]][row + 1] is None:  # not reported here, so it keeps its value
                values[row + 1, column] = values[row, column]
    return Trace(at, signals, values)


def jsonl_lines(run_set: RunSet) -> Iterator[str]:
    for run in run_set.runs:
        record: dict[str, Any] = {
            "instance": run.instance,
            "seed": run.seed,
            "length": plain_number(run.length),
            "solved": run.solved,
        }
        if run.failed:
            record["outcome"] = "failed"
        if run.fair_until < math.inf:
            record["fair_until"] = plain_number(run.fair_until)
        if run_set.unit != UNSTATED:
            record["unit"] = run_set.unit
        if run.label is not None:
            record["label"] = run.label
        if not run_set.independent:
            record["independent"] = False
        if run.trace is not None:
            if "at" in run.trace.signals:
                raise MulliganError("a signal named 'at' cannot be written to JSON Lines; export to CSV")
            columns = zip(("at", *run.trace.signals), (run.trace.at, *run.trace.values.T), strict=True)
            record["trace"] = {name: _listed(column) for name, column in columns}
        yield json.dumps(record) + "\n"


def _listed(column: np.ndarray) -> list[Any]:
    """Null would keep the value before it, so a value that goes missing is written as the text NaN."""
    values = column.tolist()
    return [
        plain_number(value) if value == value else "NaN" if index and not math.isnan(values[index - 1]) else None
        for index, value in enumerate(values)
    ]
