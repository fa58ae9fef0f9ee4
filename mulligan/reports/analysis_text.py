"""An analysis in sentences and tables of text, for the terminal and the report alike."""

import math
from collections.abc import Iterator
from typing import Any

from mulligan.support.units import amount

TextTable = tuple[list[str], list[list[str]]]
_TAILS = {
    "heavy": "heavy",
    "longer than exponential": "longer than exponential, but not clearly heavy",
    "light": "no heavier than exponential",
}


def _cell(value: float, unknown: str = "-") -> str:
    return amount(value) if math.isfinite(value) else unknown


def family_sentences(family: dict[str, Any]) -> Iterator[str]:
    yield (
        f"{family['runs']:,} runs on {family['instances']:,} instance(s), {family['censored']:,} censored. "
        f"Median {_cell(family['quantiles']['0.5'], 'past the cap')}, mean "
        f"{'at least ' if family['censored'] else ''}{amount(family['restricted_mean'])} {family['unit']}."
    )
    tail = family["tail"]
    if tail["shape"] == "unknown":
        yield "There are too few finished runs on each instance to judge the tail."
    else:
        index = f" (Hill index {tail['index']:.2f}, {tail['low']:.2f} to {tail['high']:.2f})"
        shown = tail["shape"] != "light" and math.isfinite(tail["index"])
        yield f"Within an instance, the tail is {_TAILS[tail['shape']]}{index if shown else ''}."
    if family["speed_up"]:
        gains = ", ".join(f"{_cell(gain)} on {cores}" for cores, gain in family["speed_up"].items())
        yield f"Expected speed-up of racing episodes under {family['policy']}: {gains} cores."
    yield from family["notes"]


def schedule_table(family: dict[str, Any]) -> TextTable:
    rows = [
        [
            each["policy"] + (", but restarted at the cap" if each["policy"] == "none" and family["capped"] else ""),
            amount(each["mean_effort"]),
            f"{each['ratio']:.2f}",
            "{:.2f} to {:.2f}".format(*each["interval"]),
        ]
        for each in family["schedules"].values()
    ]
    return ["best of each kind", "held-out mean", "ratio", "95% interval"], rows


def fit_table(family: dict[str, Any]) -> TextTable:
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


def instance_table(family: dict[str, Any], most: int) -> TextTable:
    hardest = sorted(family["per_instance"], key=lambda each: -each["restricted_mean"])[:most]
    keys = (
        "runs",
        "censored",
        "median",
        "restricted_mean",
        "tail_index",
        "best_cutoff",
        "effort_at_best_cutoff",
    )
    header = ["runs", "censored", "median", "mean", "tail index", "own best cutoff", "mean there (in sample)"]
    title = "instance" if len(hardest) == len(family["per_instance"]) else f"hardest {most} instances"
    return [title, *header], [[each["instance"], *(_cell(each[key]) for key in keys)] for each in hardest]


def comparison_table(result: dict[str, Any]) -> TextTable:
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


def frontier_table(result: dict[str, Any]) -> TextTable:
    rows = [
        [
            ", ".join(f"{count} x {name}" for name, count in each["copies"].items() if count),
            amount(each["mean"]),
            amount(each["deviation"]),
        ]
        for each in result["frontier"]
    ]
    return ["efficient portfolio", "mean", "deviation"], rows
