import contextlib
import io
import itertools
import random
import signal
import sys
import threading
import time
import warnings

import numpy as np
import pytest
from scipy.optimize import least_squares

import mulligan
from mulligan.models.model import policy_content
from mulligan.solvers.builtin.machines import PUBLISHED
from mulligan.solvers.registry import make_solver
from mulligan.support import memory
from tests.engine.toys import Census, InRotation, endless, plain_seeds, run_threads
from tests.helpers import plain_run, random_formula


def global_draws(run):
    random.seed(run.seed)
    np.random.seed(run.seed)
    drawn = []
    for step in range(1, 12):
        drawn += [random.random(), random.gauss(0, 1), np.random.rand(), np.random.normal()]
        if run.report(step):
            return None
    return drawn


def late_global_draws(run):
    if run.report(1) or run.report(2):
        return None
    np.random.seed(run.seed)
    random.seed(run.seed)
    return None if run.report(3) or run.report(4) else [np.random.rand(), random.random()]


def minpack(run):
    calls, times = itertools.count(1), np.linspace(0, 3, 30)

    def residuals(x):
        if run.report(next(calls)):
            raise InterruptedError
        return x[0] * np.exp(-x[1] * times) - 2 * np.exp(-1.3 * times) + 0.01 * np.sin(9 * times)

    with contextlib.suppress(InterruptedError):
        fitted = least_squares(residuals, np.random.default_rng(run.seed).uniform(0, 3, 2), method="lm")
        return [*fitted.x, fitted.nfev]


@pytest.mark.parametrize("pause", [8, 1, 0])
@pytest.mark.parametrize("function", [global_draws, late_global_draws, minpack])
def test_a_function_that_has_waited_gives_what_it_gives_alone(function, pause):
    results = {}

    def solver(instance, run):
        if (result := function(run)) is not None:
            results[run.seed] = result
        return result if len(results) == 5 else None

    assert mulligan.solve(None, InRotation(4), solver=solver, pause=pause).status == "solved"
    assert results == {seed: function(plain_run(seed)) for seed in results}


def test_runs_that_do_not_seed_the_global_generators_get_different_starts():
    starts = []

    def solver(instance, run):
        starts.extend((random.random(), np.random.rand()))
        for step in range(1, 2 + run.seed % 7):
            if run.report(step):
                return

    mulligan.solve(None, InRotation(3), solver=solver, deadline=200)
    assert len(set(starts)) == len(starts) > 40


def test_a_run_keeps_its_own_redirection_and_filters():
    before, printed = (sys.stdout, list(warnings.filters)), {}

    def solver(instance, run):
        with contextlib.redirect_stdout(io.StringIO()) as text, warnings.catch_warnings(action="ignore"):
            for step in range(1, 4):
                print(run.seed)
                run.report(step)
        printed[run.seed] = set(text.getvalue().split())

    mulligan.solve(None, InRotation(3), solver=solver, deadline=30)
    assert len(printed) > 3 and printed == {seed: {str(seed)} for seed in printed}
    assert (sys.stdout, warnings.filters) == before


KERNELS = [("csp", {}), ("csp", {"random_jump": True, "jump_every": 3}), ("dpll", {}), ("cdcl", {})]


@pytest.mark.parametrize(("name", "options"), [*KERNELS, *((name, {}) for name in ("min-conflicts", *PUBLISHED))])
def test_a_kernel_that_has_waited_gives_what_it_gives_alone(name, options, tmp_path):
    if name in ("csp", "min-conflicts"):
        size = {"order": 23, "holes": 228} if name == "csp" else {"order": 8, "holes": 30}
        (instance,) = mulligan.generate("qwh", out=tmp_path, seed=5, **size)
    else:
        instance = random_formula(3, 30, 3.5) if name in PUBLISHED else random_formula(3, 150, 4.0)
    solver, alone = make_solver(name, options=options), []
    for seed in plain_seeds(3):
        run = plain_run(seed, cutoff=10**5)
        answer = solver.open(instance).run(run)
        alone.append((run.effort, answer and answer.solution))
    shortest, solution = min(alone, key=lambda each: each[0])
    result = mulligan.solve(instance, InRotation(3), solver=solver)
    assert shortest > 1 and result.restarts == 2
    assert result.solution == solution
    assert 3 * shortest - 3 <= result.effort <= 3 * shortest + 3


@pytest.mark.parametrize(("pause", "most_alive"), [(None, 9), (3, 4), (0, 1)])
def test_only_so_many_runs_wait(pause, most_alive):
    census = Census()
    mulligan.solve(None, InRotation(20), solver=endless(census), deadline=300, pause=pause)
    assert (census.most, census.alive) == (most_alive, 0)


