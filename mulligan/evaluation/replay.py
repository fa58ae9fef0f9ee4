"""Replay: episodes played out on recorded runs, by the same policy code that controls live solvers."""

import itertools
import math
import random
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mulligan.controller.policy import NEVER, Episode, Policy, Predictor
from mulligan.evaluation.pools import Continuations, Pool, SignalLevels, own_pools
from mulligan.runs.records import Outcome, Trace
from mulligan.runs.run_table import RunTable

_NO_TRACE = Trace(np.zeros(0), (), np.zeros((0, 0)))
_HEAD = 31  # runs drawn in advance for each episode


class Played(NamedTuple):
    """One episode.

    `at_least` is the effort had the first run that was needed past its cap finished right there. `winner` is the
    recorded run that solved the instance, or -1.
    """

    effort: float
    solved: bool
    restarts: int
    at_least: float
    winner: int = -1


@dataclass(frozen=True)
class Outcomes:
    """The fields of `Played` as arrays (instances, episodes). An unsolved episode's effort is the deadline."""

    effort: np.ndarray
    solved: np.ndarray
    restarts: np.ndarray
    at_least: np.ndarray
    winner: np.ndarray

    @classmethod
    def of(cls, played: Sequence[Sequence[Played]]) -> "Outcomes":
        return cls(*np.array(played, dtype=float).transpose(2, 0, 1))

    def same_winner(self) -> np.ndarray:
        """By instance, the chance that two episodes were solved by the same recorded run; 1 if none was solved."""
        chances = np.ones(len(self.winner))
        for instance, own in enumerate(self.winner):
            wins = np.unique(own[own >= 0], return_counts=True)[1]
            chances[instance] = ((wins * (wins - 1)).sum() + 1) / (wins.sum() * (wins.sum() - 1) + 1)
        return chances

    def _relative_variances(self) -> np.ndarray:
        if self.effort.shape[1] <= 2:
            return np.ones(len(self.effort))
        return np.asarray(
            (self.effort / np.maximum(self.effort.mean(axis=1, keepdims=True), 1e-300)).var(axis=1, ddof=1)
        )

    def influence(self, runs: int) -> np.ndarray:
        """How far the logarithm of the mean effort hangs on each recorded run, by the episodes that it won."""
        means = self.effort.mean(axis=1)
        weights = means / max(means.sum(), 1e-300) * np.sqrt(self._relative_variances()) / self.effort.shape[1]
        won = self.winner >= 0
        return np.bincount(self.winner[won].astype(int), weights[np.nonzero(won)[0]], runs)

    def variances(self) -> np.ndarray:
        """Of the logarithm of each instance's mean effort, had other runs been recorded.

        However many episodes are drawn, they tell only as much as one for each recorded run that solves them.
        """
        return np.asarray(np.log1p(self._relative_variances() * (self.same_winner() + 1 / self.effort.shape[1])))


