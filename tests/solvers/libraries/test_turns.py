"""A run of a library that has waited for its turn is the run that it would have been alone."""

import sqlite3
import threading
import time

import numpy as np
import pytest
from scipy import optimize

import mulligan
from mulligan.controller.policy import NEVER, Episode, Policy
from mulligan.solvers import LeastSquares, Minimization
from mulligan.solvers.episode import run_episode
from mulligan.solvers.libraries.scipy_solver import ScipySearch
from mulligan.solvers.registry import make_solver
from tests.helpers import plain_run, random_formula
from tests.solvers.cases import make_instances
from tests.solvers.libraries.test_scipy import BOX, camel, wave
from tests.solvers.own_models import OWN_MODELS

pytestmark = [pytest.mark.timeout(120), pytest.mark.filterwarnings("ignore:delta_grad")]


class RoundRobin(Policy):
    """Three runs at a time, each for `step` of effort."""

    takes_turns = True

    def __init__(self, step):
        self.step = step

    def start(self):
        return _RoundRobinEpisode(self.step)


class _RoundRobinEpisode(Episode):
    def __init__(self, step):
        self._step, self._queue, self._effort = step, [], 0

    def next_run(self, spent):
        ticket = self._queue.pop(0) if len(self._queue) >= 3 else None
        self._effort = 0 if ticket is None else ticket.effort
        return ticket

    def start_run(self, spent):
        return self._effort + self._step, NEVER

    def review(self, check, observer):
        return NEVER, 0

    def set_aside(self, ticket):
        self._queue.append(ticket)
        return True


def runs_in_turns(search, step, deadline):
    """The runs that waited and then ended by themselves."""
    runs, make = [], search.run
    search.run = lambda run: runs.append(run) or make(run)
    run_episode(search, mulligan.Controller(RoundRobin(step), deadline))
    del search.run
    ended = [run for run in runs if run.waited and (run.solved or run.failed)]
    assert ended
    return ended


class Caching:
    """Its derivative is that of the last point evaluated, and both come in arrays that it uses again."""

    def __init__(self):
        self.gradient, self.residuals, self.jacobian = np.zeros(2), np.zeros(2), np.zeros((2, 2))

    def loss(self, x):
        self.gradient[:] = optimize.rosen_der(x)
        return optimize.rosen(x)

    def fit(self, x):
        self.residuals[:] = 10 * (x[1] - x[0] ** 2), 1 - x[0]
        self.jacobian[:] = [[-20 * x[0], 10], [-1, 0]]
        return self.residuals


def scipy_problems():
    own, inside = Caching(), optimize.NonlinearConstraint(lambda x: x @ x, 0, 4)
    for method in ("L-BFGS-B", "BFGS", "CG", "TNC", "SLSQP"):
        yield method, Minimization(own.loss, BOX, jac=lambda x: own.gradient, method=method)
    for method in ("Nelder-Mead", "Powell", None):
        yield method, Minimization(camel, BOX, method=method)
    for method in ("SLSQP", "COBYLA", "trust-constr"):
        yield method, Minimization(camel, BOX, method=method, constraints=inside, options={"maxiter": 25})
    for method in ("trf", "dogbox", "lm"):
        yield method, LeastSquares(own.fit, (-3, [3, 3]), jac=lambda x: own.jacobian, method=method)
        yield method, LeastSquares(wave, (0, [5, 20]), method=method)


@pytest.mark.parametrize("problem", [pytest.param(problem, id=str(name)) for name, problem in scipy_problems()])
def test_scipy(problem):
    search = ScipySearch(make_solver("scipy"), problem)
    search.run(first := plain_run(1))
    for run in runs_in_turns(search, 1, 10 * first.effort):
        search.run(alone := plain_run(run.seed, sample_points=[1]))
        assert (run.effort, run.latest("loss")) == (alone.effort, alone.latest("loss"))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("turns")
    OWN_MODELS["scip"](18).model.writeProblem(str(folder / "knapsack.lp"), verbose=False)
    return {"square": make_instances(folder)["square"].solvable, "mip": folder / "knapsack.lp"}


@pytest.mark.parametrize(("name", "kind"), [("scip", "mip"), ("highs", "mip"), ("pywrapcp", "square"), ("pysat", None)])
def test_other_libraries(name, kind, files):
    with make_solver(name).open(files.get(kind) or random_formula(1, 100)) as search:
        (run,) = runs_in_turns(search, 2, 1e6)
        search.run(alone := plain_run(run.seed))
    assert alone.solved and run.effort == alone.effort


