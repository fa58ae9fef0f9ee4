"""Programs that wait for their turn, budgets of runs, and the seed that won last time."""

import os
import signal
import subprocess
import time
import warnings
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

import mulligan
from mulligan.commands.run import run
from mulligan.controller.policy import NEVER
from mulligan.solvers.programs.command_line import command_solver
from mulligan.solvers.programs.launches import Launch
from mulligan.solvers.programs.process_trees import new_mark
from mulligan.solvers.programs.processes import Program
from tests.commands.test_run import SCORE, SCORER, SEEDS, kept, scratch, shell  # noqa: F401 (scratch is a fixture)
from tests.helpers import MULLIGAN, wait_until
from tests.solvers.programs.test_command import living

# A child, one in a session of its own, one without its environment too, and an orphan in a session of its own.
FAMILY = """note='echo $$ >> pids; exec sleep 60'
sh -c "$note" & setsid sh -c "$note" & setsid env -i sh -c "$note" & (setsid sh -c "$note" &); echo $$ >> pids; wait"""


class InRotation(mulligan.Policy):
    """Three runs go round, a slice of effort at a time. One that ends makes room for a new one."""

    takes_turns = True

    def __init__(self, piece=0.05):
        self.piece = piece

    def start(self):
        return _Rotation(self.piece)


class _Rotation(mulligan.Episode):
    def __init__(self, piece):
        self.piece, self.queue, self.effort = piece, [], 0

    def next_run(self, spent):
        ticket = self.queue.pop(0) if len(self.queue) >= 3 else None
        self.effort = ticket.effort if ticket else 0
        return ticket

    def start_run(self, spent):
        return NEVER, self.effort + self.piece

    def set_aside(self, ticket):
        self.queue.append(ticket)
        return True


def pids():
    return [int(each) for each in Path("pids").read_text().split()] if Path("pids").exists() else []


def stopped():
    return [pid for pid in living(Path("pids")) if psutil.Process(pid).status() == psutil.STATUS_STOPPED]


def test_a_pause_stops_every_process_and_the_clock():
    program = Program(Launch(shell(FAMILY, 1), 1), new_mark())
    try:
        wait_until(lambda: len(pids()) == 5, 10)
        with program.paused():
            with program.paused():
                before = program.seconds()
            wait_until(lambda: len(stopped()) == 5, 10)
            time.sleep(0.5)
            assert program.seconds() == before
        assert before <= program.seconds() < before + 0.5
        wait_until(lambda: not stopped(), 10)
    finally:
        program.end()
    wait_until(lambda: not living(Path("pids")), 10)


def test_a_run_goes_on_where_it_waited_with_files_and_signals_of_its_own():
    steps = 'for n in 1 2 3 4 5 6; do echo "score $1"; echo $1 >> $2/seed; sleep 0.05; done'
    script = f"echo $1 >> starts; [ $1 = {SEEDS[1]} ] || sleep 60; {steps}"
    result = run(shell(script, "{seed}", "{dir}"), InRotation(), signal=SCORE, keep="out")
    assert (result.seed, result.signals, result.started) == (SEEDS[1], {"score": SEEDS[1]}, 3)
    assert sorted(map(int, Path("starts").read_text().split())) == sorted(SEEDS[:3])
    assert Path("out/seed").read_text() == f"{SEEDS[1]}\n" * 6
    assert (result.progress.stopped, result.progress.failed) == (2, 0)


def test_a_run_that_is_dropped_is_made_again_from_its_seed():
    result = run(shell(f"echo $1 >> starts; [ $1 = {SEEDS[0]} ] || sleep 60; sleep 0.3"), InRotation(0.2), pause=0)
    assert (result.seed, result.started) == (SEEDS[0], 3)
    assert Path("starts").read_text().split().count(str(SEEDS[0])) >= 2


@pytest.mark.parametrize(
    ("options", "overlaps"),
    [
        ({}, False),
        ({"best": "lowest:score"}, False),
        ({"policy": "turns", "pause": 0}, False),
        ({"runs": 5, "limit": "--time-limit=9"}, False),
        ({"policy": "turns"}, True),
        ({"pause": 1}, True),
        ({"runs": 5}, True),
    ],
)
@pytest.mark.filterwarnings("ignore::mulligan.MulliganWarning")
def test_runs_overlap_only_if_asked(monkeypatch, options, overlaps):
    monkeypatch.setattr("mulligan.commands.run.load", lambda name: InRotation())
    options = dict(options)
    script = "exec 9> lock; flock -n 9 || touch overlapped; exec sleep 60"
    result = run(shell(script, "{seed}", options.pop("limit", "")), deadline="0.6s", **options)
    assert result.started > 1
    assert Path("overlapped").exists() == overlaps


