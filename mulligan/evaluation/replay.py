"""Replay: episodes played out on recorded runs, by the same policy code that controls live solvers."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mulligan.controller.policy import NEVER, Episode, Policy, Predictor
from mulligan.runs.records import Trace
from mulligan.runs.run_table import RunTable

_NO_TRACE = Trace(np.zeros(0), (), np.zeros((0, 0)))


class Played(NamedTuple):
    """`at_least` is the effort had the first run that was needed past its cap finished right there."""

    effort: float
    solved: bool
    restarts: int
    at_least: float


@dataclass(frozen=True)
class Outcomes:
    """The fields of `Played` as arrays (instances, episodes). An unsolved episode's effort is the deadline."""

    effort: np.ndarray
    solved: np.ndarray
    restarts: np.ndarray
    at_least: np.ndarray

    @classmethod
    def of(cls, played: Sequence[Sequence[Played]]) -> "Outcomes":
        return cls(*np.array(played, dtype=float).transpose(2, 0, 1))


class Replay:
    """A censored run is taken never to finish, or with `restart_at_cap`, to be restarted where it ended.

    With `pools`, each restart draws from the runs listed for the instance and not from its own, which is
    the multi-instance setting. In `outcomes`, `predictions[horizon][run]` stands in for the predictor.
    """

    def __init__(
        self,
        table: RunTable,
        deadline: float,
        *,
        overhead: float = 0.0,
        seed: int = 0,
        restart_at_cap: bool = False,
        pools: Sequence[np.ndarray] | None = None,
        max_runs: int | None = None,
    ) -> None:
        self.table, self.deadline, self.overhead = table, deadline, overhead
        self._seed, self._restart_at_cap, self._pools = seed, restart_at_cap, pools
        self._max_runs = max_runs
        self._lengths, self._solved = table.lengths.tolist(), table.solved.tolist()
        self._failed = table.failed.tolist()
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
        key = signal, self._run, self.effort
        if key not in self._memory:
            trace = self.table.traces[self._run] or _NO_TRACE
            self._memory[key] = float(trace.values_at([self.effort], [signal])[0, 0])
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

    def play(self, policy: Policy, runs: Iterable[int]) -> Played:
        """One episode on these runs, in this order."""
        episode, deadline = policy.start(), self.deadline
        spent, at_least, restarts = 0.0, NEVER, 0
        for restarts, run in enumerate(itertools.islice(runs, self._max_runs)):
            self._run, length, room = run, self._lengths[run], deadline - spent
            stop = min(self._stopping_point(policy, episode, spent, min(room, length)), room)
            stop = math.ceil(stop) if self.table.is_whole else stop
            if self._solved[run] and length <= stop and length <= room:
                return Played(spent + length, True, restarts, min(at_least, spent + length))
            fails = self._failed[run] and length <= stop
            if fails:
                stop = length
            elif length < stop and not self._solved[run]:
                at_least = min(at_least, spent + length)
                stop = length if self._restart_at_cap and length else stop
            if self.on_stop:
                self.on_stop(spent, stop)
            spent += stop + self.overhead
            if spent >= deadline:
                break
            episode.end_run(stop, "failed" if fails else "censored")
        return Played(deadline, False, restarts, min(at_least, deadline))

    def _draws(self, instance: int, episodes: int) -> Iterator[Iterator[int]]:
        """Runs drawn with replacement, the same under every policy. First runs are dealt out evenly."""
        rows = self.table.rows_of(instance)
        pool = np.arange(rows.start, rows.stop) if self._pools is None else self._pools[instance]
        random = np.random.default_rng([self._seed, instance])
        firsts = np.resize(random.permutation(np.arange(rows.start, rows.stop)), episodes)
        heads = np.column_stack([firsts, pool[random.integers(len(pool), size=(episodes, 31))]])

        def more(episode: int) -> Iterator[int]:
            own = np.random.default_rng([self._seed, instance, episode, 1])
            while True:
                yield from pool[own.integers(len(pool), size=256)].tolist()

        return (itertools.chain(head, more(episode)) for episode, head in enumerate(heads.tolist()))

    def outcomes(
        self,
        policy: Policy | Sequence[Policy],
        episodes: int,
        predictions: Mapping[float, Sequence[Any]] | None = None,
        instances: Iterable[int] | None = None,
    ) -> Outcomes:
        """Episodes on these instances or on all, under one policy or under one for each instance."""
        self._predictions = predictions
        policies = [policy] * len(self.table.names) if isinstance(policy, Policy) else policy
        chosen = range(len(policies)) if instances is None else instances
        return Outcomes.of([self._episodes(policies[each], each, episodes) for each in chosen])

    def _episodes(self, policy: Policy, instance: int, episodes: int) -> list[Played]:
        draws = self._draws(instance, episodes)
        if self._pools is None and not self.table.solved[self.table.rows_of(instance)].any():
            return [self.play(policy, next(draws))] * episodes  # all of them reach the deadline
        return [self.play(policy, runs) for runs in draws]
