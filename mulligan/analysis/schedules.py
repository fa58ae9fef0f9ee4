"""What a schedule costs on a known distribution, and the best ones (Luby; Wu, chapters 3 and 4).

A distribution is a `RunTimeDistribution`, a frozen scipy distribution, or a mapping of lengths to probabilities.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate

from mulligan.analysis.distribution import RunTimeDistribution
from mulligan.analysis.expectation import Setting, expectation
from mulligan.analysis.tuning import TUNED_KINDS, ScheduleSearch, default_deadline
from mulligan.controller.policies.static import parse_schedule
from mulligan.runs.reading import read_runs
from mulligan.runs.run_table import RunTable, assign_folds
from mulligan.support.errors import MulliganError

_MAX_STEPS = 4000


class Outcome(NamedTuple):
    """An episode that reaches the deadline counts as the deadline."""

    mean_effort: float
    solved: float


class _Continuous:
    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        self._knots = np.unique(np.maximum(0, [0, *frozen.isf(np.geomspace(1, 1e-15, 60))]))
        self.times = frozen.isf(np.geomspace(1 - 1e-6, 1e-6, 1000))

    def at(self, cutoffs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        limited = np.minimum(cutoffs, self._knots[-1])
        edges = np.union1d(self._knots, limited)
        widths = np.diff(edges)
        pieces = integrate.fixed_quad(
            lambda share: self._frozen.sf(edges[:-1, None] + widths[:, None] * share), 0, 1, n=24
        )[0]
        areas = np.concatenate([[0], np.cumsum(pieces * widths)])
        return self._frozen.sf(cutoffs)[None], areas[np.searchsorted(edges, limited)][None]


def as_curves(distribution: Any) -> Any:
    if isinstance(distribution, RunTimeDistribution):
        return distribution
    if isinstance(distribution, Mapping):
        return RunTimeDistribution.from_probabilities(distribution)
    return _Continuous(distribution) if hasattr(distribution, "sf") else RunTimeDistribution(distribution)


def expected_effort(
    distribution: Any,
    schedule: str | Iterable[float],
    *,
    deadline: float = math.inf,
    overhead: float = 0.0,
    min_run: float = 0.0,
) -> Outcome:
    """For a policy string, or a list of cutoffs whose last repeats. The overhead counts towards the deadline.

    >>> expected_effort({10: 0.5, 100: 0.5}, "fixed:10")
    Outcome(mean_effort=20.0, solved=1.0)
    """
    cutoffs = parse_schedule(schedule) if isinstance(schedule, str) else list(schedule)
    if not (deadline > 0 and min(overhead, min_run) >= 0) or (
        isinstance(cutoffs, list) and min(cutoffs, default=0) <= 0
    ):
        raise MulliganError("cutoffs and the deadline must be positive, and overhead and min_run zero or more")
    effort, solved = expectation(as_curves(distribution), cutoffs, Setting(deadline, overhead, min_run))
    return Outcome(float(effort[0]), float(solved[0]))


def optimal_cutoff(distribution: Any, *, overhead: float = 0.0, min_run: float = 0.0) -> tuple[float, float]:
    """Luby's optimal fixed cutoff and its expected effort. Without a deadline no schedule does better."""
    curves = as_curves(distribution)
    cutoffs = np.maximum(curves.times, min_run)
    cutoffs = cutoffs[cutoffs > 0] if cutoffs.max() > 0 else cutoffs
    (fails,), (costs,) = curves.at(cutoffs)
    if fails.min() >= 1:
        raise MulliganError("no run finished, so no cutoff is best; collect with a higher cap")
    with np.errstate(divide="ignore"):
        efforts = (costs + fails * overhead) / (1 - fails)
    return float(cutoffs[efforts.argmin()]), float(efforts.min())


def optimal_sequence(
    distribution: Any,
    deadline: float,
    *,
    overhead: float = 0.0,
    min_run: float = 0.0,
    objective: str = "effort",
) -> tuple[list[float], Outcome]:
    """The best cutoffs under a deadline, by dynamic programming over the effort left.

    It is exact for whole efforts and a deadline up to 4,000. Otherwise cutoffs lie on a grid of that many steps.
    """
    if objective not in ("effort", "solved") or not 0 < deadline < math.inf:
        raise MulliganError("give a positive, finite deadline, and the objective effort or solved")
    curves = as_curves(distribution)
    whole = all((np.asarray(each) % 1 == 0).all() for each in (curves.times, deadline, overhead))
    steps = int(deadline) if whole and deadline <= _MAX_STEPS else _MAX_STEPS
    step = deadline / steps
    (fails,), (costs,) = curves.at(step * np.arange(steps + 1))
    pause, least = math.ceil(overhead / step - 1e-9), max(1, math.ceil(min_run / step - 1e-9))
    # after[n]: the cost from a failure with n steps left, which first pays the overhead.
    value, choice = np.zeros(steps + 1), np.zeros(steps + 1, dtype=int)
    penalty = 1e9 * deadline if objective == "solved" else 0.0
    after = penalty + step * np.minimum(np.arange(steps + 1), pause)
    for left in range(1, steps + 1):
        cutoffs = np.arange(min(least, left), left + 1)
        worth = costs[cutoffs] + fails[cutoffs] * after[left - cutoffs]
        choice[left] = cutoffs[len(worth) - 1 - worth[::-1].argmin()]
        value[left] = worth.min()
        if left + pause <= steps:
            after[left + pause] = pause * step + value[left]
    sequence, left = [], steps
    while left > 0:
        sequence.append(float(choice[left] * step))
        left -= choice[left] + pause if fails[choice[left]] else left
    return sequence, expected_effort(distribution, sequence, deadline=deadline, overhead=overhead, min_run=min_run)


def tune_schedules(
    runs: Any, *, deadline: float | None = None, overhead: float = 0.0, min_run: float = 0.0
) -> dict[str, dict[str, Any]]:
    """The best fixed, Luby and geometric schedule for a family of runs, each with its cross-validated cost."""
    table = RunTable.of(read_runs(runs, traces=False)).splittable()
    search = ScheduleSearch(table, Setting(deadline or default_deadline(table), overhead, min_run))
    return tuned_by_kind(search, assign_folds(len(table.names), 5, 0))


def tuned_by_kind(search: ScheduleSearch, folds: np.ndarray) -> dict[str, dict[str, Any]]:
    tuned = {}
    for kind in ("none", *TUNED_KINDS):
        costs = search.held_out_costs(folds, (kind,))
        ratio = search.ratio(costs, search.costs[0])
        name, mean = (
            search.schedules[search.best((kind,))].name,
            float(costs[search.table.finishes > 0].mean()),
        )
        tuned[kind] = {
            "policy": name,
            "mean_effort": mean,
            "ratio": ratio.value,
            "interval": [ratio.low, ratio.high],
        }
    return tuned
