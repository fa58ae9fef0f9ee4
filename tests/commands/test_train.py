from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import mulligan
from mulligan.analysis.expectation import Setting
from mulligan.runs import Run, RunSet, Trace
from mulligan.runs.run_table import RunTable
from mulligan.training.findings import break_even
from mulligan.training.papers.labelling import find_sources
from mulligan.training.scores import auc, auc_within, long_runs
from mulligan.training.trial import Trial
from tests.helpers import control_toy, telling_runs


def on_unseen(model, **runs):
    return mulligan.evaluate(telling_runs(name="b", **runs), model, deadline=1e6, episodes=50)["policies"][0]


def family(draw, instances=20, runs=40):
    random = np.random.default_rng(0)
    return RunSet(
        [Run(str(each), seed, float(np.ceil(draw(random))), True) for each in range(instances) for seed in range(runs)]
    )


@pytest.mark.slow
def test_auto_takes_a_learned_policy_on_evidence():
    model = mulligan.train(telling_runs(), deadline=1e6)
    assert model.content["guard"] is not None
    assert on_unseen(model)["interval"][1] < 0.6
    assert all(control_toy(model, seed).solved for seed in range(20))


@pytest.mark.slow
def test_auto_stays_static_on_noise():
    model = mulligan.train(telling_runs(informative=False), deadline=1e6)
    assert model.content["policy"]["kind"] == "static"
    assert "Restarts help" in model.training["verdict"]


@pytest.mark.slow
def test_restarts_do_not_help_memoryless_runs():
    with pytest.warns(mulligan.MulliganWarning, match="no trace"):
        model = mulligan.train(family(lambda random: random.exponential(1000)))
    assert model.name == "none"
    assert "Restarts do not help here" in model.training["verdict"]


def capped_family(draw, cap):
    return RunSet([replace(run, length=min(run.length, cap), solved=run.length <= cap) for run in family(draw).runs])


@pytest.mark.slow
def test_free_restarts_are_kept_against_runs_that_get_stuck():
    runs = capped_family(lambda random: random.exponential(1000), cap=4000)
    with pytest.warns(mulligan.MulliganWarning, match="no trace"):
        model = mulligan.train(runs, deadline=1e6)
    assert "Restarts do not help here" in model.training["verdict"]
    assert model.name.startswith("luby:")
    sometimes_stuck = capped_family(lambda random: random.exponential(1000) + 1e9 * (random.random() < 0.02), cap=1e6)
    unseen = RunSet([replace(run, instance="unseen", seed=seed) for seed, run in enumerate(sometimes_stuck.runs)])
    assert mulligan.evaluate(unseen, model, deadline=1e6)["policies"][0]["mean_effort"] < 1150


@pytest.mark.slow
def test_costly_restarts_are_put_off_though_the_cap_was_low():
    runs = capped_family(lambda random: 500 + random.exponential(500), cap=1300)
    with pytest.warns(mulligan.MulliganWarning, match="no trace"):
        model = mulligan.train(runs, deadline=1e6)
    assert "Old runs finish sooner" in model.training["verdict"]
    assert model.name == mulligan.analyze(runs, deadline=1e6)["policy"] == "geometric:5200,2"


def test_a_timed_cap_is_named_without_its_overshoot():
    runs = replace(capped_family(lambda random: 500 + random.exponential(500), cap=1300.0371), unit="seconds")
    assert mulligan.analyze(runs)["policy"] == "geometric:5200s,2"


@pytest.mark.parametrize(("policy", "predictor"), [("dynamic", "tree"), ("hybrid", "boosted"), ("mdp", "tree")])
@pytest.mark.slow
def test_each_policy_uses_its_predictor(policy, predictor):
    model = mulligan.train(telling_runs(), policy=policy, predictor=predictor, deadline=1e6, horizon=32)
    assert model.name == policy
    assert model.training["predictor"]["auc_within_instances"] > 0.65
    assert (
        on_unseen(model)["mean_effort"]
        < 0.7 * mulligan.evaluate(telling_runs(name="b"), "none", deadline=1e6)["policies"][0]["mean_effort_at_least"]
    )


