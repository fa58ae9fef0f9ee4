"""`lenient`: a plain seed loop that cannot hang, for a solver of which nothing is known."""

import math
from collections.abc import Iterator

from mulligan.controller.policies.static import Schedule
from mulligan.controller.policy import NEVER, Episode, Plan, Policy
from mulligan.runs.records import Outcome
from mulligan.support.errors import MulliganError
from mulligan.support.units import UNSTATED, amount, effort_text, parse_effort

PATIENCE = 3  # a run may take this many times all that came before it
SHORT_SHARE = 0.25  # of a stopped run's effort goes to short runs
SHORT_CUTOFF = 2  # times the longest run that has ended by itself
BLIND_SHORT_CUTOFF = 0.05  # until one has: times the geometric mean of the first cutoff and the last


class LenientPolicy(Policy):
    """Stops a run only when it has taken three times all the effort before it, and then tries some short runs.

    Where runs end by themselves at like lengths, whatever those are, it stops none after the first that ends, and
    has wasted less than two runs' worth before it. The short runs get it past seeds that hang.

    Args:
        first: The least that a run may take, short runs apart.
        unit: The unit of that effort.
    """

    def __init__(self, first: float, *, unit: str = UNSTATED) -> None:
        if not 0 < first < NEVER:
            raise MulliganError(f"the cutoff of lenient must be positive and finite, not {first!r}")
        self.first, self.unit = first, unit
        self.name = f"lenient:{effort_text(first, unit)}"

    @classmethod
    def parse(cls, text: str) -> "LenientPolicy":
        first, unit = parse_effort(text.partition(":")[2], f"the cutoff in {text!r}")
        return cls(first, unit=unit)

    def describe(self) -> Iterator[str]:
        yield f"A run is stopped only past {amount(self.first)}, and past {PATIENCE} times all the effort before it."
        yield f"After such a stop, {SHORT_SHARE:.0%} of its effort goes to short runs."

    def start(self) -> Episode:
        return _LenientEpisode(self.first)


class _LenientEpisode(Episode):
    def __init__(self, first: float) -> None:
        self._first = self._long_cutoff = first
        self._multiples = Schedule("luby").cutoffs()
        self._longest_ended = 0.0
        self._credit = 0.0  # for short runs
        self._is_short = False

    def start_run(self, spent: float) -> Plan:
        scale = SHORT_CUTOFF * self._longest_ended or BLIND_SHORT_CUTOFF * math.sqrt(self._first * self._long_cutoff)
        self._is_short = self._credit >= scale
        if self._is_short:
            return NEVER, min(self._credit, scale * next(self._multiples))
        self._long_cutoff = max(self._first, PATIENCE * spent)
        return NEVER, self._long_cutoff

    def end_run(self, effort: float, outcome: Outcome) -> None:
        if outcome == "failed":
            self._longest_ended = max(self._longest_ended, effort)
        if self._is_short:
            self._credit -= effort
        elif outcome == "censored":
            self._credit += SHORT_SHARE * effort
