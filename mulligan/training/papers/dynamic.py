"""Candidates among Wu's policies."""

import functools
import math
from collections.abc import Iterator

from mulligan.controller.policies.dynamic import DynamicPolicy
from mulligan.predictors.classifier import Classifier
from mulligan.support.errors import warn
from mulligan.training.papers import horizon_search
from mulligan.training.papers.classifiers import HorizonStudy
from mulligan.training.papers.horizon_search import PREFIX_RUNS, Choice
from mulligan.training.request import Request
from mulligan.training.trial import Candidate, Trial

_WU_PREFIX_RUNS = 6  # the thesis starts from one second, a fiftieth of its horizon


def candidates(trial: Trial, request: Request) -> Iterator[Candidate]:
    if not trial.table.signals:
        request.refuse_without_trace()
        return
    if request.observe == "source" or request.observe == "nothing":
        request.refuse(f"--observe is for mdp; {request.policy} always predicts long or short")
        return
    name = "hybrid" if request.auto else request.policy
    if request.recipe == "paper" or name == "hybrid-fixed":
        found = [_wu_candidate(trial, study, name) for study in horizon_search.plain_studies(trial, request)]
        if found and name != "hybrid-fixed" and math.isfinite(trial.table.cap):
            warn("Wu's recipe lets a run go on past the cap, where nothing was recorded; check with evaluate --live")
    else:
        found = list(_tuned_candidates(trial, request, name))
    if not found:
        request.refuse(f"{horizon_search.TOO_FEW}; collect more runs, lower the horizon or use --policy auto")
    yield from found


def _first_cutoff(trial: Trial, name: str, horizon: float, prefix_runs: int) -> float | None:
    return None if name == "dynamic" else max(trial.table.tick, horizon / 2**prefix_runs)


def _wu_candidate(trial: Trial, study: HorizonStudy, name: str) -> Candidate:
    policy = functools.partial(
        DynamicPolicy,
        horizon=study.horizon,
        first_cutoff=_first_cutoff(trial, name, study.horizon, _WU_PREFIX_RUNS),
        predicts=name != "hybrid-fixed",
    )
    by_fold = [policy()] * (trial.folds.max() + 1)
    costs = trial.costs(by_fold, {study.horizon: study.symbols().tolist()})
    if name == "hybrid-fixed":
        return Candidate(name, costs, policy)
    return Candidate(name, costs, lambda: policy(study.classifier()), study.scores())


def _tuned_candidates(trial: Trial, request: Request, name: str) -> Iterator[Candidate]:
    """Each fold is replayed under the settings that the other folds chose."""
    studies = horizon_search.costed_studies(trial, request)
    if not studies:
        return
    prefixes = 1 if name == "dynamic" else len(PREFIX_RUNS)
    sets = horizon_search.training_sets(trial)
    *by_fold, shipped = (horizon_search.best_choice(studies, instances, prefixes) for instances in sets)
    if request.auto and not shipped.study.has_skill():
        return

    def policy(choice: Choice, predictor: Classifier | None = None) -> DynamicPolicy:
        horizon = choice.study.horizon
        first_cutoff = _first_cutoff(trial, name, horizon, choice.prefix_runs)
        return DynamicPolicy(predictor, horizon=horizon, first_cutoff=first_cutoff, limit=choice.limit)

    predictions = horizon_search.fold_predictions(
        trial, [each.study.horizon for each in by_fold], [each.study.symbols([each.share]) for each in by_fold]
    )
    costs = trial.costs([policy(each) for each in by_fold], predictions)
    shares = [shipped.share]
    yield Candidate(
        name, costs, lambda: policy(shipped, shipped.study.classifier(shares)), shipped.study.scores(shares)
    )
