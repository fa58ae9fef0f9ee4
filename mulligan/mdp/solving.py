"""Policy iteration on a grid of beliefs, and value iteration to check it against."""

from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from mulligan.mdp.beliefs import BeliefGrid
from mulligan.mdp.problem import Choices, RestartProblem
from mulligan.support.errors import MulliganError

OBSERVE = -1
_MAX_IMPROVEMENTS = 1000
_MAX_SWEEPS = 1_000_000
_ROUNDING = 1e-9


class BeliefPlan(TypedDict):
    """A solution as plain data, which is what an `mdp` model stores.

    A stage is the choice before a run, or the choice after one of the symbols.

    Attributes:
        prior: The probability of each source.
        resolution: The beliefs on the grid are multiples of one over this.
        horizon: The effort at which a run shows its symbol.
        cutoffs: By stage.
        fails: The chance that a run is stopped, by stage, cutoff and source.
        ends_failed: The chance that it fails by itself, in the same form, or None.
        horizon_failed: The chance that it fails before the horizon, by source, or None.
        actions: By grid point and stage, the position of the cutoff. A first entry of -1 waits for the symbol.
    """

    prior: list[float]
    resolution: int
    horizon: float
    cutoffs: list[list[float]]
    fails: list[list[list[float]]]
    ends_failed: list[list[list[float]]] | None
    horizon_failed: list[float] | None
    actions: list[list[int]]


@dataclass(frozen=True)
class Solution:
    """The best action at each belief on a grid.

    Args:
        problem: What was solved.
        grid: The beliefs.
        values: The expected effort from each.
        actions: For each, a blind cutoff's position or -1 to observe, then a cutoff's position for each symbol.
        iterations: How many it took.
    """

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

    def plan(self) -> BeliefPlan:
        """What a policy needs to carry it out."""
        problem = self.problem
        stages = [problem.blind, *problem.observed]
        failed = [np.zeros_like(each.fails) if each.ends_failed is None else each.ends_failed for each in stages]
        return {
            "prior": np.asarray(problem.prior, dtype=float).tolist(),
            "resolution": self.grid.resolution,
            "horizon": problem.horizon,
            "cutoffs": [each.cutoffs.tolist() for each in stages],
            "fails": [each.fails.T.tolist() for each in stages],
            "ends_failed": [each.T.tolist() for each in failed] if any(each.any() for each in failed) else None,
            "horizon_failed": None if problem.horizon_failed is None else problem.horizon_failed.tolist(),
            "actions": self.actions.tolist(),
        }


class _Stage(NamedTuple):
    """For each grid belief and each choice: its cost, and the chance of restarting from each grid belief."""

    costs: np.ndarray  # (beliefs, choices)
    moves: sparse.csr_array  # (beliefs * choices, beliefs)

    def worth(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self.costs + (self.moves @ values).reshape(self.costs.shape))


def _stage(choices: Choices, grid: BeliefGrid, overhead: float) -> _Stage:
    beliefs = grid.points()
    costs = beliefs @ choices.costs
    moves = sparse.csr_array((costs.size, len(grid)))
    for setback in choices.setbacks:
        joint = (beliefs[:, None, :] * setback.T).reshape(-1, grid.sources)
        chance = joint.sum(axis=1, keepdims=True)
        points, weights = grid.interpolate(joint / np.where(chance > 0, chance, 1))
        row_starts = np.arange(len(joint) + 1) * grid.sources
        moves = moves + sparse.csr_array(((weights * chance).ravel(), points.ravel(), row_starts), moves.shape)
        costs = costs + overhead * chance.reshape(costs.shape)
    return _Stage(costs, moves)


class _Bellman:
    def __init__(self, problem: RestartProblem, grid: BeliefGrid) -> None:
        self.blind = _stage(problem.blind, grid, problem.overhead)
        self.observed = [_stage(each, grid, problem.overhead) for each in problem.observed]
        # Going to the horizon is a stage with one choice, and its only restarts are the runs that fail on the way.
        zeros = np.zeros(grid.sources)
        costs = zeros if problem.horizon_costs is None else np.asarray(problem.horizon_costs)
        failed = zeros if problem.horizon_failed is None else np.asarray(problem.horizon_failed)
        to_horizon = Choices(np.array([problem.horizon]), costs[:, None], failed[:, None])
        self.to_horizon = _stage(to_horizon, grid, problem.overhead)

    def improve(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best actions if restarts are worth `values`, and what those actions are worth."""
        blind = self.blind.worth(values)
        observed = [stage.worth(values) for stage in self.observed]
        actions = np.stack([each.argmin(axis=1) for each in (blind, *observed)], axis=1)
        best = blind.min(axis=1)
        if observed:
            observing = self.to_horizon.worth(values)[:, 0] + sum(each.min(axis=1) for each in observed)
            actions[observing < best, 0] = OBSERVE
            best = np.minimum(best, observing)
        return actions, best

    def evaluate(self, actions: np.ndarray) -> np.ndarray:
        """The expected effort from each belief, as the solution of values = costs + moves @ values."""
        points = np.arange(len(actions))
        observes = actions[:, 0] == OBSERVE
        taken = [(self.blind, ~observes, np.maximum(actions[:, 0], 0)), (self.to_horizon, observes, 0)]
        taken += [(stage, observes, actions[:, 1 + symbol]) for symbol, stage in enumerate(self.observed)]
        system = sparse.identity(len(actions), format="csr")
        costs = np.zeros(len(actions))
        for stage, applies, choice in taken:
            costs += applies * stage.costs[points, choice]
            system = system - sparse.diags(applies.astype(float)) @ stage.moves[points * stage.costs.shape[1] + choice]
        return np.atleast_1d(spsolve(sparse.csc_matrix(system), costs))


def policy_iteration(problem: RestartProblem, points: int = 2001) -> Solution:
    """Solve a restart problem exactly, on a grid of beliefs.

    It starts from the longest cutoff, which ends every source, so no improvement can be endless.

    Args:
        problem: What to solve.
        points: The most beliefs that the grid may have.
    """
    grid = BeliefGrid.with_about(len(problem.prior), points)
    bellman = _Bellman(problem, grid)
    actions = np.zeros((len(grid), 1 + len(problem.observed)), dtype=int)
    actions[:, 0] = len(problem.blind.cutoffs) - 1
    for iteration in range(1, _MAX_IMPROVEMENTS):
        values = bellman.evaluate(actions)
        proposed, reached = bellman.improve(values)
        better = reached < values * (1 - _ROUNDING)
        if not better.any():
            return Solution(problem, grid, values, actions, iteration)
        actions[better] = proposed[better]
    raise MulliganError("policy iteration did not settle; use fewer sources or fewer grid points")


def value_iteration(problem: RestartProblem, points: int = 2001, tolerance: float = 1e-10) -> Solution:
    """Solve a restart problem by repeated improvement from zero. It is slower than `policy_iteration`.

    Args:
        problem: What to solve.
        points: The most beliefs that the grid may have.
        tolerance: It stops when no value grows by more than this share.
    """
    grid = BeliefGrid.with_about(len(problem.prior), points)
    bellman = _Bellman(problem, grid)
    values = np.zeros(len(grid))
    for iteration in range(1, _MAX_SWEEPS):
        before = values
        actions, values = bellman.improve(before)
        if (values - before <= tolerance * values).all():
            return Solution(problem, grid, values, actions, iteration)
    raise MulliganError("value iteration did not settle; use policy iteration")
