from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mulligan
from mulligan.analysis import Analysis, expected_effort
from mulligan.analysis.expectation import Setting
from mulligan.analysis.intervals import Ratio
from mulligan.analysis.schedules.tuning import ScheduleSearch
from mulligan.analysis.schedules.verdict import Verdict
from mulligan.analysis.signals import telling_signals
from mulligan.analysis.summary.advice import Usage, advise
from mulligan.analysis.summary.best import qualities_by_effort
from mulligan.runs import Run, RunSet, Trace
from mulligan.runs.best_of import BestOf
from mulligan.runs.formats.options import Options
from mulligan.runs.run_table import RunTable
from tests.helpers import telling_runs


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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("runs", "verdict"),
    [
        ([5], "too few"),
        ([0] * 20, "do not help"),
        ([7] * 20, "do not help"),
        ([Run("a", seed, 9, False) for seed in range(20)], "No run finished"),
        ([Run("a", seed, 9, False, outcome="failed") for seed in range(20)], "No run succeeded"),
        ([Run("a", seed, 9 + seed, seed < 2, outcome="failed") for seed in range(20)], "Only 2 run(s) succeeded"),
        ([Run(str(each), 1, each, True) for each in range(20)], "one run on each"),
    ],
)
def test_thin_data_gets_a_plain_answer(tmp_path, runs, verdict):
    assert verdict in mulligan.analyze(runs, report=tmp_path / "report.html")["verdict"]


def test_a_few_lucky_runs_do_not_make_a_wild_ratio():
    result = mulligan.analyze(np.random.default_rng(2).lognormal(7, 2, 100))
    law = stats.lognorm(2, scale=np.exp(7))
    cost, left_alone = (
        expected_effort(law, each, deadline=result["deadline"])[0] for each in (result["policy"], "none")
    )
    assert result["interval"][0] < cost / left_alone < result["interval"][1] < 1
    assert 1 / 3 < result["ratio"] / (cost / left_alone) < 3


def test_runs_that_fail_are_relaunched_and_not_waited_for():
    random = np.random.default_rng(0)
    lengths, solved = random.uniform(80, 120, 400), random.random(400) < 0.2
    result = mulligan.analyze([Run("a", seed, lengths[seed], solved[seed], outcome="failed") for seed in range(400)])
    assert (result["failed"], result["censored"], result["capped"]) == ((~solved).sum(), 0, False)
    assert (result["policy"], result["ratio"], result["interval"]) == ("none", 1, [1, 1])
    assert result["schedules"]["none"]["mean_effort"] == pytest.approx(lengths.sum() / solved.sum(), rel=0.02)
    chance = solved.mean()  # the runs are about equally long, so a race takes as many rounds as its luckiest core
    assert result["speed_up"]["4"] == pytest.approx((1 - (1 - chance) ** 4) / chance, rel=0.06)


def test_a_solver_does_not_lead_by_failing_quickly():
    random = np.random.default_rng(0)
    hasty = [
        ("hasty", length, "solved" if random.random() < 0.1 else "failed") for length in random.exponential(50, 999)
    ]
    steady = [("steady", length, "solved") for length in random.exponential(100, 300)]
    result = mulligan.analyze(pd.DataFrame(hasty + steady, columns=["solver", "length", "outcome"]))
    assert (result["comparisons"][0]["dominant"], result["failed"]) == ("steady", result["solvers"]["hasty"]["failed"])
    assert "steady is fastest" in result["verdict"]


def test_an_instance_whose_runs_all_failed_has_no_best_cutoff():
    runs = [Run("a", seed, 1 + seed, True) for seed in range(110)]
    runs += [Run("b", seed, 1 + seed, False, outcome="failed") for seed in range(110)]
    result = mulligan.analyze(runs)
    assert result["per_instance"][1]["effort_at_best_cutoff"] == np.inf
    assert "leaving out 1 instance" in result["verdict"]


def test_runs_that_were_stopped_early_go_on_as_the_longer_ones_did():
    random = np.random.default_rng(0)
    runs = [Run("a", seed, length, True) for seed, length in enumerate(random.uniform(64, 128, 100))]
    runs += [Run("a", 0, 200, False)] * 398 + [Run("a", 0, length, False, outcome="failed") for length in (1300, 1500)]
    assert mulligan.analyze(runs)["schedules"]["none"]["mean_effort"] == pytest.approx(96 + 4 * 1400, rel=0.1)


def test_the_keys_never_change():
    two_solvers = pd.DataFrame({"solver": ["a", "b"], "length": [1, 2]})
    for runs in ([5], [7] * 20, two_solvers):
        assert set(mulligan.analyze(runs)) == set(Analysis.__annotations__)


def test_it_names_the_signal_to_rank_by_and_no_noise():
    assert mulligan.analyze(telling_runs(10))["ranked"] == "highest:luck"
    assert mulligan.analyze(telling_runs(10, informative=False))["ranked"] is None


