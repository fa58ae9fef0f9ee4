"""The refit is replaced by a given schedule, to see what the history makes of a good one and of a bad one."""

import re

import numpy as np
import pytest

import mulligan
from mulligan.history import fitting
from mulligan.history.evidence import compare, find_drift, find_jump
from mulligan.history.state import EpisodeCost
from tests.history.toy import solve_stream


def schedule_model(text):
    policy = {"signals": [], "policy": {"kind": "static", "schedule": text}, "predictor": None, "guard": None}
    timing = {"signals_due": None, "late_signals": []}
    return mulligan.Model({"unit": "effort", "overhead": 0, "baselines": [text], "training": {}, **policy, **timing})


@pytest.fixture
def solve_with_fits(tmp_path, monkeypatch):
    history = mulligan.History(tmp_path / "runs.db", "none", background=False)

    def solve(fit, numbers, **family):
        monkeypatch.setattr(fitting, "_fits", lambda *_: [fitting._Fit(schedule_model(fit), 0)])
        efforts = []
        for number in numbers:
            efforts += solve_stream(history, [number], **family)
            history.refit()
        return np.array(efforts)

    return history, solve


def test_a_good_fit_is_tried_and_then_adopted(solve_with_fits):
    history, solve = solve_with_fits
    solve("fixed:130", range(24))
    assert (history.status()["stage"], history.model) == ("starting", None)
    solve("fixed:130", range(24, 30))
    assert "fixed:130 is on trial, on 50%" in mulligan.show(history.path)
    solve("fixed:130", range(30, 120))
    status = history.status()
    assert (status["stage"], status["name"], history.model.policy.name) == ("adopted", "fixed:130", "fixed:130")
    truth = (4 * 130 + 96) / (4 * 1536 + 96)
    assert status["ratio"] == pytest.approx(truth, rel=0.6)
    assert "Policy: fixed:130" in mulligan.show(history.path)
    assert mulligan.History(history.path, "luby:100").status()["stage"] == "starting"


def test_a_ruinous_fit_is_soon_dropped_and_no_instance_is_lost_to_it(solve_with_fits):
    history, solve = solve_with_fits
    efforts = solve("fixed:60", range(55), bad_length=100)
    status = history.status()
    assert (status["stage"], status["name"]) == ("starting", "none")
    assert "Went back to the starting policy" in status["reason"]
    mean = 4 * 150 + 96
    assert efforts.max() < 20 * mean
    assert (efforts > 6 * mean).sum() <= 5


def test_a_bad_refit_is_undone(solve_with_fits):
    history, solve = solve_with_fits
    solve("fixed:130", range(95))
    solve("fixed:1000", range(95, 130))
    assert history.status()["fitted"] == "fixed:130"
    assert any("Went back to the fit before" in change for change in history.status()["changes"])


@pytest.mark.slow
def test_it_starts_over_when_the_instances_change_and_learns_again(solve_with_fits):
    history, solve = solve_with_fits
    solve("fixed:130", range(150))
    harder = {"good_length": 2000, "bad_length": 30000}
    solve("fixed:130", range(150, 165), **harder)
    assert history.status()["name"] == "none"
    solve("fixed:4000", range(165, 330), **harder)
    (change,) = re.findall(r"instances changed: since about instance (\d+)", mulligan.show(history.path))
    assert 150 < int(change) < 180
    assert history.status()["name"] == "fixed:4000"


def episodes(efforts):
    return [EpisodeCost(number, 0, effort, 1, 1) for number, effort in enumerate(efforts)]


def stream_of_costs(random, count):
    return random.exponential(1, count) * random.lognormal(0, 0.7, count)


def test_the_interval_covers_the_true_ratio():
    random = np.random.default_rng(0)
    pairs = ((0.6 * stream_of_costs(random, 100), stream_of_costs(random, 60)) for _ in range(300))
    comparisons = [compare(episodes(own), episodes(rival)) for own, rival in pairs]
    assert np.mean([each.low < 0.6 < each.high for each in comparisons]) >= 0.9
    assert not any(each.is_harmful for each in comparisons)


def test_instances_that_stay_unsolved_count_against_a_policy():
    gives_up = [EpisodeCost(number, 1, 10, number % 4 == 0, 1) for number in range(40)]
    assert compare(gives_up, episodes([20] * 40)).ratio == 2


def test_drift_is_found_where_it_is_and_seldom_elsewhere():
    random = np.random.default_rng(0)
    steady = [episodes(stream_of_costs(random, 400)) for _ in range(40)]
    assert sum(any(find_drift(each[:count]) for count in range(10, 400, 12)) for each in steady) <= 1
    assert find_drift(episodes([5] * 100 + [50] * 3)) is None
    for factor in (0.1, 10):
        drift = find_drift(episodes([*stream_of_costs(random, 200), *factor * stream_of_costs(random, 30)]))
        assert 195 <= drift.first <= 210
        assert factor / 2 < drift.factor < factor * 2


def test_a_jump_is_found_within_a_few_instances_and_seldom_elsewhere():
    random = np.random.default_rng(0)
    steady = [episodes(stream_of_costs(random, 300)) for _ in range(10)]
    assert not any(find_jump(each[:count]) for each in steady for count in range(1, 300))
    assert find_jump(episodes([*stream_of_costs(random, 100), 1e6, 1e6])) is None
    assert find_jump(episodes([*stream_of_costs(random, 100), 30, 40, 25])).first == 100
