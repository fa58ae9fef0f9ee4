"""The best of many hidden Markov models. A handwritten three from scikit-learn's digits is a sequence of eight rows."""

from hmmlearn.hmm import GaussianHMM
from sklearn.datasets import load_digits

import mulligan

digits = load_digits()
threes = digits.images[digits.target == 3][:40, :, 2:7]  # the margins are blank
rows, lengths = threes.reshape(-1, 5), [8] * len(threes)


def fit(run: mulligan.ActiveRun) -> GaussianHMM | None:
    model = GaussianHMM(6, n_iter=1, random_state=run.seed)
    before = float("-inf")
    for step in range(1, 300):
        model.fit(rows, lengths)  # one step of EM
        model.init_params = ""  # so that the next goes on from here
        likelihood = model.monitor_.history[-1]
        if run.report(step, likelihood=likelihood):
            return None
        if likelihood - before < 0.01:
            break
        before = likelihood
    return model


result = mulligan.best(fit, "highest:likelihood", runs=5)
print("the states of the first three, from top to bottom:", result.solution.predict(rows[:8]))
print(result)
