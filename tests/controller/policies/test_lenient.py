import math
from random import Random

import numpy as np
import pytest

import mulligan
from mulligan.controller.policies.lenient import LenientPolicy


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
def test_it_costs_a_seed_loop_less_than_two_runs_at_any_time_scale(failures):
    for seed, scale in enumerate(np.geomspace(0.001, 1e4, 100)):
        total, plain = cost(
            seed, lambda random, ended, scale=scale: (scale * random.uniform(0.7, 1), ended == failures)
        )
        assert total - plain < (2 * scale if scale > 5 else 1e-9)


def test_it_gets_past_seeds_that_hang():
    costs = [
        cost(seed, lambda random, ended: (0.2 if random.random() < 0.3 else math.inf, True))[0] for seed in range(300)
    ]
    assert np.median(costs) < 7
    assert max(costs) < 1000


def test_it_reads_back_its_name():
    assert LenientPolicy.parse("lenient:2m").name == "lenient:120s"