@pytest.mark.slow
def test_checkpoints_follow_sparse_imported_samples():
    model = mulligan.train(telling_runs(first_sample=25.0), policy="index", deadline=1e6)
    assert {check % 25 for check in model.policy.checks} == {0}
    assert on_unseen(model, first_sample=25.0)["ratio"] < 0.6


def late_telling_runs(name, at):
    """Luck shows from effort 90 on. A lucky run ends near 200, and any other outlasts the cap."""
    random, runs = np.random.default_rng(ord(name)), []
    for instance, seed in np.ndindex(20, 40):
        lucky = random.random() < 0.2
        length = int(random.uniform(180, 220)) if lucky else 1024
        own = at[at <= length]
        trace = Trace(own, ("luck",), (lucky * (own >= 90) + random.normal(0, 0.1, len(own)))[:, None])
        runs.append(Run(f"{name}{instance}", seed, length, lucky, trace))
    return RunSet(runs)


@pytest.mark.slow
def test_few_doublings_get_checkpoints_between_them():
    dense = np.arange(8.0, 1025, 8)
    model = mulligan.train(late_telling_runs("a", dense), policy="index", deadline=1e6)
    unseen = late_telling_runs("b", dense)
    drops = sum(not run.solved for run in unseen.runs) / sum(run.solved for run in unseen.runs)
    effort = mulligan.evaluate(unseen, model, deadline=1e6)["policies"][0]["mean_effort"]
    assert 96 in model.policy.checks
    assert effort < 200 + 128 * drops  # the least that doubling checkpoints could cost


@pytest.mark.slow
def test_no_checkpoint_lies_between_sparse_samples():
    model = mulligan.train(late_telling_runs("a", 2.0 ** np.arange(11)), policy="index", deadline=1e6)
    assert set(model.policy.checks) <= {64, 128, 256, 512}


@pytest.mark.slow
def test_a_predictor_that_sees_nothing_is_shown_as_such():
    runs = [replace(run, trace=Trace(np.array([1.0]), ("same",), np.ones((1, 1)))) for run in telling_runs().runs]
    model = mulligan.train(runs, policy="mdp", predictor="boosted", deadline=1e6, horizon=32)
    assert "goes by effort alone" in mulligan.show(model)


@pytest.mark.slow
def test_a_distribution_predictor_tells_the_source():
    random, runs = np.random.default_rng(0), []
    for instance, seed in np.ndindex(20, 20):
        unsat = instance % 2
        length = int(random.uniform(900, 1000) if unsat else random.choice([40, 5000]))
        trace = Trace(np.array([1.0]), ("look",), np.array([[unsat + random.normal(0, 0.3)]]))
        runs.append(Run(str(instance), seed, length, True, trace, "unsat" if unsat else "sat"))
    seeing, blind = (mulligan.train(runs, policy="mdp", observe=each, horizon=8) for each in ("source", "nothing"))
    assert seeing.policy.sources == ["sat", "unsat"]
    assert min(seeing.training["predictor"]["accuracy"].values()) > 0.85
    with_predictor, without = (
        min(each["cost"] for each in model.training["candidates"] if each["name"] == "mdp") for model in (seeing, blind)
    )
    assert with_predictor < without


def test_clustering_separates_easy_from_hard():
    runs = [Run(str(each), seed, (seed + 1) * (1000 if each % 2 else 10), True) for each, seed in np.ndindex(8, 10)]
    assert find_sources(RunTable.of(RunSet(runs)), None, None)[1].tolist() == [0, 1] * 4


