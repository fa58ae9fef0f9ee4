"""Each part beside its peer, in one run. Run nothing else at the same time."""

import contextlib
import functools
import itertools
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import mulligan
from benchmarks.cache import CACHE, PART, public_data
from benchmarks.families import FAMILIES
from benchmarks.results import publish, remembered
from mulligan.controller.policy import Ticket
from mulligan.predictors.forest import Forest
from mulligan.predictors.plain_trees import trees_from_xgboost
from mulligan.problems.dimacs import dimacs_text, read_dimacs
from mulligan.solvers.builtin import kernel
from mulligan.solvers.episode import run_episode
from mulligan.solvers.registry import make_solver

Pair = tuple[float, float]


def _each(call: Callable[[], Any], number: int) -> float:
    return min(timeit.repeat(call, number=number, repeat=5)) / number


def elapsed(call: Callable[[], Any]) -> float:
    return timeit.timeit(call, number=1)


def prediction() -> Pair:
    import xgboost

    rows = np.random.default_rng(0).normal(size=(5000, 20))
    booster = xgboost.train({"max_depth": 4, "nthread": 1}, xgboost.DMatrix(rows, np.sin(rows).sum(axis=1)), 100)
    forest, row, listed = Forest(trees_from_xgboost(booster), [0.0], 20), rows[:1], rows[0].tolist()
    return _each(lambda: booster.inplace_predict(row), 500), _each(lambda: forest.predict(listed), 5000)


def controller_share(name: str, instances: list[Path]) -> Pair:
    """The time outside the compiled search, and all the time, over episodes of a second or more."""
    model, outside, total = mulligan.load(name), 0.0, 0.0
    inside: list[float] = []

    def bound_and_timed(*binding: Any, bound_to: Any = kernel.bound_to) -> Callable[..., Any]:
        compiled = bound_to(*binding)

        def timed(*arguments: Any) -> Any:
            began = time.perf_counter()
            result = compiled(*arguments)
            inside.append(time.perf_counter() - began)
            return result

        return timed

    for path in instances:
        inside.clear()
        with mock.patch.object(kernel, "bound_to", bound_and_timed):  # each waiting run has a kernel of its own
            search = make_solver(FAMILIES[name].solver).open(path)
            controller = mulligan.Controller(model, 2 * FAMILIES[name].deadline)
            took = elapsed(functools.partial(run_episode, search, controller))
        if took >= 1:
            outside, total = outside + took - sum(inside), total + took
        if total > 8:
            break
    return outside, total


def csp_against_pywrapcp() -> Pair:
    paths = FAMILIES["csp-qwh27"].instances(PART)[:60]
    theirs, ours = (
        sum(mulligan.solve(path, "luby:230", solver=solver).seconds for path in paths) for solver in ("pywrapcp", "csp")
    )
    return theirs, ours


def _within_ten_seconds(call: Callable[..., Any], *arguments: Any, **keywords: Any) -> None:
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        signal.alarm(10)
        call(*arguments, **keywords)
        signal.alarm(0)


def against_minisat(solver: str, options: dict[str, Any], policy: str, paths: list[Path]) -> Pair:
    """Both read the same plain file, and get ten seconds. MiniSat's start-up, on an empty formula, is taken off."""
    theirs = ours = 0.0
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "instance.cnf")

        def minisat() -> None:
            subprocess.run(["minisat", "-verb=0", "-cpu-lim=10", plain], capture_output=True)

        plain.write_text("p cnf 1 0\n")
        start_up = _each(minisat, 10)
        mulligan.solve(plain, solver=solver)
        for path in paths:
            plain.write_text(dimacs_text(read_dimacs(path)))
            theirs += elapsed(minisat) - start_up
            ours += elapsed(lambda: _within_ten_seconds(mulligan.solve, plain, policy, solver=solver, options=options))
    return theirs, ours


