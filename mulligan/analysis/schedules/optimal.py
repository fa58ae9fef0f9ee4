"""What a schedule costs on a known distribution, and the best ones (Luby; Wu, chapters 3 and 4)."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate

from mulligan.analysis.distributions.curves import Curves, Incidence
from mulligan.analysis.distributions.distribution import RunTimeDistribution
from mulligan.analysis.expectation import Setting, expectation
from mulligan.analysis.families.sufficiency import too_little_data
from mulligan.analysis.schedules.tuning import TUNED_KINDS, ScheduleSearch, default_deadline
from mulligan.controller.policies.static import parse_schedule
from mulligan.runs.reading import read_runs
from mulligan.runs.run_table import RunTable
from mulligan.support.errors import MulliganError, warn

_MAX_STEPS = 4000


class ScheduleCost(NamedTuple):
    """What a schedule comes to.

    Args:
        mean_effort: An episode that reaches the deadline counts as the deadline.
        solved: The chance of success by then.
    """

    mean_effort: float
    solved: float


Outcome = ScheduleCost  # its name in an earlier release


class _Continuous(Curves):
    count, has_failures = 1, False

    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        self._knots = np.unique(np.maximum(0, [0, *frozen.isf(np.geomspace(1, 1e-15, 60))]))
        self.times = frozen.isf(np.geomspace(1 - 1e-6, 1e-6, 1000))

    def incidence(self, cutoffs: ArrayLike) -> Incidence:
        cutoffs = np.atleast_2d(cutoffs)
        limited = np.minimum(cutoffs, self._knots[-1])
        edges = np.union1d(self._knots, limited)
        widths = np.diff(edges)
        pieces = integrate.fixed_quad(
            lambda share: self._frozen.sf(edges[:-1, None] + widths[:, None] * share), 0, 1, n=24
        )[0]
        areas = np.concatenate([[0], np.cumsum(pieces * widths)])
        running, cost = self._frozen.sf(cutoffs), areas[np.searchsorted(edges, limited)]
        return Incidence(1 - running, 0 * running, cost, cost - running * limited)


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
) -> ScheduleCost:
    """What a static schedule costs. A run that fails costs its length, and the next starts at once.

    Args:
        distribution: A `RunTimeDistribution`, a frozen scipy distribution, or a mapping of lengths to probabilities.
        schedule: A policy's text, or a list of cutoffs whose last repeats.
        deadline: The most effort for an instance. The overhead counts towards it.
        overhead: The effort charged for each restart.
        min_run: No run can be stopped sooner.

    Examples:
        >>> expected_effort({10: 0.5, 100: 0.5}, "fixed:10")
        ScheduleCost(mean_effort=20.0, solved=1.0)
    """
    cutoffs = parse_schedule(schedule) if isinstance(schedule, str) else list(schedule)
    if not (deadline > 0 and min(overhead, min_run) >= 0) or (
        isinstance(cutoffs, list) and min(cutoffs, default=0) <= 0
    ):
        raise MulliganError("cutoffs and the deadline must be positive, and overhead and min_run zero or more")
    effort, solved = expectation(as_curves(distribution), cutoffs, Setting(deadline, overhead, min_run))
    return ScheduleCost(float(effort[0]), float(solved[0]))


def optimal_cutoff(distribution: Any, *, overhead: float = 0.0, min_run: float = 0.0) -> tuple[float, float]:
    """Luby's optimal fixed cutoff and its expected effort. Without a deadline no schedule does better.

    Args:
        distribution: A `RunTimeDistribution`, a frozen scipy distribution, or a mapping of lengths to probabilities.
        overhead: The effort charged for each restart.
        min_run: No run can be stopped sooner.
    """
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
) -> tuple[list[float], ScheduleCost]:
    """The best cutoffs under a deadline, by dynamic programming over the effort left.

    It is exact for whole efforts and a deadline up to 4,000. Otherwise cutoffs lie on a grid of that many steps.
    Where runs can fail, the best cutoff depends on the effort left: the list is the one to follow while none has.

    Args:
        distribution: A `RunTimeDistribution`, a frozen scipy distribution, or a mapping of lengths to probabilities.
        deadline: The most effort for an instance.
        overhead: The effort charged for each restart.
        min_run: No run can be stopped sooner.
        objective: `effort` for the least mean effort, or `solved` for the best chance of success.
    """
    if objective not in ("effort", "solved") or not 0 < deadline < math.inf:
        raise MulliganError("give a positive, finite deadline, and the objective effort or solved")
    curves = as_curves(distribution)
    whole = all((np.asarray(each) % 1 == 0).all() for each in (curves.times, deadline, overhead))
    steps = int(deadline) if whole and deadline <= _MAX_STEPS else _MAX_STEPS
    step = deadline / steps
    run = Incidence(*(each[0] for each in curves.incidence(step * np.arange(steps + 1))))
    running, failing = run.running, np.diff(run.failed, prepend=0)
    pause, least = math.ceil(overhead / step - 1e-9), max(1, math.ceil(min_run / step - 1e-9))
    # after[n]: the cost from a failure with n steps left, which first pays the overhead.
    value, choice = np.zeros(steps + 1), np.zeros(steps + 1, dtype=int)
    penalty = 1e9 * deadline if objective == "solved" else 0.0
    after = penalty + step * np.minimum(np.arange(steps + 1), pause)
    for left in range(1, steps + 1):
        cutoffs = np.arange(min(least, left), left + 1)
        worth = run.cost[cutoffs] + running[cutoffs] * after[left - cutoffs]
        if curves.has_failures:  # one that takes no effort at all is counted as taking a step
            worth += np.cumsum(failing[: left + 1] * after[np.minimum(left - np.arange(left + 1), left - 1)])[cutoffs]
        choice[left] = cutoffs[len(worth) - 1 - worth[::-1].argmin()]
        value[left] = worth.min()
        if left + pause <= steps:
            after[left + pause] = pause * step + value[left]
    sequence, left = [], steps
    while left > 0:
        sequence.append(float(choice[left] * step))
        left -= choice[left] + pause if running[choice[left]] else left
    return sequence, expected_effort(distribution, sequence, deadline=deadline, overhead=overhead, min_run=min_run)


class TunedSchedule(TypedDict):
    """The best schedule of one kind: its text, its expected effort, and its ratio to not restarting."""

    policy: str
    mean_effort: float
    ratio: float
    interval: list[float]


def tune_schedules(
    runs: Any, *, deadline: float | None = None, overhead: float = 0.0, min_run: float = 0.0
) -> dict[str, TunedSchedule]:
    """The best schedule of each kind for a family of runs, under `none`, `fixed`, `luby` and `geometric`.

    Args:
        runs: Anything that `read_runs` takes.
        deadline: The most effort for an instance. By default it is 100 times the longest run.
        overhead: The effort charged for each restart.
        min_run: No run can be stopped sooner.
    """
    table = RunTable.of(read_runs(runs, traces=False))
    if not table.solved.any():
        raise MulliganError("no run succeeded, so no schedule is best; collect more runs, or raise the cap")
    if reason := too_little_data(table):
        warn(reason[0].lower() + reason[1:-1])
    return tuned_by_kind(ScheduleSearch(table, Setting(deadline or default_deadline(table), overhead, min_run)))


def tuned_by_kind(search: ScheduleSearch) -> dict[str, TunedSchedule]:
    tuned: dict[str, TunedSchedule] = {}
    for kind in ("none", *TUNED_KINDS):
        schedule, ratio = search.schedules[search.best((kind,))], search.tuned_ratio((kind,))
        tuned[kind] = {
            "policy": schedule.name,
            "mean_effort": ratio.value * float(search.reference.costs.mean()),
            "ratio": ratio.value,
            "interval": [ratio.low, ratio.high],
        }
    return tuned