@pytest.mark.slow
def test_the_objective_and_overhead_change_the_choice():
    runs = [Run("a", seed, 1 if seed < 10 else 100, True) for seed in range(1000)]  # Wu's Example 4.1

    def score(**settings):
        model = mulligan.train(runs, policy="static", deadline=200, **settings)
        return mulligan.evaluate(RunSet([replace(run, instance="b") for run in runs]), model, deadline=200)["policies"][
            0
        ]

    with pytest.warns(mulligan.MulliganWarning, match="tied"):
        assert score(objective="solved")["solved_fraction"] == 1
    two_points = family(lambda random: random.choice([10, 100]))
    assert mulligan.train(two_points, policy="static").name == "fixed:11"
    assert mulligan.train(two_points, policy="static", overhead=200).name == "none"


def test_a_trained_fixed_cutoff_still_ends_an_instance_that_needs_longer():
    model = mulligan.train(family(lambda random: random.choice([10, 100])), policy="static")
    result = mulligan.evaluate([Run("new", 1, 500, True)], model, deadline=1e5)
    assert (model.name, result["policies"][0]["solved_fraction"]) == ("fixed:11", 1)


@pytest.mark.slow
def test_one_instance_is_split_by_seed():
    assert on_unseen(mulligan.train(telling_runs(1, 400), policy="index", deadline=1e6))["solved_fraction"] == 1


@pytest.mark.parametrize(
    ("runs", "settings", "message"),
    [
        ([1, 2, 3], {}, "too few"),
        ([Run("a", seed, 9, False) for seed in range(20)], {}, "all 20 runs are censored"),
        (range(1, 40), {"policy": "hybrid"}, "no trace"),
        (range(1, 40), {"policy": "best"}, "unknown policy"),
        (range(1, 40), {"features": ["vibes"]}, "unknown feature group"),
        (range(1, 40), {"deadline": "-1"}, "positive"),
    ],
)
def test_bad_input_keeps_the_old_model(tmp_path, runs, settings, message):
    (tmp_path / "model.json").write_text("old")
    with pytest.raises(mulligan.MulliganError, match=message):
        mulligan.train(runs, out=tmp_path / "model.json", **settings)
    assert (tmp_path / "model.json").read_text() == "old"


def test_a_censored_run_is_long():
    table = RunTable.of(RunSet([Run("a", 0, 2, False), *(Run("a", seed, 10 * seed, True) for seed in range(1, 6))]))
    assert long_runs(table, table.alive_at(1))[0].tolist() == [True, False, False, False, True, True]


def test_auc_matches_scikit_learn_and_ignores_differences_between_instances():
    random = np.random.default_rng(0)
    instance = np.repeat(np.arange(20), 200)
    positive, scores = random.random(4000) < instance / 20, instance + random.integers(3, size=4000)
    assert auc(scores, positive) == pytest.approx(roc_auc_score(positive, scores))
    assert auc(scores, positive) > 0.8
    assert auc_within(scores, positive, instance) == pytest.approx(0.5, abs=0.03)


@pytest.mark.slow
def test_the_policy_that_needs_no_training_is_shown_beside_a_learned_one(toy_model):
    training = toy_model.training
    costs = {row["name"]: row["cost"] for row in training["candidates"]}
    assert training["ranked"] == training["break_even"]["against"] == "highest:luck"
    recording = sum(run.length for run in telling_runs().runs)
    saving = costs["highest:luck"] - costs["index"]
    assert training["break_even"]["instances"] == pytest.approx(recording / saving, rel=0.05, abs=1)
    assert f"after {training['break_even']['instances']:,} instances" in mulligan.show(toy_model)


def test_no_training_costs_the_same_in_train_as_in_evaluate():
    """Most runs are stuck, so turns goes on judging them past the cap, and a guard would come to its aid."""
    random = np.random.default_rng(0)
    lengths = np.where(random.random((20, 40)) < 0.15, random.integers(10, 40, (20, 40)), 200)
    runs = RunSet([Run(str(at[0]), at[1], float(each), bool(each < 200)) for at, each in np.ndenumerate(lengths)])
    trial = Trial(RunTable.of(runs), Setting(1e5), objective="effort", guarded=True, seed=0, pause=8)
    evaluated = mulligan.evaluate(runs, "turns", deadline=1e5, episodes=30)["policies"][0]["mean_effort"]
    assert trial.untrained_costs(mulligan.load("turns")).mean == pytest.approx(evaluated, rel=0.3)