def two_jobs() -> Pair:
    def collection(jobs: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            paths = FAMILIES["csp-qwh32"].instances("train")[:40]
            return elapsed(
                lambda: mulligan.collect(paths, "csp", out=Path(folder, "runs.db"), runs=25, cap=32768, jobs=jobs)
            )

    return collection(1), collection(2)


def start_up() -> Pair:
    ours = "import mulligan; next(mulligan.Controller(mulligan.load('csp-qwh32')))"
    first, second = (
        _each(lambda script=script: subprocess.run([sys.executable, "-c", script], check=True), 2)
        for script in (ours, "import numpy")
    )
    return first, second


def _reporting(run: mulligan.ActiveRun, reports: int) -> None:
    for step in range(1, reports + 1):
        run.report(step, loss=0.5)


def report() -> float:
    """The seconds of one `run.report` between checkpoints."""
    reports = 100_000
    return _each(lambda: _reporting(next(mulligan.Controller(mulligan.load("none"))), reports), 1) / reports


class _InRotation(mulligan.Policy, mulligan.Episode):
    """Four runs make one step each in turn, so that every report is a switch."""

    takes_turns = True

    def start(self) -> mulligan.Episode:
        self._queue: deque[Ticket] = deque()
        self._effort = 0.0
        return self

    def next_run(self, spent: float) -> Ticket | None:
        ticket = self._queue.popleft() if len(self._queue) == 4 else None
        self._effort = ticket.effort if ticket else 0.0
        return ticket

    def start_run(self, spent: float) -> mulligan.Plan:
        return mulligan.NEVER, self._effort + 1

    def set_aside(self, ticket: Ticket) -> bool:
        self._queue.append(ticket)
        return True


def switch(*, seeds_globally: bool = False) -> float:
    """The seconds from one run's `report` to the return of the next one's."""
    switches = 5000

    def function(instance: None, run: mulligan.ActiveRun) -> None:
        if seeds_globally:
            random.seed(run.seed)
            np.random.seed(run.seed)
        for step in itertools.count(1):
            if run.report(step):
                return

    return _each(lambda: mulligan.solve(None, _InRotation(), solver=function, deadline=switches), 1) / switches


def _slow_fit(run: mulligan.ActiveRun) -> Any:
    """A second or more of EM, on made-up data."""
    from sklearn.mixture import GaussianMixture

    draw = np.random.default_rng(0)
    data = draw.normal(size=(30, 8))[draw.integers(30, size=8000)] * 1.5 + draw.normal(size=(8000, 8))
    model = GaussianMixture(12, tol=0, max_iter=4, warm_start=True, init_params="k-means++", random_state=run.seed)
    for step in range(4, 101, 4):
        with warnings.catch_warnings(action="ignore"):
            model.fit(data)
        if run.report(step, loss=-model.lower_bound_):
            return None
    return model


def best_with_two_jobs(runs: int = 40) -> Pair:
    """The same budget with one job and with two, each on one thread, with the start of the processes."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1), mock.patch.dict(os.environ, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1"):
        one, two = (mulligan.best(_slow_fit, "lowest:loss", runs=runs, jobs=jobs, progress=False) for jobs in (1, 2))
    return one.seconds, two.seconds


def engine() -> None:
    one, two = remembered("speed-best-jobs", best_with_two_jobs)
    microseconds = {
        "`run.report` between checkpoints": remembered("speed-report", report),
        "a switch between runs of a function": remembered("speed-switch", switch),
        "the same, if it seeds `random` and `np.random`": remembered(
            "speed-switch-seeded", lambda: switch(seeds_globally=True)
        ),
    }
    rows = [[what, f"{1e6 * seconds:.3g} µs"] for what, seconds in microseconds.items()]
    rows.append(["`best` with two jobs against one, on fits of a second or more", f"{one / two:.2f} times as fast"])
    publish("engine", ["what", "measured"], rows)


def peers() -> None:
    satlib = public_data() / "satlib"
    hard_squares = mulligan.generate("qwh", out=CACHE / "harder", count=20, order=27, holes=282, balanced=True)
    cases: dict[str, tuple[str, Callable[[], Pair]]] = {
        "prediction": ("xgboost's `inplace_predict` over ours, 100 trees", prediction),
        "share-dpll": (
            "the controller over a whole `dpll` episode",
            lambda: controller_share("dpll-qwh30b", FAMILIES["dpll-qwh30b"].instances(PART)),
        ),
        "share-csp": (
            "the controller over a whole `csp` episode",
            lambda: controller_share("csp-qwh25b", hard_squares),
        ),
        "csp": ("`pywrapcp` over `csp`, on QWH of order 27", csp_against_pywrapcp),
        "dpll": (
            "`minisat` over `dpll`, on uuf200",
            lambda: against_minisat("dpll", {}, "none", sorted(satlib.glob("uuf200/*"))),
        ),
        "cdcl": (
            "`minisat` over `cdcl`, on all the SATLIB files",
            lambda: against_minisat("cdcl", {"keep_clauses": True}, "luby:100", sorted(satlib.glob("*/*"))),
        ),
        "jobs": ("`collect --jobs 1` over `--jobs 2`", two_jobs),
        "start": ("starting a controller on a model, over `import numpy`", start_up),
    }
    rows = []
    for key, (what, measure) in cases.items():
        above, below = remembered(f"speed-{key}", measure)
        rows.append([what, f"{above:.3g}", f"{below:.3g}", f"{above / below:.3g}"])
    publish("peers", ["time of", "the first, s", "the second, s", "ratio"], rows)


def _race() -> list[float]:
    family = FAMILIES["csp-qwh25b"]
    analysis = mulligan.analyze(family.store(), deadline=family.deadline)
    solve = functools.partial(mulligan.solve, policy=analysis["policy"], deadline=family.deadline)
    results = [[solve(path, jobs=jobs) for path in family.instances("train")] for jobs in (1, 2)]
    alone, together = (np.sum([(each.effort, each.seconds) for each in own], axis=0) for own in results)
    return [analysis["speed_up"]["2"], *(alone / together).tolist()]


def racing() -> None:
    publish(
        "racing",
        ["predicted by `analyze`", "measured in nodes", "measured in search seconds"],
        [[f"{each:.2f}" for each in remembered("racing", _race)]],
    )
