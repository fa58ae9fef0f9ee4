import numpy as np
import pytest

from mulligan.analysis.expectation import Setting
from mulligan.controller.policies.index import IndexPolicy
from mulligan.evaluation.replay import Replay
from mulligan.runs import Run, RunSet
from mulligan.runs.run_table import RunTable
from mulligan.training.index.bars import Predicted, Reviews, count_at_bars
from mulligan.training.index.patience import PatiencePlanner
from mulligan.training.trial import Trial
from tests.helpers import telling_runs


def test_bars_count_what_stopping_each_run_would_give():
    random = np.random.default_rng(0)
    lengths, solved = random.uniform(1, 100, 60), random.random(60) < 0.3
    runs = [Run(str(seed // 30), seed, lengths[seed], solved[seed], outcome="failed") for seed in range(60)]
    efforts = np.column_stack([np.full(60, 20), np.full(60, 40), random.uniform(10, 60, 60)])  # the last is an event
    indexes = np.where(efforts < lengths[:, None], random.normal(size=(60, 3)), np.nan)
    counts = count_at_bars(RunTable.of(RunSet(runs)), Reviews(efforts, indexes))
    for number, bar in enumerate(counts.bars[:-1]):
        stops = np.where(indexes > bar, efforts, np.inf).min(axis=1)
        assert counts.effort[:, number] == pytest.approx(np.minimum(stops, lengths).reshape(2, 30).sum(axis=1))
        assert counts.successes[:, number].tolist() == (solved & (stops > lengths)).reshape(2, 30).sum(axis=1).tolist()


def test_an_instance_with_no_recorded_success_is_not_taken_for_hopeless():
    runs = [Run(str(each), seed, 10, seed < 2 * each, outcome="failed") for each, seed in np.ndindex(2, 10)]
    reviews = Reviews(np.full((20, 1), 5.0), np.zeros((20, 1)))
    counts = count_at_bars(RunTable.of(RunSet(runs)), reviews, Predicted(np.full((20, 1), 0.1), np.array([10])))
    without, with_two = counts.effects(np.ones(2, dtype=bool)).success[:, -1]
    assert 0.05 < without < 0.1 < with_two < 0.15


@pytest.mark.slow
def test_the_planners_value_matches_replay():
    table = RunTable.of(telling_runs(runs=100))
    checks = 2.0 ** np.arange(4, 15)
    luck = np.array([trace.values[0, 0] for trace in table.traces])
    indexes = np.where(table.lengths[:, None] > checks, 7 - 2 * luck[:, None] + checks / 400, np.nan)
    counts = count_at_bars(table, Reviews(np.broadcast_to(checks, indexes.shape), np.minimum(indexes, 12)))
    cost, value, patience = PatiencePlanner(counts.effects(np.ones(20, dtype=bool)), 1e6, 3).plan(2000)
    policy = IndexPolicy(checks=checks.tolist(), usual=[0] * 11, tilt=0, restart_value=value, patience=patience)
    played = Replay(table, 1e6, overhead=3).outcomes(policy, 100, dict(zip(checks, indexes.T.tolist(), strict=True)))
    assert played.effort.mean() == pytest.approx(cost, rel=0.1)
    assert cost < Trial(table, Setting(1e6, 3), objective="effort", guarded=True, seed=0).static_costs.mean / 2
