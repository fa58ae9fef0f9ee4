"""Candidates from the MDP for dependent runs."""

import numpy as np

from mulligan.analysis.curves import SurvivalCurves
from mulligan.analysis.tuning import cutoff_grid
from mulligan.controller.policies.belief import BeliefPolicy
from mulligan.mdp.problem import Choices, RestartProblem
from mulligan.mdp.solving import policy_iteration
from mulligan.runs.run_table import RunTable
from mulligan.training.classifiers import HorizonStudy
from mulligan.training.trial import Candidate, Trial

_GRID_POINTS = 300
_CUTOFFS = 24


def _tables(table: RunTable, rows: np.ndarray, cutoffs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P(T > t) and E[min(T, t)] over these runs, as if one more had finished and one had not.

    That half-belief in anything keeps one surprise from ruling a source out for ever.
    """
    lengths = np.concatenate([np.nextafter(table.lengths[rows], np.inf), [cutoffs[-1], cutoffs[-1]]])
    fails, costs = SurvivalCurves(lengths, np.concatenate([table.solved[rows], [True, False]])).at(cutoffs)
    return fails[0], costs[0]


def estimate_problem(
    trial: Trial, source: np.ndarray, instances: np.ndarray, study: HorizonStudy | None
) -> RestartProblem:
    """From the runs of the `instances` marked true. `source` numbers each instance's source."""
    table, sources = trial.table, range(source.max() + 1)
    cutoffs = np.array(cutoff_grid(table, _CUTOFFS))
    cutoffs[-1] += table.tick * (cutoffs[-1] == table.cap)
    rows = [(instances & (source == each))[table.instance] for each in sources]
    prior = np.bincount(source[instances], minlength=len(sources)) + 0.5
    fails, costs = np.array([_tables(table, own, cutoffs) for own in rows]).transpose(1, 0, 2)
    blind = Choices(cutoffs, costs, fails)
    if study is None:
        return RestartProblem(prior / prior.sum(), blind, trial.setting.overhead)
    later = np.concatenate([[study.horizon], cutoffs[cutoffs > study.horizon]])
    reaching, to_horizon = np.array([_tables(table, own, later) for own in rows])[:, :, :1].transpose(1, 0, 2)
    alive, symbols = table.alive_at(study.horizon), range(len(study.classes))
    observed = []
    for symbol in symbols:
        showing = [own & alive & (study.symbols == symbol) for own in rows]
        share = [
            [(some.sum() + 0.5) / ((own & alive).sum() + 0.5 * len(symbols))]
            for some, own in zip(showing, rows, strict=True)
        ]
        fails, costs = np.array([_tables(table, own, later) for own in showing]).transpose(1, 0, 2)
        observed.append(Choices(later, reaching * share * (costs - costs[:, :1]), reaching * share * fails))
    return RestartProblem(prior / prior.sum(), blind, trial.setting.overhead, study.horizon, to_horizon[:, 0], observed)


def belief_candidate(trial: Trial, sources: tuple[list[str], np.ndarray], study: HorizonStudy | None) -> Candidate:
    names, source = sources

    def planned(instances: np.ndarray, with_predictor: bool = False) -> BeliefPolicy:
        plan = policy_iteration(estimate_problem(trial, source, instances, study), _GRID_POINTS).plan()
        return BeliefPolicy(study.classifier() if study and with_predictor else None, sources=names, **plan)

    by_fold = [planned(trial.folds != fold) for fold in range(trial.folds.max() + 1)]
    predictions = {study.horizon: study.symbols.tolist()} if study else {}
    costs = trial.costs(by_fold, predictions)
    return Candidate("mdp", costs, lambda: planned(trial.folds >= 0, True), study.scores if study else {})
