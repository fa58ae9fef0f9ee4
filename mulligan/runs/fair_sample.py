"""The runs of a history that statistics may be based on."""

import math
from dataclasses import replace

import numpy as np

from mulligan.runs.records import Run, RunSet, Trace
from mulligan.support.errors import MulliganError, warn


def fair_sample(run_set: RunSet) -> RunSet:
    """Every estimator assumes that a censored run was no worse than one that went on. A policy stops the worse ones.

    So a history marks, before a run starts, how far it will go whatever its signals say, and only that much counts.
    Runs from anywhere else are returned as they are.
    """
    if all(run.fair_until == math.inf for run in run_set.runs):
        return run_set
    kept = [_fair_part(run) for run in run_set.runs if run.fair_until > 0]
    cause = "these runs come from a history, whose policy stopped the ones that looked bad"
    if not kept:
        raise MulliganError(f"{cause}, and none has been let go on yet; solve more instances, or use collect")
    if len(kept) < len(run_set):
        warn(
            f"{cause}; only the {len(kept):,} of {len(run_set):,} that it did not judge are used, "
            "so for more, see what `mulligan show` says of the history, or use collect"
        )
    return replace(run_set, runs=kept)


def _fair_part(run: Run) -> Run:
    limit = run.fair_until
    if run.length <= limit:
        return replace(run, fair_until=math.inf)
    return Run(run.instance, run.seed, limit, False, _until(run.trace, limit), run.label)


def _until(trace: Trace | None, effort: float) -> Trace | None:
    count = 0 if trace is None else int(np.searchsorted(trace.at, effort, side="right"))
    return Trace(trace.at[:count], trace.signals, trace.values[:count]) if trace is not None and count else None
