import contextlib
import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys

import psutil
import pytest

import mulligan
from mulligan.problems.dimacs import dimacs_text
from tests.helpers import MULLIGAN, random_formula, wait_until


def stored(path):
    return mulligan.read_runs(path).runs


def count(path):
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(f"file:{path}?mode=rw", uri=True)) as store,
    ):
        return store.execute("SELECT count(*) FROM runs").fetchone()[0]
    return 0


@pytest.fixture
def command(squares, tmp_path):
    return [
        *MULLIGAN,
        "collect",
        squares[0].parent,
        "--solver",
        "csp",
        "--runs",
        "40",
        "--cap",
        "2048",
        "--out",
        tmp_path / "runs.db",
    ]


@pytest.mark.slow
def test_only_what_is_missing_is_done(squares, square_store, tmp_path):
    out = tmp_path / "runs.db"
    first = mulligan.collect(squares, "csp", out=out, runs=10, cap=64)
    assert all(run.length == 64 for run in stored(out) if not run.solved)
    assert mulligan.collect(squares, "csp", out=out, runs=10, cap=64)["new"] == 0
    assert mulligan.collect(squares, "csp", out=out, runs=40, cap=2048, jobs=2)["new"] == 360 + first["censored"]
    assert stored(out) == stored(square_store)


@pytest.mark.parametrize(
    ("ending", "after"), [(signal.SIGKILL, 0), (signal.SIGKILL, 1), (signal.SIGKILL, 100), (signal.SIGINT, 30)]
)
@pytest.mark.slow
def test_an_interrupted_collection_resumes_to_the_same_runs(command, square_store, ending, after):
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        wait_until(lambda: command[-1].exists() and count(command[-1]) >= after)
        process.send_signal(ending)
        assert b"Traceback" not in process.stderr.read()
    subprocess.run(command, check=True)
    assert stored(command[-1]) == stored(square_store)


@pytest.mark.slow
def test_ctrl_c_stops_a_kernel(tmp_path):
    (tmp_path / "hard.cnf").write_text(dimacs_text(random_formula(0, 700, 4.6)))
    script = (
        "import mulligan, signal, sys\nmulligan.solve(sys.argv[1], 'none', deadline=5)\n"
        "signal.signal(signal.SIGALRM, signal.default_int_handler)\nsignal.alarm(1)\n"
        "mulligan.solve(sys.argv[1], 'none')"
    )
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "hard.cnf"], capture_output=True, timeout=120)
    assert b"KeyboardInterrupt" in done.stderr
    assert b"line 5, in <module>" in done.stderr  # the second search, which would never end


@pytest.mark.slow
def test_two_collections_on_one_store(command, square_store):
    both = [subprocess.Popen(command) for _ in range(2)]
    assert [each.wait() for each in both] == [0, 0]
    assert stored(command[-1]) == stored(square_store)


@pytest.mark.slow
def test_a_full_disk_loses_nothing(command, square_store):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "disk space" in done.stderr
    assert 0 < len(stored(command[-1])) < 480
    subprocess.run(command, check=True)
    assert stored(command[-1]) == stored(square_store)


@pytest.mark.slow
def test_a_read_only_folder(command, tmp_path):
    # Root ignores permissions unless it gives up the right to.
    unprivileged = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
    tmp_path.chmod(0o555)
    done = subprocess.run([*unprivileged, *command], capture_output=True, text=True)
    tmp_path.chmod(0o755)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "may write to" in done.stderr


@pytest.mark.slow
def test_a_dying_worker_is_a_clear_error(tmp_path):
    def dying(instance, run):
        if run.seed == 150:
            os._exit(9)
        run.finish(run.seed)

    with pytest.raises(mulligan.MulliganError, match="worker died"):
        mulligan.collect(["a"], dying, out=tmp_path / "runs.db", runs=200, jobs=2)
    assert all(run.length == run.seed for run in stored(tmp_path / "runs.db"))


