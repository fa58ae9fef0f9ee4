"""The index policy as a candidate."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mulligan.controller.policies.index import PRIOR_RUNS, IndexPolicy
from mulligan.predictors.classifier import RUN_TIME_CLASSES
from mulligan.training.hazard import HazardStudy, finer_edges, interval_edges
from mulligan.training.labelling import long_runs
from mulligan.training.patience import BarEffects, PatiencePlanner, bar_effects
from mulligan.training.request import Request
from mulligan.training.scores import class_scores
from mulligan.training.trial import Candidate, Trial

WORDS = ("index",)
_CENTRINGS = (0.0, 0.5)
_TILTS = (0.0, 0.25, 1.0)  # a large tilt leaves the trace little say, which gives a static schedule
_CLEAR_GAIN = 0.97  # a variant replaces a plainer one only by this margin
_WORTH_MORE_CHECKS = 0.99  # of the cost with doubling checkpoints alone
_IDLE_CHECK = 0.03  # an early checkpoint that stops fewer runs than this is not worth its time


def candidates(trial: Trial, request: Request) -> Iterator[Candidate]:
    if not trial.table.signals:
        request.refuse_without_trace()
    elif edges := interval_edges(trial.table, trial.setting.deadline):
        yield index_candidate(trial, edges, request.groups)
    else:
        request.refuse("too few runs finish, or last long enough, to learn a hazard; collect more")


def index_candidate(trial: Trial, edges: list[float], groups: Sequence[str] | None) -> Candidate:
    doubling, finer = _checked_at(trial, edges, groups), finer_edges(trial.table, edges, trial.setting.deadline)
    if finer == edges:
        return doubling
    halfway = _checked_at(trial, finer, groups)
    return halfway if trial.search.ratio(halfway.costs, doubling.costs).value < _WORTH_MORE_CHECKS else doubling


def _checked_at(trial: Trial, edges: list[float], groups: Sequence[str] | None) -> Candidate:
    study = HazardStudy(trial.table, edges, groups, trial.seed)
    trial.for_each_fold(lambda fold: study.predict_held_out(trial.folds == fold))
    planner = IndexPlanner(trial, study)
    by_fold = [planner.policy(trial.folds != fold) for fold in range(trial.folds.max() + 1)]
    columns = study.indexes.T.tolist()
    predictions = dict.fromkeys(by_fold[0].horizons, columns[-1]) | dict(zip(study.checks, columns, strict=True))
    costs = trial.costs(by_fold, predictions, thoroughness=4)
    return Candidate("index", costs, lambda: planner.policy(trial.folds >= 0, study.predictor()), _scores(trial, study))


class IndexPlanner:
    """Chooses the centring, the tilt and the restart value from indexes predicted out of fold."""

    def __init__(self, trial: Trial, study: HazardStudy) -> None:
        self._trial, self._checks, self._indexes = trial, np.array(study.checks), study.indexes
        self._usual, starts = np.nanmean(study.indexes, axis=0), trial.table.starts[:-1]
        excess = np.add.reduceat(np.nan_to_num(study.indexes - self._usual), starts)
        excess = (excess / (np.add.reduceat(1.0 * study.alive, starts) + PRIOR_RUNS))[trial.table.instance]
        self._effects: dict[tuple[float, float], BarEffects] = {
            (centring, tilt): bar_effects(trial.table, self._checks, self._tilted(tilt) - centring * excess)
            for tilt, centring in itertools.product(_TILTS, _CENTRINGS)
        }

    def _tilted(self, tilt: float) -> np.ndarray:
        return np.asarray(self._indexes + tilt * np.log2(self._checks / self._checks[0]))

    def policy(self, instances: np.ndarray, predictor: Any = None) -> IndexPolicy:
        trial, best = self._trial, (np.inf, 0.0, 0.0, 0.0, 0.0)
        for variant, effects in self._effects.items():
            planner = PatiencePlanner(
                effects.only(instances), trial.setting.deadline, trial.setting.overhead, trial.penalty
            )
            planned = planner.plan(trial.mean_effort)
            best = (*planned, *variant) if planned[0] < _CLEAR_GAIN * best[0] else best
        _, restart_value, patience, centring, tilt = best
        stopping = (self._tilted(tilt) > np.log(restart_value)).mean(axis=0)
        first = int(np.argmax(np.append(stopping[:-1], 1) >= _IDLE_CHECK))
        rescale = float(
            np.exp(-tilt * np.log2(self._checks[first] / self._checks[0]))
        )  # the tilt now counts from a later checkpoint
        return IndexPolicy(
            predictor,
            checks=self._checks[first:].tolist(),
            usual=self._usual[first:].tolist(),
            centring=centring,
            tilt=tilt,
            restart_value=restart_value * rescale,
            patience=patience * rescale,
        )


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
