"""The best of many Gaussian mixtures, in place of `n_init`, on scikit-learn's wine data."""

import warnings

from sklearn.datasets import load_wine
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import scale

import mulligan

warnings.simplefilter("ignore", ConvergenceWarning)  # each short call of `fit` would give one
data = scale(load_wine().data)


def fit(run: mulligan.ActiveRun) -> GaussianMixture | None:
    model = GaussianMixture(5, covariance_type="diag", tol=1e-6, max_iter=4, warm_start=True, random_state=run.seed)
    for step in range(4, 1000, 4):
        model.fit(data)  # four more steps of EM
        if run.report(step, likelihood=model.lower_bound_):
            return None
        if model.converged_:
            break
    return model


result = mulligan.best(fit, "highest:likelihood", runs=20)
print("weights:", result.solution.weights_.round(2))
print(result)
