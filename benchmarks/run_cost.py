"""What `mulligan run` itself costs, on programs that do nothing."""

import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable

import mulligan
from benchmarks import results

REPEATS = 11
RESTARTS = 300


def _seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def _median_seconds(command: list[str], repeats: int) -> float:
    return statistics.median(_seconds(lambda: subprocess.run(command, capture_output=True)) for _ in range(repeats))


def _seconds_a_run(command: list[str], policy: str, seconds: float, **rules: object) -> float:
    with warnings.catch_warnings(action="ignore"):  # it is true that the seed changes nothing
        result = mulligan.run(command, policy, deadline=seconds, **rules)
    return result.seconds / result.progress.runs


def _measure() -> dict[str, list[float]]:
    start = _median_seconds([sys.executable, "-m", "mulligan", "run", "--", "true"], REPEATS)
    cutoff = 0.005
    return {
        "start, run `true` once, and exit": [start, _median_seconds([sys.executable, "-c", "import numpy"], REPEATS)],
        "a run of `false`": [
            _seconds_a_run(["false"], "none", 1, failure_codes=[1]),
            _median_seconds(["false"], RESTARTS),
        ],
        "a run of `false` with a `{dir}`": [
            _seconds_a_run(["false", "{dir}"], "none", 1, failure_codes=[1]),
            _median_seconds(["false"], RESTARTS),
        ],
        "a run that is stopped at 5 ms": [_seconds_a_run(["sleep", "9"], f"fixed:{cutoff}s", 1), cutoff],
    }


def run_cost() -> None:
    """Beside each figure is the least that it could be: importing numpy, starting the program, or the cutoff."""
    rows = [
        [task, f"{1000 * ours:.1f}", f"{1000 * floor:.1f}"]
        for task, (ours, floor) in results.remembered("run-cost", _measure).items()
    ]
    results.publish("run-cost", ["task", "with `run`, ms", "the least possible, ms"], rows)
