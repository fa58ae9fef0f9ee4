"""An analysis in sentences and tables of text, for the terminal and the report alike."""

import math
from collections.abc import Iterator, Sequence

from mulligan.analysis.intervals import ratio_text
from mulligan.analysis.summary.results import Analysis, InstanceSummary
from mulligan.support.units import amount

TextTable = tuple[list[str], list[list[str]]]
_TAILS = {
    "heavy": "heavy",
    "longer than exponential": "longer than exponential, but not clearly heavy",
    "light": "no heavier than exponential",
}


def _cell(value: float | None, unknown: str = "-") -> str:
    return amount(value) if value is not None and math.isfinite(value) else unknown


def interval_text(interval: Sequence[float] | None) -> str:
    return " to ".join(map(ratio_text, interval)) if interval else "-"


def family_sentences(family: Analysis) -> Iterator[str]:
    if family["signals"]:
        best, *others = family["signals"]
        rest = f" Next come {' and '.join(each['policy'] for each in others[:2])}." if len(others) > 1 else ""
        yield (f"Of an instance's runs, those with the {best['direction']} {best['signal']} do best.{rest}")
    failed = f", {family['failed']:,} failed" if family["failed"] else ""
    yield (
        f"{family['runs']:,} runs on {family['instances']:,} instance(s){failed}, {family['censored']:,} censored. "
        f"Median {_cell(family['quantiles']['0.5'], 'past the cap')}, mean "
        f"{'at least ' if family['censored'] else ''}{_cell(family['restricted_mean'])} {family['unit']}"
        f"{' a run, however it ends' if failed else ''}."
    )
    tail = family["tail"]
    if tail is None or tail["shape"] == "unknown":
        yield "There are too few finished runs on each instance to judge the tail."
    else:
        index = f" (Hill index {tail['index']:.2f}, {tail['low']:.2f} to {tail['high']:.2f})"
        shown = tail["shape"] != "light" and math.isfinite(tail["index"])
        yield f"Within an instance, the tail is {_TAILS[tail['shape']]}{index if shown else ''}."
    if family["speed_up"] and family["advice"] and family["advice"]["policy"] == family["policy"]:
        gains = ", ".join(f"{_cell(gain)} on {cores}" for cores, gain in family["speed_up"].items())
        yield f"Expected speed-up of racing episodes under {family['policy']}: {gains} cores."
    yield from family["notes"]


def schedule_table(family: Analysis) -> TextTable:
    rows = [
        [
            each["policy"] + (", but restarted at the cap" if each["policy"] == "none" and family["capped"] else ""),
            amount(each["mean_effort"]),
            ratio_text(each["ratio"]),
            interval_text(each["interval"]),
        ]
        for each in family["schedules"].values()
    ]
    return ["best of each kind", "expected mean", "ratio", "95% interval"], rows


def best_table(family: Analysis, most: int) -> TextTable:
    """The instances on which turns do worst come first."""
    summaries = family["best"]
    ratios = summaries[0]["per_instance"] if summaries else {}
    rows = [
        [name, *(ratio_text(each["per_instance"][name]) if name in each["per_instance"] else "-" for each in summaries)]
        for name in sorted(ratios, key=lambda name: -ratios[name])[:most]
    ]
    return ["effort of turns over the plain loop's", *(f"best of {each['count']}" for each in summaries)], rows


def fit_table(family: Analysis) -> TextTable:
    rows = [
        [
            fit["family"],
            ", ".join(f"{name} {amount(value)}" for name, value in fit["parameters"].items()),
            _cell(fit["aic"] - family["fits"][0]["aic"]),
            f"{fit['distance']:.3f}",
            f"{fit['p_value']:.2g}",
        ]
        for fit in family["fits"]
    ]
    return ["fit to all runs", "parameters", "AIC above best", "largest gap", "p"], rows


def quality_table(family: Analysis) -> TextTable:
    rows = [
        [
            each["condition"] + (" (asked)" if each["asked"] else ""),
            f"{each['solved_fraction']:.1%}",
            _cell(each["best_cutoff"]),
            _cell(each["mean_effort"]),
            "-" if each["ratio"] is None else ratio_text(each["ratio"]),
        ]
        for each in family["qualities"]
    ]
    return ["quality", "runs that reach it", "best cutoff", "mean there", "ratio"], rows


def instance_table(family: Analysis, most: int) -> TextTable:
    hardest = sorted(family["per_instance"], key=lambda each: -_effort_per_success(each))[:most]
    columns: dict[str, list[float]] = {
        "runs": [each["runs"] for each in hardest],
        "failed": [each["failed"] for each in hardest],
        "censored": [each["censored"] for each in hardest],
        "median": [each["median"] for each in hardest],
        "mean": [each["restricted_mean"] for each in hardest],
        "tail index": [each["tail_index"] for each in hardest],
        "own best cutoff": [each["best_cutoff"] for each in hardest],
        "mean there (in sample)": [each["effort_at_best_cutoff"] for each in hardest],
    }
    if not family["failed"]:
        del columns["failed"]
    title = "instance" if len(hardest) == len(family["per_instance"]) else f"hardest {most} instances"
    rows = zip(hardest, *columns.values(), strict=True)
    return [title, *columns], [[each["instance"], *map(_cell, values)] for each, *values in rows]


def _effort_per_success(instance: InstanceSummary) -> float:
    solved = instance["runs"] - instance["failed"] - instance["censored"]
    return instance["restricted_mean"] * instance["runs"] / max(solved, 0.5)


def comparison_table(result: Analysis) -> TextTable:
    rows = [
        [
            " and ".join(each["solvers"]),
            each["dominant"] or "neither",
            ", ".join(map(amount, each["crossings"])) or "-",
            f"{each['p_value']:.2g}",
        ]
        for each in result["comparisons"]
    ]
    return ["solvers", "dominant", "curves cross at", "log-rank p"], rows


def frontier_table(result: Analysis) -> TextTable:
    rows = [
        [
            ", ".join(f"{count} x {name}" for name, count in each["copies"].items() if count),
            amount(each["mean"]),
            amount(each["deviation"]),
        ]
        for each in result["frontier"]
    ]
    return ["efficient portfolio", "mean", "deviation"], rows
