import math
from random import Random

import numpy as np
import pytest

import mulligan
from mulligan.controller.policies.turns import LenientPolicy


def cost(seed, draw):
    """`draw(random, ended)` gives a run's length and whether it succeeds, after that many have ended by themselves."""
    controller, ended = mulligan.Controller(LenientPolicy(5), None, seed), []
    for run in controller:
        length, succeeds = draw(Random(run.seed), len(ended))
        if length > run.cutoff:
            run.report(run.cutoff)
        else:
            (run.finish if succeeds else run.fail)(length)
            ended.append(length)
    return controller.effort, sum(ended)


@pytest.mark.parametrize("failures", [0, 1, 30])
def test_it_costs_a_seed_loop_nothing_below_its_effort_and_under_twice_above(failures):
    ratios = []
    for seed, scale in enumerate(np.geomspace(0.001, 1e4, 100)):
        total, plain = cost(
            seed, lambda random, ended, scale=scale: (scale * random.uniform(0.7, 1), ended == failures)
        )
        if scale > 5:
            ratios.append(total / plain)
        else:
            assert total == pytest.approx(plain)
    assert np.mean(ratios) < 2


def test_it_gets_past_seeds_that_hang_in_a_solver_that_obeys_only_the_cutoff():
    costs = [
        cost(seed, lambda random, ended: (0.2 if random.random() < 0.3 else math.inf, True))[0] for seed in range(300)
    ]
    assert np.median(costs) < 50
    assert max(costs) < 1000


def descents(policy, chance, telling):
    """The mean effort, over the plain loop's, where a run takes 20 steps and its last loss decides."""
    total = 0
    for seed in range(100):
        controller = mulligan.Controller(mulligan.load(policy), None, seed)
        for run in controller:
            random = Random(run.seed)
            last = random.random()
            if not any(
                run.report(step, loss=(last if telling else random.random()) + 1 / step) for step in range(1, 21)
            ):
                (run.finish if last < chance else run.fail)()
        total += controller.effort
    return total / 100 / (20 / chance)


def test_with_a_signal_it_gains_by_a_good_one_and_loses_little_by_noise_or_an_easy_problem():
    policy = "lenient:50,lowest:loss"
    assert descents(policy, 0.1, True) < 0.85
    assert descents(policy, 0.1, False) < 1.7
    assert descents(policy, 1, True) == 1


def test_it_reads_back_its_name():
    assert LenientPolicy.parse("lenient:2m").name == "lenient:120s"
    assert mulligan.load("lenient:9, highest:a,b").name == "lenient:9,highest:a,b"
