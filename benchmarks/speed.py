"""Each part beside its peer, in one run. Run nothing else at the same time."""

import contextlib
import functools
import signal
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import mulligan
from benchmarks.cache import CACHE, PART, public_data
from benchmarks.families import FAMILIES
from benchmarks.results import publish, remembered
from mulligan.predictors.forest import Forest
from mulligan.predictors.plain_trees import trees_from_xgboost
from mulligan.problems.dimacs import dimacs_text, read_dimacs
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
    for path in instances:
        search, inside = make_solver(FAMILIES[name].solver).open(path), [0.0]

        def timed(*arguments: Any, compiled: Any = search.advance, inside: list[float] = inside) -> Any:
            began = time.perf_counter()
            result = compiled(*arguments)
            inside[0] += time.perf_counter() - began
            return result

        search.advance, controller = timed, mulligan.Controller(model, 2 * FAMILIES[name].deadline)
        took = elapsed(lambda search=search, controller=controller: run_episode(search, controller))
        if took >= 1:
            outside, total = outside + took - inside[0], total + took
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
