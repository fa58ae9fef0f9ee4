"""Checkpoints at events: a signal that is printed once is judged when it comes, not at the next doubling."""

import math

import numpy as np

from mulligan.controller.policies.index import EventCheck
from mulligan.runs.run_table import RunTable
from mulligan.training.index.checkpoints import some_traces
from mulligan.training.index.exposure import Exposure
from mulligan.training.index.linear import Standardized, poisson_regression

_MAX_EVENTS = 3
_MAX_VALUES = 3  # in a run; a pattern may match a first estimate, a second and the final figure
_MIN_RUNS = 10
_TOO_EARLY = 1 / 32  # of the quick successes' length: doubling checkpoints see such a signal soon enough
_TOO_LATE = 0.95  # of a run's length: nothing is left to save
_SIGNIFICANT = 2.0  # standard errors
_RIDGE = 0.5


class Event:
    """One signal's arrivals. `efforts` and `values` are by run: infinite and NaN if the run ended first."""

    def __init__(self, exposure: Exposure, signal: str) -> None:
        self.signal, self._exposure, table = signal, exposure, exposure.table
        self.efforts = np.array([trace.arrival(signal) if trace else math.inf for trace in table.traces])
        self.efforts[self.efforts >= table.lengths] = math.inf
        self._runs = np.flatnonzero(np.isfinite(self.efforts))
        self.values = np.full(len(table), np.nan)
        for run in self._runs.tolist():
            if trace := table.traces[run]:
                self.values[run] = trace.values_at([self.efforts[run]], [signal])[0, 0]
        self._standardized = Standardized(self.values[self._runs, None], table.instance[self._runs])

    def fit(self, instances: np.ndarray) -> tuple[float, EventCheck] | None:
        """How strongly it tells, and its checkpoint; None if it may be noise."""
        table = self._exposure.table
        rows = instances[table.instance[self._runs]]
        runs, deviations = self._runs[rows], self._standardized.values[rows, 0].astype(float)
        instance = table.instance[runs]
        happened = self._exposure.weights[instance] * table.solved[runs]
        left = (self._exposure.weights * self._exposure.ease)[instance] * (table.lengths - self.efforts)[runs]
        if not happened.any() or not deviations.any():
            return None
        rate = happened.sum() / left.sum()
        off_centre = deviations - np.average(deviations, weights=left)
        strength = abs(off_centre @ happened) / math.sqrt(rate * left @ off_centre**2 + _RIDGE)
        if strength < _SIGNIFICANT:
            return None
        weight, intercept = poisson_regression(deviations, happened, rate * left, _RIDGE)
        usual, slope = self._standardized.centre[0], -weight / self._standardized.deviation[0]
        return strength, EventCheck(self.signal, float(usual), -math.log(rate) - float(intercept), float(slope))


def find_events(exposure: Exposure) -> list[Event]:
    return [Event(exposure, signal) for signal in exposure.table.signals if is_event(exposure.table, signal)]


def is_event(table: RunTable, signal: str) -> bool:
    """Whether it comes in mid-run, and seldom changes after that."""
    earliest = _TOO_EARLY * float(np.quantile(table.lengths[table.solved], 0.02))
    arrivals, counts = [], []
    for row in some_traces(table):
        trace = table.traces[row]
        if trace is not None and trace.arrival(signal) < _TOO_LATE * table.lengths[row]:
            values = trace.values[:, trace.signals.index(signal)]
            arrivals.append(trace.arrival(signal))
            counts.append(len(np.unique(values[~np.isnan(values)])))
    if len(arrivals) < _MIN_RUNS or np.quantile(counts, 0.9) > _MAX_VALUES:
        return False
    return bool(np.median(arrivals) > max(earliest, table.tick))


def telling_events(events: list[Event], instances: np.ndarray) -> tuple[EventCheck, ...]:
    """The checkpoints that the `instances` marked true give reason for, the strongest first."""
    fits = [fit for event in events if (fit := event.fit(instances))]
    return tuple(check for _, check in sorted(fits, reverse=True)[:_MAX_EVENTS])
