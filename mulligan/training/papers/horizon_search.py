"""Choosing by cost what Wu and Ruan fix by convention.

That is the horizon, where long begins, the share of runs called short, how far they go, and the geometric prefix.
There are too many combinations to replay, so each is costed by a formula, from predictions out of fold.
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mulligan.analysis.distributions.curves import SurvivalCurves
from mulligan.features.feature_set import GROUPS
from mulligan.training.papers.classifiers import (
    MIN_ALIVE,
    MIN_OF_A_CLASS,
    HorizonSample,
    HorizonStudy,
    candidate_horizons,
    matched_labelling,
    median_labelling,
    source_labelling,
)
from mulligan.training.papers.labelling import Sources
from mulligan.training.papers.symbol_tables import cutoffs_to_try, smoothed_chances, symbol_tables
from mulligan.training.request import Request
from mulligan.training.trial import Trial

TOO_FEW = "too few runs of each class are still going at any horizon to fit a predictor"
SHARES = (0.02, 0.035, 0.06, 0.1, 0.15, 0.22, 0.3, 0.4, 0.5, 0.65, 0.8, 0.9, 1.0)
PREFIX_RUNS = (0, 1, 2, 3, 4, 6)
_LONG_QUANTILES = (0.6, 0.25, 1.0)  # of the finishes past the horizon; the first serves to compare horizons
_HORIZONS = 8
_AUTO_HORIZONS = slice(1, 6, 2)
_PAPER_HORIZONS = 4
_SHORTLIST = 2
_CHEAP_GROUPS = ("progress",)
_WINDOW_HANDICAP = 1.05  # whole-window features make a live solver report 32 times as often, so they must clearly win


class Choice(NamedTuple):
    """A study, and the hybrid policy that goes best with it."""

    study: HorizonStudy
    share: float
    limit: float
    prefix_runs: int


class CostedStudy:
    """The cost of every hybrid policy on a study, as `costs[instance, share, limit, prefix]`."""

    def __init__(self, trial: Trial, study: HorizonStudy, curves: SurvivalCurves, handicap: float = 1.0) -> None:
        table, overhead = trial.table, trial.setting.overhead
        self.study, self._handicap = study, handicap
        tables = symbol_tables(table, curves, study.horizon, study.symbols(SHARES), len(SHARES), cutoffs_to_try(table))
        self._limits = tables.cutoffs
        chance = tables.early.solved[:, :, None] + smoothed_chances(table, tables, cumulative=True)
        run_cost = tables.early.cost[:, :, None] + tables.cost.cumsum(axis=1) + overhead * (1 - chance)
        repeating = _cost_at_rate(trial, chance / run_cost)
        by_prefix = []
        for runs in PREFIX_RUNS:
            cost = repeating
            for halving in range(1, runs + 1):  # from the last of the prefix back to the first
                unsolved, effort = curves.at([max(table.tick, study.horizon / 2**halving)])
                cost = effort[:, :, None] + unsolved[:, :, None] * (overhead + cost)
            by_prefix.append(cost)
        self.costs = np.stack(by_prefix, axis=-1).astype(np.float32)

    def best(self, instances: np.ndarray, prefixes: int = len(PREFIX_RUNS)) -> tuple[float, Choice]:
        """The cheapest on these instances, among the first few `prefixes`, with its cost."""
        totals = self.costs[instances].sum(axis=0)[:, :, :prefixes]
        share, limit, prefix = np.unravel_index(totals.argmin(), totals.shape)
        choice = Choice(self.study, SHARES[share], float(self._limits[limit]), PREFIX_RUNS[prefix])
        return self._handicap * float(totals.min()), choice


def _cost_at_rate(trial: Trial, rate: np.ndarray) -> np.ndarray:
    """The mean cost of an episode in which successes come at a steady rate, until the guard gives half to Luby."""
    deadline = trial.setting.deadline
    unguarded = min(trial.guard_threshold, deadline) if trial.guarded else deadline
    rate = np.maximum(rate, 1e-9 / deadline)
    static_rate = 1 / np.clip(trial.static_costs.by_instance, trial.table.tick, deadline)[:, None, None]
    guarded_rate = (rate + static_rate) / 2
    reaching_guard = np.exp(-rate * unguarded)
    after_guard = -np.expm1(-guarded_rate * (deadline - unguarded))  # the chance of success there
    effort = -np.expm1(-rate * unguarded) / rate + reaching_guard * after_guard / guarded_rate
    return np.asarray(effort + trial.penalty * reaching_guard * (1 - after_guard))


def best_choice(studies: Iterable[CostedStudy], instances: np.ndarray, prefixes: int = len(PREFIX_RUNS)) -> Choice:
    costed = [each.best(instances, prefixes) for each in studies]
    return min(costed, key=lambda pair: pair[0])[1]


def training_sets(trial: Trial, *, only_finished: bool = True) -> list[np.ndarray]:
    """The instances to choose on for each fold, and last, for the policy that is shipped.

    An instance on which no run finished favours no setting over another.
    """
    usable = (trial.table.finishes > 0) | (not only_finished)
    return [*(usable & (trial.folds != fold) for fold in range(trial.folds.max() + 1)), usable]


def fold_predictions(trial: Trial, horizons: Sequence[float], symbols: Sequence[np.ndarray]) -> dict[float, list[int]]:
    """The predictions to replay with, when each fold has chosen its own horizon and symbols."""
    merged: dict[float, np.ndarray] = {}
    fold_of_run = trial.folds[trial.table.instance]
    for fold, (horizon, own) in enumerate(zip(horizons, symbols, strict=True)):
        merged[horizon] = np.where(fold_of_run == fold, own, merged.get(horizon, own))
    return {horizon: own.tolist() for horizon, own in merged.items()}


def _horizons(trial: Trial, request: Request, count: int) -> list[float]:
    horizons = [request.horizon] if request.horizon else candidate_horizons(trial, count)
    return [each for each in horizons if trial.table.alive_at(each).sum() >= MIN_ALIVE]


def plain_studies(trial: Trial, request: Request, sources: Sources | None = None) -> list[HorizonStudy]:
    """As in the papers, at a few horizons: of the source if `sources` are given, or else of long against short."""
    studies = []
    for horizon in _horizons(trial, request, _PAPER_HORIZONS):
        sample = HorizonSample(trial, horizon, request.groups or list(GROUPS))
        labelling = median_labelling(trial, sample) if sources is None else source_labelling(sample, sources)
        if labelling.has_every_class:
            studies.append(HorizonStudy(trial, sample, request.predictor or "tree", labelling))
    return studies


def costed_studies(trial: Trial, request: Request) -> list[CostedStudy]:
    """The studies to choose among. `hybrid` and `mdp` share them."""
    return request.once("costed studies", lambda: _Search(trial, request).studies())


class _Search:
    def __init__(self, trial: Trial, request: Request) -> None:
        self._trial, self._request = trial, request
        self._curves = SurvivalCurves.of(trial.table)
        self._groups = request.groups or _CHEAP_GROUPS
        self._everything = training_sets(trial)[-1]

    def studies(self) -> list[CostedStudy]:
        trial, request = self._trial, self._request
        horizons = _horizons(trial, request, _HORIZONS)
        if request.auto:
            horizons = horizons[_AUTO_HORIZONS] or horizons
        samples = [HorizonSample(trial, horizon, self._groups) for horizon in horizons]
        kind = request.predictor or "boosted"
        scanned = self._fitted(samples, kind if request.auto else "boosted", _LONG_QUANTILES[:1])
        if request.auto or not scanned:
            return scanned
        shortlist = [each.study.sample for each in self._ranked(scanned)[:_SHORTLIST]]
        studies = scanned + self._fitted(shortlist, "boosted", _LONG_QUANTILES[1:])
        if kind == "tree":  # its beam search is slow, so it gets only the labellings that boosted trees did best on
            leading = [each.study for each in self._ranked(studies)[:_SHORTLIST]]
            refitted = [HorizonStudy(trial, each.sample, kind, each.labelling) for each in leading]
            studies = [CostedStudy(trial, each, self._curves) for each in refitted]
        if request.groups is None:
            best = self._ranked(studies)[0].study
            wide = HorizonStudy(trial, HorizonSample(trial, best.horizon, list(GROUPS)), kind, best.labelling)
            studies.append(CostedStudy(trial, wide, self._curves, _WINDOW_HANDICAP))
        return studies

    def _ranked(self, studies: list[CostedStudy]) -> list[CostedStudy]:
        return sorted(studies, key=lambda each: each.best(self._everything)[0])

    def _fitted(self, samples: list[HorizonSample], kind: str, quantiles: Sequence[float]) -> list[CostedStudy]:
        trial, table = self._trial, self._trial.table
        studies = []
        for sample, quantile in itertools.product(samples, quantiles):
            finishes = table.lengths[sample.alive & table.solved]
            if len(finishes) == 0:
                continue
            labelling = matched_labelling(trial, sample, float(np.quantile(finishes, quantile, method="lower")))
            if labelling.truth.sum() < MIN_OF_A_CLASS and quantile == _LONG_QUANTILES[0]:
                labelling = median_labelling(trial, sample)._replace(matched=True)  # most runs have the same length
            if labelling.has_every_class:
                studies.append(CostedStudy(trial, HorizonStudy(trial, sample, kind, labelling), self._curves))
        return studies
