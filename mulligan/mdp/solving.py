"""Policy iteration on a grid of beliefs, and value iteration to check it against."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from mulligan.mdp.beliefs import BeliefGrid
from mulligan.mdp.problem import RestartProblem
from mulligan.support.errors import MulliganError

OBSERVE = -1


@dataclass(frozen=True)
class Solution:
    """`actions[point]` is a blind cutoff's position or OBSERVE, then a cutoff's position for each symbol."""

    problem: RestartProblem
    grid: BeliefGrid
    values: np.ndarray
    actions: np.ndarray
    iterations: int

    @property
    def value(self) -> float:
        """The expected effort from the prior."""
        points, weights = self.grid.interpolate(np.asarray(self.problem.prior, dtype=float)[None])
        return float((self.values[points] * weights).sum())

    def plan(self) -> dict[str, Any]:
        """The arguments of the `BeliefPolicy` that carries it out."""
        choices = [self.problem.blind, *self.problem.observed]
        return {
            "prior": np.asarray(self.problem.prior, dtype=float).tolist(),
            "resolution": self.grid.resolution,
            "horizon": self.problem.horizon,
            "cutoffs": [each.cutoffs.tolist() for each in choices],
            "fails": [each.fails.T.tolist() for each in choices],
            "actions": self.actions.tolist(),
        }


class _Bellman:
    """For each grid belief and each choice: its cost, and where the belief goes if the run fails."""

    def __init__(self, problem: RestartProblem, grid: BeliefGrid) -> None:
        beliefs = grid.points()
        self.rows = np.arange(len(grid))
        self.to_horizon = beliefs @ problem.horizon_costs if problem.observed else np.full(len(grid), np.inf)
        self.costs, self.moves = [], []
        for choices in (problem.blind, *problem.observed):
            joint = (beliefs[:, None, :] * choices.fails.T).reshape(-1, grid.sources)
            failing = joint.sum(axis=1, keepdims=True)
            points, weights = grid.interpolate(joint / np.maximum(failing, 1e-300))
            starts = np.arange(len(joint) + 1) * grid.sources
            shape = (len(joint), len(grid))
            self.moves.append(sparse.csr_array(((weights * failing).ravel(), points.ravel(), starts), shape))
            self.costs.append(beliefs @ choices.costs + problem.overhead * failing.reshape(len(grid), -1))

    def improve(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        worth = [cost + (move @ values).reshape(cost.shape) for cost, move in zip(self.costs, self.moves, strict=True)]
        actions = np.stack([each.argmin(axis=1) for each in worth], axis=1)
        blind = worth[0].min(axis=1)
        observing = self.to_horizon + sum(each.min(axis=1) for each in worth[1:])
        actions[observing < blind, 0] = OBSERVE
        return actions, np.minimum(blind, observing)

    def evaluate(self, actions: np.ndarray) -> np.ndarray:
        observes = actions[:, 0] == OBSERVE
        system, total = sparse.identity(len(actions), format="csr"), np.where(observes, self.to_horizon, 0)
        for stage, (cost, move) in enumerate(zip(self.costs, self.moves, strict=True)):
            applies, chosen = (
                (observes if stage else ~observes).astype(float),
                np.maximum(actions[:, stage], 0),
            )
            total = total + applies * cost[self.rows, chosen]
            system = system - sparse.diags(applies) @ move[self.rows * cost.shape[1] + chosen]
        return np.atleast_1d(spsolve(sparse.csc_matrix(system), total))


def policy_iteration(problem: RestartProblem, points: int = 2001) -> Solution:
    """Starts from the longest cutoff, which ends every source; no improvement can then be endless."""
    grid = BeliefGrid.with_about(len(problem.prior), points)
    bellman = _Bellman(problem, grid)
    actions = np.zeros((len(grid), len(bellman.costs)), dtype=int)
    actions[:, 0] = len(problem.blind.cutoffs) - 1
    for iteration in range(1, 1000):
        values = bellman.evaluate(actions)
        proposed, reached = bellman.improve(values)
        better = reached < values * (1 - 1e-9)
        if not better.any():
            return Solution(problem, grid, values, actions, iteration)
        actions[better] = proposed[better]
    raise MulliganError("policy iteration did not settle; use fewer sources or fewer grid points")


def value_iteration(problem: RestartProblem, points: int = 2001, tolerance: float = 1e-10) -> Solution:
    grid = BeliefGrid.with_about(len(problem.prior), points)
    bellman, values = _Bellman(problem, grid), np.zeros(len(grid))
    for iteration in range(1, 1_000_000):
        before, (actions, values) = values, bellman.improve(values)
        if (values - before <= tolerance * values).all():
            return Solution(problem, grid, values, actions, iteration)
    raise MulliganError("value iteration did not settle; use policy iteration")
