from types import SimpleNamespace

import numpy as np
import pytest

from mulligan.analysis.intervals import Ratio
from mulligan.training.choosing import best_learned
from mulligan.training.trial import Candidate

# A cost here is a ratio to the schedule's, and then the factor on it at which its interval ends.
TRIAL = SimpleNamespace(
    static_costs=None,
    none_costs=None,
    search=SimpleNamespace(counted=np.array([True, False])),
    ratio=lambda costs, _: Ratio(costs[0], costs[0] / costs[1], costs[0] * costs[1]),
)


@pytest.mark.parametrize(
    ("hybrid", "index", "chosen"),
    [
        ((0.7, 1.2), (0.72, 1.5), "index"),
        ((0.7, 1.2), (0.8, 1.5), "hybrid"),
        ((0.7, 1.5), (0.72, 1.5), None),
        ((0.95, 1.01), (0.98, 1.01), "hybrid"),
    ],
)
def test_the_index_wins_near_ties_once_any_candidate_has_shown_a_gain(hybrid, index, chosen):
    candidates = [Candidate("hybrid", np.array(hybrid), None), Candidate("index", np.array(index), None)]
    assert getattr(best_learned(candidates, TRIAL), "name", None) == chosen
