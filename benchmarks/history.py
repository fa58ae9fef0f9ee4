"""A history over a stream of instances, against its starting policy on the same instances and seeds.

Each refit is done between two instances, as it would be if they came more slowly than it takes.
"""

import functools
import itertools
import math
import random
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mulligan
from benchmarks.cache import RETEST, SEEDS, made_by
from benchmarks.families import FAMILIES
from benchmarks.optimizers import peak_minimizations
from benchmarks.results import publish, remembered
from mulligan.analysis.intervals import ratio_of_means
from mulligan.solvers.episode import run_episode
from mulligan.solvers.registry import make_solver

PEAK_FITS = 1000
_BACKTRACKING = "turns:highest:near_miss"


def generated(family: str, count: int) -> list[Path]:
    folder = made_by("mulligan/problems") / family / f"stream-{SEEDS[RETEST]}"
    paths = sorted(path for path in folder.glob("*") if path.suffix in (".pls", ".cnf"))
    if len(paths) < count:
        paths = mulligan.generate(**FAMILIES[family].generator, out=folder, count=count, seed=SEEDS[RETEST])
    return paths[:count]


class MadeUp(NamedTuple):
    """An instance of a synthetic control, as in `datasets.synthetic`."""

    tail: str
    scale: float


def made_up(tail: str, count: int) -> list[MadeUp]:
    scales = 1000 * np.random.default_rng(SEEDS[RETEST]).lognormal(0, 0.7, count)
    return [MadeUp(tail, scale) for scale in scales.tolist()]


def made_up_run(instance: MadeUp, run: mulligan.ActiveRun) -> None:
    """Its signal is pure noise, drawn anew at each doubling of effort."""
    draw = random.Random(run.seed)
    multiple = draw.expovariate(1) if instance.tail == "exponential" else draw.lognormvariate(0, 2)
    length, effort = math.ceil(instance.scale * multiple), 0
    noise = [draw.gauss(0, 1) for _ in range(length.bit_length() + 1)]
    while (effort := math.ceil(min(length, max(effort + 1, run.next_check)))) < length:
        if run.report(effort, noise=noise[effort.bit_length()]):
            return
    run.finish(length)


@dataclass(frozen=True)
class Stream:
    solver: Any
    start: str
    instances: Callable[[], Sequence[Any]]
    deadline: float = 1e6


STREAMS = {
    "csp-qwh27": Stream("csp", _BACKTRACKING, lambda: generated("csp-qwh27", 1000)),
    "peak fits": Stream("scipy", "turns:lowest:loss", lambda: peak_minimizations(PEAK_FITS), 50_000),
    # Unsatisfiable formulas are dear to make, so each comes ten times, with other seeds.
    "dpll-unsat": Stream("dpll", "none", lambda: 10 * generated("dpll-unsat", 60)),
    "exponential": Stream(made_up_run, "none", lambda: made_up("exponential", 1000)),
    "noise-traces": Stream(made_up_run, "luby:100", lambda: made_up("lognormal", 1000)),
    "csp-qwh27, then csp-qwh25b": Stream(
        "csp", _BACKTRACKING, lambda: [*generated("csp-qwh27", 150), *generated("csp-qwh25b", 150)]
    ),
}


def _efforts(stream: Stream, controller_for: Callable[[int, int], mulligan.Controller]) -> list[float]:
    solver, efforts = make_solver(stream.solver), []
    for number, seed, instance in zip(itertools.count(), itertools.count(SEEDS[RETEST] * 10**6), stream.instances()):
        with solver.open(instance) as search:
            controller = controller_for(number, seed)
            run_episode(search, controller)
        efforts.append(min(controller.effort, stream.deadline))
    return efforts


def without_history(stream: Stream) -> list[float]:
    policy = mulligan.load(stream.start)
    return _efforts(stream, lambda _, seed: mulligan.Controller(policy, stream.deadline, seed))


def with_history(stream: Stream) -> dict[str, Any]:
    refit_seconds = 0.0
    with (
        tempfile.TemporaryDirectory() as folder,
        mulligan.History(Path(folder, "runs.db"), stream.start, background=False) as history,
    ):

        def controller_for(number: int, seed: int) -> mulligan.Controller:
            nonlocal refit_seconds
            began = time.process_time()
            history.refit()
            refit_seconds += time.process_time() - began
            return history.controller(number, stream.deadline, seed)

        efforts = _efforts(stream, controller_for)
        return {"efforts": efforts, "refit_seconds": refit_seconds, "status": history.status()}


def _recording_cost() -> dict[str, float]:
    """Microseconds of CPU a run, on runs that report at each of 100 steps and do nothing else."""

    def cost(controller_for: Callable[[int], mulligan.Controller]) -> float:
        began, runs = time.process_time(), 0
        for number in range(300):
            for run in controller_for(number):
                runs += 1
                for step in range(1, 101):
                    run.report(step, loss=1 / step, gradient=run.seed)
                (run.fail if run.seed % 10 else run.finish)()
        return 1e6 * (time.process_time() - began) / runs

    policy = mulligan.load("none")
    with (
        tempfile.TemporaryDirectory() as folder,
        mulligan.History(Path(folder, "runs.db"), policy, background=False) as history,
    ):
        return {
            "Controller": cost(lambda number: mulligan.Controller(policy, seed=number)),
            "History": cost(lambda number: history.controller(number, seed=number)),
        }


def _last_policy(status: dict[str, Any]) -> str:
    return f"`{status['fitted']}` on trial" if status["stage"] == "trial" else f"`{status['name']}`"


def history() -> None:
    rows = []
    for name, stream in STREAMS.items():
        key = "history-" + name.replace(",", "").replace(" ", "-")
        plain = np.array(remembered(f"{key}-without", functools.partial(without_history, stream)))
        measured = remembered(f"{key}-with", functools.partial(with_history, stream))
        efforts, last_third = np.array(measured["efforts"]), slice(-(len(plain) // 3), None)
        rows.append(
            [
                name,
                f"{len(plain):,}",
                f"`{stream.start}`",
                _last_policy(measured["status"]),
                ratio_of_means(efforts, plain),
                ratio_of_means(efforts[last_third], plain[last_third]),
                f"{measured['refit_seconds']:.0f}",
            ]
        )
    header = ["stream", "instances", "starts with", "ends with", "whole stream", "last third", "training, CPU seconds"]
    publish("history", header, rows)
    costs = remembered("history-recording", _recording_cost)
    publish("history-recording", ["loop", "µs a run"], [[f"`{name}`", f"{cost:.0f}"] for name, cost in costs.items()])
