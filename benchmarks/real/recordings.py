"""Whole runs of each problem on seeds of their own. They set its bars, tune its baselines, and can be replayed."""

import functools
import json
import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.cache import CACHE
from benchmarks.real.libraries import Fitted, Problem, Report
from mulligan.support.files import write_text

FOLDER = CACHE / "real"
RUNS = 200
BEST_OF = (10, 50)
SLACK = 0.05  # of the distance from the median run to the best
_TIMED_STARTS = 20


def _timed(problem: Problem, seed: int, steps: int = 0) -> tuple[float, float]:
    began = time.process_time()
    loss = problem.descend(seed, steps=steps).loss
    return time.process_time() - began, loss


def _record(problem: Problem) -> list[dict[str, Any]]:
    problem.descend(0, steps=2)  # imports and loads
    runs = []
    for seed in range(RUNS):
        began = time.process_time()
        losses = [float(loss) for loss in problem.losses(seed) if math.isfinite(loss)]
        seconds = time.process_time() - began
        run = {"instance": problem.title, "seed": seed, "length": max(len(losses), 1), "seconds": seconds}
        trace = {"trace": {"at": list(range(1, len(losses) + 1)), "loss": losses}} if losses else {}
        runs.append(run | {"solved": False, "outcome": "failed"} | trace)
    # A line through the time of one step and that of a whole run gives the cost of none.
    one_step = float(np.median([_timed(problem, seed, steps=1)[0] for seed in range(_TIMED_STARTS)]))
    whole, length = (float(np.mean([run[key] for run in runs])) for key in ("seconds", "length"))
    setup = max(0.0, one_step - (whole - one_step) / (length - 1))
    return [run | {"setup_seconds": min(setup, run["seconds"])} for run in runs]


@dataclass(frozen=True)
class Recording:
    problem: Problem
    losses: list[list[float]]
    seconds: np.ndarray
    setup: float

    @property
    def finals(self) -> np.ndarray:
        return np.array([losses[-1] for losses in self.losses])

    @functools.cached_property
    def bars(self) -> tuple[float, ...]:
        """The loss that one run in 10, and in 50, ends at. Less than the library's tolerance is no difference."""
        finals = np.sort(self.finals)
        slack = max(SLACK * (np.median(finals) - finals[0]), self.problem.least_gain(finals[0]))
        return tuple(float(finals[len(finals) // count - 1] + slack) for count in BEST_OF)

    def plain_seconds(self, bar: float) -> float:
        """What a plain loop should need. If no run met the bar, it is as if the next one would."""
        return float(self.seconds.sum() / max(1, (self.finals <= bar).sum()))


def path_of(problem: Problem, part: str) -> Path:
    return FOLDER / "runs" / part / f"{problem.title}.jsonl"


@functools.cache
def recording(problem: Problem, part: str) -> Recording:
    path = path_of(problem, part)
    if not path.exists():
        write_text(path, "".join(json.dumps(run) + "\n" for run in _record(problem)))
    runs = [json.loads(line) for line in path.read_text().splitlines()]
    losses = [run["trace"]["loss"] if "trace" in run else [math.inf] for run in runs]
    seconds = np.array([run["seconds"] for run in runs])
    return Recording(problem, losses, seconds, float(np.median([run["setup_seconds"] for run in runs])))


class Replayed:
    """Stands in for a problem: a seed picks a recorded run, and time passes on `clock` alone."""

    fit = Problem.fit

    def __init__(self, recorded: Recording) -> None:
        self._recorded, self._problem, self._now = recorded, recorded.problem, 0.0
        steps = sum(map(len, recorded.losses))
        self._step_seconds = (recorded.seconds.sum() - recorded.setup * len(recorded.losses)) / steps
        self.setup_steps = recorded.setup / self._step_seconds

    def clock(self) -> tuple[float, float]:
        return self._now, self._now

    def descend(
        self, seed: int, *, looseness: float = 1, steps: int = 0, start: Any = None, report: Report | None = None
    ) -> Fitted:
        """As `Problem.descend`. The model is the step reached; going on from it costs no set-up."""
        losses, step = self._recorded.losses[seed % len(self._recorded.losses)], start or 0
        end = min(len(losses), steps or len(losses))
        self._now += 0 if start else self._recorded.setup
        if looseness > 1:
            end = min(end, self._loose_end(seed % len(self._recorded.losses), looseness))
        stride = self._problem.stride if report else end
        while step < end:
            taken = min(stride, end - step)
            step, self._now = step + taken, self._now + taken * self._step_seconds
            if report and report(step, losses[step - 1]):
                break
        return Fitted(step, losses[step - 1])

    @functools.cache  # noqa: B019, as there are few of these and they last as long as the process
    def _loose_end(self, run: int, looseness: float) -> int:
        losses = self._recorded.losses[run]
        for step, (before, after) in enumerate(zip(losses, losses[1:], strict=False), 2):
            if abs(before - after) < looseness * self._problem.least_gain(after):
                return step
        return len(losses)
