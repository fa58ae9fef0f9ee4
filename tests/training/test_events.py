import warnings
from statistics import NormalDist

import numpy as np
import pytest

import mulligan
from mulligan.runs import Run, RunSet, Trace

CHANCE, CORRELATION = 0.1, 0.8


def placement(seed, informative=True):
    """An estimate comes near effort 33, just after a doubling. The run ends near 100, and one in ten succeeds."""
    random = np.random.default_rng(seed)
    estimate, rest = random.normal(size=2)
    quality = CORRELATION * estimate + (1 - CORRELATION**2) ** 0.5 * rest if informative else rest
    return random.uniform(32.5, 34), estimate, random.uniform(95, 105), quality > NormalDist().inv_cdf(1 - CHANCE)


def placements(count, informative=True):
    runs = []
    for seed in range(count):
        arrival, estimate, length, solved = placement([7, seed], informative)
        trace = Trace(np.array([arrival]), ("estimate",), np.array([[estimate]]))
        runs.append(Run("design", seed, length, bool(solved), trace, outcome="failed"))
    return RunSet(runs)


def live_effort(policy, seed):
    controller = mulligan.Controller(policy, 1e5, seed)
    for run in controller:
        arrival, estimate, length, solved = placement(run.seed)
        while run.next_check < arrival and not run.report(run.next_check):
            pass
        stopped = run.stopped or run.report(arrival, estimate=estimate)
        while not stopped and run.next_check < length:
            stopped = run.report(run.next_check)
        if not stopped:
            (run.finish if solved else run.fail)(length)
    return controller.effort


@pytest.mark.slow
def test_a_signal_that_is_printed_once_is_judged_when_it_comes():
    model = mulligan.train(placements(400), policy="index", deadline=1e5)
    assert model.events == ("estimate",)
    assert model.training["ranked"] == "forecast:highest:estimate"
    assert "when estimate arrives" in mulligan.show(model)
    # Seen only at the next doubling, every run would cost 64, and a success at least 64 / CHANCE.
    assert np.mean([live_effort(model, seed) for seed in range(600)]) < 64 / CHANCE


@pytest.mark.slow
def test_an_event_that_tells_nothing_gets_no_checkpoint():
    assert mulligan.train(placements(200, informative=False), policy="index", deadline=1e5).events == ()


def test_replay_does_not_doubt_the_name_of_a_signal_that_comes_late():
    with warnings.catch_warnings(action="error", category=mulligan.MulliganWarning):
        mulligan.evaluate(placements(60), ["highest:estimate"], deadline=1e4, episodes=2)


def test_a_live_warning_allows_that_the_signal_comes_late():
    with pytest.warns(mulligan.MulliganWarning, match="unless it comes later in a run"):
        live_effort(mulligan.load("highest:estimate"), 0)