def test_a_model_that_saves_nothing_never_repays():
    trial = Trial(RunTable.of(telling_runs(4, 10)), Setting(1e6), objective="effort", guarded=True, seed=0)
    dearer = replace(trial.none_costs, by_instance=1.5 * trial.none_costs.by_instance)
    assert break_even(trial, dearer, None)["instances"] is None


@pytest.mark.slow
def test_a_ranked_policy_can_be_asked_for_and_saved(tmp_path):
    mulligan.train(telling_runs(8, 20), out=tmp_path / "model.json", policy="highest:luck", deadline=1e6)
    model = mulligan.load(tmp_path / "model.json")
    assert (model.policy.name, model.training["break_even"]) == ("highest:luck", None)
    assert model.content["guard"] is None  # its cost was estimated without one
    assert control_toy(model).solved
    with pytest.raises(mulligan.MulliganError, match="no signal 'loss'.*one of luck"):
        mulligan.train(telling_runs(8, 20), policy="lowest:loss")


@pytest.mark.slow
def test_it_counts_failed_runs_and_names_the_columns_taken(cli, tmp_path):
    endings = ["solved", "failed", "failed", "censored"] * 6
    lines = [f"a,{seed},{100 if ending == 'censored' else 10 + seed},{ending}" for seed, ending in enumerate(endings)]
    (tmp_path / "runs.csv").write_text("\n".join(["instance,seed,length,outcome", *lines]))
    command = "train", tmp_path / "runs.csv", "--policy", "static", "--out", tmp_path / "model.json"
    (note,) = mulligan.read_runs(tmp_path / "runs.csv").notes
    assert cli(*command).out.splitlines()[0] == note
    found = cli(*command, "--json").json
    assert (found["failed"], found["censored"]) == (12, 6)


def test_one_run_an_instance_is_refused_as_analyze_refuses_it():
    with pytest.raises(mulligan.MulliganError, match="with one run on each instance"):
        mulligan.train([Run(str(each), 1, 10 + each**2, True) for each in range(40)])


def test_advice_on_one_instance_speaks_of_its_runs():
    runs = [Run("a", seed, 100 + seed, seed % 10 == 0, outcome="failed") for seed in range(100)]
    advice = mulligan.train(runs, policy="static").training["advice"]
    assert advice == "More runs would help: all this rests on 10 successful runs."


def fits_with_a_telling_loss(instances=6, runs=30):
    """Every fit takes 64 steps. Its loss falls towards its final value, about a level of the instance's own."""
    random, at = np.random.default_rng(0), 2.0 ** np.arange(7)
    losses = [100 * instance + random.normal() + 8 / at for instance in range(instances) for _ in range(runs)]
    traces = [Trace(at, ("loss",), each[:, None]) for each in losses]
    return RunSet([Run(str(n // runs), n, 64, False, each, outcome="failed") for n, each in enumerate(traces)])


def test_the_best_of_n_is_a_goal_and_only_a_pause_lets_runs_overlap():
    runs, goal = fits_with_a_telling_loss(), {"best": "lowest:loss", "deadline": 1e4}
    waiting, alone = (mulligan.train(runs, policy="index", pause=each, **goal) for each in (None, 0))
    assert (waiting.takes_turns, waiting.training["ranked"]) == (True, "turns:lowest:loss")
    assert (alone.takes_turns, alone.training["ranked"]) == (False, "lowest:loss")
    plain, ranked = mulligan.evaluate(runs, ["none", "turns:lowest:loss"], episodes=20, **goal)["policies"]
    assert ranked["mean_effort"] < plain["mean_effort"] < 64 * 10
    with pytest.raises(mulligan.MulliganError, match="takes its bar from recorded runs"):
        mulligan.evaluate(runs, "none", live=True, **goal)
