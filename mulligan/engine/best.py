"""The best run so far, and the budget of a search for the best of many."""

import math
import statistics
from dataclasses import dataclass, field, replace
from typing import Any

from mulligan.controller.policy import Ticket
from mulligan.engine.base_run import BaseRun
from mulligan.runs.criteria import Preference

# Two results are the same optimum if they differ by this part of their size, or of the way to the median result.
_SAME_BY_SIZE, _SAME_BY_SPREAD, _SAME_NEAR_ZERO = 1e-4, 1e-2, 1e-12
_FEWEST_ALIKE = 5  # two or three runs may meet at one optimum by chance
_CRASHES_BEFORE_A_RESULT = 30  # a small budget is stretched so far, rather than end with nothing


@dataclass(frozen=True)
class Offer:
    """What a run has found, with that run's seed, last signals and whether it ended by itself."""

    answer: Any
    badness: float
    seed: int
    signals: dict[str, float]
    is_finished: bool

    def beats(self, other: "Offer | None") -> bool:
        """A run that ended by itself beats one that was stopped, whose value may be a mere estimate."""
        return other is None or self._order() < other._order()

    def _order(self) -> tuple[bool, bool, bool, float]:
        return self.answer is None, self.badness == math.inf, not self.is_finished, self.badness


@dataclass
class BestSoFar:
    """The count of an episode's runs, and the best that they have offered."""

    leader: Offer | None = None
    winner: Offer | None = None  # from a run that solved the instance
    started: int = 0  # different seeds
    finished: int = 0  # runs that ended by themselves
    crashed: int = 0
    finished_effort: float = 0.0
    longest: float = 0.0  # of those runs
    results: list[float] = field(default_factory=list)  # their badness, where they offered one

    def consider(self, run: Any) -> None:
        answer, run.offered = run.offered, None
        offer = Offer(answer, answer.badness, run.seed, run.last_signals(), run.solved or run.failed)
        if offer.is_finished and answer.badness < math.inf:
            self.results.append(answer.badness)
        if run.solved:
            self.winner = offer
        if offer.beats(self.leader):
            self.leader = offer

    def note_finished(self, run: BaseRun) -> None:
        self.finished += 1
        self.finished_effort += run.effort
        self.longest = max(self.longest, run.effort)

    def without_solution(self) -> "BestSoFar":
        """Light enough to send often."""
        if self.leader is None:
            return self
        return replace(self, leader=replace(self.leader, answer=None), winner=None)

    def join(self, other: "BestSoFar") -> None:
        """Add the runs of another job."""
        if other.leader is not None and other.leader.beats(self.leader):
            self.leader = other.leader
        self.started += other.started
        self.finished += other.finished
        self.crashed += other.crashed
        self.finished_effort += other.finished_effort
        self.longest = max(self.longest, other.longest)
        self.results += other.results

    @property
    def are_all_alike(self) -> bool:
        """Whether several runs have finished, all after the same effort and with the very same result."""
        has_one_length = self.finished_effort == self.finished * self.longest
        return len(self.results) >= _FEWEST_ALIKE and len(set(self.results)) == 1 and has_one_length

    @property
    def found(self) -> int:
        """How many finished runs ended at the best one's optimum."""
        if not self.results:
            return 0
        best = min(self.results)
        spread = statistics.median(self.results) - best
        bar = best + max(_SAME_BY_SIZE * abs(best), _SAME_BY_SPREAD * spread, _SAME_NEAR_ZERO)
        return sum(each <= bar for each in self.results)


class Budget:
    """The effort of so many whole runs, going by the mean length of those that have ended by themselves.

    Args:
        runs: How many.
        preference: Which runs are better.
    """

    def __init__(self, runs: int, preference: Preference | None) -> None:
        self.runs, self._preference = runs, preference
        self._unfinished: dict[Ticket, float] = {}  # the badness of each run when it was set aside

    def share_spent(self, best: BestSoFar, spent: float, overhead: float) -> float:
        ended = best.finished + best.crashed
        if not best.finished or ended == best.started:
            return ended / self.runs
        whole_run = best.finished_effort / best.finished + overhead
        return max(ended, (spent + overhead) / whole_run if whole_run else 0.0) / self.runs

    def is_spent(self, best: BestSoFar, spent: float, overhead: float) -> bool:
        if not best.finished:
            return best.crashed >= max(self.runs, _CRASHES_BEFORE_A_RESULT)
        return self.share_spent(best, spent, overhead) >= 1

    def note_unfinished(self, run: BaseRun, ticket: Ticket) -> None:
        if self._preference is not None:
            signal = self._preference.signal
            self._unfinished[ticket] = self._preference.badness({signal: run.latest(signal)})

    def note_over(self, run: BaseRun) -> None:
        if run.ticket is not None:
            self._unfinished.pop(run.ticket, None)

    def leader(self, best: BestSoFar) -> Ticket | None:
        """The unfinished run, if any, that has already come further than all the finished ones."""
        ticket = min(self._unfinished, key=self._unfinished.__getitem__, default=None)
        if ticket is None or self._unfinished[ticket] >= min(best.results, default=-math.inf):
            return None
        return ticket
