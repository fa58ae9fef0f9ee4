"""`collect`: record runs of a solver into a store."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from mulligan.controller.active_run import ActiveRun
from mulligan.controller.policy import NEVER
from mulligan.runs.records import Run
from mulligan.runs.sampler import grid_until, tick_of
from mulligan.runs.store import Row, Store, run_to_row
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


def record_run(search: Search, instance: str, seed: int, cap: float, unit: str) -> Run:
    active = ActiveRun(seed, (NEVER, cap), sample_points=grid_until(cap, tick_of(unit)))
    answer = search.run(active)
    label = answer.status if answer is not None and answer.status in ("sat", "unsat") else None
    return Run(instance, seed, float(active.effort), active.solved, active.trace(), label)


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
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, Any]:
    """Record `runs` runs on each instance, doing only those that the store `out` lacks.

    A run that was censored below `cap` counts as lacking. `cap` defaults to 32768, or to 10 seconds.
    `progress(done, total)` is called as runs arrive. Returns the counts of the store and of this call.
    """
    solver = make_solver(solver, command=command, options=options)
    limit = effort_in(solver.unit, (10 if solver.unit == SECONDS else 32768) if cap is None else cap, "the cap")
    if runs < 1 or not math.isfinite(limit) or not 0 <= first_seed <= 2**30:
        raise MulliganError("collect needs at least one run, a finite cap, and a first seed from 0 to 2**30")
    found = find_instances(instances, solver)
    setup = {"unit": solver.unit, "solver": solver.settings(), "independent": solver.independent_runs}
    seeds = range(first_seed, first_seed + runs)
    with Store(out, setup) as store:
        names = store.register((each.name, each.file) for each in found)
        lacking = {}
        for name in names:
            done = store.seeds_done(name, limit)
            lacking[name] = [seed for seed in seeds if seed not in done] if done else seeds
        total, batch_size, tally = sum(map(len, lacking.values())), 1, Counter[str]()

        def batches() -> Iterator[_Batch]:
            for name, instance in zip(names, found, strict=True):
                start = 0
                while own := list(lacking[name][start : start + batch_size]):
                    start += len(own)
                    yield _Batch(solver, name, instance.packed() if scheduler else instance, own, limit)

        crash, pace = "", 0.0
        if progress:
            progress(0, total)
        for recorded in run_tasks(_record_batch, batches(), jobs=jobs, scheduler=scheduler):
            given_up = [
                (name, seed) for name, seed, length, solved, *_ in recorded.rows if not solved and length < limit
            ]
            store.add(recorded.rows, given_up)
            tally.update(new=len(recorded.rows), crashed=len(recorded.crashes), given_up=len(given_up))
            crash = recorded.crashes[-1] if recorded.crashes else crash
            tally["streak"] = 0 if recorded.rows else tally["streak"] + len(recorded.crashes)
            if tally["streak"] > MAX_CRASHES_IN_A_ROW or tally["crashed"] == total:
                raise SolverCrash(f"stopped after {tally['streak']} crashes in a row; the last was on {crash}")
            if recorded.rows:
                pace = max(recorded.seconds / len(recorded.rows), 0.7 * pace, 1e-6)
                batch_size = max(1, min(4 * batch_size, _MAX_BATCH, int(_BATCH_SECONDS / pace)))
            if progress:
                progress(tally["new"] + tally["crashed"], total)
        if crash:
            warn(f"{tally['crashed']} run(s) crashed and were not stored; the last was on {crash}")
        if tally["given_up"]:
            warn(
                f"the solver gave up {tally['given_up']} run(s) before the cap; they are stored as censored, which "
                "replay and analyze read as runs that could have gone on, so compare policies with --live"
            )
        if store.seeds_seem_ignored():
            warn("all seeds gave the same run, so restarts cannot help; check that the seed reaches the search")
        return {**store.counts(), "new": tally["new"], "crashed": tally["crashed"], "unit": solver.unit}
