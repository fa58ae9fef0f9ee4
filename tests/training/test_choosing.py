from types import SimpleNamespace

import numpy as np
import pytest

from mulligan.analysis.intervals import Ratio
from mulligan.training.choosing import best_learned
from mulligan.training.trial import Candidate


def ratio(costs, baseline):
    """Here the costs are a mean, and then the factor by which it is in doubt."""
    value, doubt = costs[0] / baseline[0], max(costs[1], baseline[1])
    return Ratio(value, value / doubt, value * doubt)


SCHEDULE = np.ones(2)
SEARCH = SimpleNamespace(counted=np.array([True, False]))
TRIAL = SimpleNamespace(static_costs=SCHEDULE, none_costs=SCHEDULE, search=SEARCH, ratio=ratio, telling=["loss"])


@pytest.mark.parametrize(
    ("hybrid", "index", "chosen"),
    [
        ((0.7, 1.2), (0.8, 1.5), "index"),
        ((0.5, 1.2), (0.8, 1.5), "hybrid"),
        ((0.7, 1.5), (0.72, 1.5), None),
        ((0.7, 1.2), (0.98, 1.5), "hybrid"),
    ],
)
def test_once_any_candidate_has_shown_a_gain_the_index_is_taken_unless_clearly_dearer(hybrid, index, chosen):
    candidates = [Candidate("hybrid", np.array(hybrid), None), Candidate("index", np.array(index), None)]
    assert getattr(best_learned(candidates, TRIAL), "name", None) == chosen


@pytest.mark.parametrize(("index", "chosen"), [((0.8, 1.2), False), ((0.5, 1.2), True)])
def test_where_no_signal_tells_only_a_gain_far_past_its_interval_counts(index, chosen):
    untold = SimpleNamespace(**{**vars(TRIAL), "telling": []})
    candidates = [Candidate("index", np.array(index), None)]
    assert best_learned(candidates, TRIAL) is not None
    assert (best_learned(candidates, untold) is not None) == chosen
