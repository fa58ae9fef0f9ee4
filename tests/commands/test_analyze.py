import numpy as np
import pandas as pd
import pytest

import mulligan
from mulligan.runs import Run


def family(draw, cap=np.inf, instances=30, runs=60, seed=0):
    random = np.random.default_rng(seed)
    lengths = [np.ceil(random.lognormal(6, 2) * draw(random, runs)) for _ in range(instances)]
    return [
        Run(str(name), seed, min(each, cap), each <= cap)
        for name, own in enumerate(lengths)
        for seed, each in enumerate(own)
    ]


def test_a_mixture_is_not_mistaken_for_a_heavy_tail():
    result = mulligan.analyze(family(lambda random, count: random.exponential(1, count)))
    assert (result["tail"]["shape"], result["restarts_help"], result["policy"]) == ("light", False, "none")
    assert any("mixing easy and hard" in note for note in result["notes"])


def test_a_heavy_tail_within_instances():
    result = mulligan.analyze(family(lambda random, count: 1 + random.pareto(0.6, count), cap=1e6))
    assert (result["tail"]["shape"], result["restarts_help"]) == ("heavy", True)
    assert result["tail"]["low"] < 0.6 < result["tail"]["high"]
    assert mulligan.load(result["policy"]).name == result["policy"]
    assert len(result["per_instance"]) == result["instances"] == 30


def test_early_censoring_is_not_a_heavy_tail():
    lengths = np.random.default_rng(0).exponential(1000, 5000)
    result = mulligan.analyze(lengths, cap=300)
    assert (result["tail"]["shape"], result["censored"]) == ("light", (lengths >= 300).sum())
    assert not result["restarts_help"]


def test_the_quoted_gain_is_not_the_in_sample_minimum():
    results = [mulligan.analyze(np.random.default_rng(seed).exponential(100, 100)) for seed in range(12)]
    assert np.mean([each["ratio"] for each in results]) > 0.97
    assert sum(each["restarts_help"] is True for each in results) <= 1


def test_the_speed_up_of_memoryless_runs_is_the_number_of_cores():
    assert mulligan.analyze(np.random.default_rng(0).exponential(100, 20_000))["speed_up"]["4"] == pytest.approx(
        4, rel=0.05
    )


def test_several_solvers_are_analysed_apart():
    lengths = np.random.default_rng(0).exponential(100, 600) * np.repeat([1, 5], 300)
    result = mulligan.analyze(pd.DataFrame({"algorithm": np.repeat(["quick", "slow"], 300), "runtime": lengths}))
    assert [each["runs"] for each in result["solvers"].values()] == [300, 300]
    assert result["comparisons"][0]["dominant"] == "quick"
    assert result["frontier"][0]["copies"] == {"quick": 4, "slow": 0}


@pytest.mark.parametrize(
    ("runs", "verdict"),
    [
        ([5], "too few"),
        ([0] * 20, "do not help"),
        ([7] * 20, "do not help"),
        ([Run("a", seed, 9, False) for seed in range(20)], "No run finished"),
        ([Run(str(each), 1, each, True) for each in range(20)], "one run on each"),
    ],
)
def test_thin_data_gets_a_plain_answer(tmp_path, runs, verdict):
    assert verdict in mulligan.analyze(runs, report=tmp_path / "report.html")["verdict"]
