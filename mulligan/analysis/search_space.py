"""Hoos's measures of what makes a formula hard for local search."""

import math

import numpy as np
from scipy import sparse

from mulligan.problems.formula import Formula
from mulligan.solvers.answers import SatInstance
from mulligan.solvers.builtin import dpll_clauses, dpll_kernel
from mulligan.solvers.builtin.dpll import DpllSolver
from mulligan.solvers.builtin.kernel import RESUME, kernel_seed
from mulligan.solvers.builtin.local_search import LocalSearchSolver
from mulligan.solvers.builtin.outcomes import NO_SIGNALS, REFUTED, SATISFIED
from mulligan.support.errors import MulliganError
from mulligan.support.files import PathLike

_NODES_A_CALL = 1000  # a kernel cannot see Ctrl-C
_CLAUSES_AT_ONCE = 2000


def count_solutions(instance: PathLike | Formula, *, limit: int | None = None) -> int:
    """The exact number of satisfying assignments, or of a square's completions.

    `dpll` walks its whole tree, so the time grows with the count. Hundreds of variables and a million solutions
    are within reach.

    Args:
        instance: A `.cnf` or `.pls` file, or a formula.
        limit: Stop at this many solutions, and return it.

    Examples:
        >>> count_solutions(Formula.from_clauses(3, [[1, 2]]))
        6
    """
    if limit is not None and limit < 1:
        raise MulliganError(f"the limit must be 1 or more, not {limit}")
    search = DpllSolver("dpll", {"probes": 4}).open(instance)
    state, variables = search.state, len(search.state.trail)
    count = nodes = 0
    outcome, seed = search.decided, kernel_seed(0)
    while outcome != REFUTED:
        outcome, nodes = search.advance(state, seed, nodes + _NODES_A_CALL, NO_SIGNALS)
        seed = RESUME
        if outcome == SATISFIED:
            count += 2 ** (variables - int(state.counts[dpll_clauses.TRAIL]))  # the free variables take any value
            if limit is not None and count >= limit:
                return limit
            if not dpll_kernel.pass_solution(state):
                break
    return count


def sdnclu(instance: PathLike | Formula, *, normalized: bool = False) -> float:
    """The standard deviation of the number of unsatisfied clauses, over all assignments.

    A low value means a flat search space that gives local search little guidance. It is exact: the variance is the
    sum of the covariances of all pairs of clauses, and only those that share a variable have any.

    Args:
        instance: A `.cnf` or `.pls` file, or a formula.
        normalized: Divide by the number of clauses, to compare encodings.

    Examples:
        >>> sdnclu(Formula.from_clauses(1, [[1]]))
        0.5
    """
    given = SatInstance(instance).formula
    formula = given.normalized()
    shape = len(formula), formula.variables
    signs = sparse.csr_array((np.sign(formula.literals), np.abs(formula.literals) - 1, formula.starts), shape)
    sizes = np.diff(formula.starts)
    mentions = abs(signs)
    variance = 0.0
    for start in range(0, len(formula), _CLAUSES_AT_ONCE):
        rows = slice(start, start + _CLAUSES_AT_ONCE)
        shared = (mentions[rows] @ mentions.T).tocoo()
        if shared.nnz == 0:
            continue
        agree = np.ravel((signs[rows] @ signs.T)[shared.row, shared.col]) == shared.data
        literals = sizes[start + shared.row] + sizes[shared.col]
        both_unsatisfied = np.where(agree, 0.5 ** (literals - shared.data), 0.0)
        variance += float((both_unsatisfied - 0.5**literals).sum())
    deviation = math.sqrt(max(variance, 0.0))
    return deviation / max(len(given), 1) if normalized else deviation


def local_minimum_branching(
    instance: PathLike | Formula,
    *,
    noise: float = 0.5,
    runs: int = 100,
    flips: int = 1000,
    seed: int = 0,
    normalized: bool = False,
) -> float:
    """Hoos's `blmin`: how many flips lead from a local minimum to an equally good assignment, on average.

    Local minima are too rare to find by chance, so they are sampled along runs of GWSAT. As in the thesis,
    solutions do not count, nor do strict minima, from which every flip is worse.

    Args:
        instance: A `.cnf` or `.pls` file, or a formula.
        noise: GWSAT's probability of a random walk step.
        runs: How many runs to make.
        flips: The cap on each.
        seed: Decides the runs.
        normalized: Divide by the number of variables, to compare encodings.

    Returns:
        The mean over every visit to a local minimum, or NaN if the runs met none.
    """
    if runs < 1 or flips < 1 or seed < 0:
        raise MulliganError(f"runs and flips must be 1 or more and the seed 0 or more, not {runs}, {flips} and {seed}")
    search = LocalSearchSolver("gwsat", {"noise": noise}).open(instance)
    state = search.state
    minima = level_flips = 0
    for run_seed in np.random.default_rng(seed).integers(2**62, size=runs).tolist():
        for flip in range(flips):
            outcome, _ = search.advance(state, RESUME if flip else kernel_seed(run_seed), flip, NO_SIGNALS)
            if outcome == SATISFIED or len(state.makes) == 0:
                break
            gains = state.makes - state.breaks
            if gains.max() == 0:
                minima += 1
                level_flips += len(gains) - int(np.count_nonzero(gains))
    if minima == 0:
        return math.nan
    return level_flips / minima / (len(state.makes) if normalized else 1)
