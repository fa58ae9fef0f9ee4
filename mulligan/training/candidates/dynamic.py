"""Candidates among Wu's policies."""

import functools
import math

from mulligan.controller.policies.dynamic import DynamicPolicy
from mulligan.training.classifiers import HorizonStudy
from mulligan.training.trial import Candidate, Trial

WU_POLICIES = ("dynamic", "hybrid", "hybrid-fixed")


def dynamic_candidate(trial: Trial, study: HorizonStudy, name: str) -> Candidate:
    """A run that is predicted short goes on only as far as the training runs were followed."""
    table = trial.table
    policy = functools.partial(
        DynamicPolicy,
        horizon=study.horizon,
        # Wu starts from one second, a fiftieth of the horizon.
        first_cutoff=None if name == "dynamic" else max(table.tick, study.horizon / 64),
        limit=table.cap if math.isfinite(table.cap) else None,
        predicts=name != "hybrid-fixed",
    )
    by_fold = [policy()] * (trial.folds.max() + 1)
    costs = trial.costs(by_fold, {study.horizon: study.symbols.tolist()})
    if name == "hybrid-fixed":
        return Candidate(name, costs, policy)
    return Candidate(name, costs, lambda: policy(study.classifier()), study.scores)