def test_a_signal_that_only_tells_hard_instances_from_easy_ones_is_not_named():
    runs = family(lambda random, count: random.exponential(1, count), runs=20)
    hardness = {name: np.mean([run.length for run in runs if run.instance == name]) for name in map(str, range(30))}
    traced = [replace(run, trace=Trace(np.zeros(1), ("size",), np.array([[hardness[run.instance]]]))) for run in runs]
    assert mulligan.analyze(traced)["ranked"] is None


@pytest.mark.slow
def test_the_best_cutoff_grows_with_the_quality_asked_for(tmp_path):
    """A run's loss is 1 / effort until it sticks, at a level of its own."""
    at = np.geomspace(1, 1e4, 81)
    levels = 10 ** np.random.default_rng(0).uniform(-4, 0, 200)
    runs = [Run("a", 0, 1e4, True, Trace(at, ("loss",), np.maximum(1 / at, level)[:, None])) for level in levels]
    result = mulligan.analyze(runs, target="loss<=0.01", report=tmp_path / "report.html")
    bounds = [float(each["condition"].removeprefix("loss<=")) for each in result["qualities"]]
    assert [bound for bound, each in zip(bounds, result["qualities"], strict=True) if each["asked"]] == [0.01]
    assert [each["best_cutoff"] for each in result["qualities"]] == pytest.approx(
        [1 / each for each in bounds], rel=0.3
    )
    assert bounds[0] > 100 * bounds[-1]


def test_one_solver_is_listed_under_solvers_too():
    result = mulligan.analyze(np.random.default_rng(0).exponential(100, 60))
    assert [each["verdict"] for each in result["solvers"].values()] == [result["verdict"]]


def test_a_requirement_on_a_column_of_a_table():
    table = {"time": [5 + seed % 4 for seed in range(18)], "loss": [0.7, 0.7, 0.05] * 6}
    result = mulligan.analyze(table, require="loss<=0.1")
    assert (result["runs"], result["failed"]) == (18, 12)
    assert {each["condition"]: each["solved_fraction"] for each in result["qualities"]} == pytest.approx(
        {"loss<=0.7": 1, "loss<=0.1": 1 / 3, "loss<=0.05": 1 / 3}
    )


def solvers(rows):
    return mulligan.analyze(pd.DataFrame(rows, columns=["solver", "instance", "length", "outcome"]))


def test_solvers_are_compared_on_the_instances_that_they_share():
    easy = [(name, f"e{n}", (10 + n) * pace, "solved") for name, pace in (("slow", 2), ("quick", 1)) for n in range(20)]
    result = solvers(easy + [("quick", f"h{n}", 1000 + n, "solved") for n in range(20)])
    assert "quick is fastest" in result["verdict"] and result["comparisons"][0]["dominant"] == "quick"
    assert any("different instances" in note for note in result["notes"])


def test_more_runs_on_the_easy_instance_do_not_make_a_solver_faster():
    counts = {("slow", "easy"): 90, ("slow", "hard"): 30, ("quick", "easy"): 30, ("quick", "hard"): 90}
    rows = [
        (
            name,
            instance,
            (1 + seed / count) * (100 if instance == "hard" else 1) * (2 if name == "slow" else 1),
            "solved",
        )
        for (name, instance), count in counts.items()
        for seed in range(count)
    ]
    result = solvers(rows)
    assert "quick is fastest" in result["verdict"] and result["comparisons"][0]["dominant"] == "quick"


def test_solvers_without_a_shared_instance_are_not_ranked():
    result = solvers([("a", "x", 1, "solved"), ("b", "y", 9, "solved")])
    assert "none can be called fastest" in result["verdict"] and not result["comparisons"]


def test_giving_up_on_an_instance_is_not_fast():
    rows = [("hasty", "x", 1, "solved"), ("hasty", "y", 1, "failed"), ("steady", "x", 3, "solved")]
    assert "steady is fastest" in solvers([*rows, ("steady", "y", 3, "solved")])["verdict"]


def test_the_first_line_ends_in_the_command_for_its_advice():
    lengths = 1 + np.random.default_rng(0).pareto(0.5, 300)
    result = mulligan.analyze(lengths, unit="seconds")
    assert result["advice"]["command"] == f"mulligan run --policy {result['policy']} -- YOUR_COMMAND"
    assert result["verdict"].endswith(result["advice"]["command"])
    assert f"should save {1 - result['ratio']:.0%}" in result["verdict"] or result["ratio"] < 0.01


def test_instances_that_want_different_cutoffs_are_pointed_out():
    random = np.random.default_rng(0)
    runs = [Run(f"slow{n}", seed, random.uniform(30, 50), True) for n in range(6) for seed in range(40)]
    runs += [Run(f"lucky{n}", seed, *((60, False), (0.2, True))[seed % 2]) for n in range(4) for seed in range(40)]
    result = mulligan.analyze(runs, unit="seconds")
    assert result["gain_from_own_cutoff"] == 0.4 and any("instances differ" in note for note in result["notes"])
    assert "do not help" not in result["verdict"] and result["restarts_help"] is not False


