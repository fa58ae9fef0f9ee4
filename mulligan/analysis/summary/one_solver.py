"""Everything that `analyze` says about one solver's runs."""

import shlex
from dataclasses import replace

import numpy as np

from mulligan.analysis.distributions.curves import SurvivalCurves
from mulligan.analysis.distributions.distribution import RunTimeDistribution
from mulligan.analysis.distributions.fits import can_fit, rank_fits
from mulligan.analysis.distributions.tails import Tails
from mulligan.analysis.expectation import Setting
from mulligan.analysis.families.sufficiency import MIN_RUNS, too_little_data
from mulligan.analysis.schedules.optimal import tuned_by_kind
from mulligan.analysis.schedules.racing import speed_ups
from mulligan.analysis.schedules.tuning import ScheduleSearch, cutoff_grid, own_cutoff_gains
from mulligan.analysis.schedules.verdict import restart_verdict
from mulligan.analysis.signals import telling_signals
from mulligan.analysis.summary.advice import Usage, advise
from mulligan.analysis.summary.best import COUNTS, best_advice, best_summary
from mulligan.analysis.summary.results import InstanceSummary, TailSummary, bare_analysis
from mulligan.runs.best_of import BestOf
from mulligan.runs.criteria import Preference
from mulligan.runs.records import RunSet
from mulligan.runs.run_table import RunTable
from mulligan.support.units import UNSTATED

CORES = (2, 4, 8, 16)
_TUNED_INSTANCES = 1000
_MUCH, _LITTLE, _NOTABLE_SHARE = 5, 1.5, 0.1  # gains from a cutoff, and the share of instances that each needs
_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9, 0.99)


class FamilyAnalysis:
    """`summary` is plain data; the other attributes are what the report draws.

    The distribution, the fits and the tails are of how long a run lasts, however it ends.
    """

    def __init__(self, run_set: RunSet, table: RunTable, setting: Setting, usage: Usage) -> None:
        self.table = table
        self.setting, self.goal, self._usage, ended = setting, usage.options.best, usage, ~table.censored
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
        summary["notes"] += run_set.notes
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
        if reason is None and self.goal is None:
            self._judge_signals()
            self._judge_restarts()
        if self.goal is not None:
            self._judge_best(run_set, self.goal)
        elif not table.solved.any() and table.failed.any() and table.signals:
            summary["verdict"] = _ask_for_a_goal(table)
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
        verdict = restart_verdict(search)
        instances_differ = self._instances_differ(table)
        summary["restarts_help"] = None if instances_differ and not verdict.helps else verdict.helps
        preference = Preference.parse(summary["ranked"]) if summary["ranked"] else None
        advised = advise(search, verdict, self._usage, preference, instances_differ)
        summary["verdict"], summary["advice"] = advised.sentence, advised.advice
        summary["notes"] += [advised.remark] if advised.remark else []
        summary["policy"], summary["ratio"] = verdict.schedule.name, verdict.ratio.value
        summary["interval"] = [verdict.ratio.low, verdict.ratio.high]
        summary["schedules"] = tuned_by_kind(search)
        gains = speed_ups(search.family.expected(), verdict.schedule, search.at_cap, CORES)
        summary["speed_up"] = dict(zip(map(str, CORES), gains, strict=True))

    def _instances_differ(self, table: RunTable) -> bool:
        gains = own_cutoff_gains(table, self.setting)
        much, little = float(np.mean(gains >= _MUCH)), float(np.mean(gains < _LITTLE))
        self.summary["gain_from_own_cutoff"] = much
        if min(much, little) < max(_NOTABLE_SHARE, 1.5 / len(gains)):
            return False
        self.summary["notes"].append(
            f"The instances differ: in hindsight {much:.0%} of them would gain five times or more from a cutoff of "
            f"their own, and {little:.0%} little from any."
        )
        return True

    def _judge_best(self, run_set: RunSet, goal: BestOf) -> None:
        summary, overhead = self.summary, self.setting.overhead
        if not self.table.signals:
            summary["verdict"] = (
                f"Record {goal.signal} as each run goes, and not only at its end; until then, keep your plain loop, "
                "since nothing tells a good run early."
            )
            return
        for count in dict.fromkeys((goal.count, *COUNTS)):
            if found := best_summary(run_set, replace(goal, count=count), overhead):
                summary["best"].append(found)
            else:
                summary["notes"].append(f"To judge the best of {count}, record that many whole runs on an instance.")
        if not summary["best"]:
            summary["verdict"] = f"There are too few runs to judge the best of {goal.count}; record {3 * goal.count}."
            return
        summary["verdict"], summary["advice"], _ = best_advice(summary["best"], goal, self._usage)
        if not overhead:
            summary["notes"].append("Setting up a run is taken to cost nothing; if it does cost, pass --overhead.")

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


def _ask_for_a_goal(table: RunTable) -> str:
    """The example goes the way that the likeliest signal moves."""
    if len(table) < MIN_RUNS:
        return f"These are the curves of only {len(table)} run(s), too few to judge; record at least {MIN_RUNS}."
    signal = next((name for name in table.signals if "loss" in name.casefold()), table.signals[0])
    traces = [trace for trace in table.traces[:100] if trace is not None and signal in trace.signals]
    rises = sum(trace.last(signal) > trace.values_at([trace.arrival(signal)], [signal])[0, 0] for trace in traces)
    direction, comparison = ("highest", ">=") if 2 * rises > len(traces) else ("lowest", "<=")
    return (
        f"No run succeeded, so say what you are after: --best {shlex.quote(f'{direction}:{signal}')} if you keep the "
        f"best of many runs, or --target {shlex.quote(f'{signal}{comparison}VALUE')}."
    )
