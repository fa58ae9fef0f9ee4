"""What each constant of `turns` is worth: the rule with one of them changed, on development problems alone."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np

import mulligan
from benchmarks.families import FAMILIES
from benchmarks.real import mariposa
from benchmarks.real.nist_problems import REGRESSIONS
from benchmarks.real.problems import PROBLEMS
from benchmarks.real.recordings import Replayed, recording
from benchmarks.results import publish
from mulligan.controller import turn_taking
from mulligan.engine.replay import Recording, Replayer, Tape
from mulligan.runs.records import Trace

_EPISODES, _MOST_LOOPS = 40, 8  # an episode is cut off at so many times the plain loop's mean
_SQUARES, _MOST_NODES = 40, 100_000
_SCIPY_SET_UP = 8  # evaluations, as its adapter tells a policy


_CHANGES: dict[str, dict[str, Any]] = {
    "nothing": {},
    "no hedge": {"HEDGE": 0, "HEDGE_WHEN_HARD": 0},
    "a hedge of a third": {"HEDGE": 1 / 3},
    "the same hedge when hard": {"HEDGE_WHEN_HARD": 0.5},
    "power 2": {"POWER": 2},
    "never hard": {"RUNS_UNTIL_HARD": math.inf},
    "a small hedge without setbacks": {"SETBACKS": -1},
    "no patience": {"PATIENCE": 1},
    "no patience without a signal": {"BLIND_PATIENCE": 1},
    "a new run costed at the least effort": {"NEW_RUN": 1},
    "no set-up assumed": {"SET_UP": 0},
    "no least part of a whole run": {"LEAST_OF_A_RUN": 0},
    "no least number of restarts": {"LEAST_IN_RESTARTS": 0},
    "no run is nearly whole": {"NEARLY_WHOLE": 1},
    "every run is overdue": {"OVERDUE": 0},
    "no floor of Luby's": {"_power_of_two_in": lambda count: 0},
    "no stall": {"MOST_STALLED": 1},
}
_CHANGES_WITHOUT_WAITING: dict[str, dict[str, Any]] = {
    "no run waits": {},
    "no run waits; no patience": {"PATIENCE": 1, "BLIND_PATIENCE": 1},
}


@functools.cache
def _tapes(problem: Any) -> list[Tape]:
    """A watched fit reports only every so many steps."""
    tapes = []
    for losses in recording(problem, "development").losses:
        steps = np.unique([*range(problem.stride, len(losses), problem.stride), len(losses)])
        tapes.append(Tape(Trace(steps / problem.stride, ("loss",), np.array(losses)[steps - 1, None])))
    return tapes


def _to_plain_loop(problem: Any, bar: float, pause: int, restart_cost: float = 0) -> float:
    """Each start's set-up is charged, and the policy is not told of it."""
    recorded, own, plain = recording(problem, "development"), 0.0, 0.0
    set_up = Replayed(recorded).setup_steps / problem.stride
    runs = [
        Recording(tape, math.ceil(tape.trace.at[-1]), "solved" if final <= bar else "failed")
        for tape, final in zip(_tapes(problem), recorded.finals, strict=True)
    ]
    most = _MOST_LOOPS * sum(run.length for run in runs) / (recorded.finals <= bar).sum()
    for episode in range(_EPISODES):
        order = [runs[each] for each in np.random.default_rng(episode).integers(len(runs), size=2000)]
        turns, loop = (
            Replayer(mulligan.load(each), order, most, is_whole=True, pause=pause)
            for each in ("turns:lowest:loss", "none")
        )
        turns.conditions = mulligan.Conditions(restart_cost, pause)
        turns.play()
        loop.play()
        own += turns.effort + set_up * (turns.restarts + 1)
        plain += loop.effort + set_up * (loop.restarts + 1)
    return own / plain


def _mean_and_worst(ratios: list[float]) -> str:
    return f"{math.exp(np.log(ratios).mean()):.2f} ({max(ratios):.1f})"


def _fits(pause: int) -> str:
    problems = PROBLEMS["development"]
    bars = [(each, bar) for each in problems for bar in recording(each, "development").bars]
    return _mean_and_worst([_to_plain_loop(problem, bar, pause) for problem, bar in bars])


def _regressions(pause: int) -> str:
    return _mean_and_worst(
        [_to_plain_loop(each, each.target, pause, _SCIPY_SET_UP) for each in REGRESSIONS["development"]]
    )


def _nodes(family: str, pause: int) -> float:
    squares = FAMILIES[family].instances("validation")[:_SQUARES]
    solve = functools.partial(mulligan.solve, policy="turns:highest:near_miss", deadline=_MOST_NODES, pause=pause)
    return float(np.mean([solve(square, seed=seed).effort for square in squares for seed in range(2)]))


def _proofs(pause: int) -> str:
    method = functools.partial(mariposa.under_mulligan, pause=pause)
    return f"{mariposa.seconds_of(method, 'development', mariposa.BUDGET, range(10)).mean():.1f}"


def _one_run(pause: int) -> str:
    """Every run would succeed at the same length, and its loss falls at the same pace."""
    dice, ratios = np.random.default_rng(0), []
    for length in np.geomspace(100, 100_000, 30).round():
        steps = np.geomspace(1, length, 20)
        traces = (Trace(steps, ("loss",), (dice.random() + length / steps)[:, None]) for _ in itertools.count())
        runs = (Recording(Tape(trace), length, "solved") for trace in traces)
        episode = Replayer(mulligan.load("turns:lowest:loss"), runs, _MOST_LOOPS * length, is_whole=True, pause=pause)
        episode.play()
        ratios.append(episode.effort / length)
    return f"{np.mean(ratios):.1f}"


def _hanging(pause: int) -> str:
    """One seed in 20 ends after 100 steps, and the rest hang. With a loss that tells which, and then with none."""
    steps = np.geomspace(1, 1024, 11)

    def runs(dice: np.random.Generator) -> Iterator[Recording]:
        while True:
            hangs = dice.random() > 1 / 20
            tape = Tape(Trace(steps, ("loss",), (hangs + dice.random() + 1 / steps)[:, None]))
            yield Recording(tape, math.inf, "censored") if hangs else Recording(tape, 100, "solved")

    def cost(policy: str) -> float:
        streams = (runs(np.random.default_rng(episode)) for episode in range(_EPISODES))
        episodes = [Replayer(mulligan.load(policy), each, _MOST_NODES, is_whole=True, pause=pause) for each in streams]
        for episode in episodes:
            episode.play()
        return sum(episode.effort for episode in episodes)

    return "; ".join(f"{cost(policy) / cost('luby:1'):.1f}" for policy in ("turns:lowest:loss", "turns"))


def _rows() -> Iterator[list[str]]:
    usual = 0.0
    for pause, changes in ((8, _CHANGES), (0, _CHANGES_WITHOUT_WAITING)):
        for title, constants in changes.items():
            with mock.patch.multiple(turn_taking, **{"POWER": turn_taking.POWER, **constants}):
                nodes = _nodes("csp-qwh32", pause) + _nodes("csp-qwh25b", pause)
                usual = usual or nodes
                yield [
                    title,
                    _fits(pause),
                    _regressions(pause),
                    f"{nodes / usual:.2f}",
                    _proofs(pause),
                    _one_run(pause),
                    _hanging(pause),
                ]


def ablations() -> None:
    header = ["changed", "fits (worst)", "NIST (worst)", "hard squares", "proofs, seconds", "first run succeeds"]
    publish("turns-ablations", [*header, "most seeds hang"], list(_rows()))
