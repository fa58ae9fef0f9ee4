"""`read_runs`: runs from a store, a file, a data frame or an array."""

import gc
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from mulligan.runs.formats.jsonl import parse_jsonl
from mulligan.runs.formats.rows import runs_from_table
from mulligan.runs.formats.tables import Table, parse_table
from mulligan.runs.records import Run, RunSet
from mulligan.runs.store import Store
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import is_sqlite
from mulligan.support.text import plain_suffix, read_text
from mulligan.support.units import SECONDS, check_units, effort_in


def read_runs(source: Any, *, select: str | None = None, traces: bool = True, **reading: Any) -> RunSet:
    """The runs of one solver. `select` names it where the source holds several.

    `source` is a path, a pandas frame, an array or list of lengths, a list of `Run`, or a `RunSet`.
    `reading` takes `columns` (role to header), `decimal`, `cap` (runs that reach it are censored there)
    and `unit`.
    """
    by_solver = read_runs_by_solver(source, select=select, traces=traces, **reading)
    if len(by_solver) > 1:
        raise MulliganError(f"the runs come from several solvers ({', '.join(by_solver)}); choose with --select")
    return next(iter(by_solver.values()))


def read_runs_by_solver(
    source: Any,
    *,
    select: str | None = None,
    traces: bool = True,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    cap: float | str | None = None,
    unit: str | None = None,
) -> dict[str, RunSet]:
    if decimal not in (None, ".", ","):
        raise MulliganError(f"the decimal mark must be . or , and not {decimal!r}")
    unit = SECONDS if unit in ("s", "sec") else unit
    with _without_garbage_collection():
        content = _open(source, traces, columns or {}, decimal)
        if isinstance(content, Table):
            by_solver = runs_from_table(content, columns or {}, decimal, cap, unit)
        else:
            by_solver = {name: _capped(runs, cap) for name, runs in content.items()}
    if select is not None:
        if select not in by_solver:
            known = ", ".join(by_solver) or "not named"
            raise MulliganError(f"there are no runs of the solver {select!r}; the solvers are {known}")
        by_solver = {select: by_solver[select]}
    for name, runs in by_solver.items():
        if not runs.runs:
            raise MulliganError(f"{_name_of(source)} holds no runs; collect some first")
        if unit is not None:
            check_units(unit, "--unit", runs.unit, "the runs are")
            by_solver[name] = replace(runs, unit=unit)
        if runs.solver is None and runs is not source:
            _warn_of_unmarked_timeouts(runs)
    return by_solver


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Runs hold no cycles, and searching a million new ones for cycles takes as long as reading them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _name_of(source: Any) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else "the data"


def _open(source: Any, traces: bool, named: Mapping[str, str], decimal: str | None) -> Table | dict[str, RunSet]:
    if isinstance(source, RunSet):
        return {"": source}
    if isinstance(source, str | os.PathLike):
        if is_sqlite(source):
            with Store(source) as store:
                return {store.setup["solver"]["name"]: store.read(traces=traces)}
        text = read_text(source, has_names=True)
        if text[:1000].lstrip().startswith("{") or plain_suffix(source) in (".jsonl", ".ndjson"):
            return parse_jsonl(text, str(source))
        return parse_table(text, str(source), named, decimal)
    if hasattr(source, "columns") or isinstance(source, Mapping):
        header, values = [str(name) for name in source], [list(source[name]) for name in source]
    else:
        listed = source if isinstance(source, np.ndarray) else list(source)
        if len(listed) and isinstance(listed[0], Run):
            return {"": RunSet(list(listed))}
        if np.ndim(listed) != 1:
            raise MulliganError("an array of runs must have one dimension; use a data frame for more columns")
        header, values = ["length"], [list(listed)]
    if not values or not len(values[0]):
        raise MulliganError("the data holds no runs; give at least one length")
    return Table("the data", header, [list(map(str, column)) for column in values], range(1, len(values[0]) + 1))


def _capped(runs: RunSet, cap: float | str | None) -> RunSet:
    if cap is None:
        return runs
    limit = effort_in(runs.unit, cap, "the cap")
    capped = [replace(run, length=limit, solved=False) if run.length >= limit else run for run in runs.runs]
    return replace(runs, runs=capped)


def _warn_of_unmarked_timeouts(runs: RunSet) -> None:
    lengths = np.array([run.length for run in runs.runs])
    tied = lengths >= 0.999 * lengths.max()
    marked_solved = sum(runs.runs[index].solved for index in np.flatnonzero(tied).tolist())
    if marked_solved >= max(3, 0.02 * len(lengths)) and not tied.all():
        warn(
            f"{marked_solved} runs marked as solved are tied at the maximum, {lengths.max():g}; "
            f"if they are unmarked timeouts, pass --cap {lengths[tied].min():.12g}"
        )
