from types import SimpleNamespace
from typing import NamedTuple

import pytest

from mulligan.analysis.intervals import Ratio
from mulligan.training.choosing import choose
from mulligan.training.trial import Candidate


class Doubted(NamedTuple):
    """A mean cost, and the factor by which it is in doubt."""

    mean: float
    doubt: float

    def over(self, baseline):
        value, doubt = self.mean / baseline.mean, max(self.doubt, baseline.doubt)
        return Ratio(value, value / doubt, value * doubt)


TRIAL = SimpleNamespace(static_costs=Doubted(1, 1), none_costs=Doubted(1, 1), telling=["loss"])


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
    candidates = [Candidate("hybrid", Doubted(*hybrid), None), Candidate("index", Doubted(*index), None)]
    assert getattr(choose(candidates, None, TRIAL), "name", None) == chosen


@pytest.mark.parametrize(("index", "chosen"), [((0.8, 1.2), False), ((0.5, 1.2), True)])
def test_where_no_signal_tells_only_a_gain_far_past_its_interval_counts(index, chosen):
    untold = SimpleNamespace(**{**vars(TRIAL), "telling": []})
    candidates = [Candidate("index", Doubted(*index), None)]
    assert choose(candidates, None, TRIAL) is not None
    assert (choose(candidates, None, untold) is not None) == chosen


@pytest.mark.parametrize(
    ("turns", "index", "chosen"),
    [
        ((0.5, 1.1), (0.45, 1.2), "turns"),
        ((0.5, 1.1), (0.35, 1.2), "index"),
        ((1.1, 1.2), (1.0, 1.2), "turns"),
        ((1.6, 1.2), (1.0, 1.2), None),
        ((1.6, 1.2), (0.7, 1.2), "index"),
    ],
)
def test_no_training_is_kept_unless_something_fitted_clearly_beats_it(turns, index, chosen):
    untrained, learned = Candidate("turns", Doubted(*turns), None), Candidate("index", Doubted(*index), None)
    assert getattr(choose([learned], untrained, TRIAL), "name", None) == chosen
