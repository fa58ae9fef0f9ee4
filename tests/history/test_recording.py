import copy
import multiprocessing
import os
import pickle
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

import mulligan
from mulligan.solvers.episode import run_episode
from mulligan.solvers.function import FunctionSearch
from mulligan.solvers.goal import Goal
from tests.helpers import MULLIGAN
from tests.history.toy import solve_stream, toy_run


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.db"


def opened(path, policy="lowest:loss", **keywords):
    return mulligan.History(path, policy, background=False, **keywords)


def stored(path):
    return {(run.instance, run.seed): (run.length, run.outcome) for run in mulligan.read_runs(path).runs}


def test_every_run_is_recorded_as_it_ended(path):
    history, seen = opened(path), {}
    for number in range(30):
        for run in history.controller(f"job-{number}", deadline=3000, seed=number):
            toy_run(run, bad_length=40)
            seen[f"job-{number}", run.seed] = run.effort, run.outcome
    assert stored(path) == seen
    assert {outcome for _, outcome in seen.values()} == {"solved", "failed", "censored"}
    assert all(run.trace.signals == ("loss",) for run in mulligan.read_runs(path).runs)


@pytest.mark.parametrize("policy", ["lowest:loss", "luby:20", "none"])
def test_without_exploration_it_decides_as_a_controller_does(path, policy):
    def efforts(controller):
        """The toy looks at `next_check`, which recording changes, so this one reports at every step."""
        made = []
        for run in controller:
            length = 20 + run.seed % 200
            if not any(run.report(step, loss=length) for step in range(1, length)):
                (run.finish if length < 60 else run.fail)(length)
            made.append((run.seed, run.effort, run.outcome))
        return made

    history = opened(path, policy, exploration=0)
    for seed in range(5):
        plain = mulligan.Controller(mulligan.load(policy), 1e5, seed)
        assert efforts(history.controller(seed, 1e5, seed)) == efforts(plain)


@pytest.mark.parametrize(("ending", "outcome"), [("finish", "solved"), ("fail", "failed")])
def test_a_run_is_in_the_file_as_soon_as_it_ends(path, ending, outcome):
    run = next(opened(path, "none").controller("a"))
    getattr(run, ending)(7)
    assert stored(path) == {("a", run.seed): (7, outcome)}


def test_a_run_that_finishes_after_it_was_stopped_counts_once(path):
    history = opened(path, "fixed:10")
    run = next(history.controller("a"))
    assert run.report(10)
    assert list(stored(path).values()) == [(10, "censored")]
    run.finish(12)
    assert list(stored(path).values()) == [(12, "solved")]
    with closing(sqlite3.connect(path)) as file:
        assert file.execute("SELECT runs, solved, effort FROM streams").fetchall() == [(1, 1, 12)]


def test_runs_that_are_left_broken_off_or_crashed(path):
    controller = opened(path, "none").controller("a")
    for number, run in enumerate(controller, 1):
        run.report(number)
        if number == 2:
            run.finish()
            run.solved = False
            controller.discard_run()
        if number == 3:
            break
    assert sorted(stored(path).values()) == [(1, "failed"), (3, "censored")]


def test_a_name_and_seed_that_come_again_lose_nothing(path):
    history = opened(path, "none")
    for name, seed in [("a", 0), ("a", 0), ("a", 1), (os.fsdecode(b"caf\xe9'; --"), 2**70)]:
        next(history.controller(name, seed=seed)).finish(5)
    assert sorted(name for name, _ in stored(path)) == ["a", "a", "a#2", "caf\\udce9'; --"]


def test_jobs_that_race_make_one_instance(path):
    history = opened(path, "none")
    visit = history.visit("a")
    loser, winner = visit.controller(seed=1), pickle.loads(pickle.dumps(visit)).controller(seed=2)
    next(loser).report(30)
    next(winner).finish(20)
    loser.close()
    assert sorted(stored(path).values()) == [(20, "solved"), (30, "censored")]
    with closing(sqlite3.connect(path)) as file:
        assert file.execute("SELECT effort, solved FROM episodes").fetchall() == [(50, 1)]


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.02, 0.1])
@pytest.mark.parametrize("policy", ["lowest:loss", "fixed:100"])
def test_free_runs_take_their_share_and_no_more(path, policy, share):
    history = opened(path, policy, exploration=share)
    solve_stream(history, range(60))
    assert share / 2 < history.status()["explored"] <= share
    if policy == "fixed:100":
        lengths = [length for length, _ in stored(path).values()]
        explored = sum(max(0, length - 100) for length in lengths) / sum(lengths)
        assert explored == pytest.approx(history.status()["explored"])


def test_a_free_run_keeps_to_the_deadline(path):
    efforts = solve_stream(opened(path, "fixed:10", exploration=0.5), range(20), deadline=300)
    assert max(efforts) == 300
    assert min(efforts) < 300


def test_fractional_efforts_get_whole_traces(path):
    for number, run in enumerate(opened(path, "none").controller("a")):
        for step in range(1, 50):
            run.report(step / 100, loss=-step)
        (run.finish if number else run.fail)()
    assert max(len(run.trace.at) for run in mulligan.read_runs(path).runs) > 20


def test_threads_share_a_history(path):
    history = opened(path, "luby:20")  # it makes no run twice, so the stored lengths add up to the effort
    with ThreadPoolExecutor(4) as pool:
        efforts = list(pool.map(lambda first: solve_stream(history, range(first, first + 10)), range(0, 40, 10)))
    assert sum(length for length, _ in stored(path).values()) == sum(map(sum, efforts))


