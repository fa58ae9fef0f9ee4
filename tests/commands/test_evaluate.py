import math
from dataclasses import replace

import numpy as np
import pytest

import mulligan
from mulligan.analysis.expectation import Setting
from mulligan.analysis.families.shrinkage import FamilyEstimate
from mulligan.commands.collect import record_run
from mulligan.engine.controller import run_seed
from mulligan.evaluation.exact import ExactReplay
from mulligan.evaluation.pools import Continuations, shared_pools
from mulligan.evaluation.readings import Readings
from mulligan.evaluation.replay import Replay
from mulligan.evaluation.results import Evaluation
from mulligan.runs import Run, RunSet, Trace
from mulligan.runs.run_table import RunTable
from mulligan.solvers.episode import run_episode
from mulligan.solvers.registry import make_solver
from tests.helpers import telling_runs

pytestmark = pytest.mark.filterwarnings("ignore:.*tied at the maximum")


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"policy": "index"},
        {"policy": "index", "features": ["summary", "spectral", "plateau", "ratio"]},
        {"policy": "hybrid", "horizon": 50},
        {"policy": "mdp", "horizon": 32, "predictor": "boosted", "overhead": 3},
        "geometric:15,1.3",
    ],
    ids=str,
)
def test_replay_and_live_control_make_the_same_decisions(squares, square_store, settings):
    policy = mulligan.load(settings) if isinstance(settings, str) else mulligan.train(square_store, **settings)
    restarts = 0
    for seed, path in enumerate(squares * 2):
        search, controller, live = make_solver("csp").open(path), mulligan.Controller(policy, 3000, seed), []
        for run in controller:
            search.run(run)
            live.append(run.effort)
        recorded = [record_run(search, "a", run_seed(seed, number), 4096, "nodes") for number in range(len(live))]
        # No run can wait in a loop over a controller.
        replay, stops = Replay(RunTable.of(RunSet(recorded)), 3000, overhead=policy.overhead, pause=0), []
        replay.on_stop = lambda spent, cutoff, stops=stops: stops.append(cutoff)
        played = replay.play(policy, range(len(live)))
        assert stops == live[: len(live) - controller.solved]
        assert played.solved == controller.solved
        assert played.effort == (controller.effort if controller.solved else 3000)
        restarts += controller.restarts
    assert restarts > 10


@pytest.mark.slow
def test_replay_and_live_control_spend_the_same_where_runs_wait(squares, square_store):
    model, saved = mulligan.train(square_store, policy="index"), 0.0
    for seed, path in enumerate(squares * 2):
        search, controller = make_solver("csp").open(path), mulligan.Controller(model, 3000, seed)
        run_episode(search, controller)
        seeds = [run_seed(seed, number) for number in range(controller.best.started)]
        table = RunTable.of(RunSet([record_run(search, "a", each, 4096, "nodes") for each in seeds]))
        waiting, dropping = (Replay(table, 3000, pause=pause).play(model, range(len(seeds))) for pause in (8, 0))
        assert waiting.effort == (controller.effort if controller.solved else 3000)
        saved += dropping.effort - waiting.effort
    assert saved > 0


def test_closed_forms():
    runs = [Run("a", seed, 10 if seed % 2 else 100, True) for seed in range(20)]
    rows = mulligan.evaluate(runs, ["none", "fixed:10", "fixed:5"], deadline=1e4)["policies"]
    assert [(row["name"], round(row["mean_effort"], 6), round(row["solved_fraction"], 6)) for row in rows] == [
        ("none", 55, 1),
        ("fixed:10", 20, 1),
        ("fixed:5", 1e4, 0),
    ]


def test_the_two_settings_differ():
    runs = [Run(name, seed, length, True) for name, length in (("a", 10), ("b", 100)) for seed in range(3)]
    single, multi = (mulligan.evaluate(runs, "fixed:10", deadline=1e4, multi_instance=each) for each in (False, True))
    assert single["policies"][0]["solved_fraction"] == 0.5
    assert (multi["setting"], multi["policies"][0]["mean_effort"]) == ("multi-instance", pytest.approx(20))


