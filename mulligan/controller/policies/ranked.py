"""`lowest:SIGNAL` and `highest:SIGNAL`: judge a run against earlier runs on its instance, with no training.

Luby's schedule lets every second run go on at each doubling of effort, whichever run that is. This one chooses
which, by the signal, as successive halving does. So a useless signal leaves it about as good as Luby's, and a
useful one puts the same effort into better runs.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mulligan.controller.policy import NEVER, STOP, Conditions, Episode, Observer, Plan, Policy
from mulligan.controller.standings import Checkpoint
from mulligan.runs.records import Outcome
from mulligan.support.errors import MulliganError, warn

DIRECTIONS = ("lowest", "highest")
FIRST_CHECK = 2.0**-10  # unless the solver reports the signal sooner
DOUBLINGS = 64  # checkpoints after a run's first report; later ones share the last
KEPT = 0.5

# The signal may mislead, so some effort ranks runs the other way round, and some by lot.
TRUSTED_RUNS = 32
CONTRARY_SHARE = 1 / 10
BLIND_SHARE = 1 / 32

FIRST_REACH = 16  # times the effort of the first report
AFTER_ONSET = 4  # times the effort at which the signal begins to say something
# The first runs look for that onset, each with a multiple of the effort spent.
YOUNG_RUNS, YOUNG_GROWTH = 3, 3
# A signal that has never had a value is more often late than absent, so runs grow faster until it comes.
FIRST_WAIT, WAITING_RUNS, WAITING_GROWTH = 64, 5, 7

LEAST_KEPT = 0.25
LONGEST_PAUSE = 4  # a longer one after the first report makes the judgement there no stricter
FINEST = 64  # no run is stopped before it has taken the effort spent over FINEST * runs ** (2 / 3)


class RankedPolicy(Policy):
    """At each doubling of effort, a run goes on only if its signal is in the better half of what earlier runs showed.

    Args:
        signal: The name of the signal.
        direction: Which values are better: `lowest` or `highest`.
    """

    def __init__(self, signal: str, direction: str) -> None:
        if direction not in DIRECTIONS or not signal:
            raise MulliganError(f"cannot read the policy '{direction}:{signal}'; write it like lowest:loss")
        self.signal, self.direction = signal, direction
        self.name = f"{direction}:{signal}"
        self.signals = self.events = (signal,)

    @classmethod
    def parse(cls, text: str) -> "RankedPolicy":
        direction, _, signal = text.partition(":")
        return cls(signal.strip(), direction.strip().lower())

    def describe(self) -> Iterator[str]:
        yield (
            f"When {self.signal} first has a value, and at each doubling of effort, a run goes on only if it is in "
            f"the {self.direction} half of what earlier runs on the instance showed there."
        )
        yield (
            f"In case it misleads, from run {TRUSTED_RUNS + 1} on, {CONTRARY_SHARE:.0%} of the effort ranks the other "
            f"way round and {BLIND_SHARE:.0%} by lot."
        )

    def start(self) -> Episode:
        return self.start_under(Conditions())

    def start_under(self, conditions: Conditions) -> Episode:
        sign = 1 if self.direction == "lowest" else -1
        rankings = _Ranking(sign, 1.0), _Ranking(-sign, CONTRARY_SHARE), _Ranking(0, BLIND_SHARE)
        return _RankedEpisode(self.signal, _Experience(rankings), conditions.tell)


@dataclass(slots=True)
class _Ranking:
    """One way to order runs, with its own checkpoints. `sign` times the signal is better when lower."""

    sign: int
    share: float
    spent: float = 0.0  # since the trusted runs
    overreached: int = 0  # runs that were stopped at their reach
    proven_at: float = 0.0  # the latest checkpoint that has been seen to tell runs apart
    on_arrival: Checkpoint = field(default_factory=Checkpoint)
    by_doubling: dict[int, Checkpoint] = field(default_factory=dict)


@dataclass(slots=True)
class _Experience:
    """What all runs on the instance have shown."""

    rankings: tuple[_Ranking, ...]
    runs: int = 0
    first_report: float = 0.0  # its effort
    first_value: float = math.nan
    starts_alike: bool = True  # every run's signal has begun at `first_value`
    onset: float = 0.0  # the latest effort at which a run's signal began to say something
    signal_changes: bool = False  # within a run
    pause: float = 1.0  # the effort at a run's second review, over that at which it was due
    failures: int = 0
    failed_effort: float = 0.0

    @property
    def failed_length(self) -> float:
        """The mean length of the runs that ended by themselves, or 0."""
        return self.failed_effort / self.failures if self.failures else 0.0

    def next_ranking(self) -> _Ranking:
        trusted, *hedges = self.rankings
        total = sum(each.spent for each in self.rankings)
        for hedge in hedges:
            if hedge.spent < hedge.share * total:
                return hedge
        return trusted


class _Sighting(NamedTuple):
    """News for other jobs. It has no effort if the value has just arrived."""

    sign: int
    effort: float | None
    value: float


class _RankedEpisode(Episode):
    def __init__(self, signal: str, experience: _Experience, tell: Callable[[Any], None] | None) -> None:
        self._signal, self.experience, self._tell = signal, experience, tell
        self._ranking, self._spent = experience.rankings[0], 0.0
        self._forget_run()

    def _forget_run(self) -> None:
        self._arrival, self._arrival_value = 0.0, math.nan
        self._value = math.nan  # the latest that was not missing
        self._has_spoken = False  # the signal has left the value with which all runs begin
        self._last: Checkpoint | None = None  # where the run was last ranked
        self._last_effort, self._stood_out = 0.0, False

    def start_run(self, spent: float) -> Plan:
        known = self.experience
        if known.runs > TRUSTED_RUNS:
            self._ranking.spent += spent - self._spent
        known.runs += 1
        self._ranking, self._spent = known.next_ranking(), spent
        self._forget_run()
        if known.runs == WAITING_RUNS + 1 and math.isnan(known.first_value):
            warn(f"no run has reported the signal {self._signal!r} yet, so there is nothing to rank; check its name")
        return (_doubling_after(known.first_report) / 2 if known.first_report else FIRST_CHECK), NEVER

    def end_run(self, effort: float, outcome: Outcome) -> None:
        if outcome == "failed":
            self.experience.failures += 1
            self.experience.failed_effort += effort

    def hear(self, news: Any) -> None:
        trusted = self.experience.rankings[0]
        if isinstance(news, _Sighting) and news.sign == trusted.sign:
            if news.effort is None:
                trusted.on_arrival.remember(news.sign * news.value)
            elif self.experience.first_report:
                self._checkpoint_at(trusted, news.effort).remember(news.sign * news.value)

    def review_event(self, signal: str, observer: Observer) -> Plan | None:
        known, effort, value = self.experience, observer.effort, observer.latest(signal)
        self._arrival, self._arrival_value, self._value = effort, value, value
        if math.isnan(known.first_value):
            known.first_value = value
        elif value != known.first_value:
            known.starts_alike = False
        if not effort:
            return None  # stopping a run that has cost nothing would never get anywhere
        known.first_report = known.first_report or effort
        checkpoint = self._ranking.on_arrival
        if known.starts_alike:
            checkpoint.standing(self._ranking.sign * value)
        else:
            self._note_spoken(effort)
            if not self._passes(checkpoint, effort, value, self._kept_on_arrival(effort)):
                return STOP
        return self._go_on(1.5 * effort)

    def review(self, check: float, observer: Observer) -> Plan:
        known, effort, value = self.experience, observer.effort, observer.latest(self._signal)
        known.first_report = known.first_report or effort
        if not math.isnan(value):
            self._value = value
        if self._last is self._ranking.on_arrival:
            known.pause = min(effort / check, LONGEST_PAUSE)
        return self._go_on(effort) if self._may_go_on(effort, self._value) else STOP

    def _may_go_on(self, effort: float, value: float) -> bool:
        known = self.experience
        if math.isnan(known.first_value):
            growth = WAITING_GROWTH if known.runs <= WAITING_RUNS else 1
            return effort < max(FIRST_WAIT * known.first_report, growth * self._spent, 2 * known.failed_length)
        is_news = not math.isnan(value) and value != self._arrival_value
        if is_news:
            known.signal_changes = True
            self._note_spoken(effort)
        if not is_news and effort < 2 * known.failed_length:
            return True  # nothing new is known of it, and it will soon end by itself
        checkpoint = self._checkpoint_at(self._ranking, effort)
        if self._has_spoken:
            passes = self._passes(checkpoint, effort, value, KEPT)
        elif effort <= 2 * known.onset:
            return True  # a signal is waited for as long as it has taken in other runs; after that the lot decides
        else:
            passes = known.runs <= YOUNG_RUNS or effort < self._finest() or checkpoint.draw() <= KEPT
        if passes and effort >= self._reach():
            if self._has_spoken or known.runs > YOUNG_RUNS:
                self._ranking.overreached += 1
            return False
        return passes

    def _passes(self, checkpoint: Checkpoint, effort: float, value: float, kept: float) -> bool:
        ranking = self._ranking
        standing = checkpoint.standing(ranking.sign * value)
        if self._tell is not None:
            self._tell(_Sighting(ranking.sign, None if checkpoint is ranking.on_arrival else effort, value))
        if self._last is not None and checkpoint.is_settled and ranking.sign:
            self._last.note_sequel(self._stood_out == (standing < KEPT))
            if self._last.tells_runs_apart:
                ranking.proven_at = max(ranking.proven_at, self._last_effort)
        # Noise is ignored only where something later will stop the run.
        ends_later = effort < max(ranking.proven_at, 2 * self.experience.failed_length)
        if effort < self._finest() or (ends_later and (checkpoint.looks_like_noise or not ranking.sign)):
            kept = 1.0
        self._last, self._last_effort, self._stood_out = checkpoint, effort, standing < kept / 2
        return standing <= kept

    def _kept_on_arrival(self, effort: float) -> float:
        """A signal that comes once is judged once: strictly if most of the run is left, and not at all near its end."""
        known = self.experience
        if known.signal_changes:
            return KEPT / known.pause  # half for each doubling that will pass unseen
        if not known.failed_length:
            return KEPT
        done = effort / known.failed_length
        return min(max(LEAST_KEPT, 2 * done - KEPT), 1.0)

    def _note_spoken(self, effort: float) -> None:
        if not self._has_spoken:
            self._has_spoken = True
            self.experience.onset = max(self.experience.onset, effort)

    def _checkpoint_at(self, ranking: _Ranking, effort: float) -> Checkpoint:
        doubling = math.frexp(effort)[1] - math.frexp(self.experience.first_report)[1]
        doubling = min(max(doubling, 0), DOUBLINGS - 1)
        checkpoints = ranking.by_doubling
        if doubling not in checkpoints:
            checkpoints[doubling] = Checkpoint()
        return checkpoints[doubling]

    def _reach(self) -> float:
        """However good it looks, a run stops here.

        It is a part of the effort spent that shrinks each time that a run gets there. Otherwise runs that look good
        and then hang would make the effort grow exponentially.
        """
        known, ranking = self.experience, self._ranking
        growth = 1 / max(1, ranking.overreached - 1)
        if not known.onset and known.runs <= YOUNG_RUNS:
            growth = YOUNG_GROWTH
        return max(
            growth * self._spent * ranking.share,
            FIRST_REACH * known.first_report,
            AFTER_ONSET * max(self._arrival, known.onset),
            2 * known.failed_length,
        )

    def _finest(self) -> float:
        """It keeps the restarts few where the first report comes at a tiny part of a useful run."""
        known = self.experience
        return float(self._spent / (FINEST * known.pause * known.runs ** (2 / 3)))

    def _go_on(self, effort: float) -> Plan:
        return _doubling_after(max(effort, self._finest())), NEVER


def _doubling_after(effort: float) -> float:
    return math.ldexp(1.0, math.frexp(effort)[1])
