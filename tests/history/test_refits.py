import math
import subprocess
import sys

import numpy as np
import psutil
import pytest

import mulligan
from mulligan.history import fitting
from mulligan.history.completion import StopReasons, completed
from mulligan.history.tables import HistoryStore
from mulligan.runs.fair_sample import fair_sample
from tests.history.toy import GOOD_SHARE, solve_stream

pytestmark = pytest.mark.slow


class Strict(mulligan.Policy, mulligan.Episode):
    """It stops a run for good if its loss is high at one checkpoint."""

    signals = ("loss",)

    def start(self):
        return self

    def start_run(self, spent):
        return 8, math.inf

    def review(self, check, observer):
        return math.inf, 0 if observer.latest("loss") > 2 else math.inf


@pytest.fixture(scope="module")
def ranked_history(tmp_path_factory):
    """Its policy stops nearly all the runs that would fail."""
    path = tmp_path_factory.mktemp("history") / "runs.db"
    with mulligan.History(path, Strict(), exploration=0.3, background=False) as history:
        solve_stream(history, range(200), bad_length=128)
    return path


def chance_of_success(runs):
    """By Aalen and Johansen, who take censoring to say nothing of a run."""
    alive, chance = 1.0, 0.0
    for before, run in enumerate(sorted(runs, key=lambda run: (run.length, run.outcome == "censored"))):
        step = alive / (len(runs) - before)
        chance += step * run.solved
        alive -= step * (run.outcome != "censored")
    return chance


def test_the_censoring_would_mislead_but_for_the_fair_sample_and_the_heirs(ranked_history):
    run_set = mulligan.read_runs(ranked_history)
    assert chance_of_success(run_set.runs) > 1.5 * GOOD_SHARE
    with pytest.warns(mulligan.MulliganWarning, match="come from a history"):
        fair = fair_sample(run_set).runs
    assert chance_of_success(fair) == pytest.approx(GOOD_SHARE, abs=0.06)
    assert chance_of_success(completed(run_set.runs, StopReasons(["loss"]))) == pytest.approx(GOOD_SHARE, abs=0.05)


def test_merging_keeps_what_is_fair(ranked_history, tmp_path):
    mulligan.merge([ranked_history], tmp_path / "all.db")
    assert mulligan.read_runs(tmp_path / "all.db").runs == mulligan.read_runs(ranked_history).runs


def test_it_learns_to_read_a_signal(tmp_path):
    history, efforts = mulligan.History(tmp_path / "runs.db", "none", background=False), []
    for number in range(190):
        efforts += solve_stream(history, [number])
        history.refit()
    assert history.model.signals == ("loss",)
    best_schedule = 4 * 128 + 96
    assert np.median(efforts[110:]) < 0.5 * best_schedule


def test_a_refit_reads_only_the_latest_runs(tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr(fitting, "MOST_RUNS", 50)
    monkeypatch.setattr(fitting, "_fits", lambda evidence, runs: seen.extend(evidence.runs) or [])
    history = mulligan.History(tmp_path / "runs.db", "none", background=False)
    solve_stream(history, range(40))
    assert history.refit()
    assert (len(seen), seen[-1].instance) == (50, "job-39")
    assert not history.refit()


def test_the_shortest_stopped_runs_make_room_for_more_successes(ranked_history):
    with HistoryStore(ranked_history) as store:
        everything = store.latest_runs(0, 10**6)
        most = len(everything) // 2
        kept = store.latest_runs(0, most)
    assert len(kept) <= most
    assert sum(run.solved for run in kept) > 1.3 * sum(run.solved for run in everything[-most:])
    assert sum(run.length for run in kept) > 0.6 * sum(run.length for run in everything)


def test_a_refit_outlives_the_process_that_started_it(tmp_path):
    path = tmp_path / "runs.db"
    history = mulligan.History(path, "none", background=False)
    solve_stream(history, range(40))
    program = "import sys, mulligan; next(mulligan.History(sys.argv[1]).controller('one more')).finish(99); "
    program += "assert not {'sklearn', 'xgboost', 'scipy', 'numba'} & set(sys.modules)"
    (tmp_path / "json.py").write_text("raise SystemExit('a module of the user was imported')")
    try:
        subprocess.run([sys.executable, "-P", "-c", program, path], cwd=tmp_path, check=True, capture_output=True)
    finally:
        history.wait()
    assert history.status()["stage"] == "trial"


def test_solving_goes_on_while_a_refit_hangs_and_after_it_dies(tmp_path):
    others = set(psutil.Process().children())
    history = mulligan.History(tmp_path / "runs.db", "none")
    solve_stream(history, range(26))
    (refit,) = set(psutil.Process().children()) - others
    try:
        # Inside a transaction, so that the refit is not frozen in one of its own.
        with history._file.transaction():
            refit.suspend()
        solve_stream(history, range(26, 60))
        assert history.status()["refitting"]
        assert set(psutil.Process().children()) - others == {refit}
    finally:
        refit.kill()
    history.wait()
    solve_stream(history, [60])
    history.wait()
    assert history.status()["stage"] == "trial"
    assert set(psutil.Process().children()) <= others


def test_show_says_why_a_refit_came_to_nothing(tmp_path, cli):
    history = mulligan.History(tmp_path / "runs.db", "none", background=False)
    solve_stream(history, range(30), good_share=1)
    history.refit()
    assert "nothing promised to save" in mulligan.show(history.path)
    shown = cli("show", history.path, "--json").json
    assert (shown["name"], shown["stage"], shown["runs"], shown["ratio"]) == ("none", "starting", 30, None)
    assert set(shown) == set(mulligan.HistoryStatus.__annotations__)
