"""`lenient`: a plain seed loop that cannot hang, for a solver of which nothing is known."""

import math
from collections.abc import Iterator

from mulligan.controller.policies.ranked import RankedPolicy
from mulligan.controller.policies.static import Schedule
from mulligan.controller.policy import NEVER, Episode, Observer, Plan, Policy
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

    Ranking alone costs several times the plain loop if the first run would have succeeded, or if the signal says
    nothing early on. So with a signal, as in `lenient:5s,lowest:loss`, ranked runs take the place of the short ones
    and get half of the effort, and the first run is still left alone.

    Args:
        first: The least that a run may take, short and ranked runs apart.
        ranking: Judges the ranked runs, if there are to be any.
        unit: The unit of that effort.
    """

    def __init__(self, first: float, ranking: RankedPolicy | None = None, *, unit: str = UNSTATED) -> None:
        if not 0 < first < NEVER:
            raise MulliganError(f"the cutoff of lenient must be positive and finite, not {first!r}")
        self.first, self.ranking, self.unit = first, ranking, unit
        self.name = f"lenient:{effort_text(first, unit)}"
        if ranking is not None:
            self.name += f",{ranking.name}"
            self.signals, self.events = ranking.signals, ranking.events

    @classmethod
    def parse(cls, text: str) -> "LenientPolicy":
        cutoff, _, ranking = text.partition(":")[2].partition(",")
        first, unit = parse_effort(cutoff, f"the cutoff in {text!r}")
        return cls(first, RankedPolicy.parse(ranking) if ranking else None, unit=unit)

    def describe(self) -> Iterator[str]:
        yield f"A run is stopped only past {amount(self.first)}, and past {PATIENCE} times all the effort before it."
        if self.ranking is None:
            yield f"After such a stop, {SHORT_SHARE:.0%} of its effort goes to short runs."
        else:
            yield f"Between such runs, as much effort again goes to runs under {self.ranking.name}."

    def start(self) -> Episode:
        return _WithShortRuns(self.first) if self.ranking is None else _WithRankedRuns(self.first, self.ranking.start())


class _WithShortRuns(Episode):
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


class _WithRankedRuns(Episode):
    def __init__(self, first: float, ranked: Episode) -> None:
        self._first, self.ranked = first, ranked
        self._spent = self._spent_on_ranked = 0.0
        self._is_ranked = False

    def start_run(self, spent: float) -> Plan:
        if self._is_ranked:
            self._spent_on_ranked += spent - self._spent
        self._spent = spent
        self._is_ranked = self._spent_on_ranked < spent / 2
        if self._is_ranked:
            return self.ranked.start_run(self._spent_on_ranked)
        return NEVER, max(self._first, PATIENCE * spent)

    def review(self, check: float, observer: Observer) -> Plan:
        return self.ranked.review(check, observer)

    def review_event(self, signal: str, observer: Observer) -> Plan | None:
        return self.ranked.review_event(signal, observer) if self._is_ranked else None

    def end_run(self, effort: float, outcome: Outcome) -> None:
        # How long a run takes to end by itself is worth knowing, whichever kind it was.
        if self._is_ranked or outcome == "failed":
            self.ranked.end_run(effort, outcome)