@pytest.mark.slow
@pytest.mark.parametrize(
    "policy", ["none", "fixed:3000", "luby:150", "geometric:100,1.7", "frisch:90,3,3", "linear:300"]
)
@pytest.mark.parametrize("failures", [False, True])
def test_exact_replay_agrees_with_drawn_episodes(policy, failures):
    runs = telling_runs(4, 25, cap=1000).runs * 2  # where every length recurs, no instance borrows
    if failures:
        runs = [
            replace(run, length=150 + 30 * run.seed, solved=False, outcome="failed") if run.seed % 2 else run
            for run in runs
        ]
    table = RunTable.of(RunSet(runs))
    family = FamilyEstimate(table, 7000)
    exact = ExactReplay(family).scores(mulligan.load(policy), Setting(7000, 40, whole=True))
    drawn = Replay(table, 7000, overhead=40, continuations=Continuations(family)).outcomes(mulligan.load(policy), 1500)
    for computed, sampled in (
        (exact.effort, drawn.effort),
        (exact.solved, drawn.solved),
        (exact.at_least, drawn.at_least),
        (exact.touched, drawn.at_least < drawn.effort),
    ):
        assert computed.mean() == pytest.approx(sampled.mean(), abs=4 * sampled.std() / math.sqrt(sampled.size) + 1e-3)


def test_a_censored_run_is_no_finish_and_is_reported():
    result = mulligan.evaluate([Run("a", 1, 10, True), Run("a", 2, 50, False)], "none", deadline=1000)
    row = result["policies"][0]
    assert (row["mean_effort"], row["mean_effort_at_least"], row["censored_fraction"]) == pytest.approx((505, 30, 0.5))
    assert "--live" in result["verdict"]


@pytest.mark.slow
def test_it_warns_of_instances_that_were_trained_on(toy_model):
    with pytest.warns(mulligan.MulliganWarning, match="trained on 3 of these 3"):
        result = mulligan.evaluate(telling_runs(3), toy_model, deadline=1e6, episodes=5)
    assert {row["name"].partition(":")[0] for row in result["baselines"]} - {"highest"} == {
        "fixed",
        "luby",
        "geometric",
    }


@pytest.mark.slow
def test_live_agrees_with_replay_and_across_jobs(square_store):
    replayed = mulligan.evaluate(square_store, "luby:100", deadline=2048)["policies"][0]
    alone, shared = (
        mulligan.evaluate(square_store, "luby:100", deadline=2048, live=True, episodes=40, jobs=jobs)["policies"][0]
        for jobs in (1, 2)
    )
    assert alone["instance_efforts"] == shared["instance_efforts"]
    assert alone["mean_effort"] == pytest.approx(replayed["mean_effort"], rel=0.2)


@pytest.mark.slow
def test_live_multi_instance_escapes_hard_instances(square_store):
    single, multi = (
        mulligan.evaluate(square_store, "fixed:30", deadline=2e4, live=True, multi_instance=each)["policies"][0]
        for each in (False, True)
    )
    assert multi["mean_effort"] < single["mean_effort"]


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "option"), [("cdcl", "keep_clauses"), ("dpll", "path_recording")])
def test_runs_that_keep_state_must_be_live(squares, tmp_path, solver, option):
    mulligan.collect(squares[:2], solver, options={option: True}, out=tmp_path / "runs.db", runs=3)
    mulligan.export(tmp_path / "runs.db", tmp_path / "runs.jsonl")
    for name in ("runs.db", "runs.jsonl"):
        with pytest.raises(mulligan.MulliganError, match="not independent.*--live"):
            mulligan.evaluate(tmp_path / name, "fixed:5", deadline=1e5)
    assert (
        mulligan.evaluate(tmp_path / "runs.db", "fixed:5", deadline=1e5, live=True, episodes=1)["policies"][0][
            "solved_fraction"
        ]
        == 1
    )


def test_a_failed_run_costs_its_length_and_is_relaunched():
    runs = [Run("a", seed, 100 if seed % 4 else 10, not seed % 4, outcome="failed") for seed in range(20)]
    rows = mulligan.evaluate(runs, ["none", "fixed:20", StopAt(20)], deadline=1e5)["policies"]
    assert [row["mean_effort"] for row in rows[:2]] == pytest.approx([310, 70])
    assert (rows[2]["name"], rows[2]["mean_effort"]) == ("StopAt", pytest.approx(70, rel=0.03))


class StopAt(mulligan.Policy, mulligan.Episode):
    def __init__(self, cutoff):
        self.cutoff = cutoff

    def start(self):
        return self

    def start_run(self, spent):
        return mulligan.NEVER, self.cutoff


