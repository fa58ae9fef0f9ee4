"""From recorded runs to the tables of a restart problem."""

from typing import NamedTuple

import numpy as np

from mulligan.analysis.curves import SurvivalCurves
from mulligan.mdp.problem import Choices, RestartProblem
from mulligan.training.labelling import Sources
from mulligan.training.symbol_tables import cutoffs_to_try, smoothed_chances, symbol_tables
from mulligan.training.trial import Trial

_SURPRISE_RUNS = 0.5


class Observation(NamedTuple):
    """Each run that is alive at the horizon shows one of `count` symbols."""

    horizon: float
    symbols: np.ndarray
    count: int


class SourceTables:
    """A source's law is a mixture of its instances'.

    Ruan et al. pool a source's runs, which suits a new instance at every restart. When restarts stay on one instance,
    most runs are made on the hard ones, so with `by_need` an instance counts by the runs that it needs.
    """

    def __init__(self, trial: Trial, observation: Observation | None, *, by_need: bool) -> None:
        table = trial.table
        self._trial, self._has_failures = trial, bool(table.failed.any())
        self._runs = np.diff(table.starts)
        self._cutoffs = cutoffs_to_try(table)
        curves = SurvivalCurves.of(table)
        self._blind = curves.incidence(self._cutoffs)
        self._weights = self._runs_needed() if by_need else self._runs
        self._observed = None
        if observation is not None:
            tables = symbol_tables(table, curves, *observation, self._cutoffs)
            if by_need:
                solved = smoothed_chances(table, tables.solved, tables.showing, tables.later_success)
                tables = tables._replace(solved=np.minimum(solved, tables.showing - tables.failed))
            self._observed = tables

    def _runs_needed(self) -> np.ndarray:
        """Under the best fixed cutoff for each, and within the deadline. No choice helps one that never finished."""
        chance = self._blind.solved[:, -1]
        before_deadline = self._trial.setting.deadline / (self._blind.cost[:, -1] + self._trial.table.tick)
        return np.where(chance > 0, 1 / np.maximum(chance, np.minimum(1 / before_deadline, 1)), 0)

    def problem(self, sources: Sources, instances: np.ndarray) -> RestartProblem:
        """From the runs of the `instances` marked true."""
        members = instances & (sources.of_instance == np.arange(len(sources.names))[:, None])
        prior = members.sum(axis=1) + 0.5
        weights = members * self._weights
        totals = weights.sum(axis=1, keepdims=True)
        # It is as if each source had shown half a run more that finished at the last cutoff, and half a run that did
        # not. So one surprise cannot rule a source out for ever, and every source ends.
        surprise = _SURPRISE_RUNS / (
            (members * self._runs).sum(axis=1, keepdims=True) * (totals > 0) + 2 * _SURPRISE_RUNS
        )
        mixture = (1 - 2 * surprise) * weights / np.where(totals > 0, totals, 1)

        def choices(
            cutoffs: np.ndarray,
            paid: float,
            cost: np.ndarray,
            running: np.ndarray,
            failed: np.ndarray,
            extra: np.ndarray,
        ) -> Choices:
            still_going = np.where(cutoffs < cutoffs[-1], 2 * extra, extra)
            return Choices(
                cutoffs,
                mixture @ cost + 2 * extra * (cutoffs - paid),
                mixture @ running + still_going,
                mixture @ failed if self._has_failures else None,
            )

        blind = choices(self._cutoffs, 0, self._blind.cost, self._blind.running, self._blind.failed, surprise)
        overhead, tables = self._trial.setting.overhead, self._observed
        if tables is None:
            return RestartProblem(prior / prior.sum(), blind, overhead)
        horizon, count = float(tables.cutoffs[0]), tables.showing.shape[1]
        running = tables.running
        observed = [
            choices(
                tables.cutoffs,
                horizon,
                tables.cost[:, each],
                running[:, each],
                tables.failed[:, each],
                surprise / count,
            )
            for each in range(count)
        ]
        return RestartProblem(
            prior / prior.sum(),
            blind,
            overhead,
            horizon,
            horizon_costs=(mixture @ tables.early.cost + 2 * surprise * horizon)[:, 0],
            observed=observed,
            horizon_failed=(mixture @ tables.early.failed)[:, 0] if self._has_failures else None,
        )
