"""Static schedules: sequences of cutoffs that ignore what the runs show."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from mulligan.controller.policy import NEVER, Episode, Plan, Policy
from mulligan.support.errors import MulliganError
from mulligan.support.units import UNSTATED, amount, effort_text, parse_effort


def _frisch(factor: float, repetitions: float) -> Iterator[float]:
    """Each multiple comes after `repetitions` copies of all that led up to the one below it.

    Luby, Sinclair and Zuckerman's universal sequence is the case (2, 2): every cutoff gets an equal
    share of the effort, so it is within a logarithmic factor of the best one, whichever that is.
    """
    for count in itertools.count(1):
        multiple = 1.0
        yield multiple
        while count % repetitions == 0:
            count //= int(repetitions)
            multiple *= factor
            yield multiple


def _geometric(factor: float) -> Iterator[float]:
    multiple = 1.0
    while True:
        yield multiple
        multiple *= factor


@dataclass(frozen=True)
class _Kind:
    example: str
    multiples: Callable[..., Iterator[float]]
    defaults: tuple[float, ...] = ()


KINDS = {
    "none": _Kind("none", lambda: itertools.repeat(NEVER)),
    "fixed": _Kind("fixed:500", lambda: itertools.repeat(1.0)),
    "linear": _Kind("linear:100", lambda: itertools.count(1.0)),
    "luby": _Kind("luby:100", lambda: _frisch(2.0, 2)),
    "geometric": _Kind("geometric:100,1.5", _geometric, (2.0,)),
    "frisch": _Kind("frisch:1,3,2", _frisch, (3.0, 2.0)),
}


class Schedule(Policy):
    """A static policy: `scale` times a sequence of multiples.

    >>> list(itertools.islice(Schedule("luby", 10).cutoffs(), 7))
    [10.0, 10.0, 20.0, 10.0, 10.0, 20.0, 40.0]
    """

    def __init__(self, kind: str, scale: float = 1.0, *shape: float, unit: str = UNSTATED) -> None:
        if kind not in KINDS:
            raise MulliganError(f"unknown schedule {kind!r}; choose one of {', '.join(KINDS)}")
        defaults, example = KINDS[kind].defaults, KINDS[kind].example
        if len(shape) > len(defaults):
            raise MulliganError(f"too many numbers for {kind}; write it like {example}")
        shape = (*shape, *defaults[len(shape) :])
        if not 0 < scale < math.inf:
            raise MulliganError(f"the cutoff of {kind} must be positive and finite, not {scale!r}")
        if shape and not 1 <= shape[0] < math.inf:
            raise MulliganError(f"the factor of {kind} must be 1 or more, not {shape[0]:g}")
        if len(shape) > 1 and not (shape[1] >= 2 and float(shape[1]).is_integer()):
            raise MulliganError(f"the repetitions of {kind} must be a whole number from 2, not {shape[1]:g}")
        self.kind, self.scale, self.shape = kind, float(scale), shape
        self.unit = UNSTATED if kind == "none" else unit
        numbers = [effort_text(scale, unit), *(f"{number:.12g}" for number in shape)]
        self.name = kind if kind == "none" else f"{kind}:{','.join(numbers)}"

    def cutoffs(self) -> Iterator[float]:
        return (self.scale * multiple for multiple in KINDS[self.kind].multiples(*self.shape))

    def start(self) -> Episode:
        return _ScheduleEpisode(self.cutoffs())

    @classmethod
    def parse(cls, text: str) -> "Schedule":
        return parse_schedule(text)

    def saved(self) -> dict[str, Any]:
        return {"kind": "static", "schedule": self.name}

    @classmethod
    def restore(cls, saved: Mapping[str, Any], predictor: Any, unit: str) -> "Schedule":
        return parse_schedule(saved["schedule"]).in_unit(unit)

    def in_unit(self, unit: str) -> "Schedule":
        return Schedule(self.kind, self.scale, *self.shape, unit=unit)

    def describe(self) -> Iterator[str]:
        if self.kind == "none":
            yield "Never stop a run. One that fails is followed by another."
        else:
            yield f"Cutoffs: {', '.join(map(amount, itertools.islice(self.cutoffs(), 10)))}, ..."


class _ScheduleEpisode(Episode):
    def __init__(self, cutoffs: Iterator[float]) -> None:
        self._cutoffs = cutoffs

    def start_run(self, spent: float) -> Plan:
        return NEVER, next(self._cutoffs)


def parse_schedule(text: str) -> Schedule:
    """The schedule that a policy string such as `geometric:100,1.5` names."""
    kind, _, numbers = text.partition(":")
    kind = kind.strip().lower()
    if kind not in KINDS:
        examples = ", ".join(known.example for known in KINDS.values())
        raise MulliganError(f"unknown schedule {text!r}; write one of {examples}")
    usage = MulliganError(f"cannot read the policy {text!r}; write it like {KINDS[kind].example}")
    if (kind == "none") == bool(numbers.strip()):
        raise usage
    if kind == "none":
        return Schedule("none")
    first, *rest = numbers.split(",")
    scale, unit = parse_effort(first, f"the cutoff in {text!r}")
    try:
        shape = [float(number) for number in rest]
    except ValueError:
        raise usage from None
    return Schedule(kind, scale, *shape, unit=unit)
