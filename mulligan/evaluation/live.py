"""Comparing policies by running the solver."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from mulligan.analysis.intervals import Estimate
from mulligan.controller.policy import Policy
from mulligan.engine.controller import Controller, run_seed
from mulligan.evaluation.scores import Scores
from mulligan.models.model import Model
from mulligan.solvers.episode import run_episode
from mulligan.solvers.instances import Instance
from mulligan.solvers.protocol import Answer, RunHandle, Search, Solver
from mulligan.support.workers import run_tasks

_ENOUGH_INSTANCES = 10  # with so many, the spread between their means shows the luck of the episodes as well
_DRAWS = 200


@dataclass(frozen=True)
class LiveComparison:
    solver: Solver
    policies: Sequence[Policy]
    deadline: float
    overhead: float
    episodes: int
    seed: int

    def scores(
        self,
        instances: Sequence[Instance],
        pool: np.ndarray | None = None,
        *,
        jobs: int = 1,
        scheduler: str | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> list[Scores]:
        """With `pool`, each restart is on a random instance with the same number there."""

        def task(number: int) -> tuple[int, list[Instance]]:
            own = [number] if pool is None else np.flatnonzero(pool == pool[number]).tolist()
            return number, [instances[each].packed() if scheduler else instances[each] for each in own]

        played = np.zeros((len(instances), self.episodes, len(self.policies), 3))
        results = run_tasks(self._play, map(task, range(len(instances))), jobs=jobs, scheduler=scheduler)
        for done, (number, own) in enumerate(results, 1):
            played[number] = own
            if progress:
                progress(done, len(instances))
        return [_scores(*each) for each in played.transpose(2, 3, 0, 1)]

    def _play(self, task: tuple[int, list[Instance]]) -> tuple[int, np.ndarray]:
        """All policies get the same seeds, and take turns, so that a slow spell of the machine hits them alike."""
        number, instances = task
        results = np.zeros((self.episodes, len(self.policies), 3))
        with ExitStack() as stack:
            search: Search | None = None
            for episode, position in np.ndindex(results.shape[:2]):
                if search is None or self.solver.remembers_runs:
                    stack.close()
                    opened = [stack.enter_context(each.opened_by(self.solver)) for each in instances]
                    search = opened[0] if len(opened) == 1 else _AnyOf(opened)
                seed = run_seed(run_seed(self.seed, number), episode)
                began = time.perf_counter()
                controller = Controller(self.policies[position], self.deadline, seed, overhead=self.overhead)
                run_episode(search, controller, is_asked=not isinstance(controller.policy, Model))
                solved = controller.solved and controller.effort <= self.deadline
                effort = controller.effort if solved else self.deadline
                results[episode, position] = effort, solved, time.perf_counter() - began
        return number, results


def _scores(efforts: np.ndarray, solved: np.ndarray, seconds: np.ndarray) -> Scores:
    """From arrays (instances, episodes). Policies share seeds, so their episodes are resampled alike."""
    effort = efforts.mean(axis=1)
    draws = effort[None]
    if len(effort) < _ENOUGH_INSTANCES:
        weights = np.random.default_rng(0).standard_exponential((_DRAWS, *efforts.shape))
        draws = (weights * efforts).sum(axis=2) / weights.sum(axis=2)
    return Scores(Estimate(effort, draws), solved.mean(axis=1), effort, 0 * effort, seconds.mean(axis=1), efforts)


class _AnyOf(Search):
    def __init__(self, searches: Sequence[Search]) -> None:
        self._searches = searches

    def start_episode(self) -> None:
        for search in self._searches:
            search.start_episode()

    def run(self, run: RunHandle) -> Answer | None:
        return self._searches[run.seed % len(self._searches)].run(run)
