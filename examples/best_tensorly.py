"""The best of many CP decompositions, of the COVID-19 serology data that comes with TensorLy."""

import itertools

from tensorly.cp_tensor import CPTensor
from tensorly.datasets import load_covid19_serology
from tensorly.decomposition import parafac

import mulligan

tensor = load_covid19_serology().tensor


def fit(run: mulligan.ActiveRun) -> CPTensor:
    steps = itertools.count()

    def report(factors: CPTensor, error: float) -> bool:
        return run.report(next(steps), error=error)  # True ends parafac, and what it then returns is ignored

    return parafac(tensor, 4, init="random", random_state=run.seed, n_iter_max=500, tol=1e-7, callback=report)


result = mulligan.best(fit, "lowest:error", runs=10)
print("factors:", [factor.shape for factor in result.solution.factors])
print(result)
