import math
from random import Random

import numpy as np
import pytest

import mulligan
from mulligan.controller.policies.lenient import LenientPolicy


def mean_cost(policy, draw, episodes=300):
    """`draw(random)` gives a run's length and whether it succeeds."""
    costs = []
    for seed in range(episodes):
        controller = mulligan.Controller(policy, 1e15, seed)
        for run in controller:
            length, succeeds = draw(Random(run.seed))
            if length > run.cutoff:
                run.report(run.cutoff)
            else:
                (run.finish if succeeds else run.fail)(length)
        costs.append(controller.effort)
    return np.array(costs)


@pytest.mark.parametrize("scale", [0.001, 1, 7, 30, 100, 5000])
def test_it_costs_a_seed_loop_less_than_two_runs_at_any_time_scale(scale):
    def draw(random):
        return scale * random.uniform(0.7, 1), random.random() < 0.1

    plain, lenient = (mean_cost(policy, draw, 100).mean() for policy in (mulligan.load("none"), LenientPolicy(5)))
    assert lenient < 1.35 * plain
    assert mean_cost(LenientPolicy(5), lambda random: (scale, True), 1)[0] < 3 * scale


def test_it_gets_past_seeds_that_hang():
    costs = mean_cost(LenientPolicy(5), lambda random: (0.2 if random.random() < 0.3 else math.inf, True))
    assert np.median(costs) < 7
    assert costs.max() < 1000


def test_it_reads_back_its_name():
    assert LenientPolicy.parse("lenient:2m").name == "lenient:120s"
