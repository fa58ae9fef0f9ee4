"""`read_runs`: runs from a store, a file, a data frame or an array."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from mulligan.runs.formats.curves import with_curves_as_runs
from mulligan.runs.formats.grid import Table
from mulligan.runs.formats.layouts import with_layout
from mulligan.runs.formats.melting import melted
from mulligan.runs.formats.opening import DATA, open_file, open_object
from mulligan.runs.formats.options import Options, Reading, no_such_solver
from mulligan.runs.formats.rows import runs_from_table, without_summary_rows
from mulligan.runs.judging import judged
from mulligan.runs.records import RunSet
from mulligan.runs.store import Store
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import is_sqlite
from mulligan.support.units import check_units


def read_runs(source: Any, *, select: str | None = None, traces: bool = True, **reading: Unpack[Reading]) -> RunSet:
    """The runs of one solver. For a table, their `notes` say which columns were taken for what.

    Args:
        source: The path of a store or a file of runs; a data frame; an array or list of lengths; a list of records
            or of `Run`; or a `RunSet`.
        select: The solver, where the source holds several.
        traces: False leaves a store's traces unread, which is faster.
        **reading: Any of `columns`, `statuses`, `unsolved`, `decimal`, `sheet`, `cap`, `unit`, `require`, `target`,
            `best` and `best_of`, as `mulligan.runs.Reading` explains them.

    Examples:
        >>> runs = read_runs({"time": [3, 60], "status": ["ok", "killed"]}, statuses={"killed": "censored"})
        >>> [run.outcome for run in runs.runs]
        ['solved', 'censored']
    """
    by_solver = read_runs_by_solver(source, select=select, traces=traces, **reading)
    if len(by_solver) > 1:
        raise MulliganError(f"the runs come from several solvers ({', '.join(by_solver)}); choose with --select")
    return next(iter(by_solver.values()))


def read_runs_by_solver(
    source: Any, *, select: str | None = None, traces: bool = True, **reading: Unpack[Reading]
) -> dict[str, RunSet]:
    """As `read_runs`, for every solver. Its name is empty where the source names none."""
    options = Options.of(reading, select)
    return {name: judged(runs, options) for name, runs in recorded_runs(source, options, traces=traces).items()}


def recorded_runs(source: Any, options: Options, *, traces: bool = True) -> dict[str, RunSet]:
    """The runs by solver, with all that their goal and cap need, but not yet `judged` by those."""
    with _without_garbage_collection():
        by_solver = _read(source, traces, options)
    for name, runs in by_solver.items():
        if not runs.runs:
            raise MulliganError(f"{_name_of(source)} holds no runs; collect some first")
        if options.unit is not None:
            check_units(options.unit, "--unit", runs.unit, "the runs are")
            by_solver[name] = replace(runs, unit=options.unit)
        if runs.solver is None and options.goal is None and not isinstance(source, RunSet):
            _warn_of_unmarked_timeouts(runs, options.cap_in(runs.unit))
    return by_solver


def _read(source: Any, traces: bool, options: Options) -> dict[str, RunSet]:
    is_path = isinstance(source, str | os.PathLike)
    if is_path and not os.path.isdir(source) and is_sqlite(source):
        with Store(source) as store:
            stored = store.read(traces=traces or options.goal is not None)
            return _whole_runs({store.setup["solver"]["name"]: stored}, source, options)
    content = open_file(source, options) if is_path else open_object(source)
    if isinstance(content, Table):
        table, options = with_curves_as_runs(without_summary_rows(with_layout(content, options)), options)
        return runs_from_table(*melted(table, options))
    return content if is_path else _whole_runs(content, source, options)


def _whole_runs(by_solver: dict[str, RunSet], source: Any, options: Options) -> dict[str, RunSet]:
    """Runs that need no interpreting."""
    if options.select is not None and options.select not in by_solver:
        raise no_such_solver(options.select, list(by_solver))
    if options.unsolved or options.statuses:
        warn(f"{_name_of(source)} states how each run ended, so --unsolved and --status change nothing")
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
    return str(source) if isinstance(source, str | os.PathLike) else DATA


def _warn_of_unmarked_timeouts(runs: RunSet, cap: float | None) -> None:
    lengths = np.array([run.length for run in runs.runs])
    tied = lengths >= 0.999 * lengths.max()
    marked_solved = sum(runs.runs[index].solved for index in np.flatnonzero(tied).tolist())
    if marked_solved >= max(3, 0.02 * len(lengths)) and not tied.all() and (cap is None or cap > lengths[tied].min()):
        warn(
            f"{marked_solved} runs marked as solved are tied at the maximum, {lengths.max():g}; "
            f"if they are unmarked timeouts, pass --cap {lengths[tied].min():.12g}"
        )
