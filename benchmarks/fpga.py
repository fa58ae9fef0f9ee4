"""nextpnr, by replay of recorded logs."""

from collections.abc import Iterable

import numpy as np

from benchmarks.fpga_logs import DESIGNS
from mulligan.controller.active_run import ActiveRun
from mulligan.controller.policy import NEVER
from mulligan.runs.records import Run, RunSet
from mulligan.runs.sampler import grid_until, tick_of
from mulligan.solvers.programs.presets import PRESETS
from mulligan.support.units import SECONDS

PLACER_SEEDS = {"train": range(1, 51), "validation": range(51, 101), "test": range(101, 301)}
LUCKY_SHARE = 0.1


def _readings(design: str, seed: int) -> list[tuple[float, dict[str, float]]]:
    """What the preset reads in a log, each with its CPU time."""
    read = PRESETS["nextpnr"].reader()
    return [(seconds, signals) for seconds, line in DESIGNS[design].log(seed)["lines"] if (signals := read(line))]


def lucky_rate(design: str, seeds: Iterable[int]) -> float:
    """The clock rate that one of these seeds in ten meets."""
    rates = [[signals["fmax"] for _, signals in _readings(design, seed) if "fmax" in signals][-1] for seed in seeds]
    return float(np.sort(rates)[-round(LUCKY_SHARE * len(rates))])


def recorded_runs(design: str, seeds: Iterable[int], rate: float) -> RunSet:
    """The runs that `collect --solver nextpnr --effort cpu --require 'fmax>=RATE'` would have stored."""
    runs = []
    for seed in seeds:
        length = DESIGNS[design].log(seed)["seconds"]
        run = ActiveRun(seed, (NEVER, NEVER), sample_points=grid_until(2 * length, tick_of(SECONDS)))
        for seconds, signals in _readings(design, seed):
            run.report_all(min(seconds, length), signals)
        run.report(length)
        if run.latest("fmax") >= rate:
            run.finish()
        else:
            run.fail()
        runs.append(Run(design, seed, length, run.solved, run.trace(), outcome=run.outcome))
    return RunSet(runs, SECONDS)
