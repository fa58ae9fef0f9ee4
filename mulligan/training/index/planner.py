"""The index policy's settings, chosen from indexes that were predicted out of fold."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mulligan.controller.policies.index import PRIOR_RUNS, EventCheck, IndexPolicy
from mulligan.predictors.hazard import HazardPredictor
from mulligan.training.index.bars import BarCounts, Predicted, Reviews, count_at_bars
from mulligan.training.index.events import find_events, telling_events
from mulligan.training.index.exposure import by_instance
from mulligan.training.index.hazard import HazardStudy
from mulligan.training.index.patience import Patience, PatiencePlanner
from mulligan.training.trial import Trial

_LEVEL_SHARES = (0.5, 1.0)
_TILTS = (0.25, 1.0)  # a large tilt leaves the trace little say, which gives a static schedule
_EVENT_SHIFTS = (0.0, -1.0, -2.0)  # an event's index too ignores that the run can be stopped later
_LATEST_START = 2  # checkpoints past the opening
_CLEAR_GAIN = 0.98  # a variant replaces a plainer one only by this margin


class _Variant(NamedTuple):
    """`first` is the number of the first checkpoint in use."""

    first: int
    level_share: float = 0.0
    tilt: float = 0.0
    events: tuple[EventCheck, ...] = ()


class IndexPlanner:
    def __init__(self, trial: Trial, study: HazardStudy) -> None:
        self._trial, self._study, self._checks = trial, study, np.array(study.checks)
        self._usual = np.nanmean(study.indexes, axis=0)
        self._levels = self._levels_of(study.indexes - self._usual)
        self._events = {event.signal: event for event in find_events(study.exposure)}
        self._predicted = Predicted(study.foreseen, np.array(study.checkpoints.edges[1:]))
        self._counts = functools.cache(self._count)

    def _levels_of(self, excess: np.ndarray) -> np.ndarray:
        """By instance, what an episode's level comes to once it has seen all the runs."""
        table = self._trial.table
        return np.asarray(
            by_instance(table, np.nan_to_num(excess)) / (by_instance(table, ~np.isnan(excess)) + PRIOR_RUNS)
        )

    def _level_shares(self, variant: _Variant) -> np.ndarray:
        """How far the level at the first checkpoint carries over to each, times the variant's share."""
        levels = self._levels[:, variant.first :]
        carried = levels.T @ levels[:, 0] / (levels[:, 0] @ levels[:, 0] + 1e-12)
        return np.asarray(variant.level_share * carried)

    def _count(self, variant: _Variant) -> BarCounts:
        table, checks = self._trial.table, self._checks[variant.first :]
        shifts = np.outer(self._levels[table.instance, variant.first], self._level_shares(variant))
        indexes = [self._study.indexes[:, variant.first :] - shifts + variant.tilt * np.log2(checks / checks[0])]
        efforts = [np.broadcast_to(checks, indexes[0].shape)]
        for check in variant.events:
            event = self._events[check.signal]
            excess = check.slope * (event.values - check.usual)
            indexes.append(check.log_index + excess - variant.level_share * self._levels_of(excess)[table.instance])
            efforts.append(event.efforts)
        return count_at_bars(table, Reviews(np.column_stack(efforts), np.column_stack(indexes)), self._predicted)

    def _search(self, instances: np.ndarray) -> tuple[_Variant, Patience]:
        """One setting at a time, from the plainest. Checks cost time, so an earlier start too must clearly gain."""
        trial, setting = self._trial, self._trial.setting

        @functools.cache
        def planned(variant: _Variant) -> Patience:
            effects = self._counts(variant).effects(instances)
            return PatiencePlanner(effects, setting.deadline, setting.overhead, trial.penalty).plan(trial.mean_effort)

        def best_of(plainest: _Variant, others: Iterable[_Variant]) -> _Variant:
            best = plainest
            for variant in others:
                if planned(variant).cost < _CLEAR_GAIN * planned(best).cost:
                    best = variant
            return best

        def best_start(variant: _Variant, latest: int) -> _Variant:
            return best_of(
                variant._replace(first=latest), (variant._replace(first=each) for each in range(latest)[::-1])
            )

        last = len(self._checks) - 1
        best = best_start(_Variant(0), min(last, self._study.checkpoints.opening + _LATEST_START))
        if events := telling_events(list(self._events.values()), instances):
            shifted = [
                tuple(each._replace(log_index=each.log_index + shift) for each in events) for shift in _EVENT_SHIFTS
            ]
            best = best_of(best, (best_start(_Variant(0, events=each), last) for each in shifted))
        if len(set(trial.table.names)) > 1:
            starts = [first for first in (best.first + 1, best.first, best.first - 1) if 0 <= first <= last]
            best = best_of(
                best, (best._replace(first=first, level_share=each) for first in starts for each in _LEVEL_SHARES)
            )
        best = best_of(best, (best._replace(tilt=tilt) for tilt in _TILTS))
        return best, planned(best)

    def policy(self, instances: np.ndarray, predictor: HazardPredictor | None = None) -> IndexPolicy:
        """The policy that does best on the `instances` marked true."""
        variant, planned = self._search(instances)
        return IndexPolicy(
            predictor,
            checks=self._checks[variant.first :].tolist(),
            usual=self._usual[variant.first :].tolist(),
            standing=self._level_shares(variant).tolist() if variant.level_share else [],
            tilt=variant.tilt,
            restart_value=planned.restart_value,
            patience=planned.patience,
            takes_turns=self._trial.pause > 0,
            event_checks=[each._replace(standing=variant.level_share) for each in variant.events],
        )
