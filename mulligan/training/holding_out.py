"""Setting runs aside to train on, so that policies are compared on instances that they have not seen."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mulligan.runs.records import Run, RunSet


class Split(NamedTuple):
    """`by_instance` is false if there was only one, whose runs were dealt out instead."""

    training: RunSet
    test: RunSet
    by_instance: bool


def split_in_two(run_set: RunSet, seed: int) -> Split:
    """Half and half, by lot. An odd instance goes to training."""
    random = np.random.default_rng(seed)
    names = sorted({run.instance for run in run_set.runs})
    if len(names) == 1:
        is_tested = (random.permutation(len(run_set)) < len(run_set) // 2).tolist()
    else:
        tested = {names[each] for each in random.permutation(len(names))[: len(names) // 2]}
        is_tested = [run.instance in tested for run in run_set.runs]
    training = _part(run_set, (run for run, tested in zip(run_set.runs, is_tested, strict=True) if not tested))
    test = _part(run_set, (run for run, tested in zip(run_set.runs, is_tested, strict=True) if tested))
    return Split(training, test, len(names) > 1)


def _part(run_set: RunSet, runs: Iterable[Run]) -> RunSet:
    kept = list(runs)
    names = {run.instance for run in kept}
    return replace(run_set, runs=kept, files={name: file for name, file in run_set.files.items() if name in names})
