"""Recorded runs for the parts of the suite that have no live solver."""

from dataclasses import replace

import numpy as np

from benchmarks.cache import SEEDS
from mulligan.runs import Run, RunSet, Trace


def restricted(runs: RunSet, instances: list[str]) -> RunSet:
    wanted = set(instances)
    return replace(runs, runs=[run for run in runs.runs if run.instance in wanted])


def synthetic(part: str, tail: str) -> RunSet:
    """Exponential or lognormal run lengths, on instances that differ in scale, with traces of pure noise."""
    random, runs = np.random.default_rng([SEEDS[part], tail == "exponential"]), []
    for instance in range(200):
        scale = 1000 * random.lognormal(0, 0.7)
        lengths = random.exponential(scale, 50) if tail == "exponential" else scale * random.lognormal(0, 2, 50)
        for seed, length in enumerate(np.minimum(np.ceil(lengths), 1e6).tolist()):
            at = 2.0 ** np.arange(int(np.log2(length)) + 1)
            trace = Trace(at, ("a", "b", "c"), random.normal(size=(len(at), 3)))
            runs.append(Run(f"{part}-{instance}", seed, length, length < 1e6, trace))
    return RunSet(runs)


def with_signals(runs: RunSet, signals: dict[str, str], at: np.ndarray | None = None) -> RunSet:
    """Only these signals, under new names, and if `at` is given, sampled only there."""

    def narrowed(run: Run) -> Run:
        if run.trace is None:
            return run
        efforts = run.trace.at if at is None else at[at <= run.length]
        return replace(run, trace=Trace(efforts, tuple(signals.values()), run.trace.values_at(efforts, list(signals))))

    return replace(runs, runs=list(map(narrowed, runs.runs)))
