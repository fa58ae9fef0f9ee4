"""Everything that `analyze` says about one solver's runs."""

from collections.abc import Sequence

import numpy as np

from mulligan.analysis.distributions.curves import SurvivalCurves
from mulligan.analysis.distributions.distribution import RunTimeDistribution
from mulligan.analysis.distributions.fits import can_fit, rank_fits
from mulligan.analysis.distributions.tails import Tails
from mulligan.analysis.expectation import Setting
from mulligan.analysis.families.sufficiency import too_little_data
from mulligan.analysis.schedules.optimal import tuned_by_kind
from mulligan.analysis.schedules.racing import speed_ups
from mulligan.analysis.schedules.tuning import ScheduleSearch, cutoff_grid
from mulligan.analysis.schedules.verdict import restart_verdict
from mulligan.analysis.signals import telling_signals
from mulligan.analysis.summary.results import InstanceSummary, TailSummary, bare_analysis
from mulligan.runs.run_table import RunTable
from mulligan.support.units import UNSTATED

CORES = (2, 4, 8, 16)
_TUNED_INSTANCES = 1000
_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9, 0.99)


class FamilyAnalysis:
    """`summary` is plain data; the other attributes are what the report draws.

    The distribution, the fits and the tails are of how long a run lasts, however it ends.
    """

    def __init__(self, table: RunTable, setting: Setting, notes: Sequence[str] = ()) -> None:
        self.table, self.setting, ended = table, setting, ~table.censored
        self.distribution = RunTimeDistribution(table.lengths, table.solved, table.failed)
        self.fits = rank_fits(table.lengths, ended) if can_fit(table.lengths, ended) else []
        self.search: ScheduleSearch | None = None
        reason = too_little_data(table)
        self.summary = summary = bare_analysis(
            reason or "",
            runs=len(table),
            censored=int(table.censored.sum()),
            failed=int(table.failed.sum()),
            instances=len(table.names),
            unit=table.unit,
        )
        summary["notes"] += notes
        summary["deadline"], summary["capped"] = setting.deadline, table.cap < setting.deadline
        summary["quantiles"] = {str(share): self.distribution.quantile(share) for share in _QUANTILES}
        summary["restricted_mean"] = self.distribution.restricted_mean()
        summary["fits"] = [
            {
                "family": fit.family,
                "parameters": fit.parameters,
                "log_likelihood": fit.log_likelihood,
                "aic": fit.aic,
                "distance": fit.distance,
                "p_value": fit.p_value,
            }
            for fit in self.fits
        ]
        if reason is None:
            self._judge_signals()
            self._judge_restarts()
        within = Tails(table.lengths, ended, table.instance)
        summary["tail"], summary["per_instance"] = self._tail(within), self._per_instance(within)

    def _judge_restarts(self) -> None:
        table, summary = self.table, self.summary
        if len(table.names) > _TUNED_INSTANCES:
            by_lot = np.random.default_rng(0).permutation(len(table.names))
            table = table.only(np.union1d(by_lot[: _TUNED_INSTANCES - 1], table.finishes.argmax()))
            summary["notes"].append(f"Schedules were tuned on a random {len(table.names):,} of the instances.")
        if table.unit == UNSTATED and not table.is_whole:
            summary["notes"].append("The runs state no unit; if they are in seconds, pass --unit seconds.")
        self.search = search = ScheduleSearch(table, self.setting)
        verdict = restart_verdict(search, signals_tell=bool(summary["signals"]))
        summary["verdict"], summary["restarts_help"] = verdict.sentence, verdict.helps
        summary["policy"], summary["ratio"] = verdict.schedule.name, verdict.ratio.value
        summary["interval"] = [verdict.ratio.low, verdict.ratio.high]
        summary["schedules"] = tuned_by_kind(search)
        gains = speed_ups(search.family.expected(), verdict.schedule, search.at_cap, CORES)
        summary["speed_up"] = dict(zip(map(str, CORES), gains, strict=True))

    def _judge_signals(self) -> None:
        telling = telling_signals(self.table)
        self.summary["signals"] = [
            {"signal": each.signal, "direction": each.direction, "policy": each.policy, "strength": each.strength}
            for each in telling
        ]
        if telling:
            self.summary["ranked"] = telling[0].policy
        elif self.table.signals:
            self.summary["notes"].append("No signal clearly tells the good runs of an instance from the bad ones.")

    def _tail(self, within: Tails) -> TailSummary:
        table = self.table
        pooled = within if len(table.names) == 1 else Tails(table.lengths, ~table.censored, 0 * table.instance)
        if within.shape() in ("light", "unknown") and pooled.shape() not in ("light", "unknown"):
            cause = "comes" if within.shape() == "light" else "may come"
            self.summary["notes"].append(
                f"Pooled, the runs look long-tailed, but that {cause} from mixing easy and hard instances, "
                "which restarts cannot change."
            )
        index = within.index()
        return {
            "shape": within.shape(),
            "index": index.value,
            "low": index.low,
            "high": index.high,
            "finishes": index.finishes,
            "pooled_index": pooled.index().value,
        }

    def _per_instance(self, tails: Tails) -> list[InstanceSummary]:
        table, curves = self.table, SurvivalCurves.of(self.table)
        least, best = np.full(len(table.names), np.inf), np.full(len(table.names), np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            for cutoff in np.maximum(cutoff_grid(table, 24), self.setting.min_run):
                unsolved, costs = (each[:, 0] for each in curves.at([cutoff]))
                efforts = (costs + unsolved * self.setting.overhead) / (1 - unsolved)
                least, best = np.fmin(least, efforts), np.where(efforts < least, cutoff, best)
            indexes = np.where(tails.finishes > 1, tails.finishes / tails.log_excess, np.nan)
        runs, medians, means = np.diff(table.starts), curves.medians(), curves.restricted_means()
        censored, failed = (np.bincount(table.instance, each) for each in (table.censored, table.failed))
        return [
            {
                "instance": name,
                "runs": int(runs[number]),
                "censored": int(censored[number]),
                "failed": int(failed[number]),
                "median": float(medians[number]),
                "restricted_mean": float(means[number]),
                "tail_index": float(indexes[number]),
                "best_cutoff": float(best[number]),
                "effort_at_best_cutoff": float(least[number]),
            }
            for number, name in enumerate(table.names)
        ]
