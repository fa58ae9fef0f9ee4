"""Recorded runs as they would have been under a cap and a goal."""

import math
from dataclasses import replace

import numpy as np

from mulligan.runs.best_of import BestOf
from mulligan.runs.criteria import Criterion
from mulligan.runs.formats.options import Options
from mulligan.runs.records import Outcome, Run, RunSet, Trace
from mulligan.support.errors import MulliganError, warn


def judged(run_set: RunSet, options: Options) -> RunSet:
    """The cap comes after a target, which a run may meet before it. The best run is the best within the cap."""
    if options.goal is not None:
        _check_signal(run_set, options.goal)
    if options.require:
        run_set = with_requirement(run_set, options.require)
    if options.target:
        run_set = with_target(run_set, options.target)
    if (cap := options.cap_in(run_set.unit)) is not None:
        run_set = capped(run_set, cap)
    if options.best:
        run_set = options.best.task(run_set)
    if options.goal is not None and not any(map(_shows_progress, run_set.runs)):  # as where a column was tested
        run_set = replace(run_set, runs=[replace(run, trace=None) for run in run_set.runs])
    return run_set


def _shows_progress(run: Run) -> bool:
    return run.trace is not None and (len(run.trace.at) != 1 or run.trace.at[0] < run.length)


def capped(run_set: RunSet, cap: float) -> RunSet:
    return replace(run_set, runs=[_ended(run, cap, "censored") if run.length >= cap else run for run in run_set.runs])


def with_requirement(run_set: RunSet, require: Criterion) -> RunSet:
    """A run that ended by itself is solved only if the signal's last value meets the requirement."""
    earlier, early_stop = _recorded_with(run_set, "require"), _recorded_with(run_set, "target")
    if early_stop is not None:
        warn(f"these runs were stopped at {early_stop}, so their last values are not those that they would end with")
    runs, met_but_failed = [], 0
    for run in run_set.runs:
        last = math.nan if run.trace is None else run.trace.last(require.signal)
        if run.solved and not require.is_met(last):
            run = _ended(run, run.length, "failed")
        elif run.failed and require.is_met(last):
            if earlier is not None and earlier.signal == require.signal and not earlier.is_met(last):
                run = _ended(run, run.length, "solved")  # it had only missed a stricter requirement
            else:
                met_but_failed += 1
        runs.append(run)
    if met_but_failed:
        warn(
            f"{met_but_failed} run(s) meet {require} but were recorded as failed, and stay so; "
            f"--target '{require}' counts a run as solved as soon as it gets there"
        )
    return replace(run_set, runs=runs)


def with_target(run_set: RunSet, target: Criterion) -> RunSet:
    """A run is solved at its first sample that meets the target, and has failed if it ended before that."""
    # A run that was stopped at an easier target would have gone on.
    if_solved: Outcome = "failed" if _recorded_with(run_set, "target") is None else "censored"
    runs = []
    for run in run_set.runs:
        reached = _first_meeting(run, target)
        if reached is not None:
            run = _ended(run, reached, "solved")
        elif run.solved:
            run = _ended(run, run.length, if_solved)
        runs.append(run)
    return replace(run_set, runs=runs)


def _recorded_with(run_set: RunSet, option: str) -> Criterion | None:
    text = (run_set.solver or {}).get("options", {}).get(option)
    try:
        return Criterion.parse(text, option) if isinstance(text, str) else None
    except MulliganError:  # some solvers have a `target` of their own, which is a number
        return None


def _check_signal(run_set: RunSet, criterion: Criterion | BestOf) -> None:
    signals = dict.fromkeys(name for run in run_set.runs if run.trace is not None for name in run.trace.signals)
    if criterion.signal not in signals:
        known = f"their signals are {', '.join(signals)}" if signals else "they have no traces; record some signals"
        raise MulliganError(f"cannot test {criterion}: the runs have no signal {criterion.signal!r}; {known}")


def _first_meeting(run: Run, target: Criterion) -> float | None:
    if run.trace is None or target.signal not in run.trace.signals:
        return None
    meeting = np.flatnonzero(target.is_met(run.trace.values[:, run.trace.signals.index(target.signal)]))
    return min(float(run.trace.at[meeting[0]]), run.length) if len(meeting) else None


def _ended(run: Run, length: float, outcome: Outcome) -> Run:
    trace = run.trace
    if trace is not None and length < run.length:
        count = int(np.searchsorted(trace.at, length, side="right"))
        trace = Trace(trace.at[:count], trace.signals, trace.values[:count]) if count else None
    return replace(run, length=length, solved=outcome == "solved", outcome=outcome, trace=trace)