def test_fewer_runs_wait_when_memory_is_short(monkeypatch):
    alive = []
    monkeypatch.setattr("mulligan.support.memory._LOOK_EVERY", 0)
    monkeypatch.setattr("mulligan.support.memory.free_bytes", lambda: 100 - 40 * len(living(Path("pids"))))
    Path("pids").touch()
    command = shell("echo $$ >> pids; exec sleep 60")
    run(command, InRotation(0.1), deadline="1.5s", progress=lambda _: alive.append(len(living(Path("pids")))))
    assert len(pids()) > 3 and max(alive) <= 2


def test_solve_does_not_overlap_runs_unasked():
    Path("instance").touch()
    command = "sh -c 'exec 9> lock; flock -n 9 || touch overlapped; exec sleep 60; : {seed}'"
    mulligan.solve("instance", command=command, options={"failure_codes": [1]}, deadline="1s")
    assert Path("lock").exists() and not Path("overlapped").exists()


@pytest.mark.parametrize(
    ("command", "limit", "overlap"),
    [
        ("cadical a.cnf", None, "safe"),
        ("cadical a.cnf proof.drat", None, "if asked"),
        ("cadical -t 60 a.cnf", None, "if asked"),
        ("timeout 60 prog {seed}", "timeout", "if asked"),
        ("sh -c 'cd a && timeout 60 prog {seed}'", "timeout", "if asked"),
        ("prog {seed} --time-limit 60", "--time-limit", "if asked"),
        ("prog {seed} TimeLimit=60", "TimeLimit", "if asked"),
        ("prog {seed} max_time_in_seconds:60", "max_time_in_seconds", "if asked"),
        ("prog {seed} timeouts.txt --times 3", None, "if asked"),
    ],
)
def test_what_may_overlap(command, limit, overlap):
    solver = command_solver(command, {})
    assert (solver.own_time_limit, solver.overlap) == (limit, overlap)


def test_a_programs_own_time_limit_is_named():
    with pytest.warns(mulligan.MulliganWarning, match="goes on while a run waits"):
        run("timeout 9 true {seed}", pause=2)


def test_it_says_once_when_a_pause_would_help(monkeypatch):
    monkeypatch.setattr("mulligan.commands.run.load", lambda name: InRotation())
    monkeypatch.setattr("mulligan.solvers.programs.pausing._SECONDS_WORTH_SAYING", 0.1)
    for pause, times in ((None, 1), (0, 0)):
        with warnings.catch_warnings(record=True, action="always") as caught:
            run(shell("exec sleep 60"), deadline="1.2s", pause=pause)
        assert ["--pause 8" in str(each.message) for each in caught] == [True] * times


def test_an_exception_leaves_no_waiting_process():
    def fail_when_some_wait(progress):
        if len(pids()) == 15:
            raise KeyError

    with pytest.raises(KeyError):
        run(shell(FAMILY), InRotation(), progress=fail_when_some_wait, deadline="30s")
    wait_until(lambda: not living(Path("pids")), 10)


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL, signal.SIGTSTP])
def test_ending_mulligan_leaves_no_waiting_process(ending):
    command = [*MULLIGAN, "run", "--pause", "8", "--", *shell(FAMILY)]
    with subprocess.Popen(command, process_group=0, stderr=subprocess.PIPE) as process, ExitStack() as stack:
        stack.callback(process.kill)
        wait_until(lambda: len(pids()) >= 10 and len(stopped()) >= 5, 30)
        os.killpg(process.pid, ending)
        if ending == signal.SIGTSTP:
            wait_until(lambda: stopped() == living(Path("pids")), 10)
            os.killpg(process.pid, signal.SIGCONT)
            wait_until(lambda: 0 < len(living(Path("pids"))) - len(stopped()) <= 5, 10)  # only one run goes on
            process.terminate()
        assert b"Traceback" not in process.stderr.read()
        wait_until(lambda: not living(Path("pids")), 10)


@pytest.mark.parametrize("jobs", [1, 2])
def test_with_no_policy_a_budget_is_the_plain_loop(cli, jobs):
    flags = ["--signal", SCORE, "--best", "highest:score", "--runs", 6, "--policy", "none", "--jobs", jobs]
    outcome = cli("run", *flags, "--keep", "out", "--json", "--", *shell(SCORER, "{seed}", "{dir}", "log"))
    tried = [int(each) for each in Path("log").read_text().split()]
    best = max(tried, key=lambda seed: seed % 100)
    assert len(tried) == 6 and (jobs > 1 or tried == SEEDS[:6])
    assert (outcome.status, outcome.json["status"], kept(Path("out"))) == (0, "solved", (best, best % 100))
    assert [outcome.json[key] for key in ("started", "finished", "failed")] == [6, 6, 0]


