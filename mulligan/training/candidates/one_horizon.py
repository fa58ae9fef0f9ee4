"""The candidates that predict at one horizon, for as long as their own modules have no entry point."""

from collections.abc import Iterator

import numpy as np

from mulligan.features.feature_set import GROUPS
from mulligan.support.errors import MulliganError, warn
from mulligan.training.candidates import dynamic
from mulligan.training.request import Request
from mulligan.training.trial import Candidate, Trial

if not hasattr(dynamic, "WORDS"):
    from mulligan.training.candidates.belief import belief_candidate
    from mulligan.training.candidates.dynamic import WU_POLICIES, dynamic_candidate
    from mulligan.training.classifiers import MIN_ALIVE, HorizonStudy, candidate_horizons
    from mulligan.training.labelling import find_sources

    WORDS = (*WU_POLICIES, "mdp")
_MAX_STUDIED_RUNS = 30_000  # beyond this, `auto` does not try the one-horizon policies at several horizons


def candidates(trial: Trial, request: Request) -> Iterator[Candidate]:
    table, policy, auto = trial.table, request.policy, request.auto
    if not table.signals and (policy != "mdp" or request.observe not in (None, "nothing")):
        request.refuse_without_trace()
    sources = find_sources(table, request.labels, request.sources) if policy in ("auto", "mdp") else None
    if sources and request.observe in (None, "nothing") and (auto or request.observe or not table.signals):
        yield belief_candidate(trial, sources, None)
    if table.signals and request.observe != "nothing":
        yield from _horizon_candidates(trial, request, sources)


def _horizon_candidates(
    trial: Trial, request: Request, sources: tuple[list[str], np.ndarray] | None
) -> Iterator[Candidate]:
    auto, groups = request.policy == "auto", request.groups or list(GROUPS)
    horizons = [request.horizon] if request.horizon else candidate_horizons(trial, 3 if auto else 4)
    if auto and len(trial.table) > _MAX_STUDIED_RUNS:
        horizons = horizons[-1:]
    studied = False
    for horizon in horizons:
        if trial.table.alive_at(horizon).sum() < MIN_ALIVE:
            continue
        study = HorizonStudy(
            trial,
            horizon,
            request.predictor or ("boosted" if auto else "tree"),
            groups,
            sources if request.observe == "source" else None,
        )
        if study.saw_every_class:
            studied = True
            if sources:
                yield belief_candidate(trial, sources, study)
            if request.observe != "source" and request.policy != "mdp":
                for name in WU_POLICIES[:2] if auto else [request.policy]:
                    yield dynamic_candidate(trial, study, name)
    if not studied and not auto:
        cause = "too few runs of each class are still going at any horizon to fit a predictor"
        if not sources:
            raise MulliganError(f"{cause}; collect more runs, lower the horizon or use --policy auto")
        warn(f"{cause}; planning without observations")
        yield belief_candidate(trial, sources, None)