@pytest.mark.parametrize("name", OWN_MODELS)
@pytest.mark.filterwarnings("ignore:.*shows no signals")
def test_a_users_model_is_solved_under_turns_and_stays_as_it_was(name):
    own = OWN_MODELS[name]()
    before = own.state()
    assert own.worth(mulligan.solve(own.model, "turns", solver=name).solution) == own.optimum()
    assert own.state() == before


@pytest.mark.parametrize("name", ["scip", "highs"])
def test_waiting_is_not_effort_and_does_not_use_up_the_librarys_time_limit(name, tmp_path):
    OWN_MODELS["scip"](150).model.writeProblem(str(tmp_path / "hard.lp"), verbose=False)
    began = time.perf_counter()
    result = mulligan.solve(
        tmp_path / "hard.lp", RoundRobin(0.1), solver=name, options={"effort": "seconds"}, deadline=2
    )
    assert "limit" not in result.answer.details and 2 <= result.effort <= time.perf_counter() - began


def threads_used(**settings):
    threads = set()
    mulligan.minimize(lambda x: threads.add(threading.get_ident()) or camel(x), BOX, deadline=100, **settings)
    return len(threads - {threading.get_ident()})


def test_scipys_runs_overlap_only_where_that_is_safe_or_asked_for():
    assert threads_used() > 0 and threads_used(callback=print, policy="turns") > 0
    assert threads_used(callback=print) == threads_used(pause=0) == threads_used(policy="lowest:loss") == 0
    assert threads_used(method="COBYQA", policy="turns", polish=False) == 0


def test_solve_calls_a_callback_in_the_callers_thread():
    threads = set()
    mulligan.solve(Minimization(camel, BOX, callback=lambda x: threads.add(threading.get_ident())), deadline=100)
    assert threads == {threading.get_ident()}


def test_an_objective_that_works_only_in_the_callers_thread():
    database = sqlite3.connect(":memory:")
    result = mulligan.minimize(lambda x: camel(x) + database.execute("select 0").fetchone()[0], BOX, target=-1.03)
    database.close()
    assert result.success


def test_the_best_of_so_many_runs_with_no_policy_is_the_plain_loop():
    problem, starts = Minimization(camel, BOX), []
    result = mulligan.minimize(
        camel, BOX, starts=lambda rng: starts.append(rng.uniform(-3, 3, 2)) or starts[-1], runs=12, policy="none"
    )
    loop = [optimize.minimize(camel, start, bounds=BOX) for start in starts]
    assert result.fun == min(each.fun for each in loop) and result.nfev == sum(each.nfev for each in loop)
    assert (result.started, result.finished, result.found) == (12, 12, sum(each.fun < -1.03 for each in loop))
    assert problem.allows(result.x)


def test_runs_that_end_at_one_minimum_of_zero_have_all_found_it():
    result = mulligan.minimize(optimize.rosen, BOX, runs=10, method="Nelder-Mead")
    assert result.found == result.finished > 1


def test_the_best_of_so_many_runs_ended_by_itself():
    result = mulligan.least_squares(wave, (0, [5, 20]), runs=20, polish=False)
    alone = optimize.least_squares(wave, LeastSquares(wave, (0, [5, 20])).start(result.seed), bounds=(0, [5, 20]))
    assert list(result.x) == list(alone.x) == pytest.approx([2, 7])
    assert result.started > result.finished >= result.found >= 1


@pytest.mark.slow
@pytest.mark.parametrize("goal", [{"runs": 10}, {"target": -1.03}, {"deadline": 200}])
def test_several_jobs(goal):
    result = mulligan.minimize(camel, BOX, jobs=2, **goal)
    assert result.success and result.fun == camel(result.x) == pytest.approx(-1.0316, abs=1e-3) and result.nfev > 0


def test_ctrl_c_hands_over_the_best_point_and_leaves_no_thread():
    losses, threads = [], threading.active_count()

    def loss(x):
        if len(losses) == 200:
            losses.append(0)
            raise KeyboardInterrupt
        losses.append(camel(x))
        return losses[-1]

    with pytest.raises(KeyboardInterrupt) as caught:
        mulligan.minimize(loss, BOX, runs=100)
    assert caught.value.result.fun == pytest.approx(min(losses)) and threading.active_count() == threads
