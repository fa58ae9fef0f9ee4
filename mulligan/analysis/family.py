"""Everything that `analyze` says about one solver's runs."""

import math
from typing import Any

import numpy as np

from mulligan.analysis.curves import SurvivalCurves
from mulligan.analysis.distribution import RunTimeDistribution
from mulligan.analysis.expectation import Setting, expectation
from mulligan.analysis.fits import can_fit, rank_fits
from mulligan.analysis.schedules import tuned_by_kind
from mulligan.analysis.tails import Tails
from mulligan.analysis.tuning import ScheduleSearch, cutoff_grid
from mulligan.analysis.verdict import restart_verdict
from mulligan.controller.policies.static import Schedule
from mulligan.runs.run_table import RunTable, assign_folds
from mulligan.support.units import UNSTATED

CORES = (2, 4, 8, 16)
_TUNED_INSTANCES = 1000
_MIN_RUNS = 10


class FamilyAnalysis:
    """`summary` is plain data; the other attributes are what the report draws."""

    def __init__(self, table: RunTable, setting: Setting) -> None:
        self.table, self.setting = table, setting
        self.distribution = RunTimeDistribution(table.lengths, table.solved)
        self.fits = rank_fits(table.lengths, table.solved) if can_fit(table.lengths, table.solved) else []
        self.search: ScheduleSearch | None = None
        self._notes: list[str] = []
        within = Tails(table.lengths, table.solved, table.instance)
        restarts = self._restarts()
        tail = self._tail(within)
        self.summary: dict[str, Any] = {
            "runs": len(table),
            "censored": int((~table.solved).sum()),
            "instances": len(table.names),
            "unit": table.unit,
            "deadline": setting.deadline,
            "capped": table.cap < setting.deadline,
            **restarts,
            "tail": tail,
            "notes": self._notes,
            "quantiles": {str(share): self.distribution.quantile(share) for share in (0.1, 0.25, 0.5, 0.75, 0.9, 0.99)},
            "restricted_mean": self.distribution.restricted_mean(),
            "fits": [{key: value for key, value in vars(fit).items() if key != "model"} for fit in self.fits],
            "per_instance": self._per_instance(within),
        }

    def _restarts(self) -> dict[str, Any]:
        table = self.table
        unknown: dict[str, Any] = {"restarts_help": None, "policy": None, "schedules": {}, "speed_up": {}}
        if not table.solved.any():
            return {
                "verdict": "No run finished, so nothing can be said; collect with a higher cap.",
                **unknown,
            }
        if len(table) < _MIN_RUNS:
            return {
                "verdict": f"There are too few runs to judge restarts; collect at least {_MIN_RUNS}.",
                **unknown,
            }
        if np.median(np.diff(table.starts)) < 2:
            return {
                "verdict": "With one run on each instance restarts cannot be judged; collect several.",
                **unknown,
            }
        if len(table.names) > _TUNED_INSTANCES:
            by_lot = np.random.default_rng(0).permutation(len(table.names))
            table = table.only(np.union1d(by_lot[: _TUNED_INSTANCES - 1], table.finishes.argmax()))
            self._notes.append(f"Schedules were tuned on a random {len(table.names):,} of the instances.")
        if table.unit == UNSTATED and not table.is_whole:
            self._notes.append("The runs state no unit; if they are in seconds, pass --unit seconds.")
        self.search = search = ScheduleSearch(table.splittable(), self.setting)
        folds = assign_folds(len(search.table.names), 5, 0)
        verdict = restart_verdict(search, folds)
        return {
            "verdict": verdict.sentence,
            "restarts_help": verdict.helps,
            "policy": verdict.schedule.name,
            "ratio": verdict.ratio.value,
            "interval": [verdict.ratio.low, verdict.ratio.high],
            "schedules": tuned_by_kind(search, folds),
            "speed_up": dict(zip(map(str, CORES), speed_ups(table, verdict.schedule, self.setting), strict=True)),
        }

    def _tail(self, within: Tails) -> dict[str, Any]:
        table = self.table
        pooled = within if len(table.names) == 1 else Tails(table.lengths, table.solved, 0 * table.instance)
        if within.shape() in ("light", "unknown") and pooled.shape() not in ("light", "unknown"):
            self._notes.append(
                "Pooled, the runs look long-tailed, but that comes from mixing easy and hard instances, "
                "which restarts cannot change."
            )
        return {
            "shape": within.shape(),
            **dict(zip(("index", "low", "high", "finishes"), within.index(), strict=True)),
            "pooled_index": pooled.index().value,
        }

    def _per_instance(self, tails: Tails) -> list[dict[str, Any]]:
        table, curves = self.table, SurvivalCurves.of(self.table)
        cutoffs = np.maximum(cutoff_grid(table, 24), self.setting.min_run)
        least, best = np.full(len(table.names), np.inf), np.full(len(table.names), np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            for cutoff in cutoffs:
                fails, costs = (each[:, 0] for each in curves.at([cutoff]))
                efforts = (costs + fails * self.setting.overhead) / (1 - fails)
                least, best = np.fmin(least, efforts), np.where(efforts < least, cutoff, best)
            indexes = np.where(tails.finishes > 1, tails.finishes / tails.log_excess, np.nan)
        runs = np.diff(table.starts)
        columns = {
            "runs": runs,
            "censored": runs - table.finishes,
            "median": curves.medians(),
            "restricted_mean": curves.restricted_means(),
            "tail_index": indexes,
            "best_cutoff": best,
            "effort_at_best_cutoff": least,
        }
        rows = zip(table.names, *(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(("instance", *columns), row, strict=True)) for row in rows]


def speed_ups(table: RunTable, schedule: Schedule, setting: Setting, cores: tuple[int, ...] = CORES) -> list[float]:
    """Of that many episodes racing under one schedule. Failed runs all last until the cutoff, so they keep step."""
    own = Setting(setting.deadline, setting.overhead, setting.min_run, table.cap + table.tick, table.is_whole)
    curves = SurvivalCurves.of(table, strict=True)
    alone, *together = (
        expectation(curves.side_by_side(count), schedule, own).effort[table.finishes > 0].mean()
        for count in (1, *cores)
    )
    return [float(alone / each) if each > 1e-300 else math.nan for each in together]
