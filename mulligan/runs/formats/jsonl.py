"""Runs as Mulligan writes them in JSON Lines."""

import json
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mulligan.runs.formats.grid import SOLE_INSTANCE
from mulligan.runs.formats.limits import check_unstated
from mulligan.runs.formats.options import Options, no_such_solver
from mulligan.runs.records import Outcome, Run, RunSet, Trace
from mulligan.support.errors import MulliganError, warn
from mulligan.support.text import excerpt
from mulligan.support.units import UNSTATED, plain_number

Records = Iterator[tuple[int, Any]]  # each with its line or its place in a list
MAX_SIGNALS = 1000
_KEYS = frozenset("instance seed length solved outcome unit label solver independent fair_until trace".split())
_BEYOND_TABLES = frozenset(["independent", "fair_until"])


@dataclass
class _Gathered:
    """The runs of one solver so far."""

    unit: str
    independent: bool = True
    runs: list[Run] = field(default_factory=list)
    unstated: list[int] = field(default_factory=list)  # the unsolved runs that have no `outcome`

    def add(self, record: dict[str, Any], number: int, options: Options) -> Run:
        unit = str(record.get("unit", UNSTATED))
        if unit != self.unit:
            raise ValueError(f"the unit {unit!r} differs from the earlier {self.unit!r}; split the file")
        run = _run_from(record, number, options)
        if not run.solved and record.get("outcome") is None:
            self.unstated.append(len(self.runs))
        if record.get("independent") is False:
            self.independent = False
        self.runs.append(run)
        return run

    def run_set(self, source: str, options: Options) -> RunSet:
        runs, cap = self.runs, options.cap_in(self.unit) or math.inf
        below_cap = [index for index in self.unstated if runs[index].length < cap]
        if below_cap:
            lengths, solved = np.array([run.length for run in runs]), np.array([run.solved for run in runs])
            unstated = np.isin(np.arange(len(runs)), below_cap)
            check_unstated(source, [run.instance for run in runs], lengths, solved, unstated, options.unsolved)
        if options.unsolved == "failed":
            for index in below_cap:
                runs[index] = replace(runs[index], outcome="failed")
        return RunSet(runs, self.unit, independent=self.independent)


def runs_from_records(records: Records, source: str, line_word: str, options: Options) -> dict[str, RunSet] | None:
    """Runs by the name of their solver, which is empty where none is named. None if the records are of another form."""
    gathered: dict[str, _Gathered] = {}
    left_out: dict[str, None] = {}
    first_not_finite = None
    for number, record in records:
        if _is_foreign(record, is_first=not gathered and not left_out):
            return None
        solver = str(record.get("solver", ""))
        if options.select not in (None, solver):
            left_out[solver] = None
            continue
        if solver not in gathered:
            gathered[solver] = _Gathered(str(record.get("unit", UNSTATED)))
        try:
            run = gathered[solver].add(record, number, options)
        except (ValueError, OverflowError) as error:
            raise MulliganError(f"{source}, {line_word} {number}: {error}") from None
        if run.trace is not None and first_not_finite is None and np.isnan(run.trace.values).any():
            given = (value for column in record["trace"].values() for value in column if value is not None)
            first_not_finite = number if any(not math.isfinite(float(value)) for value in given) else None
    if options.select is not None and not gathered:
        raise no_such_solver(options.select, list(left_out))
    if first_not_finite is not None:
        warn(f"{source}, {line_word} {first_not_finite}: a signal is NaN or infinite; such samples count as missing")
    return {solver: own.run_set(source, options) for solver, own in gathered.items()}


def _is_foreign(record: Any, is_first: bool) -> bool:
    """Other keys may hold the instance or the outcome, so they get the care that a table's columns get."""
    if not isinstance(record, dict):
        return True
    if is_first and not ("length" in record and "solved" in record):
        return True
    if record.get("outcome") not in (None, "solved", "failed", "censored"):
        return True
    return not record.keys() <= _KEYS and _BEYOND_TABLES.isdisjoint(record)


def _run_from(record: dict[str, Any], number: int, options: Options) -> Run:
    if "solved" not in record:
        raise ValueError('a run needs "length" and "solved", as in {"length": 812, "solved": true}')
    length: Any = record.get("length")
    solved, seed = record["solved"], record.get("seed", number)
    if solved not in (True, False):
        raise ValueError(f'"solved" is {excerpt(solved)}; write true or false')
    outcome: Outcome = record.get("outcome") or ("solved" if solved else "censored")
    if solved != (outcome == "solved"):
        raise ValueError(f'"solved" is {json.dumps(solved)} but "outcome" is "{outcome}"; make them agree')
    if not solved and (length is None or type(length) is float and not math.isfinite(length)):
        length = options.cap_in(str(record.get("unit", UNSTATED)))
        if length is None:
            raise ValueError("an unsolved run has no finite length; if it was stopped, give the limit with --cap")
    if type(length) not in (int, float) or not 0 <= length < math.inf:
        raise ValueError(f"the length is {excerpt(length)}; it must be a finite number, zero or more")
    if type(seed) not in (int, float) or not float(seed).is_integer():
        raise ValueError(f"the seed is {excerpt(seed)}; write a whole number")
    fair_until = record.get("fair_until", math.inf)
    if type(fair_until) not in (int, float) or not fair_until >= 0:
        raise ValueError(f'"fair_until" is {excerpt(fair_until)}; it must be a number, zero or more')
    trace = trace_from(record["trace"], record.get("length")) if record.get("trace") else None
    label = None if record.get("label") is None else str(record["label"])
    instance = sys.intern(str(record.get("instance", SOLE_INSTANCE)))
    return Run(instance, int(seed), float(length), bool(solved), trace, label, outcome, fair_until)


def trace_from(columns: Any, length: Any) -> Trace | None:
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
    if type(length) in (int, float) and at[-1] > length * (1 + 1e-9):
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
        if not run.solved:
            record["outcome"] = run.outcome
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