def test_turns_are_advised_where_the_instances_differ_only_if_replay_shows_a_gain():
    def advice(quick_length):
        runs = [Run("a", seed, *((60, False), (quick_length, True))[seed % 2]) for seed in range(40)]
        search = ScheduleSearch(RunTable.of(RunSet(runs, "seconds")), Setting(6000))
        no_schedule = Verdict(search.schedules[0], None, Ratio(1, 1, 1), "")
        return advise(search, no_schedule, Usage("seconds"), None, instances_differ=True)

    assert advice(0.2).advice["command"] == "mulligan run --policy turns --deadline 60s -- YOUR_COMMAND"
    assert advice(55).advice["policy"] == "none" and "turns is not advised" in advice(55).remark


def test_luck_is_not_taken_for_instances_that_differ():
    result = mulligan.analyze(family(lambda random, count: random.exponential(1, count), instances=100, runs=20))
    assert result["gain_from_own_cutoff"] < 0.08


def staged_runs(seed, foretells):
    """Each reports three scores, at times of its own. The best fifth at the end are solved."""
    random = np.random.default_rng(seed)
    lasts = random.normal(size=30)
    seconds = lasts * foretells + random.normal(size=30) / 2 - 3
    return [
        Run(
            "a",
            0,
            pace,
            solved,
            Trace(pace * np.array([0.15, 0.58, 0.99]), ("score",), values[:, None]),
            outcome="failed",
        )
        for pace, solved, values in zip(
            random.uniform(1, 1.5, 30),
            lasts > np.quantile(lasts, 0.8),
            np.column_stack([random.normal(-50, 1, 30), seconds, lasts]),
            strict=True,
        )
    ]


def test_a_score_that_foretells_the_last_one_is_found_in_few_runs():
    def found(foretells):
        tables = (RunTable.of(RunSet(staged_runs(seed, foretells))) for seed in range(20))
        return [[each.policy for each in telling_signals(table)] for table in tables].count(["highest:score"])

    assert found(1) == 20 and found(0) <= 1


def fits(course, count=100):
    at, finals = np.arange(1.0, 129), np.random.default_rng(0).normal(size=count)
    traces = [Trace(at, ("loss",), course(at, final)[:, None]) for final in finals]
    return [Run("a", seed, 128, False, trace, outcome="failed") for seed, trace in enumerate(traces)]


@pytest.mark.slow
def test_the_best_of_n_gains_where_the_winners_lead_from_the_start(tmp_path):
    runs = fits(lambda at, final: final + 10 / at)
    assert "--best lowest:loss" in mulligan.analyze(runs)["verdict"]
    result = mulligan.analyze(runs, best="lowest:loss", report=tmp_path / "report.html")
    ten, fifty = result["best"]
    assert (ten["count"], fifty["count"]) == (10, 50) and fifty["ratio"] < ten["ratio"] < 0.8
    assert result["verdict"].endswith("mulligan.best(fit, 'lowest:loss', runs=10)")
    assert "the best run that has ended" in (tmp_path / "report.html").read_text()


def test_the_plain_loop_is_kept_where_the_winners_come_from_behind():
    result = mulligan.analyze(
        fits(lambda at, final: np.where(at < 128, -final, final) + 10 / at, 40), best="lowest:loss"
    )
    assert result["verdict"].startswith("Keep your plain loop") and result["advice"]["policy"] == "none"
    assert [each["count"] for each in result["best"]] == [10] and result["best"][0]["ratio"] > 1


def test_the_plain_loops_quality_is_that_of_the_best_of_so_many():
    table = RunTable.of(RunSet(fits(lambda at, final: final + 0 * at, 400)))
    efforts, quartiles = qualities_by_effort(table, 0, BestOf("lowest", "loss"), 0)
    median = quartiles["plain loop"][1]
    assert np.isnan(median[efforts < 1]).all()
    assert median[efforts >= 10][0] == pytest.approx(stats.norm.ppf(1 - 0.5**0.1), abs=0.25)


def test_last_values_alone_cannot_show_what_turns_would_save():
    result = mulligan.analyze({"seed": range(30), "time": range(1, 31), "loss": range(30)}, best="lowest:loss")
    assert "as each run goes" in result["verdict"] and not result["best"]


def test_the_advised_command_carries_the_overhead_that_the_advice_assumed():
    curves = Path(__file__).parents[2] / "examples/inputs/curves.csv"
    advice = mulligan.analyze(curves, best="lowest:loss", overhead=3)["advice"]
    assert advice["command"] == "mulligan.best(fit, 'lowest:loss', runs=10, overhead=3)"
    assert Usage("steps", overhead=3).command("turns").endswith("solver=YOUR_FUNCTION, overhead=3)")
    assert (
        Usage("seconds", overhead=0.5).command("turns") == "mulligan run --policy turns --overhead 0.5s -- YOUR_COMMAND"
    )


def test_the_command_for_turns_runs_as_it_is_printed():
    def descend(instance, run):
        for step in range(1, 100):
            if run.report(step, loss=run.seed % 3 + 1 / step):
                return None
        return step

    command = Usage("steps", options=Options.of({"require": "loss<=0.1"}, None)).command(
        "turns:lowest:loss", "loss", 5000
    )
    assert eval(command, {"mulligan": mulligan, "INSTANCE": 1, "YOUR_FUNCTION": descend}).solution == 99
