"""The index policy as a candidate."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mulligan.features.groups import GROUPS
from mulligan.predictors.classifier import RUN_TIME_CLASSES
from mulligan.training.index.checkpoints import doubling_checkpoints, finer_checkpoints
from mulligan.training.index.exposure import Exposure
from mulligan.training.index.hazard import HazardStudy
from mulligan.training.index.planner import IndexPlanner
from mulligan.training.index.screening import Screening
from mulligan.training.request import Request
from mulligan.training.scores import class_scores, long_runs
from mulligan.training.trial import Candidate, Trial

_MIN_SUCCESSES = 6
_CHEAP_GROUP = "progress"
_WINDOW_CHARGE = 1.15  # the other groups make a check ten times as slow, so they must save this much effort


def candidates(trial: Trial, request: Request) -> Iterator[Candidate]:
    table, deadline = trial.table, trial.setting.deadline
    if not table.signals:
        request.refuse_without_trace()
        return
    doubling = doubling_checkpoints(table, deadline)
    if doubling is None or table.solved.sum() < _MIN_SUCCESSES:
        request.refuse("too few runs finish, or last long enough, to learn a hazard; collect more")
        return
    finer = finer_checkpoints(table, doubling, deadline)
    exposures = [Exposure(table, each) for each in (doubling, finer) if each]
    groups = request.groups or [_CHEAP_GROUP]
    variants = [_fitted(trial, Screening(each, groups, trial.seed)) for each in exposures]
    charges = [1.0] * len(variants)
    if not request.groups:
        best, _ = trial.held_out_choice([each.costs for each in variants])
        rich = Screening(exposures[best], list(GROUPS), trial.seed)
        if rich.clearly_beats(_CHEAP_GROUP):
            variants.append(_fitted(trial, rich))
            charges.append(_WINDOW_CHARGE)
    best, costs = trial.held_out_choice([each.costs for each in variants], charges)
    yield replace(variants[best], costs=costs)


def _fitted(trial: Trial, screening: Screening) -> Candidate:
    study = HazardStudy(screening, trial.folds, trial.for_each_fold, trial.seed)
    planner = IndexPlanner(trial, study)
    by_fold = [planner.policy(trial.folds != fold) for fold in range(trial.folds.max() + 1)]
    columns = study.indexes.T.tolist()
    predictions = dict.fromkeys(by_fold[0].horizons, columns[-1]) | dict(zip(study.checks, columns, strict=True))
    costs = trial.costs(by_fold, predictions)
    return Candidate("index", costs, lambda: planner.policy(trial.folds >= 0, study.predictor()), _scores(trial, study))


def _scores(trial: Trial, study: HazardStudy) -> dict[str, Any]:
    """Long against short, at the checkpoint nearest half the best fixed cutoff."""
    check = int(np.abs(np.log(2 * np.array(study.checks) / trial.tuned("fixed").scale)).argmin())
    alive = study.alive[:, check]
    is_long, median = long_runs(trial.table, alive)
    indexes = study.indexes[alive, check]
    guessed = indexes > np.median(indexes)
    return {
        "kind": "hazard",
        "horizon": study.checks[check],
        "long_after": median,
        **class_scores(RUN_TIME_CLASSES, is_long, guessed, indexes, trial.table.instance[alive]),
        "calibration": study.calibration(),
    }
