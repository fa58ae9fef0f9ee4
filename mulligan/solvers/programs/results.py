"""What `run` gives back."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

from mulligan.solvers.protocol import Status
from mulligan.support.errors import MulliganError


class RunSummary(TypedDict):
    """What `mulligan run --json` prints. `RunResult` explains the keys."""

    status: Status
    effort: float
    restarts: int
    unit: str
    seconds: float
    solver: str
    output: str
    exit_code: int | None
    seed: int | None
    signals: dict[str, float]
    repeat: str | None
    repeat_note: str | None
    outcome: str | None
    kept: str | None
    policy: str
    runs: int
    failed: int
    stopped: int
    crashed: int
    started: int
    finished: int
    found: int


@dataclass(frozen=True)
class RunProgress:
    """How `run` is getting on.

    Args:
        runs: The runs that are over or set aside. One that is made again from its seed counts once.
        failed: Those that ended by themselves without success.
        stopped: Those that Mulligan stopped.
        crashed: Those that broke down.
        best: The signals that runs are judged by, with their values in the best run. It is empty until there are any.
        seconds: The time so far.
    """

    runs: int
    failed: int
    stopped: int
    crashed: int
    best: Mapping[str, float]
    seconds: float


@dataclass(frozen=True)
class RunResult:
    """The run that won, or else the best one.

    Args:
        status: `solved`, `sat` or `unsat`, or `unknown` if no run succeeded.
        seed: That run's seed. It is None only if every run crashed or none began.
        signals: The last value of each of its signals.
        outcome: How it ended: `solved`, `failed`, or `censored` if it was stopped.
        output: What it printed.
        errors: The end of what it printed on standard error.
        exit_code: The winner's exit status, or 0 if it was judged a success in spite of that. None without a winner.
        repeat: The shell command that makes the same run without Mulligan.
        kept: The folder that has received its files, if it wrote any.
        effort: Of all runs in all jobs.
        unit: The unit of that effort.
        solver: The command, with its placeholders.
        policy: The name of the policy that was used.
        progress: The counts of runs, and the time, at the end.
        repeat_note: What `repeat` lacks, if anything, such as an input that came from a pipe.
        finished: How many of the runs ended by themselves.
        found: How many of these ended at the best one's optimum. If it is 1, more runs may well find a better one.
    """

    status: Status
    seed: int | None
    signals: Mapping[str, float]
    outcome: str | None
    output: bytes
    errors: bytes
    exit_code: int | None
    repeat: str | None
    kept: Path | None
    effort: float
    unit: str
    solver: str
    policy: str
    progress: RunProgress
    repeat_note: str | None = None
    finished: int = 0
    found: int = 0

    @property
    def started(self) -> int:
        """The number of seeds that were tried."""
        return self.progress.runs

    @property
    def restarts(self) -> int:
        """The number of runs, less one."""
        return max(0, self.progress.runs - 1)

    @property
    def seconds(self) -> float:
        """The wall time of it all."""
        return self.progress.seconds

    def summary(self) -> RunSummary:
        """The result as plain data."""
        return {
            "status": self.status,
            "effort": self.effort,
            "restarts": self.restarts,
            "unit": self.unit,
            "seconds": self.seconds,
            "solver": self.solver,
            "output": self.output.decode(errors="replace"),
            "exit_code": self.exit_code,
            "seed": self.seed,
            "signals": dict(self.signals),
            "repeat": self.repeat,
            "repeat_note": self.repeat_note,
            "outcome": self.outcome,
            "kept": None if self.kept is None else str(self.kept),
            "policy": self.policy,
            "runs": self.progress.runs,
            "failed": self.progress.failed,
            "stopped": self.progress.stopped,
            "crashed": self.progress.crashed,
            "started": self.started,
            "finished": self.finished,
            "found": self.found,
        }


class DeliveryError(MulliganError):
    """The files could not be delivered. The rest of the result is in `result`."""

    result: RunResult


class RunInterrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM has ended `run`. The best run's files have been delivered all the same.

    Args:
        result: The best run so far.
        signal_number: The signal that came.
    """

    def __init__(self, result: RunResult, signal_number: int) -> None:
        super().__init__(f"the best run so far has the seed {result.seed}")
        self.result, self.signal_number = result, signal_number
