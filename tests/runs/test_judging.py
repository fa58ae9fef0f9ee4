import random

import numpy as np
import pytest

import mulligan
from mulligan.runs import Run, RunSet, Trace


def run_with(losses, outcome):
    trace = Trace(10.0 * np.arange(1, len(losses) + 1), ("loss",), np.array(losses, float)[:, None])
    return Run("a", 1, 10.0 * len(losses), outcome == "solved", trace, outcome=outcome)


RUNS = RunSet(
    [
        run_with([9, 1, 0.5], "solved"),
        run_with([9, 1, 4], "solved"),
        run_with([9, 8, 7], "failed"),
        run_with([1, 1, 1], "censored"),
        run_with([9, 9, 9], "censored"),
        Run("a", 1, 5.0, True),
    ]
)


def ends(source, **reading):
    return [(run.length, run.outcome) for run in mulligan.read_runs(source, **reading).runs]


def test_a_requirement_judges_the_last_value_of_runs_that_ended():
    outcomes = [outcome for _, outcome in ends(RUNS, require="loss<=2")]
    assert outcomes == ["solved", "failed", "failed", "censored", "censored", "failed"]


def test_a_target_ends_a_run_where_it_is_first_met():
    judged = mulligan.read_runs(RUNS, target="loss<=2")
    assert ends(judged) == [(20, "solved")] * 2 + [(30, "failed"), (10, "solved"), (30, "censored"), (5, "failed")]
    assert judged.runs[0].trace.at.tolist() == [10, 20]
    assert ends(RUNS, target="loss<=2", cap=15)[2:4] == [(15, "censored"), (10, "solved")]


def descent(instance, run):
    draw, loss = random.Random(run.seed).random, 1.0
    for step in range(1, 9):
        loss *= 0.3 + 0.7 * draw()
        if run.report(step, loss=loss):
            return None
    return loss


@pytest.mark.parametrize(
    ("recorded_with", "asked"),
    [({}, "require"), ({}, "target"), ({"require": "loss<=0.01"}, "require"), ({"target": "loss<=0.01"}, "target")],
)
def test_judging_a_recording_equals_recording_under_the_condition(tmp_path, recorded_with, asked):
    for name, options in (("plain.db", recorded_with), ("live.db", {asked: "loss<=0.03"})):
        mulligan.collect({"a": "a"}, descent, out=tmp_path / name, runs=30, cap=100, options=options)
    live = ends(tmp_path / "live.db")
    assert {outcome for _, outcome in live} == {"solved", "failed"}
    assert ends(tmp_path / "plain.db", traces=False, **{asked: "loss<=0.03"}) == live


def test_a_run_that_was_stopped_at_an_easier_target_is_censored():
    recorded = RunSet([run_with([9, 1], "solved")], solver={"name": "x", "options": {"target": "loss<=2"}})
    assert ends(recorded, target="loss<=0.1") == [(20, "censored")]


def test_a_failure_for_another_reason_stands():
    with pytest.warns(mulligan.MulliganWarning, match="recorded as failed"):
        assert ends([run_with([1], "failed")], require="loss<=2") == [(10, "failed")]


def test_a_tables_column_serves_as_the_last_value():
    table = {"time": [1, 2, 3, 4], "status": ["ok", "ok", "ok", "timeout"], "fmax": [98, 90, None, 99]}
    assert ends(table, require="fmax>=97") == [(1, "solved"), (2, "failed"), (3, "failed"), (4, "censored")]
    assert ends(table, target="fmax>=97")[3] == (4, "solved")


@pytest.mark.parametrize(
    ("source", "reading", "message"),
    [
        (RUNS, {"target": "los<=1"}, "no signal 'los'; their signals are loss"),
        ({"time": [1], "gap": [0]}, {"require": "loss<=1"}, "no column 'loss'.*time, gap"),
        (RUNS, {"target": "loss<=1", "require": "loss<=1"}, "one of them"),
    ],
)
def test_a_condition_that_cannot_be_tested_is_refused(source, reading, message):
    with pytest.raises(mulligan.MulliganError, match=message):
        mulligan.read_runs(source, **reading)
