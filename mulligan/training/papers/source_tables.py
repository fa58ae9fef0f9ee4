"""From recorded runs to the tables of a restart problem."""

from typing import NamedTuple

import numpy as np

from mulligan.analysis.distributions.curves import SurvivalCurves
from mulligan.mdp.problem import Choices, RestartProblem
from mulligan.training.papers.labelling import Sources
from mulligan.training.papers.symbol_tables import cutoffs_to_try, smoothed_chances, symbol_tables
from mulligan.training.trial import Trial


class Observation(NamedTuple):
    """Each run that is alive at the horizon shows one of so many symbols."""

    horizon: float
    symbols: np.ndarray
    symbol_count: int


class _Mixture:
    """Averages tables (instances, cutoffs) into tables (sources, cutoffs).

    It is as if each source had shown one run more, which is still going at every cutoff but the last, and there has
    even chances of success. So one surprise cannot rule a source out for ever, and every source ends.
    """

    def __init__(self, members: np.ndarray, weights: np.ndarray, runs: np.ndarray) -> None:
        self._members, self._weights = members, weights
        self.surprise = 1 / (members @ runs + 1)[:, None]

    def mean(self, table: np.ndarray) -> np.ndarray:
        total = self._members @ self._weights
        return np.asarray((1 - self.surprise) * (self._members @ (self._weights * table)) / np.where(total, total, 1))

    def choices(
        self, cutoffs: np.ndarray, cost: np.ndarray, running: np.ndarray, failed: np.ndarray, symbols: int = 0
    ) -> Choices:
        """For blind runs, or for one of so many `symbols`, where the first cutoff is the horizon."""
        surprise = self.surprise / max(symbols, 1)
        paid = cutoffs[0] if symbols else 0
        return Choices(
            cutoffs,
            costs=self.mean(cost) + surprise * (cutoffs - paid),
            fails=self.mean(running) + surprise * np.where(cutoffs < cutoffs[-1], 1, 0.5),
            ends_failed=self.mean(failed) if failed.any() else None,
        )


class SourceTables:
    """A source's law is a mixture of its instances'.

    Ruan et al. pool a source's runs, which suits a new instance at every restart. When restarts stay on one instance,
    most runs are made on the hard ones, so with `by_need` an instance counts by the runs that it needs. Under any fixed
    cutoff a source then costs what its instances do on average, and a cutoff that is hopeless for one of them shows it.
    """

    def __init__(self, trial: Trial, observation: Observation | None, *, by_need: bool) -> None:
        table = trial.table
        self._overhead = trial.setting.overhead
        self._runs = np.diff(table.starts)
        self._cutoffs = cutoffs_to_try(table)
        curves = SurvivalCurves.of(table)
        self._blind = curves.incidence(self._cutoffs)
        self._run_costs = self._blind.cost + self._overhead + table.tick
        if by_need:
            before_deadline = np.maximum((trial.setting.deadline + trial.penalty) / self._run_costs, 1)
            self._weights = 1 / np.maximum(self._blind.solved, 1 / before_deadline)
        else:
            self._weights = np.tile(self._runs[:, None], len(self._cutoffs))
        self._observed = None
        if observation is not None:
            tables = symbol_tables(table, curves, *observation, self._cutoffs)
            if by_need:
                solved = np.minimum(smoothed_chances(table, tables), tables.showing - tables.failed)
                tables = tables._replace(solved=solved)
            self._observed = tables

    def problem(self, sources: Sources, instances: np.ndarray) -> RestartProblem:
        """From the runs of the `instances` marked true."""
        members = 1.0 * (instances & (sources.of_instance == np.arange(len(sources.names))[:, None]))
        prior = members.sum(axis=1) + 0.5
        prior /= prior.sum()
        blind = _Mixture(members, self._weights, self._runs).choices(
            self._cutoffs, self._blind.cost, self._blind.running, self._blind.failed
        )
        tables = self._observed
        if tables is None:
            return RestartProblem(prior, blind, self._overhead)
        # A run's symbols share one weight: that under the best fixed cutoff for its source.
        best_cutoff = (members @ (self._weights * self._run_costs)).argmin(axis=1)
        weights = np.take_along_axis(self._weights, best_cutoff[sources.of_instance, None], axis=1)
        mixture = _Mixture(members, weights, self._runs)
        horizon, count = float(tables.cutoffs[0]), tables.showing.shape[1]
        running = tables.running
        return RestartProblem(
            prior,
            blind,
            self._overhead,
            horizon,
            horizon_costs=(mixture.mean(tables.early.cost) + mixture.surprise * horizon)[:, 0],
            observed=[
                mixture.choices(tables.cutoffs, tables.cost[:, each], running[:, each], tables.failed[:, each], count)
                for each in range(count)
            ],
            horizon_failed=mixture.mean(tables.early.failed)[:, 0] if tables.early.failed.any() else None,
        )
