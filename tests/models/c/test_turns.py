"""The rule of turns in C, against the Python that it mirrors."""

from dataclasses import replace

import numpy as np
import pytest

import mulligan
from mulligan.controller.turn_taking import QUEUED
from mulligan.runs import Run, Trace
from tests.models.c.test_header import ODD_NAMES, OUTCOMES, altered, build, execute, rough_runs, same_decisions, table

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::mulligan.MulliganWarning")]


def with_a_pause(trace):
    kept = (trace.at == trace.at[0]) | (trace.at >= min(8 * trace.at[0], trace.at[-1]))
    return replace(trace, at=trace.at[kept], values=trace.values[kept])


def signal_shapes():
    """Runs whose signal moves, pauses, starts alike in all, comes once, and never comes; with and without failures."""
    for scale in (1.0, 0.001):
        runs = rough_runs(ODD_NAMES[:2], scale=scale, solved=0.01)
        yield runs
        yield [replace(run, length=run.length * 50) for run in runs]
        yield [replace(run, trace=with_a_pause(run.trace)) for run in runs]
        for rewrite in (
            lambda values: np.where(np.arange(len(values))[:, None] < 8, 0.0, values),
            lambda values: np.where(np.arange(len(values))[:, None] < 15, np.nan, values[-1]),
            lambda values: np.where(np.arange(len(values))[:, None] < 35, np.nan, values),
            lambda values: values * np.nan,
        ):
            yield [replace(run, trace=replace(run.trace, values=rewrite(run.trace.values))) for run in runs]


def stepping_runs(length, noise, count=100):
    """Their loss has a value from the first step, and falls towards a level of its own. None succeeds."""
    random, runs = np.random.default_rng(0), []
    for number in range(count):
        at = np.unique(np.geomspace(1, length * random.uniform(0.3, 1), 60).round())
        loss = random.random() + 2 / at + random.normal(0, noise, len(at))
        runs.append(Run("a", number, at[-1], False, Trace(at, ("loss",), loss.round(2)[:, None]), outcome="failed"))
    return runs


@pytest.mark.parametrize(
    "policy", [f"lowest:{ODD_NAMES[0]}", f"turns:highest:{ODD_NAMES[1]}"], ids=["lowest", "highest"]
)
def test_every_shape_of_signal(policy, tmp_path):
    seen = set()
    for runs in signal_shapes():
        seen |= same_decisions(tmp_path, policy, runs, 50 * np.mean([run.trace.at[-1] for run in runs]), 3)
    assert seen == set(OUTCOMES)


@pytest.mark.parametrize("policy", ["turns", "lenient:20", "lenient:20,highest:loss"])
def test_the_policies_for_seed_loops(policy, tmp_path):
    assert same_decisions(tmp_path, policy, rough_runs(), 5e4, 20) == set(OUTCOMES)
    assert "censored" in same_decisions(tmp_path, policy, stepping_runs(1e6, 0.1), 1e6, 3)


def test_fits_that_stall_and_searches_that_never_end(tmp_path):
    for length, noise in ((300, 0), (300, 0.1), (1e7, 0), (1e7, 0.1)):
        assert "censored" in same_decisions(tmp_path, "lowest:loss", stepping_runs(length, noise), 5e4, 4)


def test_under_a_guard_and_with_an_overhead(tmp_path):
    policy, guard = mulligan.load("lowest:loss").saved(), {"threshold": 700, "luby": 30}
    model = altered("csp-qwh27", policy=policy, predictor=None, guard=guard, overhead=12.5)
    for runs in (rough_runs(solved=0), stepping_runs(300, 0)):
        assert same_decisions(tmp_path, model, runs, 5e4, 4) == {"censored", "failed"}


OWN_SEEDS = """int main(void) {
    static mulligan_controller c;
    mulligan_start(&c, 0, 1e6);
    while (mulligan_next_run(&c)) {
        uint32_t state = (uint32_t)%s + 1;
        double effort = 0;
        do state = state * 1664525u + 1013904223u;
        while (++effort < 20000 && !mulligan_report(&c, effort, (double[]){state}));
        if (!c.stopped) mulligan_finish(&c, effort);
        printf("%%ld %%lu %%d\\n", c.number, (unsigned long)c.seed, c.solved);
    }
}"""


@pytest.mark.parametrize("seed", ["c.number", "c.restarts"])
def test_a_complete_solver_finishes_with_seeds_of_its_own_whether_or_not_it_repeats_them(seed, tmp_path):
    numbers, seeds, solved = zip(*table(execute(build(tmp_path, OWN_SEEDS % seed, "lowest:x")).stdout), strict=True)
    assert solved[-1]
    assert 2 * QUEUED < len(set(numbers)) < len(numbers)
    assert len(set(zip(numbers, seeds, strict=True))) == len(set(numbers)) == len(set(seeds))
