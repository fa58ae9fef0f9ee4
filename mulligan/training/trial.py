"""The cross-validation in which candidate policies are compared."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import joblib
import numpy as np

from mulligan.analysis.expectation import Setting
from mulligan.analysis.schedules.tuning import ScheduleSearch
from mulligan.analysis.schedules.verdict import Verdict, restart_verdict
from mulligan.analysis.signals import SignalEvidence, telling_signals
from mulligan.controller.guard import Guard
from mulligan.controller.policies.static import Schedule
from mulligan.controller.policies.turns import TurnsPolicy
from mulligan.controller.policy import Policy
from mulligan.evaluation.pools import Continuations, shared_pools
from mulligan.evaluation.readings import Predictions
from mulligan.evaluation.replay import PlayedEpisodes, Replay
from mulligan.runs.run_table import RunTable, assign_folds
from mulligan.training.costs import Costs

FOLDS = 4
_GUARD_QUANTILE = 0.98
_FIXED_LEEWAY = 8  # a fixed cutoff is guarded this much later than a learned policy
_UNSOLVED_PENALTY = 100  # deadlines, under the objective "solved": mean effort then only breaks ties
_PRECISION = 0.04  # of a mean cost by replay; the luck of the instances is several times that
_REPLAYED_RUNS = 100_000  # for one candidate, at most
_RUNS_PER_RECORDED = 100  # more replay than this of each recorded run tells nothing new
_MAX_RUNS = 20_000  # an episode that needs more counts as unsolved, so a hopeless candidate is soon dismissed
Result = TypeVar("Result")


@dataclass(frozen=True)
class Candidate:
    """`costs` are out of fold. `build` fits the policy on all the runs."""

    name: str
    costs: Costs
    build: Callable[[], Policy]
    predictor_scores: dict[str, Any] = field(default_factory=dict)


class Trial:
    """Every policy is replayed on the same draws of runs, and a fitted one with the guard that it would ship with.

    Attributes:
        pause: How many runs can wait, under a policy that takes turns.
        folds: Each instance's fold.
        search: The static schedules.
        best_static: The best of them on all the instances.
        static_costs: Each instance's cost under the schedule that the other folds chose.
        none_costs: Its cost if only runs that fail or reach the cap are restarted.
        mean_effort: Of the static schedule.
        guard_threshold: The effort by which that has solved nearly every instance.
    """

    def __init__(
        self, table: RunTable, setting: Setting, *, objective: str, guarded: bool, seed: int, pause: int = 0
    ) -> None:
        self.table, self.setting, self.guarded, self.seed = table, setting, guarded, seed
        self.pause = pause
        self.penalty = _UNSOLVED_PENALTY * setting.deadline if objective == "solved" else 0.0
        self.folds = assign_folds(len(table.names), FOLDS, seed)
        self.search = search = ScheduleSearch(table, setting, self.penalty)
        self.best_static = search.schedules[search.best()]
        self._counted = np.flatnonzero(search.counted)
        replay = partial(
            Replay,
            table,
            setting.deadline,
            overhead=setting.overhead,
            seed=seed,
            pools=shared_pools(table, search.family, search.row),
            max_runs=_MAX_RUNS,
            pause=pause,
        )
        self._replay = self._open_ended = replay(restart_at_cap=True)
        if search.capped and not search.family.is_thin:
            self._open_ended = replay(continuations=Continuations(search.family, search.row))
        by_fold = [search.schedules[search.best(instances=self.folds != fold)] for fold in range(self.folds.max() + 1)]
        static = self._play(self._replay, by_fold)
        efforts = static.effort[static.solved >= static.solved.max()]
        self.guard_threshold = max(float(np.quantile(efforts, _GUARD_QUANTILE)), table.tick)
        if any(map(self.guard_of, by_fold)):
            static = self._play(self._replay, [self._shipped(each) for each in by_fold])
        self.mean_effort = float(static.effort.mean())
        self.static_costs = self._replayed(static)

    @cached_property
    def none_costs(self) -> Costs:
        search = self.search
        if self.penalty:
            return self._computed(search.costs[0])
        return self._computed(np.where(search.counted, search.reference.costs[search.row], self.setting.deadline))

    def _computed(self, by_instance: np.ndarray) -> Costs:
        """A cost that comes from a formula hangs on every success alike."""
        successes = int(self.table.solved.sum())
        return Costs(by_instance, self.search.counted, self.table.solved / successes, successes)

    @cached_property
    def telling(self) -> list[SignalEvidence]:
        return telling_signals(self.table)

    def tuned(self, kind: str) -> Schedule:
        return self.search.schedules[self.search.best((kind,))]

    @cached_property
    def _luby_scale(self) -> float:
        return self.tuned("luby").scale

    def guard_of(self, policy: Policy) -> dict[str, float] | None:
        """The guard that a model of this policy gets.

        A fixed cutoff never ends an instance that needs longer, so it too is guarded, though much later. Turns
        have a hedge of their own.
        """
        if not self.guarded or isinstance(policy, TurnsPolicy):
            return None
        if isinstance(policy, Schedule) and policy.kind != "fixed":
            return None
        leeway = _FIXED_LEEWAY if isinstance(policy, Schedule) else 1
        return {"threshold": leeway * self.guard_threshold, "luby": self._luby_scale}

    def _shipped(self, policy: Policy) -> Policy:
        guard = self.guard_of(policy)
        return Guard(policy, guard["threshold"], guard["luby"]) if guard else policy

    def static_verdict(self) -> Verdict:
        """Which static schedule to ship, if no learned policy is taken."""
        guard = self.guard_of(self.best_static)
        return restart_verdict(
            self.search,
            guard=(guard["threshold"], guard["luby"]) if guard else None,
            signals_tell=bool(self.telling),
        )

    def for_each_fold(self, work: Callable[[int], Result]) -> list[Result]:
        """The tree libraries release the interpreter, so threads are enough."""
        threads = joblib.Parallel(min(FOLDS, joblib.cpu_count()), backend="threading")
        return list(threads(joblib.delayed(work)(fold) for fold in range(self.folds.max() + 1)))

    def _play(
        self, replay: Replay, by_fold: Sequence[Policy], predictions: Predictions | None = None
    ) -> PlayedEpisodes:
        """As many episodes as the precision needs and the budget allows, going by a first one on each instance."""
        policies = [by_fold[fold] for fold in self.folds]
        first = replay.outcomes(policies, 1, predictions, self._counted)
        # An episode's effort is roughly exponential, so its variance is half its mean square.
        variance = (first.effort**2).sum() / 2 / max(first.effort.sum() ** 2, 1e-300)
        budget = min(_REPLAYED_RUNS, _RUNS_PER_RECORDED * max(len(self.table), 400))
        episodes = int(min(variance / _PRECISION**2, budget / (first.restarts + 1).sum()))
        return replay.outcomes(policies, episodes, predictions, self._counted) if episodes > 1 else first

    def _replayed(self, outcomes: PlayedEpisodes) -> Costs:
        costs = np.full(len(self.folds), self.setting.deadline + self.penalty)
        costs[self._counted] = (outcomes.effort + self.penalty * (1 - outcomes.solved)).mean(axis=1)
        return replace(self._computed(costs), influence=outcomes.influence(len(self.table)))

    def costs(self, by_fold: Sequence[Policy], predictions: Predictions) -> Costs:
        """Replay each instance under the policy that was planned without its fold.

        Args:
            by_fold: The policies, without their guards.
            predictions: `predictions[horizon][run]` stands in for the predictor. It must cover every run.
        """
        costs = self._replayed(self._play(self._replay, [self._shipped(each) for each in by_fold], predictions))
        return replace(costs, reads_signals=bool(predictions))

    def untrained_costs(self, policy: Policy) -> Costs:
        """As a user has it without training: it has no guard, and runs go on past the cap by the estimated laws."""
        costs = self._replayed(self._play(self._open_ended, [policy] * (self.folds.max() + 1)))
        return replace(costs, reads_signals=bool(policy.signals))

    def held_out_choice(self, variants: Sequence[Costs], charges: Sequence[float] = (1.0,)) -> tuple[int, Costs]:
        """The cheapest of some variants, and each instance's cost under the one that the other folds would choose.

        Args:
            variants: Their costs. Of equal ones the first is taken.
            charges: For each, a factor that counts against it in the choice and is no part of its cost.
        """
        by_instance = np.array([each.by_instance for each in variants])
        charged = by_instance * self.search.counted * np.array(charges)[:, None]
        by_fold = np.array(
            [charged[:, self.folds != fold].sum(axis=1).argmin() for fold in range(self.folds.max() + 1)]
        )
        best = int(charged.sum(axis=1).argmin())
        return best, replace(variants[best], by_instance=by_instance[by_fold[self.folds], np.arange(len(self.folds))])
