import pickle

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from mulligan.features import FeatureSet, candidate_features
from mulligan.features.groups import plateau
from mulligan.runs import Trace

AT = np.arange(1.0, 65)


def features(horizon=64, **signals):
    trace = Trace(AT, tuple(signals), np.column_stack(list(signals.values())))
    chosen = FeatureSet(candidate_features([*signals, "absent"]), tick=0)
    return dict(zip(chosen.names, chosen.row(trace, horizon), strict=True))


def test_summaries_of_a_ramp():
    found = features(a=3 * AT, b=AT * 0 + 2)
    expected = {
        "min": 3,
        "max": 192,
        "mean": 97.5,
        "last": 192,
        "change": 96,
        "rate": 3,
        "slope": 189,
        "deviation": np.std(3 * AT),
    }
    assert {name: found[f"{name}(a)"] for name in expected} == pytest.approx(expected)
    assert found["last(a / b)"] == 96
    assert found["plateau_count(a)"] == 0


def test_spectral_power_of_known_waves():
    found = features(a=2 * np.sin(2 * np.pi * 3 * AT / 64) + 4 * np.sin(2 * np.pi * 20 * AT / 64))
    assert (found["low_power(a)"], found["power(a)"]) == pytest.approx((1, 5))


def test_plateaus_are_found_under_jitter():
    steps = np.repeat([0.0, 50, 100], [20, 14, 30]) + np.resize([1, -1], 64)
    found = features(a=steps, b=AT * 0 + 0.1)
    assert found["plateau_count(a)"] == 3
    assert found["plateau_spread(a)"] > 0
    assert found["plateau_length(a)"] < found["plateau_length(b)"] == pytest.approx(1)
    assert found["deviation(b)"] == found["power(b)"] == 0


def test_the_filter_is_scipys():
    series = np.random.default_rng(0).normal(size=64)
    np.testing.assert_allclose(
        plateau.smoothed(series) + series[0], gaussian_filter1d(series, plateau.SMOOTHING, mode="nearest")
    )


def test_missing_and_late_signals():
    found = features(a=np.where(AT > 40, 7, np.nan), zero=0 * AT)
    assert all(np.isnan(value) for name, value in found.items() if "absent" in name)
    assert found["mean(a)"] == 7
    assert np.isnan(found["change(a)"])
    assert np.isnan(found["last(a / zero)"])


def test_nothing_after_the_horizon_is_seen():
    early = np.random.default_rng(1).normal(size=64)
    np.testing.assert_equal(features(32, a=early), features(32, a=np.where(AT > 32, 1e9, early)))


@pytest.mark.parametrize("groups", [["progress"], ["progress", "ratio", "summary", "spectral", "plateau"]])
def test_one_run_and_a_batch_agree(groups):
    random = np.random.default_rng(2)
    traces = [Trace(np.sort(random.uniform(0, 70, 9)), ("a", "b"), random.normal(size=(9, 2))) for _ in range(20)]
    chosen = FeatureSet(candidate_features("ab", groups))
    batch = chosen.matrices(traces, [16, 64], np.ones((20, 2), dtype=bool))
    np.testing.assert_allclose(
        batch, [chosen.row(each, horizon) for each in traces for horizon in (16, 64)], 1e-5, 1e-7
    )


def test_a_feature_set_can_be_pickled():
    chosen, trace = FeatureSet(candidate_features("a")), Trace(AT, ("a",), np.sin(AT)[:, None])
    assert pickle.loads(pickle.dumps(chosen)).row(trace, 64) == chosen.row(trace, 64)