@pytest.mark.slow
def test_forked_processes_share_a_history(path):
    history = opened(path)
    solve_stream(history, [0])
    context = multiprocessing.get_context("fork")
    children = [context.Process(target=solve_stream, args=(history, range(each, each + 10))) for each in (1, 11)]
    for child in children:
        child.start()
    solve_stream(history, range(21, 31))
    for child in children:
        child.join()
    assert sum(outcome == "solved" for _, outcome in stored(path).values()) == 31


WORKER = """
import itertools, sys, mulligan
from tests.history.toy import toy_run
history = mulligan.History(sys.argv[1], "lowest:loss", background=False)
for number in itertools.count():
    for run in history.controller(f"{sys.argv[2]}-{number}", seed=number):
        toy_run(run)
        print(f"{sys.argv[2]}-{number}", run.seed, run.effort, run.outcome, flush=True)
"""


@pytest.mark.slow
def test_processes_that_share_a_new_file_and_are_killed_lose_no_run(path):
    command = [sys.executable, "-c", WORKER, path]
    workers = [subprocess.Popen([*command, name], stdout=subprocess.PIPE, text=True) for name in "abc"]
    try:
        lines = [worker.stdout.readline() for worker in workers for _ in range(200)]
    finally:
        for worker in workers:
            worker.kill()
    for worker in workers:
        with worker:
            lines += worker.stdout.readlines()
        assert worker.returncode == -signal.SIGKILL
    ended = [line.split() for line in lines if line.endswith("\n")]
    told = {(name, int(seed)): (float(effort), outcome) for name, seed, effort, outcome in ended}
    assert len(told) >= 600
    assert told.items() <= stored(path).items()


def test_copying_the_file_does_not_let_another_process_delete_the_log(path, tmp_path):
    def count_elsewhere():
        program = "import sqlite3, sys; c = sqlite3.connect(sys.argv[1]); "
        program += "print(c.execute('SELECT count(*) FROM runs').fetchone()[0]); c.close()"
        return int(subprocess.run([sys.executable, "-c", program, path], capture_output=True, check=True).stdout)

    history = opened(path, "none")
    next(history.controller("a")).finish(5)
    shutil.copy(path, tmp_path / "copy.db")
    assert count_elsewhere() == 1
    next(history.controller("b")).finish(5)
    assert count_elsewhere() == 2


def test_a_closed_history_is_one_file_and_opens_again(path):
    with opened(path) as history:
        solve_stream(history, range(3))
    assert os.listdir(path.parent) == ["runs.db"]
    solve_stream(copy.deepcopy(history), [3])
    assert mulligan.History(path).status()["start"] == "lowest:loss"
    assert history.status()["instances"] == 4


@pytest.mark.slow
def test_a_history_can_be_shown_from_a_read_only_folder(path):
    with opened(path) as history:
        solve_stream(history, range(3))
    unprivileged = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
    path.parent.chmod(0o555)
    done = subprocess.run([*unprivileged, *MULLIGAN, "show", path], capture_output=True, text=True)
    path.parent.chmod(0o755)
    assert "on 3 instances" in done.stdout, done.stderr


@pytest.mark.slow
def test_a_full_disk_costs_no_answer(path):
    program = """if True:
        import sys, mulligan
        from tests.history.toy import solve_stream
        history = mulligan.History(sys.argv[1], "lowest:loss", background=False)
        print(max(solve_stream(history, range(20))))"""

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    done = subprocess.run([sys.executable, "-c", program, path], capture_output=True, text=True, preexec_fn=limit)
    assert float(done.stdout) < 1e7
    assert "disk space" in done.stderr
    assert stored(path)


def test_what_does_not_belong_in_the_file_is_refused(path, tmp_path):
    solve_stream(opened(path, unit="nodes", solver={"name": "mine"}), [0])
    (tmp_path / "notes").write_text("my notes\n" * 100)
    for message, attempt in {
        "one unit": lambda: opened(path, unit="seconds"),
        "is in seconds": lambda: opened(path, "luby:1s"),
        "separate stores": lambda: opened(path, solver={"name": "other"}),
        "not a run store": lambda: opened(tmp_path / "notes"),
        "unknown policy": lambda: opened(tmp_path / "new.db", "lubby"),
        "exploration": lambda: opened(path, exploration=5),
        "deadline": lambda: opened(path).controller("a", deadline=-1),
    }.items():
        with pytest.raises(mulligan.MulliganError, match=message):
            attempt()
    assert not (tmp_path / "new.db").exists()
    assert opened(path).status()["instances"] == 1


def test_the_best_of_many_starts_from_turns_and_says_why_it_stays(path):
    history = opened(path, None, best="lowest:loss")
    solve_stream(history, range(24), deadline=300, good_share=0, bad_length=40)
    assert history.status()["name"] == "turns:lowest:loss"
    assert "No run has succeeded" not in history.status()["reason"]
    solve_stream(history, [24], deadline=300, good_share=0, bad_length=40)
    assert "No run has succeeded" in history.status()["reason"]
    assert opened(path, "none", best="lowest:loss").status()["name"] == "none"
    with pytest.raises(mulligan.MulliganError, match="lowest"):
        opened(path, "none", best="loss")


def test_free_runs_keep_to_their_share_where_runs_wait(path):
    def effort(controller):
        run_episode(FunctionSearch(solver, Goal(), timed=False), controller)
        return controller.effort

    def solver(run):
        toy_run(run, good_share=0.05, bad_length=10**6)
        return True if run.solved else None

    history, policy = opened(path, "turns:lowest:loss"), mulligan.load("turns:lowest:loss")
    plain = sum(effort(mulligan.Controller(policy, 1e7, seed)) for seed in range(80))
    recorded = sum(effort(history.controller(seed, 1e7, seed)) for seed in range(80))
    assert 0.02 < history.status()["explored"] <= 0.05
    assert recorded < 1.15 * plain
