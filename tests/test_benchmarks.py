"""The scoreboard's own rules, on cases small enough to work out by hand."""

import numpy as np
import pytest

from benchmarks.cache import ROOT
from benchmarks.parts import PARTS
from benchmarks.real import multistart, retries
from benchmarks.real.libraries import Layout, Mixture
from benchmarks.real.recordings import Recording, Replayed
from benchmarks.real.stopwatch import Stopwatch, seeds
from mulligan import Controller, load


def test_the_stopwatch_notes_each_bar_and_charges_the_cap_for_one_never_met():
    ticks = iter(range(100))
    watch = Stopwatch([5, 1], cap=3.5, clock=lambda: (now := next(ticks), 2 * now))
    assert watch.time(lambda watch: [watch.note(loss) for loss in (9, 4, 3, 0)]) == [(2, 4), (3.5, 7)]


def test_a_replayed_plain_loop_pays_for_each_run_up_to_the_first_good_one():
    losses = [[9, 8, 7, 6]] * 4 + [[9, 0]]
    recorded = Recording(Layout("", list), losses, np.array([5, 5, 5, 5, 3]), setup=1)
    for episode in range(5):
        problem = Replayed(recorded)
        times = Stopwatch([0], np.inf, problem.clock).time(lambda watch: multistart.plain(problem, episode, watch))  # noqa: B023
        poor_runs = next(number for number, seed in enumerate(seeds(episode)) if seed % 5 == 4)
        assert times[0][0] == 5 * poor_runs + 3


@pytest.mark.filterwarnings("ignore:Best performing initialization")
@pytest.mark.parametrize("kind", [Mixture, Layout])
def test_a_watched_fit_ends_where_an_uninterrupted_one_does(kind):
    problem = kind("", lambda: np.random.default_rng(0).normal(size=(60, 3)), 4)
    run = next(Controller(load("none")))
    assert problem.fit(run).loss == problem.descend(run.seed).loss == problem.losses(run.seed)[-1]


def test_retries_begin_with_the_query_as_given_and_keep_to_the_budget():
    tried = []

    def attempt(variant, limit):
        tried.append((variant, limit))
        return limit, False

    assert retries.retry(attempt, 10, variant="shuffle", first=3, limit=1, growth=3) == 10
    assert tried == [("given", 3), ("shuffle", 1), ("shuffle", 3), ("shuffle", 3)]


def test_a_part_depends_on_its_own_solver_and_imports_and_not_on_others():
    files = {str(path.relative_to(ROOT)) for path in PARTS["optimizers"].files()}
    assert {"benchmarks/arms.py", "benchmarks/results.py", "mulligan/problems/peaks.py"} <= files
    assert any(name.startswith("mulligan/solvers/libraries") for name in files)
    assert not any(name.startswith(("mulligan/solvers/builtin", "benchmarks/gecode")) for name in files)


def test_the_peaks_as_residuals_have_the_same_loss_and_gradient():
    from mulligan.problems.peaks import PeakFit

    fit = PeakFit(1)
    point = fit.truth * 1.1
    loss, gradient = fit.loss_and_gradient(point)
    assert 0.5 * fit.residuals(point) @ fit.residuals(point) == pytest.approx(loss)
    assert fit.jacobian(point).T @ fit.residuals(point) == pytest.approx(gradient)
