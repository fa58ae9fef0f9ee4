"""The index policy as a candidate."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mulligan.predictors.classifier import RUN_TIME_CLASSES
from mulligan.training.checkpoints import Checkpoints, doubling_checkpoints, finer_checkpoints
from mulligan.training.hazard import HazardStudy
from mulligan.training.index_planner import IndexPlanner
from mulligan.training.labelling import long_runs
from mulligan.training.request import Request
from mulligan.training.scores import class_scores
from mulligan.training.trial import Candidate, Trial

WORDS = ("index",)
_MIN_SUCCESSES = 6
_THOROUGHNESS = 4


def candidates(trial: Trial, request: Request) -> Iterator[Candidate]:
    table, deadline = trial.table, trial.setting.deadline
    if not table.signals:
        request.refuse_without_trace()
        return
    doubling = doubling_checkpoints(table, deadline)
    if doubling is None or table.solved.sum() < _MIN_SUCCESSES:
        request.refuse("too few runs finish, or last long enough, to learn a hazard; collect more")
        return
    plain = _checked_at(trial, request, doubling)
    if finer := finer_checkpoints(table, doubling, deadline):
        variants = [plain, _checked_at(trial, request, finer)]
        best, costs = trial.held_out_choice([each.costs for each in variants])
        yield replace(variants[best], costs=costs)
    else:
        yield plain


def _checked_at(trial: Trial, request: Request, checkpoints: Checkpoints) -> Candidate:
    study = HazardStudy(trial.table, checkpoints, trial.folds, trial.for_each_fold, request.groups, trial.seed)
    planner = IndexPlanner(trial, study)
    by_fold = [planner.policy(trial.folds != fold) for fold in range(trial.folds.max() + 1)]
    columns = study.indexes.T.tolist()
    predictions = dict.fromkeys(by_fold[0].horizons, columns[-1]) | dict(zip(study.checks, columns, strict=True))
    costs = trial.costs(by_fold, predictions, thoroughness=_THOROUGHNESS)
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
