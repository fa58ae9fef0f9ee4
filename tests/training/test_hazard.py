from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import PoissonRegressor

from mulligan.runs import Run, RunSet, Trace
from mulligan.runs.run_table import RunTable, assign_folds
from mulligan.training.index.checkpoints import Checkpoints, doubling_checkpoints, finer_checkpoints
from mulligan.training.index.exposure import Exposure
from mulligan.training.index.hazard import HazardStudy
from mulligan.training.index.linear import poisson_regression
from mulligan.training.index.screening import Screening
from tests.helpers import telling_runs


def studied(runs):
    table = RunTable.of(RunSet(runs))
    folds = assign_folds(len(table.names), 4, 0)
    screening = Screening(Exposure(table, doubling_checkpoints(table, 1e6)), ["progress"], 0)
    return HazardStudy(screening, folds, lambda work: [*map(work, range(4))])


def showing(value):
    return Trace(np.ones(1), ("sign",), np.full((1, 1), float(value)))


def index_at(predictor, value, horizon):
    return np.exp(predictor.predict(showing(value), horizon))


@pytest.mark.slow
def test_known_rates_are_recovered_under_censoring():
    random, runs = np.random.default_rng(0), []
    for instance, seed in np.ndindex(10, 400):
        length = np.ceil(random.exponential(2000 if seed % 2 else 400))
        runs.append(Run(str(instance), seed, min(length, 1024), length <= 1024, showing(seed % 2)))
    predictor = studied(runs).predictor()
    assert [index_at(predictor, slow, 64) for slow in range(2)] == pytest.approx([400, 2000], rel=0.2)


@pytest.mark.slow
def test_a_signal_that_foretells_failure_counts_though_those_runs_end_before_any_success():
    """Whatever outlasts the failures succeeds, so taken as censored they would make every run look alike."""
    random, runs = np.random.default_rng(0), []
    for instance, seed in np.ndindex(8, 200):
        solved = random.random() < (0.8 if seed % 2 else 0.05)
        length = random.integers(300, 500) if solved else random.integers(200, 250)
        runs.append(Run(str(instance), seed, float(length), solved, showing(seed % 2), outcome="failed"))
    predictor = studied(runs).predictor()
    effort_per_success = [(chance * 400 + (1 - chance) * 225 - 32) / chance for chance in (0.05, 0.8)]
    assert [index_at(predictor, good, 32) for good in range(2)] == pytest.approx(effort_per_success, rel=0.35)


def test_a_failed_run_stays_at_risk_only_while_it_might_have_been_watched():
    endings = [(10, "failed"), (20, "censored"), (40, "solved")]
    runs = [
        Run("a", seed, length, outcome == "solved", outcome=outcome) for seed, (length, outcome) in enumerate(endings)
    ]
    exposure = Exposure(RunTable.of(RunSet(runs)), Checkpoints([5, 20, 40], 0))
    assert exposure.at_risk.tolist() == [[15, 10], [15, 0], [15, 20]]  # one in two is cut off at 20


@pytest.mark.parametrize(("spread", "most_error"), [(0, 0.15), (1.5, 0.7)])
def test_instances_differ_in_ease_only_as_far_as_their_runs_show(spread, most_error):
    random = np.random.default_rng(0)
    truth = random.normal(0, spread, 60)
    lengths = random.exponential(500 / np.exp(truth)[:, None], (60, 20)) + 1
    runs = [Run(str(each), seed, min(length, 128), length <= 128) for (each, seed), length in np.ndenumerate(lengths)]
    ease = Exposure(RunTable.of(RunSet(runs)), Checkpoints([1, 16, 128], 0)).ease
    assert np.std(np.log(ease) - truth) < most_error


@pytest.mark.slow
def test_nothing_is_learned_from_the_fold_that_is_predicted():
    """Only one fold's signal tells, so a fit or a choice of features that saw that fold would show it there."""
    folds = assign_folds(20, 4, 0)
    runs = [
        run
        if folds[int(run.instance[1:])] == 0
        else replace(run, trace=replace(run.trace, values=0 * run.trace.values))
        for run in telling_runs().runs
    ]
    study = studied(runs)
    held = study.indexes[folds[study.table.instance] == 0, 0]
    assert np.ptp(held) == 0


def test_poisson_regression_matches_scikit_learn():
    random = np.random.default_rng(0)
    inputs, exposure = random.normal(size=(500, 2)), random.uniform(0.5, 2, 500)
    counts = random.poisson(exposure * np.exp(inputs @ [1, -0.5] - 1))
    theirs = PoissonRegressor(alpha=0, tol=1e-8).fit(inputs, counts / exposure, exposure)
    assert poisson_regression(inputs, counts, exposure, 1e-9) == pytest.approx([*theirs.coef_, theirs.intercept_], 1e-3)


@pytest.mark.parametrize(
    ("longest_success", "added"), [(15, [5, 6, 7, 10, 12, 14]), (60, [6, 12, 24, 48]), (900, None)]
)
def test_checkpoints_are_added_only_where_successes_come_close_together(longest_success, added):
    trace = Trace(np.arange(1.0, 9), ("sign",), np.zeros((8, 1)))
    ends = [(round(length), True) for length in np.linspace(8, longest_success, 100)] + [(1000, False)] * 20
    table = RunTable.of(RunSet([Run("a", seed, *end, trace) for seed, end in enumerate(ends)]))
    doubling = doubling_checkpoints(table, 1e6)
    finer = finer_checkpoints(table, doubling, 1e6)
    assert (finer and sorted(set(finer.checks) - set(doubling.checks))) == added