class Replay:
    """Plays policies on recorded runs.

    A censored run that a policy lets go on keeps its last signals, and ends as `continuations` say, or else never.
    With `restart_at_cap` it is restarted where the recording ended.

    Runs are drawn from each instance's entry in `pools`, or else from its own. With `first_pools` for the first run of
    an episode, the later ones are taken to be on other instances, which is the multi-instance setting.
    """

    def __init__(
        self,
        table: RunTable,
        deadline: float,
        *,
        overhead: float = 0.0,
        seed: int = 0,
        restart_at_cap: bool = False,
        pools: Sequence[Pool] | None = None,
        first_pools: Sequence[Pool] | None = None,
        continuations: Continuations | None = None,
        max_runs: int | None = None,
    ) -> None:
        self.table, self.deadline, self.overhead = table, deadline, overhead
        self._seed, self._restart_at_cap, self._max_runs = seed, restart_at_cap, max_runs
        self._pools = pools or own_pools(table)
        self._first_pools = first_pools or self._pools
        self._levels = SignalLevels(table)
        self._borrower: int | None = None
        self.continuations, self._dice = continuations, random.Random(seed)
        self._lengths = table.lengths.tolist()
        self._outcomes: list[Outcome] = np.select(
            [table.solved, table.failed], ["solved", "failed"], "censored"
        ).tolist()
        self._memory: dict[tuple[Any, ...], Any] = {}
        self._predictions: Mapping[float, Sequence[Any]] | None = None
        self._run = 0
        self.effort = 0.0  # of the current run, as its policy sees it
        self.on_stop: Callable[[float, float], None] | None = None  # told the effort spent and the cutoff

    def predict(self, predictor: Predictor, horizon: float) -> Any:
        if self._predictions is not None:
            return self._predictions[horizon][self._run]
        key = predictor, self._run, horizon
        if key not in self._memory:
            self._memory[key] = predictor.predict(self.table.traces[self._run] or _NO_TRACE, horizon)
        return self._memory[key]

    def latest(self, signal: str) -> float:
        key = signal, self._run, self.effort, self._borrower
        if key not in self._memory:
            trace = self.table.traces[self._run] or _NO_TRACE
            value, source = float(trace.values_at([self.effort], [signal])[0, 0]), int(self.table.instance[self._run])
            if self._borrower is not None and self.table.names[self._borrower] != self.table.names[source]:
                value = self._levels.carried(value, signal, self.effort, source, self._borrower)
            self._memory[key] = value
        return float(self._memory[key])

    def _arrivals(self, signals: tuple[str, ...]) -> list[tuple[float, str]]:
        """When each of these signals first has a value in the current run, the latest first."""
        key = signals, self._run
        if key not in self._memory:
            trace = self.table.traces[self._run] or _NO_TRACE
            self._memory[key] = sorted(((trace.arrival(name), name) for name in signals), reverse=True)
        return list(self._memory[key])

    def _stopping_point(self, policy: Policy, episode: Episode, spent: float, end: float) -> float:
        """Where the policy would stop the current run, going by its reviews before the effort `end`."""
        check, cutoff = episode.start_run(spent)
        arrivals = self._arrivals(policy.events) if policy.events else []
        self.effort = 0.0
        while True:
            arrival = arrivals[-1][0] if arrivals else NEVER
            due = min(arrival, check)
            if due >= cutoff or due >= end:
                return max(cutoff, self.effort)
            self.effort = max(self.effort, math.ceil(due) if self.table.is_whole else due)
            if arrival <= self.effort:
                check, cutoff = episode.review_event(arrivals.pop()[1], self) or (check, cutoff)
            else:
                check, cutoff = episode.review(check, self)

    def _end_of(self, run: int) -> tuple[float, Outcome]:
        """Where and how a run that was censored would have ended."""
        if self._restart_at_cap and self._lengths[run]:
            return self._lengths[run], "censored"
        if self.continuations is None:
            return NEVER, "censored"
        instance = int(self.table.instance[run]) if self._borrower is None else self._borrower
        return self.continuations.end(instance, self._dice.random())

    def play(self, policy: Policy, runs: Iterable[int]) -> Played:
        """One episode on these runs, in this order."""
        episode, deadline, is_whole = policy.start(), self.deadline, self.table.is_whole
        spent, at_least, restarts = 0.0, NEVER, 0
        for restarts, run in enumerate(itertools.islice(runs, self._max_runs)):
            self._run, room = run, deadline - spent
            length = recorded = self._lengths[run]
            outcome = self._outcomes[run]
            if outcome == "censored":
                length, outcome = self._end_of(run)
            reviewed_until = recorded if self._predictions is not None else length
            stop = min(self._stopping_point(policy, episode, spent, min(room, reviewed_until)), room)
            stop = math.ceil(stop) if is_whole else stop
            if recorded < stop and self._outcomes[run] == "censored":
                at_least = min(at_least, spent + recorded)
            if length > stop:
                length, outcome = stop, "censored"
            if outcome == "solved" and length <= room:
                return Played(spent + length, True, restarts, min(at_least, spent + length), run)
            if self.on_stop:
                self.on_stop(spent, length)
            spent += length + self.overhead
            if spent >= deadline:
                break
            episode.end_run(length, outcome)
        return Played(deadline, False, restarts, min(at_least, deadline))

    def _draws(self, instance: int, episodes: int) -> Iterator[Iterator[int]]:
        """Runs drawn with replacement, the same under every policy. First runs are dealt out evenly."""
        pool, first_pool = self._pools[instance], self._first_pools[instance]
        dice = np.random.default_rng([self._seed, instance])
        firsts = first_pool.pick(dice.permutation((np.arange(episodes) + dice.random()) / episodes))
        heads = np.column_stack([firsts, pool.pick(dice.random((episodes, _HEAD)))])

        def more(episode: int) -> Iterator[int]:
            own = np.random.default_rng([self._seed, instance, episode, 1])
            while True:
                yield from pool.pick(own.random(256)).tolist()

        return (itertools.chain(head, more(episode)) for episode, head in enumerate(heads.tolist()))

    def outcomes(
        self,
        policy: Policy | Sequence[Policy],
        episodes: int,
        predictions: Mapping[float, Sequence[Any]] | None = None,
        instances: Iterable[int] | None = None,
    ) -> Outcomes:
        """Episodes on these instances or on all, under one policy or under one for each instance.

        `predictions[horizon][run]` stands in for the policy's predictor.
        """
        self._predictions = predictions
        self._dice.seed(self._seed)
        policies = [policy] * len(self.table.names) if isinstance(policy, Policy) else policy
        chosen = range(len(policies)) if instances is None else instances
        return Outcomes.of([self._episodes(policies[each], int(each), episodes) for each in chosen])

    def _episodes(self, policy: Policy, instance: int, episodes: int) -> list[Played]:
        draws, self._borrower = self._draws(instance, episodes), instance if self._first_pools is self._pools else None
        if not self.table.solved[self._pools[instance].runs].any():
            played = [self.play(policy, next(draws))] * episodes  # all of them reach the deadline
        else:
            played = [self.play(policy, runs) for runs in draws]
        self._borrower = None
        return played