def test_the_three_outcomes_are_stored_and_only_censored_runs_are_repeated(tmp_path):
    def solver(instance, run):
        if run.report(10 * run.seed):
            return
        if run.seed == 1:
            run.finish()
        if run.seed == 2:
            run.fail()

    out = tmp_path / "runs.db"
    counts = mulligan.collect(["a"], solver, out=out, runs=4, cap=35)
    assert [run.outcome for run in stored(out)] == ["solved", "failed", "failed", "censored"]
    assert (counts["runs"], counts["failed"], counts["censored"]) == (4, 2, 1)
    counts = mulligan.collect(["a"], solver, out=out, runs=4, cap=1000)
    assert (counts["new"], counts["failed"], counts["censored"]) == (1, 3, 0)


def test_a_failed_first_attempt_does_not_bind_the_store(tmp_path):
    (tmp_path / "f.cnf").write_text(dimacs_text(random_formula(0, 50)))
    with pytest.raises(mulligan.MulliganError, match="Latin squares"):
        mulligan.collect(tmp_path / "f.cnf", "csp", out=tmp_path / "runs.db")
    assert mulligan.collect(tmp_path / "f.cnf", "dpll", out=tmp_path / "runs.db")["runs"] == 20


def test_a_changed_instance_is_refused(squares, tmp_path):
    mine = shutil.copy(squares[0], tmp_path / "mine.pls")
    mulligan.collect(mine, "csp", out=tmp_path / "runs.db", runs=3)
    shutil.copy(squares[1], mine)
    with pytest.raises(mulligan.MulliganError, match="has changed"):
        mulligan.collect(mine, "csp", out=tmp_path / "runs.db", runs=5)
    with pytest.raises(mulligan.MulliganError, match="has changed"):
        mulligan.evaluate(tmp_path / "runs.db", "none", deadline=10, live=True)
    assert len(stored(tmp_path / "runs.db")) == 3


@pytest.mark.parametrize("content", ["x", "my notes\n" * 200])
def test_another_file_is_not_taken_for_a_store(squares, tmp_path, content):
    (tmp_path / "notes").write_text(content)
    with pytest.raises(mulligan.MulliganError, match="not a run store"):
        mulligan.collect(squares, "csp", out=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == content


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, each a process of its own, on the loopback address."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    common = [
        "--scheduler-file",
        "scheduler.json",
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    started = [
        subprocess.Popen([sys.executable, "-m", "distributed.cli.dask_scheduler", "--port", "0", *common], **quiet)
    ]
    try:
        for _ in range(2):
            started.append(
                subprocess.Popen(
                    [sys.executable, "-m", "distributed.cli.dask_worker", "--no-nanny", "--nthreads", "1", *common],
                    **quiet,
                )
            )
        import distributed

        with distributed.Client(scheduler_file=tmp_path / "scheduler.json", set_as_default=False) as client:
            client.wait_for_workers(2, 60)
            address = client.scheduler.address
        yield address, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_results(cluster, squares, square_store, tmp_path):
    address, workers = cluster

    def kill_one_midway(done, total):
        if done > 60 and workers[0].poll() is None:
            workers[0].kill()

    mulligan.collect(
        squares, "csp", out=tmp_path / "runs.db", runs=40, cap=2048, scheduler=address, progress=kill_one_midway
    )
    assert workers[0].wait(5) == -signal.SIGKILL
    assert psutil.Process(workers[1].pid).cpu_times().user > 0.5
    assert stored(tmp_path / "runs.db") == stored(square_store)
    remote, local = (
        mulligan.evaluate(square_store, "luby:50", deadline=1e5, live=True, scheduler=each) for each in (address, None)
    )
    assert remote["policies"][0]["instance_efforts"] == local["policies"][0]["instance_efforts"]


def test_a_packed_instance_needs_no_shared_disk(squares, tmp_path):
    from mulligan.solvers.instances import file_instance
    from mulligan.solvers.registry import make_solver
    from tests.helpers import plain_run

    packed = file_instance(shutil.copy(squares[0], tmp_path / "gone.pls")).packed()
    (tmp_path / "gone.pls").unlink()
    with packed.opened_by(make_solver("csp")) as search:
        assert search.run(plain_run()).status == "sat"
