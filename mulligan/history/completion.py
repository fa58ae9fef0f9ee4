"""From runs that a policy cut short to runs that go on as they might have."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mulligan.controller.policy import Predictor
from mulligan.runs.records import Run, Trace
from mulligan.runs.sampler import grid_step

_NEIGHBOURS = 5
_FEWEST_DONORS = 3  # with fewer, the runs stay censored: that is as far as the history can see
_DONORS_A_RUN, _MOST_DONORS = 30, 2000  # to choose from


class StopReasons(NamedTuple):
    """What the policies went by when they stopped runs: the starting one's signals, and a fitted one's predictor."""

    signals: Sequence[str] = ()
    predictor: Predictor | None = None

    def readings_of(self, run: Run, effort: float) -> list[float]:
        if run.trace is None:
            return [math.nan] * (len(self.signals) + (self.predictor is not None))
        own = [_value_near(run.trace, effort, signal) for signal in self.signals]
        return own if self.predictor is None else [*own, float(self.predictor.predict(run.trace, effort))]


def completed(runs: Sequence[Run], reasons: StopReasons) -> list[Run]:
    """Each stopped run goes on as its donor did: a run that looked like it at that effort, and was not stopped.

    So what follows that effort in the donor counts once more. This is Efron's redistribution of a censored run's
    weight to the right, but among runs that looked alike, because the policy chose by those readings. Where it always
    stops a run, the donors are free runs.
    """
    random, result = np.random.default_rng(0), list(runs)
    lengths = np.array([run.length for run in runs])
    is_free = np.array([0 < run.fair_until < math.inf for run in runs])
    for stopped in _stopped_together(runs):
        effort = float(lengths[stopped].max())
        donors = random.permutation(np.flatnonzero(lengths > effort))
        if len(donors) < _FEWEST_DONORS:
            continue
        most = min(_DONORS_A_RUN * len(stopped), _MOST_DONORS)
        donors = np.concatenate([donors[is_free[donors]][: most // 2], donors[~is_free[donors]]])[:most]
        readings = np.array([reasons.readings_of(runs[each], effort) for each in (*donors, *stopped)])
        donor_readings, own_readings = np.split(as_ranks(readings), [len(donors)])
        last = min(_NEIGHBOURS, len(donors)) - 1
        for position, own in zip(stopped, own_readings, strict=True):
            distances = np.square(donor_readings - own).sum(axis=1)
            nearest = donors[distances <= np.partition(distances, last)[last]]
            result[position] = _continued(runs[position], result[nearest[random.integers(len(nearest))]])
    return result


def _stopped_together(runs: Sequence[Run]) -> list[list[int]]:
    """The censored runs, in groups of about one length. The longest come first, so that a donor is complete."""
    groups = defaultdict(list)
    for position, run in enumerate(runs):
        if run.outcome == "censored":
            groups[run.length - run.length % grid_step(run.length, 0.0)].append(position)
    return [groups[length] for length in sorted(groups, reverse=True)]


def _value_near(trace: Trace, effort: float, signal: str) -> float:
    """A signal that comes with an event comes a little later in some runs than in others."""
    value = float(trace.values_at([effort], [signal])[0, 0])
    if math.isnan(value) and (arrival := trace.arrival(signal)) < 2 * effort:
        return float(trace.values_at([arrival], [signal])[0, 0])
    return value


def as_ranks(readings: np.ndarray) -> np.ndarray:
    """From 0 to 1 in each column, since a signal may span many powers of ten. Missing values rank last."""
    ranks = np.zeros(readings.shape)
    for column, values in enumerate(np.where(np.isnan(readings), np.inf, readings).T):
        ranks[:, column] = np.searchsorted(np.sort(values), values) / len(values)
    return ranks


def _continued(run: Run, donor: Run) -> Run:
    trace = donor.trace
    if run.trace is not None and trace is not None:
        signals = tuple(dict.fromkeys((*run.trace.signals, *trace.signals)))
        own, later = run.trace.at, trace.at[trace.at > max(run.length, run.trace.at[-1])]
        before, after = run.trace.values_at(own, signals), trace.values_at(later, signals)
        after = np.where(np.isnan(after), before[-1], after)
        trace = Trace(np.concatenate([own, later]), signals, np.vstack([before, after]))
    return replace(donor, instance=run.instance, seed=run.seed, trace=trace)
