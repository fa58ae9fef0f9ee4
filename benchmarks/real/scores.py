"""Keeping each method's times beside those of the baseline that ran in turn with it, and comparing the two."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.real.recordings import FOLDER
from benchmarks.real.stopwatch import Times
from mulligan.support.files import write_text

PLAIN = "plain"
CLOCKS = ("cpu", "wall", "replayed")
# Raise the test seed if a method is changed in the light of a test result.
_FIRST_EPISODE = {"development": 1_000, "test": 3_000}
_RESAMPLES = 1000


@dataclass(frozen=True)
class Options:
    """What to measure. `arms` and `only` are empty for all; `only` names families or problems."""

    part: str = "test"
    arms: tuple[str, ...] = ()
    only: tuple[str, ...] = ()
    scale: float = 1
    clock: str = "cpu"

    def chosen(self, arms: Mapping[str, Any]) -> dict[str, Any]:
        """The baseline comes first, and always runs."""
        return {name: arm for name, arm in arms.items() if name == PLAIN or name in (self.arms or arms)}

    def wants(self, *names: str) -> bool:
        return not self.only or bool(set(names) & set(self.only))

    def episodes(self, count: float) -> range:
        return range(_FIRST_EPISODE[self.part], _FIRST_EPISODE[self.part] + max(1, round(count * self.scale)))


@dataclass(frozen=True)
class Score:
    """Seconds on one problem, as arrays (episode, bar)."""

    problem: str
    own: np.ndarray
    plain: np.ndarray
    clock: str = "cpu"

    def ratio(self, bar: int) -> float:
        return float(self.own[:, bar].mean() / self.plain[:, bar].mean())


def in_turn(arms: Mapping[str, Callable[[int], Times]], episodes: Iterable[int]) -> dict[str, list[Times]]:
    """Every arm plays each episode before any plays the next, so that a change in load falls on all."""
    played = [{name: arm(episode) for name, arm in arms.items()} for episode in episodes]
    return {name: [each[name] for each in played] for name in arms}


def save(options: Options, problem: str, times: Mapping[str, list[Times]]) -> None:
    for arm, own in times.items():
        content = {"own": own, "plain": times[PLAIN], "clock": options.clock}
        write_text(FOLDER / "times" / options.part / problem / f"{arm}.json", json.dumps(content))


def load(part: str, problems: Sequence[str], arm: str) -> list[Score]:
    """The arm's latest scores, or none unless it has been measured on all these problems."""
    paths = [FOLDER / "times" / part / problem / f"{arm}.json" for problem in problems]
    if not all(path.exists() for path in paths):
        return []
    return [score(problem, **json.loads(path.read_text())) for problem, path in zip(problems, paths, strict=True)]


def score(problem: str, own: list[Times], plain: list[Times], clock: str = "cpu") -> Score:
    column = int(clock == "wall")
    return Score(problem, np.array(own)[..., column], np.array(plain)[..., column], clock)


def mean_ratio(scores: Sequence[Score], bars: Sequence[int]) -> float:
    return float(np.exp(np.mean([np.log(each.ratio(bar)) for each in scores for bar in bars])))


def with_interval(scores: Sequence[Score], bars: Sequence[int]) -> str:
    """The geometric mean over these very problems. Its 95% interval resamples their episodes."""
    random, logs = np.random.default_rng(0), []
    for each in scores:
        drawn = random.integers(len(each.own), size=(_RESAMPLES, len(each.own)))
        logs.append(np.log(each.own[drawn].mean(axis=1) / each.plain[drawn].mean(axis=1))[:, bars].mean(axis=1))
    low, high = np.exp(np.quantile(np.mean(logs, axis=0), [0.025, 0.975]))
    return f"{mean_ratio(scores, bars):.2f} ({low:.2f} to {high:.2f})"


def worst(scores: Sequence[Score], bars: Sequence[int]) -> str:
    highest = max(scores, key=lambda each: mean_ratio([each], bars))
    return f"{mean_ratio([highest], bars):.2f}, {highest.problem.partition('-')[2]}"


def clocks(scores: Sequence[Score]) -> str:
    return " and ".join(sorted({each.clock.replace("cpu", "CPU") for each in scores}))