def test_the_best_of_a_budget_ended_well_and_is_counted(cli):
    script = "echo score $(($1 % 3)); [ $(($1 % 3)) != 2 ]"
    flags = ["--signal", SCORE, "--best", "highest:score", "--runs", 12, "--policy", "none", "--failure-codes", 1]
    outcome = cli("run", *flags, "--", *shell(script))
    scores = [seed % 3 for seed in SEEDS[:12]]
    assert (outcome.status, outcome.out) == (0, "score 1\n")
    assert f"12 started, 12 finished, {scores.count(1)} found this optimum" in outcome.err
    assert f"({scores.count(2)} failed)" in outcome.err


def test_a_stopped_run_is_not_the_best_of_a_budget():
    script = f"[ $1 = {SEEDS[1]} ] && {{ echo score 99; sleep 60; }}; echo score 5"
    result = run(shell(script), "fixed:0.5s", signal=SCORE, best="highest:score", runs=3)
    assert (result.status, result.signals) == ("solved", {"score": 5})


def test_a_budget_ends_a_search_that_finds_nothing(cli):
    outcome = cli("run", "--runs", 3, "--policy", "none", "--failure-codes", 1, "--", *shell("exit 1"))
    assert outcome.status == 124 and "budget spent" in outcome.err and "3 runs (3 failed)" in outcome.err


def test_a_deadline_ends_a_silent_run_that_is_counted():
    with warnings.catch_warnings(action="ignore"):
        result = run(shell("exec sleep 20"), effort="step", deadline="0.3s")
    assert (result.status, result.progress.stopped) == ("unknown", 1)


def test_an_unchanged_input_starts_from_the_seed_that_won():
    def again(**more):
        command = shell("echo $1 > written; [ $1 = $(cat $2) ]", "{seed}", "wanted", "written")
        result = run(command, "none", failure_codes=[1], history="runs.db", **more)
        return result.seed, result.started

    Path("wanted").write_text(str(SEEDS[4]))
    assert [again(), again(), again(jobs=2)] == [(SEEDS[4], 5), (SEEDS[4], 1), (SEEDS[4], 1)]
    assert len(mulligan.read_runs("runs.db").runs) == 5
    Path("wanted").write_text(str(SEEDS[2]))
    assert again() == (SEEDS[2], 3)


def test_a_winner_that_now_hangs_does_not_hold_up_the_search():
    command = shell(f"[ $1 = {SEEDS[1]} ] && [ -e $PWD/changed ] && sleep 60; [ $1 != {SEEDS[0]} ]")
    assert run(command, "fixed:1s", failure_codes=[1], history="runs.db").seed == SEEDS[1]
    Path("changed").touch()
    assert run(command, "fixed:1s", failure_codes=[1], history="runs.db").seed == SEEDS[2]


@pytest.mark.slow
def test_a_cluster_sends_the_best_runs_files_home(tmp_path):
    from distributed import LocalCluster

    command = shell(f"{SCORER}; ln -s $2/seed $2/link", "{seed}", "{dir}", tmp_path / "log")
    settings = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tempfile.tempdir", str(tmp_path))  # Dask leaves folders of its own
        with LocalCluster(n_workers=1, threads_per_worker=2, **settings) as cluster:
            common = {"signal": SCORE, "jobs": 2, "scheduler": cluster.scheduler_address}
            best = run(command, "none", best="highest:score", runs=6, keep="best", **common)
            tried = [int(each) for each in Path("log").read_text().split()]
            good = run(command, require="score>=90", keep="good", **common)
    assert (best.status, best.finished, best.signals["score"]) == ("solved", 6, max(seed % 100 for seed in tried))
    assert kept(Path("best")) == (best.seed, best.signals["score"]) and int(Path("best/link").read_text()) == best.seed
    assert kept(Path("good")) == (good.seed, good.signals["score"]) and good.signals["score"] >= 90


def test_a_search_says_when_it_has_kept_nothing(cli, tmp_path):
    (tmp_path / "old.txt").write_text("earlier")
    outcome = cli("run", "--deadline", "0.3s", "--keep", tmp_path, "--", *shell("exec sleep 9", "{seed}", "{dir}"))
    assert outcome.status == 124 and f"none of its files were put in {tmp_path}" in outcome.err
    assert (tmp_path / "old.txt").read_text() == "earlier"
