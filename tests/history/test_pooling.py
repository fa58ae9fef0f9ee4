import numpy as np

from mulligan.history.pooling import pooled
from mulligan.runs import Run, Trace


def stream(count):
    """Each instance shows its size from the start, and takes that many runs."""
    random, runs = np.random.default_rng(0), []
    for number, size in enumerate(random.choice([1, 6], count).tolist()):
        for seed in range(size):
            trace = Trace(np.ones(1), ("size", "noise"), np.array([[size, random.random()]]))
            runs.append(Run(f"i{number}", seed, 100, seed == size - 1, trace))
    return runs


def test_a_restart_within_a_group_does_not_bring_an_easier_instance():
    runs, sizes = stream(240), {}
    for run in pooled(runs, runs):
        sizes.setdefault(run.instance, set()).add(run.trace.values[0, 0])
    assert len(sizes) == 12
    assert sum(len(each) > 1 for each in sizes.values()) <= 1  # where the two kinds meet


def test_runs_without_traces_and_on_few_instances_are_dealt_evenly():
    for instances in (3, 120):
        runs = [Run(f"i{number % instances}", number, 10 + number, True) for number in range(120)]
        _, counts = np.unique([run.instance for run in pooled(runs, runs)], return_counts=True)
        assert counts.tolist() == [10] * 12
