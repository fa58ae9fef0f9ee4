"""Several solvers side by side. Two are compared only on the instances that both ran."""

import itertools
from collections.abc import Mapping

import numpy as np

from mulligan.analysis.distributions.comparison import compare_solvers
from mulligan.analysis.distributions.distribution import RunTimeDistribution
from mulligan.analysis.distributions.portfolios import efficient_frontier
from mulligan.analysis.summary.one_solver import FamilyAnalysis
from mulligan.analysis.summary.results import Analysis, bare_analysis
from mulligan.runs.run_table import RunTable
from mulligan.support.errors import MulliganError

_COMPARED_SOLVERS = 6  # pairs and mixes are worked out among the fastest few
_FRONTIER_CORES = 4
_UNSOLVED = 2  # times the greatest effort, as in the PAR-2 score of solver competitions


def side_by_side(families: Mapping[str, FamilyAnalysis]) -> Analysis:
    tables = {name: each.table for name, each in families.items()}
    if len(units := {each.unit for each in tables.values()}) > 1:
        raise MulliganError(f"the solvers use different units ({', '.join(units)}); choose one with --select")
    summaries = {name: each.summary for name, each in families.items()}
    instances = list(dict.fromkeys(name for each in tables.values() for name in each.names))
    efforts = _efforts(list(tables.values()), instances)
    ran = ~np.isnan(efforts)
    totals = np.nan_to_num(efforts) @ ran.T  # [a, b]: the effort of a on the instances that b ran too
    wins = (totals < totals.T * (1 - 1e-9)).sum(axis=1)
    order = np.argsort(-wins, kind="stable")
    fastest = [list(tables)[place] for place in order[:_COMPARED_SOLVERS]]
    shared = (ran[order[0]] & ran).sum(axis=1)
    if not any(each.solved.any() for each in tables.values()):
        finding = "no run succeeded, so none is fastest"
    elif wins.max() == len(tables) - 1:
        finding = (
            f"{fastest[0]} is fastest left alone{'' if ran.all() else ', on the instances that it shares with each'}"
        )
    elif not (1 * ran @ ran.T).all():
        finding = "none can be called fastest, because some have no instance in common"
    else:
        finding = "none is faster than every other"
    helped = ", ".join(name for name, each in summaries.items() if each["restarts_help"]) or "none"
    is_judged = any(each["policy"] for each in summaries.values())
    result = bare_analysis(
        f"Of {len(tables)} solvers, {finding}{f'; restarts clearly help {helped}' if is_judged else ''}.",
        runs=sum(each["runs"] for each in summaries.values()),
        censored=sum(each["censored"] for each in summaries.values()),
        failed=sum(each["failed"] for each in summaries.values()),
        instances=len(instances),
        unit=units.pop(),
    )
    result["solvers"] = summaries
    first, *others = (each["notes"] for each in summaries.values())
    result["notes"] = [note for note in first if all(note in own for own in others)]
    if not ran.all():
        result["notes"].append(
            f"The solvers ran on different instances. Each pair is compared on those that it shares, which for "
            f"{fastest[0]} are at least {shared.min():,} of {len(instances):,}; "
            "each solver's own figures are of all its runs."
        )
    for pair in itertools.combinations(fastest, 2):
        if distributions := _on_shared_instances(*(tables[name] for name in pair)):
            dominant, crossings, p_value = compare_solvers(*distributions)
            winner = None if dominant is None else pair[dominant]
            result["comparisons"].append(
                {"solvers": list(pair), "dominant": winner, "crossings": crossings, "p_value": p_value}
            )
    # Over several instances the solvers' runs are not independent, which a portfolio's formula needs.
    if len(instances) == 1:
        result["frontier"] = [
            {"copies": dict(zip(fastest, each.copies, strict=True)), "mean": each.mean, "deviation": each.deviation}
            for each in efficient_frontier(
                [families[name].distribution.until_success() for name in fastest], _FRONTIER_CORES
            )
        ]
    return result


def _efforts(tables: list[RunTable], instances: list[str]) -> np.ndarray:
    """The effort for a success, as an array (solvers, instances) with NaN where one did not run."""
    number = {name: place for place, name in enumerate(instances)}
    efforts = np.full((len(tables), len(instances)), np.nan)
    for own, table in zip(efforts, tables, strict=True):
        spent = np.bincount(table.instance, table.lengths)
        own[[number[name] for name in table.names]] = np.where(
            table.finishes > 0, spent / np.maximum(table.finishes, 1), np.inf
        )
    longest = max(float(table.lengths.max()) for table in tables)
    slowest = np.where(np.isfinite(efforts), efforts, 0).max(axis=0)
    return np.where(np.isinf(efforts), _UNSOLVED * np.maximum(slowest, longest), efforts)


def _on_shared_instances(first: RunTable, second: RunTable) -> list[RunTimeDistribution]:
    """With the instances in like proportions on both sides, or else the one with more easy runs would look faster."""
    numbers = {name: place for place, name in enumerate(second.names)}
    shared = np.array([(place, numbers[name]) for place, name in enumerate(first.names) if name in numbers], int)
    if not len(shared):
        return []
    sides = list(zip((first, second), shared.T, strict=True))
    counts = np.array([np.diff(table.starts)[own] for table, own in sides])
    if np.ptp(counts[0] / counts[1]):
        counts[:] = counts.min(axis=0)
    return [_thinned(table, own, kept) for (table, own), kept in zip(sides, counts, strict=True)]


def _thinned(table: RunTable, instances: np.ndarray, counts: np.ndarray) -> RunTimeDistribution:
    """So many of each instance's runs, evenly spread over their lengths."""
    instance, kept = np.repeat(instances, counts), np.repeat(counts, counts)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    places = table.starts[instance] + ((within + 0.5) * np.diff(table.starts)[instance] / kept).astype(int)
    rows = np.lexsort((table.lengths, table.instance))[places]
    return RunTimeDistribution(table.lengths[rows], table.solved[rows], table.failed[rows])
