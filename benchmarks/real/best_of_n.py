"""Best of N: the time until a run ends as well as the best of 10, and of 50, of a plain loop."""

import functools
import itertools
import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from benchmarks.real import multistart, scores
from benchmarks.real.multistart import Fittable
from benchmarks.real.problems import FAMILIES, PROBLEMS
from benchmarks.real.recordings import BEST_OF, FOLDER, Recording, Replayed, recording
from benchmarks.real.scores import PLAIN, Options, Score
from benchmarks.real.stopwatch import CAP, Stopwatch, Times, real_clock
from benchmarks.results import print_table, publish
from mulligan.support.files import write_text

Method = Callable[..., None]
TITLES = {
    "best": "`mulligan.best`",
    "lowest": "`Controller` with `lowest:loss`",
    "lenient": "`Controller` with `lenient:1000,lowest:loss`",
    "loose": "fit loosely, then refine the best",
    "stages": "Mplus's two stages",
    "halving": "Optuna's halving",
}
BARS = range(len(BEST_OF))
_SECONDS_OF_PLAIN_LOOP = 6  # on each problem; it sets the number of episodes
_FEWEST, _MOST = 5, 40
_REPLAYED_EPISODES = 100


def _grid(**values: tuple[float, ...]) -> list[dict[str, float]]:
    return [dict(zip(values, chosen, strict=True)) for chosen in itertools.product(*values.values())]


_PEERS: dict[str, tuple[Method, list[dict[str, float]]]] = {
    "loose": (multistart.loose, _grid(looseness=(3, 10, 30, 100, 1e3, 1e4, 1e5, 1e6), one_in=(2, 4, 10))),
    "stages": (
        multistart.two_stages,
        [
            {"starts": starts, "kept": kept, "steps": steps}
            for starts, kept in ((20, 4), (10, 2), (10, 1), (5, 1), (4, 2))
            for steps in (3, 5, 10, 20, 40)
        ],
    ),
    "halving": (multistart.halving, _grid(first_rung=(4, 8, 16, 32, 64), factor=(2, 3, 4))),
}


def _episode(method: Method, problem: Fittable, recorded: Recording, episode: int) -> Times:
    clock = problem.clock if isinstance(problem, Replayed) else real_clock
    watch = Stopwatch(recorded.bars, CAP * recorded.plain_seconds(recorded.bars[-1]), clock)
    return watch.time(functools.partial(method, problem, episode))


def _played(
    methods: Mapping[str, Method], problem: Fittable, recorded: Recording, episodes: range
) -> dict[str, list[Times]]:
    arms = {name: functools.partial(_episode, method, problem, recorded) for name, method in methods.items()}
    return scores.in_turn(arms, episodes)


def _tune(family: str) -> dict[str, dict[str, float]]:
    """Each peer's best setting, by replay on the family's development problems."""
    recordings = [recording(each, "development") for each in PROBLEMS["development"] if each.family == family]

    def cost(method: Method, setting: dict[str, float]) -> float:
        arm = {"": functools.partial(method, **setting)}
        times = [_played(arm, Replayed(each), each, range(_REPLAYED_EPISODES))[""] for each in recordings]
        return float(np.log(np.mean(times, axis=1)).mean())

    return {name: min(grid, key=functools.partial(cost, method)) for name, (method, grid) in _PEERS.items()}


def tuned(family: str) -> dict[str, dict[str, float]]:
    path = FOLDER / "tuned" / f"{family}.json"
    if not path.exists():
        write_text(path, json.dumps(_tune(family)))
    return json.loads(path.read_text())


def _methods(family: str) -> dict[str, Method]:
    settings = tuned(family)
    return {
        PLAIN: multistart.plain,
        "best": multistart.best,
        "lowest": functools.partial(multistart.controller, policy="lowest:loss"),
        "lenient": functools.partial(multistart.controller, policy="lenient:1000,lowest:loss"),
        **{name: functools.partial(method, **settings[name]) for name, (method, _) in _PEERS.items()},
    }


def _recordings(options: Options) -> Iterator[Recording]:
    for problem in PROBLEMS[options.part]:
        if options.wants(problem.family, problem.title):
            yield recording(problem, options.part)


def prepare(options: Options) -> None:
    for recorded in _recordings(options):
        tuned(recorded.problem.family)


def measure(options: Options) -> None:
    for recorded in _recordings(options):
        problem, methods = recorded.problem, options.chosen(_methods(recorded.problem.family))
        if options.clock == "replayed":
            episodes = options.episodes(_REPLAYED_EPISODES)
            scores.save(options, problem.title, _played(methods, Replayed(recorded), recorded, episodes))
            continue
        for method in methods.values():  # once untimed, for imports
            Stopwatch([-np.inf], cap=0.1).time(functools.partial(method, problem, 0))
        count = np.clip(_SECONDS_OF_PLAIN_LOOP / recorded.plain_seconds(recorded.bars[-1]), _FEWEST, _MOST)
        scores.save(options, problem.title, _played(methods, problem, recorded, options.episodes(count)))
        print(f"measured {problem.title}", flush=True)


def _summary(by_arm: Mapping[str, list[Score]]) -> tuple[list[str], list[list[Any]]]:
    rows = [
        [TITLES[arm], *(scores.with_interval(own, [bar]) for bar in BARS), scores.worst(own, BARS), scores.clocks(own)]
        for arm, own in by_arm.items()
    ]
    return ["method", *(f"best of {count}" for count in BEST_OF), "worst problem", "seconds"], rows


def _by_family(by_arm: Mapping[str, list[Score]]) -> tuple[list[str], list[list[Any]]]:
    def cell(own: list[Score], family: str) -> str:
        kept = [each for each in own if each.problem.startswith(family)]
        return f"{scores.mean_ratio(kept, BARS):.2f} ({scores.worst(kept, BARS)})" if kept else ""

    rows = [[TITLES[arm], *(cell(own, family) for family in FAMILIES)] for arm, own in by_arm.items()]
    return ["method", *FAMILIES], rows


def report(options: Options) -> None:
    titles = [problem.title for problem in PROBLEMS[options.part]]
    if options.part != "test":
        titles = [recorded.problem.title for recorded in _recordings(options)]
    by_arm = {arm: own for arm in TITLES if (own := scores.load(options.part, titles, arm))}
    show = publish if options.part == "test" else print_table
    show("real-best", *_summary(by_arm))
    show("real-families", *_by_family(by_arm))


def replay(options: Options) -> None:
    """The same methods on recorded runs. It leaves out the time that Mulligan and Optuna take themselves."""
    by_arm: dict[str, list[Score]] = {}
    for recorded in _recordings(options):
        methods = options.chosen(_methods(recorded.problem.family))
        times = _played(methods, Replayed(recorded), recorded, options.episodes(_REPLAYED_EPISODES))
        for arm in list(methods)[1:]:
            by_arm.setdefault(arm, []).append(scores.score(recorded.problem.title, times[arm], times[PLAIN]))
    print_table(f"best of N, by replay on {options.part} problems", *_summary(by_arm))
    print_table("by family, with its worst problem", *_by_family(by_arm))
