import os
import signal
import time

import psutil
import pytest

import mulligan
from mulligan import MulliganError, best
from mulligan.solvers.jobs import job_seeds
from tests.engine.toys import descent, floor_of, plain_seeds
from tests.helpers import wait_until


def test_no_two_jobs_share_a_seed_even_between_calls():
    seeds = [each for seed in range(50) for each in job_seeds(seed, 8)]
    assert len(set(seeds)) == len(seeds)


def test_a_number_of_jobs_may_be_a_whole_float():
    assert best(descent, "lowest:loss", runs=3, jobs=1.0, policy="none").finished == 3
    assert mulligan.minimize(lambda x: x[0] ** 2, [(-1, 1)], runs=3, jobs=1.0, policy="none").finished == 3
    assert mulligan.run(["true"], jobs=2.0).status == "solved"


def test_a_number_of_jobs_that_is_text_is_refused_by_name(tmp_path):
    with pytest.raises(MulliganError, match="jobs must be .* not '2'"):
        mulligan.collect([1], lambda instance, run: run.finish(1), out=tmp_path / "runs.db", cap=5, jobs="2")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    from distributed import LocalCluster

    settings = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tempfile.tempdir", str(tmp_path_factory.mktemp("dask")))  # Dask leaves folders of its own
        with LocalCluster(n_workers=1, threads_per_worker=2, **settings) as made:
            yield made


@pytest.fixture(params=[pytest.param(each, marks=pytest.mark.slow) for each in ("processes", "cluster")])
def two_jobs(request):
    scheduler = request.getfixturevalue("cluster").scheduler_address if request.param == "cluster" else None
    return {"jobs": 2, "scheduler": scheduler}


def test_two_jobs_share_the_budget(two_jobs):
    result = best(descent, "lowest:loss", runs=9, policy="none", **two_jobs)
    first, second = job_seeds(0, 2)
    assert result.solution == min(plain_seeds(5, first) + plain_seeds(4, second), key=floor_of)
    assert (result.started, result.finished, result.effort) == (9, 9, 9 * 40)


def test_the_first_job_at_the_target_ends_the_other(two_jobs):
    lucky = plain_seeds(1, job_seeds(0, 2)[1])[0]

    def fit(run):
        return None if run.report(1, loss=float(run.seed != lucky)) else run.seed

    result = best(fit, "lowest:loss", target=0.5, **two_jobs)
    assert (result.solved, result.solution) == (True, lucky)


def test_at_a_deadline_by_the_clock_a_slow_run_costs_no_earlier_result(two_jobs, tmp_path):
    firsts = [plain_seeds(1, seed)[0] for seed in job_seeds(0, 2)]

    def fit(run):
        if run.seed in firsts:
            return descent(run)
        while not (tmp_path / "over").exists():
            time.sleep(0.05)
        return None

    try:
        result = best(fit, "lowest:loss", deadline="4s", policy="none", **two_jobs)
    finally:
        (tmp_path / "over").touch()
    assert result.solution == min(firsts, key=floor_of)


def test_an_error_in_a_job_comes_home(two_jobs):
    with pytest.raises(MulliganError, match="ZeroDivisionError"):
        best(lambda run: 1 / 0, "lowest:loss", runs=4, **two_jobs)


def test_jobs_hear_one_another(two_jobs):
    class Greeting(mulligan.Policy, mulligan.Episode):
        """It lets a run finish only once it has heard another job."""

        def start(self):
            raise AssertionError

        def start_under(self, conditions):
            self.name, self.has_heard = os.urandom(8).hex(), False
            conditions.tell(self.name)
            return self

        def start_run(self, spent):
            time.sleep(0.01)
            return mulligan.NEVER, mulligan.NEVER if self.has_heard else 1

        def hear(self, news):
            assert news != self.name
            self.has_heard = True

    assert best(descent, "lowest:loss", runs=2, deadline=3000, policy=Greeting(), **two_jobs).finished >= 2


def test_turns_rank_across_jobs_and_solve_races(two_jobs):
    result = best(descent, "lowest:loss", runs=40, **two_jobs)
    assert result.signals == {"loss": floor_of(result.solution)} and result.started > result.finished
    raced = mulligan.solve(None, solver=lambda instance, run: descent(run), require="loss<0.05", **two_jobs)
    assert floor_of(raced.solution) < 0.05


@pytest.mark.slow
def test_a_killed_worker_loses_only_its_own_runs():
    doomed = plain_seeds(1)[0]

    def fit(run):
        if run.seed == doomed:
            os.kill(os.getpid(), signal.SIGKILL)
        return descent(run)

    with pytest.warns(mulligan.MulliganWarning, match="a job died"):
        result = best(fit, "lowest:loss", runs=8, jobs=2, policy="none")
    assert (result.solution, result.finished) == (min(plain_seeds(4, job_seeds(0, 2)[1]), key=floor_of), 4)


@pytest.mark.slow
def test_it_is_an_error_if_every_worker_is_killed():
    with pytest.warns(mulligan.MulliganWarning), pytest.raises(MulliganError, match="every job died"):
        best(lambda run: os.kill(os.getpid(), signal.SIGKILL), "lowest:loss", runs=8, jobs=2)


@pytest.mark.slow
def test_ctrl_c_ends_the_workers_and_keeps_their_best(tmp_path):
    parent, first = os.getpid(), plain_seeds(1)[0]

    def fit(run):
        (tmp_path / str(os.getpid())).touch()
        if run.seed == first:
            return descent(run)
        if run.seed == plain_seeds(2)[1]:
            os.kill(parent, signal.SIGINT)
        while not run.report(run.effort + 1, loss=9):
            time.sleep(0.01)
        return None

    with pytest.raises(KeyboardInterrupt) as caught:
        best(fit, "lowest:loss", runs=100, jobs=2, policy="none")
    assert caught.value.result.solution == first
    wait_until(lambda: not any(psutil.pid_exists(int(each.name)) for each in tmp_path.iterdir()))
