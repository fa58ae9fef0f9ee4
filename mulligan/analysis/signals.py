"""Which signal tells good runs of one instance from bad ones, and in which direction."""

import math
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from mulligan.runs.run_table import RunTable

_MAX_RUNS = 6000
_MAX_CHECKS = 24
_LOOK_AHEAD = 16  # a run is judged by what it does until it is this many times as old
_REPORTS = (0, 1, 2, 3, 7, 15, 31, 63)
_IN_TIME = 0.75  # of a run: what a signal says later saves too little
_FALSE_ALARMS = 0.005  # the chance that any of the signals is named if all are noise


class SignalEvidence(NamedTuple):
    """`strength` is in standard errors: how much more success for their effort the preferred runs went on to have."""

    signal: str
    direction: Literal["lowest", "highest"]
    strength: float

    @property
    def policy(self) -> str:
        """The text of the policy that ranks runs by it."""
        return f"{self.direction}:{self.signal}"


def telling_signals(table: RunTable) -> list[SignalEvidence]:
    """The signals that tell runs apart better than chance would, the strongest first.

    At each checkpoint the runs still going are ranked within their instance. A score test then asks whether rank
    goes with having more successes from there on than the effort spent would predict. Where runs fail, a
    signal also tells if its last value decides success and an early one foretells that, which few runs can show.

    Args:
        table: Runs with traces.
    """
    if not table.signals or not table.solved.any() or not table.lengths.any():
        return []
    rows = _sample(table)
    lengths, solved, instance = table.lengths[rows], table.solved[rows], table.instance[rows]
    checks = _checkpoints(table)
    values = np.full((len(rows), len(checks), len(table.signals)), np.nan)
    for place, row in enumerate(rows.tolist()):
        if (trace := table.traces[row]) is not None:
            values[place] = trace.values_at(checks, table.signals)
    scores = np.zeros((len(rows), len(table.signals)))
    for step, check in enumerate(checks):
        alive = np.flatnonzero(lengths > check)
        surplus = _surplus(lengths[alive], solved[alive], instance[alive], check)
        for column in range(len(table.signals)):
            scores[alive, column] += surplus * _centred_ranks(values[alive, step, column], instance[alive])
    strengths = scores.sum(axis=0) / np.sqrt((scores**2).sum(axis=0) + 1e-12)
    needed = NormalDist().inv_cdf(1 - _FALSE_ALARMS / (2 * len(table.signals)))
    if table.failed.any() and abs(strengths).max() <= needed:
        strengths = np.array([_foretelling(table, rows, signal) for signal in table.signals])
    evidence = [
        SignalEvidence(name, "highest" if strength > 0 else "lowest", abs(strength))
        for name, strength in zip(table.signals, strengths.tolist(), strict=True)
        if abs(strength) > needed
    ]
    return sorted(evidence, key=lambda each: -each.strength)


def _foretelling(table: RunTable, rows: np.ndarray, signal: str) -> float:
    """The weaker link, in standard errors, from an early report to the last value, and from that to success.

    Runs are set side by side at their n-th report, since at one effort some of them would be a stage ahead.
    """
    pairs = [(row, table.traces[row]) for row in rows[~table.censored[rows]].tolist()]
    traced = {row: trace for row, trace in pairs if trace is not None and signal in trace.signals}
    if not traced:
        return 0.0
    own, traces = np.array(list(traced)), list(traced.values())
    instance = table.instance[own]
    last = _centred_ranks(np.array([trace.last(signal) for trace in traces]), instance)
    decides, foretells = _agreement(last, _centred_ranks(1.0 * table.solved[own], instance)), 0.0
    for report in _REPORTS:
        early = [
            trace.values[report, trace.signals.index(signal)]
            if report < len(trace.at) and trace.at[report] <= _IN_TIME * length
            else np.nan
            for trace, length in zip(traces, table.lengths[own], strict=True)
        ]
        foretells = max(foretells, _agreement(last, _centred_ranks(np.array(early), instance)))
    return math.copysign(min(abs(decides), foretells), decides)


def _agreement(first: np.ndarray, second: np.ndarray) -> float:
    """The correlation of centred ranks, in standard errors."""
    both = (first != 0) | (second != 0)
    return float(first @ second * math.sqrt(max(both.sum() - 1, 0) / (first @ first * (second @ second) + 1e-12)))


def _sample(table: RunTable) -> np.ndarray:
    """At most about so many runs, from few enough instances that each still has many to compare."""
    if len(table) <= _MAX_RUNS:
        return np.arange(len(table))
    random = np.random.default_rng(0)
    chosen = random.permutation(len(table.names))[: math.ceil(len(table.names) * _MAX_RUNS / len(table))]
    rows = np.flatnonzero(np.isin(table.instance, chosen))
    return np.sort(random.permutation(rows)[:_MAX_RUNS])


def _checkpoints(table: RunTable) -> np.ndarray:
    """Two to a doubling, from well before the quick successes until few runs are left."""
    last = float(np.quantile(table.lengths[table.lengths > 0], 0.9))
    first = min(last, max(float(np.quantile(table.lengths[table.solved], 0.1)) / 8, table.tick))
    return np.geomspace(first, last, min(_MAX_CHECKS, 1 + math.ceil(2 * math.log2(last / first))))


def _surplus(lengths: np.ndarray, solved: np.ndarray, instance: np.ndarray, check: float) -> np.ndarray:
    """Each run's success after the check, less what its effort would bring at its instance's rate."""
    horizon = _LOOK_AHEAD * check
    effort, success = np.minimum(lengths, horizon) - check, solved & (lengths <= horizon)
    rate = np.bincount(instance, success) / np.maximum(np.bincount(instance, effort), 1e-300)
    # What a signal says just before a run ends comes too late to save much.
    still_to_save = effort.sum() / max((effort + check).sum(), 1e-300)
    return np.asarray(still_to_save * (success - rate[instance] * effort))


def _centred_ranks(values: np.ndarray, instance: np.ndarray) -> np.ndarray:
    """From -0.5 for the lowest of its instance to 0.5 for the highest. Ties share a rank, and NaN gets 0."""
    known, ranks = ~np.isnan(values), np.zeros(len(values))
    distinct, order = np.unique(values[known], return_inverse=True)
    keys = instance[known] * len(distinct) + order
    ordered = np.sort(keys)
    middle = (np.searchsorted(ordered, keys) + np.searchsorted(ordered, keys, side="right")) / 2
    counts = np.bincount(instance[known])
    ranks[known] = (middle - (np.cumsum(counts) - counts)[instance[known]]) / counts[instance[known]] - 0.5
    return ranks
