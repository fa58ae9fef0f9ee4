import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import mulligan
from mulligan.controller.policies.belief import BeliefPolicy
from mulligan.mdp import Choices, RestartProblem, policy_iteration, value_iteration
from mulligan.mdp.beliefs import BeliefGrid


def blind(prior, sources, overhead=0.0):
    cutoffs = sorted({length for source in sources for length in source})
    return RestartProblem(np.array(prior), Choices.from_distributions(sources, cutoffs), overhead)


def cutoffs_of(solution, count):
    episode = BeliefPolicy(**solution.plan()).start()
    return [episode.start_run(0)[1] for _ in range(count)]


@pytest.mark.parametrize("solve", [policy_iteration, value_iteration])
@pytest.mark.parametrize(
    ("prior", "sources", "value", "cutoffs"),
    [
        ([1.0], [{10: 0.5, 100: 0.5}], 20, [10] * 5),
        ([0.5, 0.5], [{10: 1}, {100: 1}], 55, [100]),
        ([0.9, 0.1], [{1: 0.2, 1000: 0.8}, {50: 1}], 11.9068, [1] * 20 + [50] + [1] * 100),
    ],
)
def test_exact_values(solve, prior, sources, value, cutoffs):
    solution = solve(blind(prior, sources))
    assert solution.value == pytest.approx(value, abs=5e-5)
    assert cutoffs_of(solution, len(cutoffs)) == cutoffs


def test_overhead_makes_restarts_dearer():
    sources = [{10: 0.5, 100: 0.5}]
    assert policy_iteration(blind([1.0], sources, 5)).value == pytest.approx(25)
    assert cutoffs_of(policy_iteration(blind([1.0], sources, 50)), 1) == [100]


# For each of three sources: (length, symbol) -> probability. The horizon is 4.
JOINT = [
    {(2, 0): 0.1, (8, 0): 0.3, (8, 1): 0.05, (200, 0): 0.1, (200, 1): 0.45},
    {(30, 0): 0.2, (30, 1): 0.2, (200, 1): 0.6},
    {(60, 0): 0.1, (60, 1): 0.9},
]


def observed_problem():
    def lengths(source, keep):
        kept = {}
        for (length, symbol), chance in source.items():
            kept[length] = kept.get(length, 0) + chance * keep(length, symbol)
        return kept

    everything = [lengths(source, lambda *_: True) for source in JOINT]
    observed = [
        Choices.from_distributions(
            [
                lengths(source, lambda length, symbol, wanted=wanted: length > 4 and symbol == wanted)
                for source in JOINT
            ],
            [4, 8, 30, 60, 200],
            4,
        )
        for wanted in range(2)
    ]
    to_horizon = Choices.from_distributions(everything, [4]).costs[:, 0]
    return RestartProblem(
        np.array([0.6, 0.25, 0.15]),
        Choices.from_distributions(everything, [2, 8, 30, 60, 200]),
        1.0,
        4,
        to_horizon,
        observed,
    )


def test_value_iteration_agrees_with_three_sources_and_a_predictor():
    problem = observed_problem()
    np.testing.assert_allclose(policy_iteration(problem, 300).values, value_iteration(problem, 300).values, rtol=1e-6)
    assert (
        policy_iteration(problem).value
        < 0.97 * policy_iteration(RestartProblem(problem.prior, problem.blind, 1.0)).value
    )


def test_a_simulation_of_the_policy_matches_its_value():
    problem, random, efforts = observed_problem(), np.random.default_rng(0), []
    solution = policy_iteration(problem)
    policy = BeliefPolicy(**solution.plan())
    draws = [
        itertools.cycle([list(source)[each] for each in random.choice(len(source), 99_991, p=list(source.values()))])
        for source in JOINT
    ]
    for source in random.choice(3, 20_000, p=problem.prior):
        episode, spent = policy.start(), 0
        for length, symbol in draws[source]:
            check, cutoff = episode.start_run(spent)
            if check < min(length, cutoff):
                _, cutoff = episode.review(check, SimpleNamespace(predict=lambda *_, symbol=symbol: symbol))
            if length <= cutoff:
                efforts.append(spent + length)
                break
            spent += cutoff + 1
    assert np.mean(efforts) == pytest.approx(solution.value, abs=4 * np.std(efforts) / np.sqrt(len(efforts)))


@pytest.mark.parametrize("sources", [1, 2, 3, 5])
def test_interpolation_reproduces_the_belief(sources):
    grid = BeliefGrid.with_about(sources, 200)
    beliefs = np.vstack([np.random.default_rng(0).dirichlet(np.ones(sources), 200), grid.points()])
    points, weights = grid.interpolate(beliefs)
    assert weights.min() >= 0
    np.testing.assert_allclose((grid.points()[points] * weights[..., None]).sum(axis=1), beliefs, atol=1e-12)
    assert [grid.nearest(each) for each in grid.points().tolist()] == list(range(len(grid)))


def test_a_source_that_never_ends_is_refused():
    with pytest.raises(mulligan.MulliganError, match="never finishes"):
        RestartProblem(np.array([0.5, 0.5]), Choices.from_distributions([{10: 1}, {100: 1}], [10]))


def failing_problem():
    """A is solved at 10 or else runs on to 1,000. B fails at 5 or else is solved at 100."""
    choices = Choices.from_distributions([{10: 0.5, 1000: 0.5}, {100: 0.5}], [10, 100, 1000], failures=[{}, {5: 0.5}])
    return RestartProblem(np.array([0.9, 0.1]), choices)


@pytest.mark.parametrize("solve", [policy_iteration, value_iteration])
def test_values_with_failures_equal_the_best_of_all_plans(solve):
    def cost(plan):
        """A failure gives B away, which then takes 105 more. So a plan is the cutoffs until one happens."""
        total, in_a, in_b = 0, 0.9, 0.1
        for cutoff in plan:
            total += in_a * (10 + cutoff) / 2 + in_b * ((5 + 105) + cutoff) / 2
            in_a, in_b = in_a / 2, in_b / 2 * (cutoff < 100)
        return total

    best = min(cost([*start, *[100] * 60]) for start in itertools.product((10, 100), repeat=12))
    best = min(best, *(cost([10] * runs + [100] + [10] * 60) for runs in range(40)), cost([10] * 60))
    assert solve(failing_problem()).value == pytest.approx(best, rel=1e-4)


def test_a_failure_is_other_evidence_than_a_cutoff():
    policy = BeliefPolicy(**policy_iteration(failing_problem()).plan())
    stopped, failed = policy.start(), policy.start()
    for episode, outcome in ((stopped, "censored"), (failed, "failed")):
        assert episode.start_run(0)[1] == 10
        episode.end_run(5, outcome)
    assert stopped.belief == pytest.approx([0.9, 0.1])
    assert failed.belief == [0, 1]
    assert failed.start_run(5)[1] >= 100
