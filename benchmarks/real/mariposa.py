"""Unstable proofs by replay: the Mariposa study's own runs of Z3, with new seeds and with shuffled assertions."""

import collections
import functools
import itertools
import json
import lzma
import math
import random
from collections.abc import Callable

import numpy as np

import mulligan
from benchmarks.cache import public_data
from benchmarks.real import retries
from benchmarks.real.recordings import FOLDER
from benchmarks.real.retries import Variant
from benchmarks.real.scores import Options
from benchmarks.results import print_table, publish
from mulligan.engine.core import MOST_WAITING
from mulligan.engine.replay import Recording, Replayer, Tape
from mulligan.solvers.programs.presets import PRESETS
from mulligan.solvers.programs.processes import GRACE_SECONDS
from mulligan.support.files import write_text

BUDGET = 60
_EPISODES, _TUNING_EPISODES = 100, 20
_Run = tuple[float, bool]  # its seconds, which are infinite if it was cut off, and whether it gave a proof


@functools.cache
def _runs(variant: str) -> dict[str, list[_Run]]:
    runs = collections.defaultdict(list)
    with lzma.open(public_data() / "runs" / f"mariposa-{variant}.jsonl.xz") as lines:
        for run in map(json.loads, lines):
            runs[run["instance"]].append((math.inf if run["outcome"] == "censored" else run["length"], run["solved"]))
    return runs


class _Draws:
    """One episode's runs, the same for every method. A run with another seed stands in for the query as given."""

    def __init__(self, query: str, episode: int) -> None:
        self._query, self._dice = query, random.Random(f"{query} {episode}")

    def next(self, variant: Variant) -> _Run:
        return self._dice.choice(_runs("shuffle" if variant == "shuffle" else "seed")[self._query])

    def __call__(self, variant: Variant, limit: float) -> _Run:
        seconds, proved = self.next(variant)
        return min(seconds, limit), proved and seconds <= limit


def under_mulligan(draws: _Draws, budget: float, pause: int = MOST_WAITING) -> float:
    """What `mulligan run -- z3` decides: its preset's policy, on the query as given and then on shuffles of it."""
    runs = map(draws.next, itertools.chain(["given"], itertools.repeat("shuffle")))
    recordings = (Recording(Tape(None), seconds, "solved" if proved else "failed") for seconds, proved in runs)
    replayer = Replayer(mulligan.load(PRESETS["z3"].policy or "turns"), recordings, budget, GRACE_SECONDS, pause=pause)
    return replayer.effort if replayer.play() else budget


def seconds_of(method: Callable[[_Draws, float], float], part: str, budget: float, episodes: range) -> np.ndarray:
    queries = [query for query in _runs("seed") if retries.part_of(query) == part]
    return np.array([[method(_Draws(query, episode), budget) for episode in episodes] for query in queries])


def _tune(variant: Variant, budget: float) -> dict[str, float]:
    limits = [budget * share for share in (0.02, 0.05, 0.1, 0.2, 0.4, 1)]
    grid = [{"first": a, "limit": b, "growth": c} for a, b, c in itertools.product(limits, limits, (1, 1.5, 2))]

    def cost(setting: dict[str, float]) -> float:
        method = functools.partial(retries.retry, variant=variant, **setting)
        return float(seconds_of(method, "development", budget, range(_TUNING_EPISODES)).mean())

    return min(grid, key=cost)


def baselines(budget: float) -> dict[str, Callable[..., float]]:
    """With the limits that give the least mean time on the development queries."""
    path = FOLDER / "tuned" / f"proofs-{budget:g}.json"
    if not path.exists():
        write_text(path, json.dumps({variant: _tune(variant, budget) for variant in ("seed", "shuffle")}))
    tuned = json.loads(path.read_text())
    return {"once": retries.once} | {
        variant: functools.partial(retries.retry, variant=variant, **setting) for variant, setting in tuned.items()
    }


def prepare(options: Options) -> None:
    baselines(BUDGET)


def report(options: Options) -> None:
    methods = {"run": under_mulligan, **baselines(BUDGET)}
    seconds = {
        arm: seconds_of(each, options.part, BUDGET, options.episodes(_EPISODES)) for arm, each in methods.items()
    }
    titles = {"run": "`mulligan run`", **retries.TITLES}
    rows = [retries.row(titles[arm], own, seconds["shuffle"], BUDGET) for arm, own in seconds.items()]
    (publish if options.part == "test" else print_table)("real-mariposa", retries.header(BUDGET), rows)
