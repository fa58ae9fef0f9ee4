import functools
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mulligan
from mulligan.analysis import (
    RunTimeDistribution,
    expected_effort,
    optimal_cutoff,
    optimal_sequence,
    portfolio,
    tune_schedules,
)
from mulligan.analysis.expectation import Setting, expectation
from mulligan.controller.guard import Guard
from mulligan.evaluation.replay import Replay
from mulligan.runs import Run, RunSet
from mulligan.runs.run_table import RunTable


def by_hand(chances, cutoffs, deadline, overhead=0, min_run=0):
    mean, failing, spent = 0.0, 1.0, 0.0
    for cutoff in cutoffs:
        if spent >= deadline:
            break
        cutoff = min(max(cutoff, min_run), deadline - spent)
        mean += failing * sum(chance * (spent + length) for length, chance in chances.items() if length <= cutoff)
        failing *= 1 - sum(chance for length, chance in chances.items() if length <= cutoff)
        spent += cutoff + overhead
    return mean + failing * deadline, 1 - failing


def test_reference_values():
    assert expected_effort(stats.pareto(0.5), "fixed:3").mean_effort == pytest.approx(5.830, abs=5e-4)
    assert expected_effort({1: 0.01, 100: 0.99}, "fixed:1", deadline=200) == pytest.approx((86.60, 0.866), rel=1e-4)
    assert expected_effort({1: 0.01, 100: 0.99}, "fixed:100", deadline=200) == pytest.approx((99.01, 1))
    sequence, outcome = optimal_sequence({2: 0.4, 3: 0.1}, 5)
    assert (sequence, outcome.mean_effort) == ([2, 3], pytest.approx(3.56))
    assert optimal_cutoff({10: 0.5, 100: 0.5}) == (10, 20)
    assert expected_effort({100: 1}, "fixed:10") == (math.inf, 0)


def test_memoryless_runs_cost_the_same_under_any_schedule():
    for schedule in ("none", "luby:3", "geometric:1,1.5", "linear:7"):
        assert expected_effort(stats.expon(scale=50), schedule).mean_effort == pytest.approx(50, rel=1e-6)


distributions = st.dictionaries(st.integers(1, 9), st.floats(0.01, 0.3), min_size=1, max_size=3)
policies = st.sampled_from(["none", "fixed:3", "luby:1", "luby:2.5", "frisch:1,3,3", "geometric:1,1.3", "linear:1"])


@pytest.mark.parametrize("min_run", [0, 2])
@given(distributions, policies, st.integers(1, 300), st.integers(0, 4))
def test_any_schedule_matches_a_plain_sum(min_run, chances, policy, deadline, overhead):
    expected = by_hand(chances, mulligan.load(policy).cutoffs(), deadline, overhead, min_run)
    assert expected_effort(chances, policy, deadline=deadline, overhead=overhead, min_run=min_run) == pytest.approx(
        expected, abs=1e-9
    )


@given(distributions, st.integers(1, 9), st.integers(0, 2))
def test_the_optimal_sequence_matches_brute_force(chances, deadline, overhead):
    cuts = (each for size in range(deadline) for each in itertools.combinations(range(1, deadline), size))
    outcomes = [by_hand(chances, np.diff([0, *each, deadline]), deadline, overhead) for each in cuts]
    assert optimal_sequence(chances, deadline, overhead=overhead)[1].mean_effort == pytest.approx(min(outcomes)[0])
    most = optimal_sequence(chances, deadline, overhead=overhead, objective="solved")[1].solved
    assert most == pytest.approx(max(solved for _, solved in outcomes))


def test_tuning_comes_near_the_true_optimum():
    truth = stats.lognorm(2, scale=1000)
    tuned = tune_schedules(np.ceil(truth.rvs(5000, random_state=0)))["fixed"]
    assert expected_effort(truth, tuned["policy"]).mean_effort < 1.05 * optimal_cutoff(truth)[1]
    assert tuned["mean_effort"] == pytest.approx(optimal_cutoff(truth)[1], rel=0.15)


def with_failures_by_hand(chances, failures, cutoffs, left, overhead):
    """The mean effort and the chance of success, over every way in which the runs can go."""

    @functools.cache
    def rest(number, left):
        cutoff = min(cutoffs[number], left)
        ends = [(length, chance) for length, chance in failures.items() if length <= cutoff]
        wins = [(length, chance) for length, chance in chances.items() if length <= cutoff]
        total = sum((chance * np.array([length, 1]) for length, chance in wins), np.zeros(2))
        for length, chance in [*ends, (cutoff, 1 - sum(chance for _, chance in ends + wins))]:
            spent = min(length + overhead, left)
            total += chance * (np.array([spent, 0]) + (rest(number + 1, left - spent) if spent < left else 0))
        return total

    return rest(0, left)


@pytest.mark.parametrize("policy", ["none", "fixed:6", "luby:3", "geometric:2,2"])
@pytest.mark.parametrize(("deadline", "overhead"), [(11, 0), (25, 0), (40, 3), (150, 1)])
def test_failures_near_the_deadline_match_a_recursion(policy, deadline, overhead):
    chances, failures = {4: 0.1, 9: 0.1}, {2: 0.3, 5: 0.2, 12: 0.25}
    cutoffs = list(itertools.islice(mulligan.load(policy).cutoffs(), 200))
    law = RunTimeDistribution.from_probabilities(chances, failures)
    expected = with_failures_by_hand(chances, failures, cutoffs, deadline, overhead)
    assert expected_effort(law, policy, deadline=deadline, overhead=overhead) == pytest.approx(
        tuple(expected), rel=0.01
    )


def test_failures_without_a_deadline():
    law = RunTimeDistribution.from_probabilities({10: 0.25}, {4: 0.25, 100: 0.5})
    assert expected_effort(law, "none").mean_effort == pytest.approx(214)
    assert optimal_cutoff(law) == (10, pytest.approx(34))
    assert optimal_sequence(law, 2000)[1].mean_effort == pytest.approx(34, rel=0.01)
    assert portfolio([law], [1]).mean == pytest.approx(214, rel=0.02)


def test_a_guarded_cutoff_costs_what_its_episodes_do():
    law = RunTimeDistribution([500.0])
    exact = expectation(law, mulligan.load("fixed:10"), Setting(1e6, guard=(1000, 50))).effort[0]
    replay = Replay(RunTable.of(RunSet([Run("a", 0, 500, True)])), 1e6)
    assert exact == pytest.approx(replay.play(Guard(mulligan.load("fixed:10"), 1000, 50), [0] * 9999).effort, rel=0.15)
