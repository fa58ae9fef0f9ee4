"""Training `hybrid`, `dynamic` and `mdp`, on runs whose law is known."""

from dataclasses import replace

import numpy as np
import pytest

import mulligan
from mulligan.analysis.expectation import Setting
from mulligan.mdp import policy_iteration
from mulligan.runs import Run, RunSet, Trace
from mulligan.runs.run_table import RunTable
from mulligan.training.papers import belief, dynamic
from mulligan.training.papers.classifiers import thresholds_for
from mulligan.training.papers.labelling import Sources, matched_rows
from mulligan.training.papers.source_tables import Observation, SourceTables
from mulligan.training.request import Request
from mulligan.training.scores import long_runs
from mulligan.training.trial import Trial
from tests.helpers import telling_runs


def trial_of(runs, deadline=1e6):
    return Trial(RunTable.of(RunSet(runs)), Setting(deadline, 0), objective="effort", guarded=True, seed=0)


def rarely_lucky(name, unlucky="censored", instances=12, runs=100):
    """One run in ten takes about 1,000, and shows it from effort 16 on. So the best policy costs 1,000 + 9 * 16."""
    random, listed = np.random.default_rng(ord(name)), []
    at = 2.0 ** np.arange(10)
    for instance, seed in np.ndindex(instances, runs):
        lucky = seed % 10 == 0
        signal = random.normal(0, 0.1, len(at)) + lucky * (at >= 16)
        length = int(random.uniform(950, 1050)) if lucky or unlucky == "failed" else 4000
        outcome = "solved" if lucky else unlucky
        listed.append(
            Run(f"{name}{instance}", seed, length, lucky, Trace(at, ("luck",), signal[:, None]), outcome=outcome)
        )
    return listed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "predictor", "unlucky"),
    [
        ("hybrid", "tree", "censored"),
        ("dynamic", "boosted", "failed"),
        ("mdp", "tree", "failed"),
        ("mdp", "boosted", "censored"),
    ],
)
def test_settings_chosen_by_cost_come_near_the_optimum(policy, predictor, unlucky):
    model = mulligan.train(
        rarely_lucky("a", unlucky), policy=policy, predictor=predictor, features=["progress"], deadline=1e6
    )
    (row,) = mulligan.evaluate(rarely_lucky("b", unlucky), [model], deadline=1e6, episodes=200)["policies"]
    assert model.policy.horizon == 16
    assert row["mean_effort"] == pytest.approx(1144, rel=0.1)
    estimate = min(each["cost"] for each in model.training["candidates"] if each["name"] == policy)
    assert estimate == pytest.approx(1144, rel=0.15)


@pytest.mark.slow
def test_the_papers_recipes():
    settings = {"recipe": "paper", "horizon": 128, "features": ["progress"], "deadline": 1e6}
    with pytest.warns(mulligan.MulliganWarning, match="past the cap"):
        wu = mulligan.train(telling_runs(), policy="hybrid", **settings).policy
    assert (wu.first_cutoff, wu.limit, wu.predictor.thresholds, len(wu.predictor.forest.trees)) == (2, None, None, 1)
    ruan = mulligan.train(telling_runs(), policy="mdp", **settings).policy
    assert (ruan.sources, list(ruan.predictor.symbols)) == (["easy", "hard"], ["short", "long"])


@pytest.mark.slow
@pytest.mark.parametrize("constant", [False, True])
def test_auto_is_offered_no_predictor_that_reads_nothing(constant):
    runs = telling_runs(informative=False).runs
    if constant:
        runs = [replace(run, trace=Trace(np.ones(1), ("same",), np.ones((1, 1)))) for run in runs]
    trial, request = trial_of(runs), Request()
    assert list(dynamic.candidates(trial, request)) == []
    assert [each.build().predictor for each in belief.candidates(trial, request)] == [None]


def test_a_failed_run_is_long_however_soon_it_ends():
    outcomes = {2: "failed", 3: "solved", 4: "solved", 5: "solved", 9: "censored"}
    table = RunTable.of(RunSet([Run("a", each, each, own == "solved", outcome=own) for each, own in outcomes.items()]))
    assert long_runs(table, table.alive_at(1))[0].tolist() == [True, False, False, False, True]


def test_matched_rows_say_nothing_about_the_instance():
    instance = np.repeat([0, 1, 2, 3], 100)
    is_long = np.concatenate([np.arange(100) >= shorts for shorts in (70, 20, 3, 0)])
    rows = matched_rows(instance, is_long, 3, 120, 0)
    assert len(set(rows)) == len(rows)
    assert np.bincount(instance[rows], ~is_long[rows]).tolist() == [10, 10, 3]
    assert np.bincount(instance[rows], is_long[rows]).tolist() == [30, 30, 9]


def test_thresholds_fall_between_the_chances_that_occur():
    chances = np.repeat([0.1, 0.5, 0.9], [10, 30, 60])
    assert thresholds_for(chances, [0.01, 0.35, 1]) == pytest.approx([0.3, 0.7, 2])


@pytest.mark.parametrize("observes", [False, True])
def test_a_failed_run_costs_the_mdp_its_length(observes):
    # A run succeeds at 100, fails at 10 or fails at 100, equally often: 210 for each success.
    ends = [(100, "solved"), (10, "failed"), (100, "failed")] * 200
    trial = trial_of(
        [Run(str(seed // 300), seed, length, own == "solved", outcome=own) for seed, (length, own) in enumerate(ends)]
    )
    observation = Observation(20, np.arange(600) % 3 // 2, 2) if observes else None  # it sees the late failures coming
    problem = SourceTables(trial, observation, by_need=True).problem(
        Sources(["all"], np.zeros(2, int)), np.ones(2, bool)
    )
    assert policy_iteration(problem).value == pytest.approx(130 if observes else 210, rel=0.02)


def test_a_source_costs_what_its_instances_do_on_average():
    # One instance needs 2 runs of 10 and the other 20. Pooled, they would seem to need 3.6.
    runs = [
        Run(str(every), seed, 10, seed % every == 0, outcome="failed" if seed % every else "solved")
        for every in (2, 20)
        for seed in range(2000)
    ]
    sources, trial = Sources(["all"], np.zeros(2, int)), trial_of(runs)
    by_need, pooled = (
        SourceTables(trial, None, by_need=each).problem(sources, np.ones(2, bool)) for each in (True, False)
    )
    assert policy_iteration(by_need).value == pytest.approx(110, rel=0.02)
    assert policy_iteration(pooled).value == pytest.approx(10 / 0.275, rel=0.02)


def test_a_single_instances_runs_are_pooled():
    # Three runs in forty take 10, so some of the groups that stand in for instances have no such run.
    runs = [Run("a", seed, 10 if seed < 3 else 10_000 + seed, True) for seed in range(40)]
    policy = mulligan.train(runs, policy="mdp", deadline=1e6).policy
    assert policy.start().start_run(0)[1] < 100
