"""Candidates from the MDP for dependent runs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mulligan.controller.policies.belief import BeliefPolicy
from mulligan.mdp.solving import policy_iteration
from mulligan.predictors.classifier import Classifier
from mulligan.support.errors import warn
from mulligan.training.costs import Costs
from mulligan.training.papers import horizon_search, labelling
from mulligan.training.papers.classifiers import HorizonStudy
from mulligan.training.papers.labelling import Sources
from mulligan.training.papers.source_tables import Observation, SourceTables
from mulligan.training.request import Request
from mulligan.training.trial import Candidate, Trial

_GRID_POINTS = 300
_GRADES = (0.04, 0.1, 0.2, 0.35, 0.6)  # the shares of the most promising runs at which one symbol gives way to the next
_SOURCE_COUNTS = (3, 1, 5)  # `auto` tries only the first


class _View(NamedTuple):
    """What a policy observes: nothing, a study's classes, or with `shares` grades of its confidence."""

    study: HorizonStudy | None = None
    shares: Sequence[float] | None = None

    def observation(self) -> Observation | None:
        if self.study is None:
            return None
        count = len(self.study.labelling.classes) if self.shares is None else len(self.shares) + 1
        return Observation(self.study.horizon, self.study.symbols(self.shares), count)


def candidates(trial: Trial, request: Request) -> Iterator[Candidate]:
    if not trial.table.signals and request.observe not in (None, "nothing"):
        request.refuse_without_trace()
    as_published = request.recipe == "paper"
    sets = len(horizon_search.training_sets(trial))
    observing = []
    if trial.table.signals and request.observe != "nothing":
        observing = list(_observing_views(trial, request))
        if not observing and not request.auto:
            warn(f"{horizon_search.TOO_FEW}; planning without observations")
    asked_to_observe = request.observe or request.horizon or request.predictor or as_published
    blind = [] if observing and asked_to_observe else [[_View()] * sets]
    # The groups into which a single instance's runs are dealt differ only by chance, so they are pooled too.
    by_need = not as_published and len(set(trial.table.names)) > 1
    for views in blind + observing:
        planner = _Planner(trial, views, by_need=by_need)
        options = _source_options(trial, request)
        costs = [planner.costs(sources) for sources in options]
        best, held_out_costs = trial.held_out_choice(costs)
        study = views[-1].study
        if request.auto and study and not planner.policy(options[best], -1).observes:
            continue
        yield planner.candidate(options[best], held_out_costs)


def _observing_views(trial: Trial, request: Request) -> Iterator[list[_View]]:
    """For each candidate, the view of each of the `training_sets`."""
    sets = horizon_search.training_sets(trial)
    if request.recipe == "paper" or request.observe == "source":
        sources = labelling.find_sources(trial.table, request.labels, request.sources)
        for study in horizon_search.plain_studies(trial, request, sources if request.observe == "source" else None):
            if not request.auto or study.has_skill():
                yield [_View(study)] * len(sets)
    elif studies := horizon_search.costed_studies(trial, request):
        chosen = [horizon_search.best_choice(studies, instances).study for instances in sets]
        if not request.auto or chosen[-1].has_skill():
            yield [_View(study, _GRADES) for study in chosen]


def _source_options(trial: Trial, request: Request) -> list[Sources]:
    table = trial.table
    if request.recipe == "paper" or request.observe == "source" or request.labels or request.sources is not None:
        return [labelling.find_sources(table, request.labels, request.sources)]
    profiles = labelling.cost_profiles(table)
    counts = _SOURCE_COUNTS[:1] if request.auto else _SOURCE_COUNTS
    options = [labelling.clustered(table, profiles, count) for count in counts]
    if labelled := labelling.labelled_sources(table, None):
        options.append(labelled)
    return options


class _Planner:
    """Plans on each of the `training_sets`, with its own view."""

    def __init__(self, trial: Trial, views: list[_View], *, by_need: bool) -> None:
        self._trial, self._views = trial, views
        self._sets = horizon_search.training_sets(trial, only_finished=by_need)
        observed = {view: view.observation() for view in set(views)}
        tables = {view: SourceTables(trial, observation, by_need=by_need) for view, observation in observed.items()}
        self._observations = [observed[view] for view in views]
        self._tables = [tables[view] for view in views]

    def policy(self, sources: Sources, number: int, predictor: Classifier | None = None) -> BeliefPolicy:
        problem = self._tables[number].problem(sources, self._sets[number])
        return BeliefPolicy(predictor, sources=sources.names, **policy_iteration(problem, _GRID_POINTS).plan())

    def costs(self, sources: Sources) -> Costs:
        by_fold = [self.policy(sources, fold) for fold in range(len(self._sets) - 1)]
        seen = [each for each in self._observations[:-1] if each is not None]
        horizons, symbols = [each.horizon for each in seen], [each.symbols for each in seen]
        return self._trial.costs(by_fold, horizon_search.fold_predictions(self._trial, horizons, symbols))

    def candidate(self, sources: Sources, costs: Costs) -> Candidate:
        study, shares = self._views[-1]
        if study is None:
            return Candidate("mdp", costs, lambda: self.policy(sources, -1))
        return Candidate("mdp", costs, lambda: self.policy(sources, -1, study.classifier(shares)), study.scores())
