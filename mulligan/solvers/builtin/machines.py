"""Hoos's generalised local search machines: states that each flip by one rule, and transitions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mulligan.support.errors import MulliganError

RULES = ("restart", "walk", "gsat", "walksat", "novelty", "r-novelty")


@dataclass(frozen=True)
class Step:
    """A state of the machine. Each visit costs one flip.

    Args:
        rule: `restart` draws a new assignment, and `walk` flips any variable of a random unsatisfied clause.
            `gsat`, `walksat`, `novelty` and `r-novelty` are the published rules of those names.
        noise: The noise of `walksat`, `novelty` and `r-novelty`.
        tabu: For `gsat` and `walksat`, how many flips must pass before a variable flips again.
    """

    rule: str
    noise: float = 0.0
    tabu: int = 0

    def __post_init__(self) -> None:
        if self.rule not in RULES:
            raise MulliganError(f"unknown rule {self.rule!r}; choose one of {', '.join(RULES)}")
        if not 0 <= self.noise <= 1 or self.tabu < 0:
            raise MulliganError(f"noise must be from 0 to 1 and tabu 0 or more, not {self.noise} and {self.tabu}")


@dataclass(frozen=True)
class Transition:
    """A move between states, which fires when all its conditions hold.

    Args:
        target: The state to go to.
        source: The state to come from, or None for any.
        probability: The chance that it fires when the other conditions hold.
        every: Only when the flips since the last fresh assignment are a multiple of this.
        stalled: Only after this many flips without a new best.
    """

    target: str
    source: str | None = None
    probability: float = 1.0
    every: int = 1
    stalled: int = 0

    def __post_init__(self) -> None:
        if not 0 <= self.probability <= 1 or self.every < 1 or self.stalled < 0:
            raise MulliganError(f"{self} needs a probability from 0 to 1, `every` from 1 and `stalled` from 0")


@dataclass(frozen=True)
class Machine:
    """It starts in its first state. After each flip it takes the first transition that fires, or stays.

    Args:
        states: The steps, by name.
        transitions: The moves between them, in the order in which they are tried.

    Examples:
        WalkSAT that starts afresh after 1,000 flips without progress:

        >>> machine = Machine(
        ...     {"search": Step("walksat", noise=0.5), "afresh": Step("restart")},
        ...     [Transition("afresh", stalled=1000), Transition("search")],
        ... )
    """

    states: Mapping[str, Step]
    transitions: Sequence[Transition] = ()

    def __post_init__(self) -> None:
        if not self.states:
            raise MulliganError("a machine needs at least one state")
        for each in self.transitions:
            for name in (each.target, each.source):
                if name is not None and name not in self.states:
                    raise MulliganError(f"a transition names {name!r}; the states are {', '.join(self.states)}")


def _alone(rule: str, noise: float = 0.0, tabu: int = 0) -> Machine:
    return Machine({rule: Step(rule, noise, tabu)})


def _with_walk(rule: str, noise: float = 0.0, walk: float = 1.0, every: int = 1) -> Machine:
    moves = [Transition("walk", probability=walk, every=every), Transition(rule)]
    return Machine({rule: Step(rule, noise), "walk": Step("walk")}, moves)


class Published(NamedTuple):
    defaults: Mapping[str, float]
    build: Callable[..., Machine]  # takes the options


PUBLISHED = {
    "gsat": Published({}, lambda: _alone("gsat")),
    "gwsat": Published({"noise": 0.5}, lambda noise: _with_walk("gsat", walk=noise)),
    "gsat-tabu": Published({"tabu": 10}, lambda tabu: _alone("gsat", tabu=tabu)),
    "walksat": Published({"noise": 0.5}, lambda noise: _alone("walksat", noise)),
    "walksat-tabu": Published({"tabu": 5}, lambda tabu: _alone("walksat", tabu=tabu)),
    "novelty": Published({"noise": 0.6}, lambda noise: _alone("novelty", noise)),
    "r-novelty": Published({"noise": 0.6}, lambda noise: _with_walk("r-novelty", noise, every=100)),
    "novelty+": Published({"noise": 0.6, "walk": 0.01}, lambda noise, walk: _with_walk("novelty", noise, walk)),
    "r-novelty+": Published({"noise": 0.6, "walk": 0.01}, lambda noise, walk: _with_walk("r-novelty", noise, walk)),
}
