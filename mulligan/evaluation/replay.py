"""Replay: episodes played out on recorded runs, by the same policy code that controls live solvers."""

import itertools
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mulligan.controller.policy import NEVER, Policy
from mulligan.engine.core import MOST_WAITING
from mulligan.engine.replay import Recording, Replayer
from mulligan.evaluation.pools import Continuations, Pool, own_pools
from mulligan.evaluation.readings import Predictions, Readings
from mulligan.runs.records import Outcome
from mulligan.runs.run_table import RunTable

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
class PlayedEpisodes:
    """The fields of `Played` as arrays (instances, episodes). An unsolved episode's effort is the deadline."""

    effort: np.ndarray
    solved: np.ndarray
    restarts: np.ndarray
    at_least: np.ndarray
    winner: np.ndarray

    @classmethod
    def of(cls, played: Sequence[Sequence[Played]]) -> "PlayedEpisodes":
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
        pause: int = MOST_WAITING,
    ) -> None:
        self.table, self.deadline, self.overhead = table, deadline, overhead
        self._seed, self._restart_at_cap, self._max_runs = seed, restart_at_cap, max_runs
        self._pause = pause
        self._pools = pools or own_pools(table)
        self._first_pools = first_pools or self._pools
        self._readings = Readings(table)
        self._borrower: int | None = None
        self.continuations, self._dice = continuations, random.Random(seed)
        self._lengths = table.lengths.tolist()
        self._outcomes: list[Outcome] = np.select(
            [table.solved, table.failed], ["solved", "failed"], "censored"
        ).tolist()
        self.on_stop: Callable[[float, float], None] | None = None  # told the effort spent and the cutoff

    @property
    def lacking_signals(self) -> set[str]:
        """Those that the policies have asked for so far, and that no run has."""
        return self._readings.asked.difference(self.table.signals)

    def _recording(self, run: int) -> Recording:
        tape = self._readings.tape(run, self._borrower)
        length, outcome = self._lengths[run], self._outcomes[run]
        if outcome != "censored" or (self._restart_at_cap and length):
            return Recording(tape, length, outcome, run)
        seen_until = NEVER if self._readings.predictions is None else length
        if self.continuations is None:
            return Recording(tape, NEVER, outcome, run, seen_until)
        instance = int(self.table.instance[run]) if self._borrower is None else self._borrower
        return Recording(tape, *self.continuations.end(instance, self._dice.random()), run, seen_until)

    def play(self, policy: Policy, runs: Iterable[int]) -> Played:
        """One episode on these runs, in this order."""
        recordings = map(self._recording, itertools.islice(runs, self._max_runs))
        episode = Replayer(
            policy, recordings, self.deadline, self.overhead, is_whole=self.table.is_whole, pause=self._pause
        )
        at_least = NEVER
        for run in episode.turns():
            row = run.recording.row
            if run.effort > self._lengths[row]:
                at_least = min(at_least, episode.effort - run.effort + self._lengths[row])
            if run.solved:
                return Played(episode.effort, True, episode.restarts, min(at_least, episode.effort), row)
            if self.on_stop:
                self.on_stop(episode.effort - run.effort, run.effort)
        return Played(self.deadline, False, episode.restarts, min(at_least, self.deadline))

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
        predictions: Predictions | None = None,
        instances: Iterable[int] | None = None,
    ) -> PlayedEpisodes:
        """Episodes on these instances or on all, under one policy or under one for each instance.

        `predictions[horizon][run]` stands in for the policy's predictor.
        """
        self._readings.use(predictions)
        self._dice.seed(self._seed)
        policies = [policy] * len(self.table.names) if isinstance(policy, Policy) else policy
        chosen = range(len(policies)) if instances is None else instances
        return PlayedEpisodes.of([self._episodes(policies[each], int(each), episodes) for each in chosen])

    def _episodes(self, policy: Policy, instance: int, episodes: int) -> list[Played]:
        draws, self._borrower = self._draws(instance, episodes), instance if self._first_pools is self._pools else None
        if not self.table.solved[self._pools[instance].runs].any():
            played = [self.play(policy, next(draws))] * episodes  # all of them reach the deadline
        else:
            played = [self.play(policy, runs) for runs in draws]
        self._borrower = None
        return played
