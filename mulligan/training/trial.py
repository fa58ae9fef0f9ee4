"""The cross-validation in which candidate policies are compared."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import joblib
import numpy as np

from mulligan.analysis.expectation import Setting
from mulligan.analysis.tuning import ScheduleSearch
from mulligan.controller.guard import Guard
from mulligan.controller.policies.learned import LearnedPolicy
from mulligan.controller.policies.static import Schedule
from mulligan.controller.policy import Policy
from mulligan.evaluation.replay import Outcomes, Replay
from mulligan.runs.run_table import RunTable, assign_folds

FOLDS = 4
_GUARD_QUANTILE = 0.98
_UNSOLVED_PENALTY = 100  # deadlines, under the objective "solved": mean effort then only breaks ties
_REPLAYED_RUNS = 150_000  # for one candidate, roughly
_EPISODE_COST = 12  # in runs; it also keeps short episodes from being repeated for no gain in precision
_MAX_RUNS = 20_000  # an episode that needs more counts as unsolved, so a hopeless candidate is soon dismissed
Predictions = Mapping[float, Sequence[Any]]
Result = TypeVar("Result")


@dataclass(frozen=True)
class Candidate:
    """`costs` is by instance and out of fold. `build` fits the policy on all the runs."""

    name: str
    costs: np.ndarray
    build: Callable[[], LearnedPolicy]
    predictor_scores: dict[str, Any] = field(default_factory=dict)


class Trial:
    def __init__(self, table: RunTable, setting: Setting, *, objective: str, guarded: bool, seed: int) -> None:
        self.table, self.setting, self.guarded, self.seed = table, setting, guarded, seed
        self.penalty = _UNSOLVED_PENALTY * setting.deadline if objective == "solved" else 0.0
        self.folds = assign_folds(len(table.names), FOLDS, seed)
        self.search = ScheduleSearch(table, setting, self.penalty)
        self.static_costs = self.search.held_out_costs(self.folds)
        self._solvable = np.flatnonzero(table.finishes)
        self._replay = Replay(
            table, setting.deadline, overhead=setting.overhead, seed=seed, restart_at_cap=True, max_runs=_MAX_RUNS
        )
        static = self._play([self.search.schedules[self.search.best()]] * len(self.folds), {}, 1)
        efforts = static.effort[static.solved >= static.solved.max()]
        self.mean_effort = float(static.effort.mean())
        self.guard_threshold = max(float(np.quantile(efforts, _GUARD_QUANTILE)), table.tick)

    def tuned(self, kind: str) -> Schedule:
        return self.search.schedules[self.search.best((kind,))]

    def for_each_fold(self, work: Callable[[int], Result]) -> list[Result]:
        """The tree libraries release the interpreter, so threads are enough."""
        threads = joblib.Parallel(min(FOLDS, joblib.cpu_count()), backend="threading")
        return list(threads(joblib.delayed(work)(fold) for fold in range(self.folds.max() + 1)))

    def _play(self, policies: Sequence[Policy], predictions: Predictions, thoroughness: float) -> Outcomes:
        """As many episodes as the budget allows, going by how long a first one on each instance is."""
        first = self._replay.outcomes(policies, 1, predictions, self._solvable)
        episodes = int(thoroughness * _REPLAYED_RUNS / (first.restarts + _EPISODE_COST).sum())
        return self._replay.outcomes(policies, episodes, predictions, self._solvable) if episodes > 1 else first

    def costs(self, by_fold: Sequence[LearnedPolicy], predictions: Predictions, thoroughness: float = 1) -> np.ndarray:
        """Replay each instance under the policy that was planned without its fold."""
        scale = self.tuned("luby").scale
        policies = [Guard(each, self.guard_threshold, scale) if self.guarded else each for each in by_fold]
        outcomes = self._play([policies[fold] for fold in self.folds], predictions, thoroughness)
        costs = np.full(len(self.folds), self.setting.deadline + self.penalty)
        costs[self._solvable] = (outcomes.effort + self.penalty * (1 - outcomes.solved)).mean(axis=1)
        return costs
