import math

import numpy as np
import pytest

import mulligan
from mulligan.controller.guard import Guard
from tests.helpers import control_toy


@pytest.mark.parametrize("inner", ["fixed:7", "none", "geometric:3,4"])
def test_luby_gets_half_of_all_effort_past_the_threshold(inner):
    episode, luby = Guard(mulligan.load(inner), 1000, math.pi).start(), mulligan.load(f"luby:{math.pi}").cutoffs()
    spent, in_luby, upcoming = 0.0, 0.0, next(luby)
    while spent < 1e6:
        cutoff = episode.start_run(spent)[1]
        if cutoff == upcoming:
            in_luby, upcoming = in_luby + cutoff, next(luby)
        spent += cutoff
        assert in_luby >= (spent - 1000) / 2 - 1e-6
    assert in_luby < 0.65 * spent


def test_a_model_that_is_always_wrong_still_ends(toy_model):
    wrong = [control_toy(toy_model, seed, deadline=1e9, sign=-1) for seed in range(100)]
    luby = [control_toy(mulligan.load(f"luby:{toy_model.content['guard']['luby']}"), seed) for seed in range(100)]
    assert all(each.solved for each in wrong)
    bound = toy_model.content["guard"]["threshold"] + 2.5 * np.mean([each.effort for each in luby])
    assert np.mean([each.effort for each in wrong]) < bound
