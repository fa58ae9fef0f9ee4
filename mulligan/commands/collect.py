"""`collect`: record runs of a solver into a store."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mulligan.controller.policy import NEVER
from mulligan.engine.active_run import ActiveRun
from mulligan.runs.records import Run
from mulligan.runs.sampler import grid_until, tick_of
from mulligan.runs.store import Store, StoreCounts
from mulligan.runs.store_rows import Row, run_to_row
from mulligan.solvers.episode import MAX_CRASHES_IN_A_ROW
from mulligan.solvers.instances import Instance, find_instances
from mulligan.solvers.protocol import Search, Solver, SolverCrash
from mulligan.solvers.registry import make_solver
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike
from mulligan.support.units import SECONDS, effort_in
from mulligan.support.workers import run_tasks

_BATCH_SECONDS = 0.5  # long enough to hide a commit, short enough that an interruption loses little
_MAX_BATCH = 500
_MAX_BATCH_GROWTH = 4
_PACE_MEMORY = 0.7  # after slow runs, batches grow back gradually
_DEFAULT_CAP, _DEFAULT_CAP_SECONDS = 32768, 10
_LAST_FIRST_SEED = 2**30


class CollectCounts(StoreCounts):
    """What the store holds after `collect`, and what that call did.

    Attributes:
        new: The runs that it recorded.
        crashed: The runs that crashed, which are not stored.
        unit: The solver's unit of effort.
    """

    new: int
    crashed: int
    unit: str


def record_run(search: Search, instance: str, seed: int, cap: float, unit: str) -> Run:
    active = ActiveRun(seed, (NEVER, cap), sample_points=grid_until(cap, tick_of(unit)))
    answer = search.run(active)
    label = answer.status if answer is not None and answer.status in ("sat", "unsat") else None
    if active.outcome == "censored" and not active.stopped:  # the solver simply left it
        active.fail()
    return Run(instance, seed, float(active.effort), active.solved, active.trace(), label, active.outcome)


@dataclass(frozen=True)
class _Batch:
    solver: Solver
    name: str
    instance: Instance
    seeds: list[int]
    cap: float


@dataclass
class _Recorded:
    rows: list[Row] = field(default_factory=list)
    crashes: list[str] = field(default_factory=list)
    seconds: float = 0.0


def _record_batch(batch: _Batch) -> _Recorded:
    began, recorded, solver = time.perf_counter(), _Recorded(), batch.solver
    # A solver that carries state from run to run gets a fresh search for each.
    for seeds in [batch.seeds] if solver.independent_runs else [[seed] for seed in batch.seeds]:
        with batch.instance.opened_by(solver) as search:
            for seed in seeds:
                try:
                    recorded.rows.append(run_to_row(record_run(search, batch.name, seed, batch.cap, solver.unit)))
                except SolverCrash as error:
                    recorded.crashes.append(f"{batch.name}, seed {seed}: {error}")
    recorded.seconds = time.perf_counter() - began
    return recorded


class _Tally:
    """How a collection is going, and so how many runs the next batch should have."""

    def __init__(self, total: int) -> None:
        self.total = total
        self.new = self.crashed = 0
        self.last_crash = ""
        self.batch_size = 1
        self._crashes_in_a_row = 0
        self._seconds_a_run = 0.0

    def add(self, recorded: _Recorded) -> None:
        self.new += len(recorded.rows)
        self.crashed += len(recorded.crashes)
        if recorded.crashes:
            self.last_crash = recorded.crashes[-1]
        if recorded.rows:
            self._crashes_in_a_row = 0
            self._resize_batch(recorded.seconds / len(recorded.rows))
        else:
            self._crashes_in_a_row += len(recorded.crashes)
        if self._crashes_in_a_row > MAX_CRASHES_IN_A_ROW or self.crashed == self.total:
            streak = self._crashes_in_a_row
            raise SolverCrash(f"stopped after {streak} crashes in a row; the last was on {self.last_crash}")

    def _resize_batch(self, seconds_a_run: float) -> None:
        self._seconds_a_run = max(seconds_a_run, _PACE_MEMORY * self._seconds_a_run, 1e-6)
        fitting = int(_BATCH_SECONDS / self._seconds_a_run)
        self.batch_size = max(1, min(fitting, _MAX_BATCH_GROWTH * self.batch_size, _MAX_BATCH))


def collect(
    instances: Any,
    solver: Any = None,
    *,
    out: PathLike,
    runs: int = 20,
    cap: float | str | None = None,
    first_seed: int = 1,
    command: str | None = None,
    options: Mapping[str, Any] | None = None,
    require: str | None = None,
    target: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> CollectCounts:
    """Record runs on each instance, doing only those that the store lacks.

    Args:
        instances: A file or folder, a list of those or of objects that the solver takes, or a dict of them by name.
        solver: The name of a solver, a function of `(instance, run)`, or a `Solver`.
        out: The store to add to. It is made if need be.
        runs: How many runs each instance should have.
        cap: Runs are censored at this effort: by default 32768, or 10 seconds. A stored run that was censored
            below it is done again.
        first_seed: Seeds count up from here.
        command: A program to run in place of `solver`, with `{instance}` and `{seed}` in its arguments.
        options: The solver's options.
        require: A run that ends is solved only if a signal's last value meets this, as in `fmax>=97`.
        target: A run is solved as soon as a signal gets there, as in `loss<=1e-4`.
        jobs: Processes to run at once.
        scheduler: The address of a Dask scheduler to run on.
        progress: Called with the runs done and the runs to do, as they arrive.

    Returns:
        The counts of the store and of this call.
    """
    goals = {name: goal for name, goal in (("require", require), ("target", target)) if goal is not None}
    solver = make_solver(solver, command=command, options={**(options or {}), **goals})
    if cap is None:
        cap = _DEFAULT_CAP_SECONDS if solver.unit == SECONDS else _DEFAULT_CAP
    limit = effort_in(solver.unit, cap, "the cap")
    if runs < 1 or not math.isfinite(limit) or not 0 <= first_seed <= _LAST_FIRST_SEED:
        raise MulliganError("collect needs at least one run, a finite cap, and a first seed from 0 to 2**30")
    found = find_instances(instances, solver)
    setup = {"unit": solver.unit, "solver": solver.settings(), "independent": solver.independent_runs}
    seeds = range(first_seed, first_seed + runs)
    with Store(out, setup) as store:
        names = store.register((each.name, each.file) for each in found)
        lacking = {name: _without(seeds, store.seeds_done(name, limit)) for name in names}
        tally = _Tally(sum(map(len, lacking.values())))

        def batches() -> Iterator[_Batch]:
            for name, instance in zip(names, found, strict=True):
                start = 0
                while own := list(lacking[name][start : start + tally.batch_size]):
                    start += len(own)
                    yield _Batch(solver, name, instance.packed() if scheduler else instance, own, limit)

        if progress:
            progress(0, tally.total)
        for recorded in run_tasks(_record_batch, batches(), jobs=jobs, scheduler=scheduler):
            store.add(recorded.rows)
            tally.add(recorded)
            if progress:
                progress(tally.new + tally.crashed, tally.total)
        if tally.crashed:
            warn(f"{tally.crashed} run(s) crashed and were not stored; the last was on {tally.last_crash}")
        if store.seeds_seem_ignored():
            alike = "took about as long" if store.setup["unit"] == SECONDS else "gave the same run"
            warn(f"all seeds {alike}, so restarts cannot help; check that the seed reaches the search")
        return {**store.counts(), "new": tally.new, "crashed": tally.crashed, "unit": solver.unit}


def _without(seeds: range, done: set[int]) -> Sequence[int]:
    return [seed for seed in seeds if seed not in done] if done else seeds
