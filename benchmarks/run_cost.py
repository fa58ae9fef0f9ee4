"""What `mulligan run` itself costs, on programs that do nothing."""

import itertools
import os
import signal
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable

import mulligan
from benchmarks import results
from mulligan.controller.policy import NEVER, Plan, Ticket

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


class _Alternating(mulligan.Episode):
    """Two runs hand over to each other at every report."""

    def __init__(self, switches: list[float]) -> None:
        self._switches = switches
        self._waiting: list[Ticket] = []

    def start_run(self, spent: float) -> Plan:
        return NEVER, 1e-9

    def set_aside(self, ticket: Ticket) -> bool:
        self._switches.append(time.perf_counter())
        self._waiting.append(ticket)
        return True

    def next_run(self, spent: float) -> Ticket | None:
        return self._waiting.pop(0) if len(self._waiting) == 2 else None


def _seconds_a_switch(command: list[str]) -> float:
    """From one run's decision to wait until the next one's, so it includes stopping, continuing and one report."""
    switches: list[float] = []

    class Alternate(mulligan.Policy):
        takes_turns = True

        def start(self) -> mulligan.Episode:
            return _Alternating(switches)

    with warnings.catch_warnings(action="ignore"):
        mulligan.run(command, Alternate(), deadline=1)
    return statistics.median(later - earlier for earlier, later in itertools.pairwise(switches))


def _seconds_to_signal() -> float:
    with subprocess.Popen(["sleep", "9"]) as process:
        signals = (signal.SIGSTOP, signal.SIGCONT)
        times = [_seconds(lambda: [os.kill(process.pid, each) for each in signals]) for _ in range(RESTARTS)]
        process.kill()
    return statistics.median(times)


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
        "a switch between two programs": [_seconds_a_switch(["sleep", "9"]), _seconds_to_signal()],
        "a switch between two scripts of four processes": [
            _seconds_a_switch(["sh", "-c", "timeout 9 sleep 9 | cat"]),
            _seconds_to_signal(),
        ],
    }


def run_cost() -> None:
    """Beside each figure is its floor: importing numpy, starting the program, the cutoff, or two signals."""
    rows = [
        [task, f"{1000 * ours:.1f}", f"{1000 * floor:.1f}"]
        for task, (ours, floor) in results.remembered("run-cost", _measure).items()
    ]
    results.publish("run-cost", ["task", "with `run`, ms", "the least possible, ms"], rows)