def test_a_dropped_run_is_made_again_from_its_seed_and_charged_again():
    steps = []

    def solver(instance, run):
        for step in range(1, 4):
            steps.append((run.seed, step))
            if step < 3 and run.report(step):
                return None
        run.finish(3)
        return run.seed

    first, second, third = plain_seeds(3)
    result = mulligan.solve(None, InRotation(3), solver=solver, pause=1)
    assert steps[:5] == [(first, 1), (second, 1), (third, 1), (first, 1), (first, 2)]
    assert (result.solution, result.effort) == (first, len(steps))


@pytest.mark.parametrize(("share", "most_alive"), [(0.6, 1), (0.25, 3), (0.01, 9)])
def test_fewer_runs_wait_when_memory_is_short(share, most_alive, monkeypatch):
    census = Census()
    monkeypatch.setattr(memory, "free_bytes", lambda: 1e9 * (1 - share * census.alive))
    monkeypatch.setattr(memory, "_LOOK_EVERY", 0)
    mulligan.solve(None, InRotation(20), solver=endless(census), deadline=300)
    assert census.most == most_alive


class Leave(BaseException):
    pass


def press_ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


def press_ctrl_c_and_never_report():
    press_ctrl_c()
    while True:
        time.sleep(0.001)


def raising(error):
    def action():
        raise error

    return action


@pytest.mark.parametrize(
    ("action", "outcome"),
    [
        (lambda: "answer", None),
        (lambda: None, None),
        (raising(Leave), Leave),
        (raising(mulligan.MulliganError("bad")), mulligan.MulliganError),
        (raising(SystemExit), SystemExit),
        (press_ctrl_c, KeyboardInterrupt),
        (press_ctrl_c_and_never_report, KeyboardInterrupt),
    ],
    ids=["answer", "deadline", "exception", "error", "exit", "ctrl-c", "ctrl-c in a silent run"],
)
def test_every_run_cleans_up_and_no_thread_is_left(action, outcome):
    census, threads, calls = Census(), threading.active_count(), itertools.count()

    def solver(instance, run):
        with census:
            for step in itertools.count(1):
                if next(calls) == 20 and (answer := action()):
                    return answer
                if run.report(step):
                    break
            return None

    with pytest.raises(outcome) if outcome else contextlib.nullcontext():
        mulligan.solve(None, InRotation(5), solver=solver, deadline=None if outcome else 100)
    assert (census.most, census.alive, run_threads()) == (5, 0, [])
    assert threading.active_count() <= threads


def test_time_spent_waiting_is_not_effort(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    def solver(instance, run):
        for _ in range(5):
            now[0] += 1
            if run.report():
                return None
        return run.effort

    result = mulligan.solve(None, InRotation(3), solver=solver, options={"unit": "seconds"})
    assert (result.solution, result.effort) == (5, now[0]) and now[0] == 15


@pytest.mark.parametrize(
    ("policy", "keywords", "overlaps"),
    [
        (None, {}, False),
        (None, {"require": "loss<0"}, False),
        (None, {"history": "runs.db"}, False),
        ("lowest:loss", {}, False),
        ("lowest:loss", {"pause": 8}, False),
        ("lenient:10,lowest:loss", {}, False),
        ("forecast:lowest:loss", {}, False),
        ("model", {}, False),
        ("turns", {"pause": 0}, False),
        ("turns", {}, True),
        ("model", {"pause": 8}, True),
        (None, {"pause": 8}, True),
    ],
)
def test_the_runs_of_a_function_overlap_only_if_asked(policy, keywords, overlaps, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    census, threads = Census(), set()
    if policy == "model":
        content = {**mulligan.load("csp-qwh27").content, **policy_content(mulligan.load("turns"))}
        policy = mulligan.Model(content)
        keywords = {**keywords, "options": {"unit": policy.unit}}

    def solver(instance, run):
        threads.add(threading.current_thread())
        with census:
            for step in itertools.count(1):
                if run.report(step, loss=run.seed % 100):
                    return

    mulligan.solve("a", policy, solver=solver, deadline=20_000, **keywords)
    assert census.entered > 1
    assert (census.most > 1) is overlaps
    assert (threads != {threading.current_thread()}) is overlaps


@pytest.mark.parametrize("pause", [-1, 1.5, "many", float("nan")])
def test_a_bad_pause_is_refused(pause):
    with pytest.raises(mulligan.MulliganError, match="pause must be a whole number"):
        mulligan.solve(None, "turns", solver=endless(Census()), deadline=10, pause=pause)
