"""A comparison of policies as a table of text, for the terminal and the report alike."""

from mulligan.analysis.intervals import ratio_text
from mulligan.evaluation.results import Evaluation
from mulligan.reports.analysis_text import interval_text
from mulligan.support.units import amount


def comparison_title(result: Evaluation) -> str:
    return (
        f"{result['method'].capitalize()}, {result['setting']}, on {result['instances']:,} instance(s), "
        f"with a deadline of {amount(result['deadline'])} {result['unit']}."
    )


def comparison_table(result: Evaluation) -> tuple[list[str], list[list[str]]]:
    rows = result["policies"] + result["baselines"]
    columns = {
        "policy": [row["name"] for row in rows],
        f"mean {result['unit']}": [amount(row["mean_effort"]) for row in rows],
        "solved": [f"{row['solved_fraction']:.1%}" for row in rows],
        "ratio": [ratio_text(row["ratio"]) for row in rows],
        "95% interval": [interval_text(row["interval"]) for row in rows],
    }
    if any(row["censored_fraction"] for row in rows):
        columns["met the cap"] = [f"{row['censored_fraction']:.1%}" for row in rows]
        columns["at least"] = [amount(row["mean_effort_at_least"]) for row in rows]
    if result["method"] == "live":
        columns["wall seconds"] = [amount(row["mean_seconds"] or 0) for row in rows]
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]
