import math

import numpy as np
import pytest

from mulligan import MulliganError, read_runs
from mulligan.runs import Run, Trace


def ending_at(value, instance="a", length=10, outcome="failed"):
    trace = Trace(np.array([1.0, length]), ("loss",), np.array([[-1e9], [value]]))
    return Run(instance, 0, length, outcome == "solved", trace, outcome=outcome)


def solved_values(runs, **goal):
    return [run.trace.last("loss") for run in read_runs(runs, **goal).runs if run.solved]


def test_the_bar_is_the_best_tenth_and_a_twentieth_of_the_way_to_the_median():
    runs = [ending_at(value) for value in range(100)]
    assert solved_values(runs, best="lowest:loss") == list(range(12))  # 9 + 0.05 * 49.5
    assert solved_values(runs, best="highest:loss", best_of=50) == [96, 97, 98, 99]  # 98 - 0.05 * 49.5


def test_the_last_digits_do_not_decide_among_runs_that_found_one_optimum():
    assert len(solved_values([ending_at(1 + 1e-12 * noise) for noise in range(20)], best="lowest:loss")) == 20


def test_each_instance_has_its_own_bar():
    runs = [ending_at(base + value, str(base)) for base in (0, 1000) for value in range(10)]
    assert solved_values(runs, best="lowest:loss") == [0, 1000]


def test_a_run_is_whole_at_the_cap_and_not_if_it_was_stopped_sooner():
    runs = [ending_at(0, length=3, outcome="censored"), ending_at(1, outcome="censored"), ending_at(math.nan)]
    runs.append(ending_at(5, outcome="solved"))
    assert [run.outcome for run in read_runs(runs, best="lowest:loss").runs] == [
        "censored",
        "solved",
        "failed",
        "failed",
    ]


def test_a_column_stands_in_for_the_signal():
    runs = read_runs({"time": [5, 6, 7], "Score": [1, 9, 2]}, best="highest:score")
    assert [run.outcome for run in runs.runs] == ["failed", "solved", "failed"]


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({"best": "loss"}, "like highest:fmax or lowest:loss"),
        ({"best": "lowest:cost"}, "no signal 'cost'"),
        ({"best": "lowest:loss", "best_of": 1}, "2 or more"),
        ({"best": "lowest:loss", "target": "loss<1"}, "bar of its own"),
        ({"best_of": 5}, "needs --best"),
    ],
)
def test_a_goal_that_makes_no_sense_is_refused(goal, message):
    with pytest.raises(MulliganError, match=message):
        read_runs([ending_at(1)], **goal)
