import subprocess
import sys

import cloudpickle
import numpy as np
import pytest

import mulligan
from mulligan.features import FeatureSet, candidate_features, register_feature_group
from mulligan.features.groups import WINDOW_GROUPS
from mulligan.runs import Trace
from mulligan.support.errors import Unregistered
from tests.helpers import control_toy, telling_runs


@pytest.fixture(autouse=True)
def forget_own_groups():
    before = dict(WINDOW_GROUPS)
    yield
    WINDOW_GROUPS.clear()
    WINDOW_GROUPS.update(before)


def row_of(group):
    at = np.arange(1.0, 65)
    chosen = FeatureSet(candidate_features(["a", "absent"], [group]))
    return chosen.row(Trace(at, ("a",), 3 * at[:, None]), 64)


def test_a_function_of_one_series_and_a_vectorized_one_agree():
    register_feature_group("one", {"range": lambda series: int(max(series) - min(series))})
    register_feature_group("many", {"spread": lambda series: np.ptp(series, axis=-1)}, vectorized=True)
    np.testing.assert_equal([row_of("one"), row_of("many")], [[189, np.nan]] * 2)


def test_a_registered_group_is_used_only_when_named():
    before = candidate_features(["a"])
    register_feature_group("swing", {"range": np.ptp})
    assert candidate_features(["a"]) == before


@pytest.mark.parametrize(
    ("name", "statistics", "message"),
    [
        ("summary", {"range": np.ptp}, "Mulligan's own"),
        ("a,b", {"range": np.ptp}, "cannot be called"),
        ("swing", {"max": np.max}, "summary has a statistic 'max'"),
        ("swing", {"last": np.max}, "progress has a statistic 'last'"),
        ("swing", np.ptp, "functions by name"),
        ("swing", {"range": 3}, "a name and a function"),
    ],
)
def test_a_bad_group_is_refused(name, statistics, message):
    with pytest.raises(mulligan.MulliganError, match=message):
        register_feature_group(name, statistics)


def test_a_statistic_must_give_one_number():
    register_feature_group("swing", {"steps": np.diff})
    with pytest.raises(mulligan.MulliganError, match="'steps' must return one number"):
        row_of("swing")


@pytest.mark.slow
def test_a_model_needs_its_group_and_says_which(tmp_path):
    register_feature_group("middle", {"median": lambda series: series[32]})
    path = tmp_path / "model.json"
    model = mulligan.train(telling_runs(), out=path, policy="index", features=["middle"], deadline=1e6)
    assert model.policy.predictor.features.names == ["median(luck)"]
    efforts = [control_toy(mulligan.load(path), seed).effort for seed in range(10)]
    assert efforts == [control_toy(model, seed).effort for seed in range(10)]

    worker = "import pickle, sys; print(pickle.load(sys.stdin.buffer).policy.predictor.features.own_groups)"
    sent = subprocess.run([sys.executable, "-c", worker], input=cloudpickle.dumps(model), capture_output=True)
    assert sent.stdout.strip() == b"['middle']", sent.stderr

    register_feature_group("middle", {"other": np.median})
    with pytest.raises(Unregistered, match="'middle' has no statistic 'median'"):
        mulligan.load(path)
    del WINDOW_GROUPS["middle"]
    with pytest.raises(Unregistered, match="group 'middle' is not registered"):
        mulligan.load(path)