def test_an_instance_without_a_quick_run_borrows_the_chance_of_one():
    random = np.random.default_rng(0)
    runs = [Run(str(each), seed, random.exponential(1000), True) for each in range(30) for seed in range(10)]
    assert len({run.instance for run in runs if run.length < 150}) < 27
    rows = mulligan.evaluate(runs, ["fixed:150", StopAt(150)], deadline=1e7, episodes=50)["policies"]
    pooled = sum(min(run.length, 150) for run in runs) / sum(run.length < 150 for run in runs)
    assert [row["mean_effort"] for row in rows] == pytest.approx([pooled, pooled], rel=0.25)


def test_an_instance_unlike_the_others_is_not_solved_by_their_runs():
    random = np.random.default_rng(0)
    runs = [Run(str(each), seed, random.uniform(1, 900), True) for each in range(3) for seed in range(20)]
    runs += [Run("hopeless", seed, 1000, False) for seed in range(20)]
    rows = mulligan.evaluate(runs, ["luby:500", StopAt(500)], deadline=1e5, episodes=20)["policies"]
    assert [row["solved_fraction"] for row in rows] == pytest.approx([0.75, 0.75])


def test_a_borrowed_signal_does_not_pass_for_news():
    """The signal is noise around a level of the instance's own, so it cannot matter which end is preferred."""
    random = np.random.default_rng(0)
    runs = [
        Run(
            str(each),
            0,
            random.exponential(100),
            True,
            Trace(np.zeros(1), ("x",), random.normal(100 * each, 1, (1, 1))),
        )
        for each in np.repeat(range(8), 20)
    ]
    table, seen = RunTable.of(RunSet(runs)), []

    class Watching(StopAt):
        def start_run(self, spent):
            return 1, 50

        def review(self, check, observer):
            seen.append(observer.latest("x"))
            return mulligan.NEVER, 50

    pools = shared_pools(table, FamilyEstimate(table, 1e5))
    Replay(table, 1e5, pools=pools).outcomes(Watching(50), 200, instances=[3])
    assert len(set(seen)) > 40
    assert seen == pytest.approx([300] * len(seen), abs=8)


def test_too_little_data_gets_no_interval():
    result = mulligan.evaluate([Run(str(each), 1, 1 + each, True) for each in range(20)], ["none", "luby:1"])
    assert "one run on each instance" in result["verdict"]
    assert [row["interval"] for row in result["policies"]] == [None, None]


def test_one_live_instance_gets_an_interval_over_its_episodes(squares):
    result = mulligan.evaluate(squares[:1], ["none", "luby:50"], deadline=1e4, live=True, solver="csp")
    row = max(result["policies"], key=lambda row: row["ratio"])
    assert row["interval"][0] < row["ratio"] < row["interval"][1]


@pytest.mark.slow
def test_it_trains_on_half_the_instances_and_compares_on_the_rest():
    result = mulligan.evaluate(telling_runs(16), ["index", "none"], deadline=1e6, episodes=30)
    assert (result["instances"], result["trained_on"], result["seen_in_training"]) == (8, 240, [])
    assert [(row["name"], row["learned"]) for row in result["policies"]] == [("index", True), ("none", False)]
    assert result["policies"][0]["interval"][1] < 1
    assert set(result) == set(Evaluation.__annotations__)


def test_a_borrowed_run_does_not_flatter_a_predictor():
    """Harder instances are predicted dearer, but no run is told from another."""
    random, scales = np.random.default_rng(0), np.geomspace(100, 30_000, 40)
    lengths = np.ceil(random.exponential(scales[:, None], (40, 10)))
    runs = [Run(f"{at[0]:02}", at[1], min(each, 3000), each <= 3000) for at, each in np.ndenumerate(lengths)]
    table = RunTable.of(RunSet(runs))
    indexes = np.log(scales)[table.instance] + random.normal(0, 0.3, len(table))
    pools, readings = shared_pools(table, FamilyEstimate(table, 1e6)), Readings(table)
    readings.use({1: indexes.tolist()})

    def lead_of_successes(read):
        leads = []
        for instance, (rows, chances) in list(enumerate(pools))[30:]:
            values, solved = np.array([read(row, instance) for row in rows.tolist()]), table.solved[rows]
            leads.append(np.average(values, weights=chances * ~solved) - np.average(values, weights=chances * solved))
        return np.mean(leads)

    assert lead_of_successes(lambda row, _: indexes[row]) > 0.7
    assert abs(lead_of_successes(lambda row, instance: readings.tape(row, instance).predict(None, 1))) < 0.15
