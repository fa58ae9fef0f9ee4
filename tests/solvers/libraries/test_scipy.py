import time

import numpy as np
import pytest
from scipy import optimize

import mulligan
from mulligan import MulliganError
from mulligan.commands.collect import record_run
from mulligan.problems.peaks import PeakFit
from mulligan.solvers import LeastSquares, Minimization
from mulligan.solvers.libraries.scipy_solver import ScipySolver

BOX = [(-3, 3)] * 2
METHODS = "L-BFGS-B Nelder-Mead Powell TNC SLSQP BFGS CG COBYLA trust-constr".split()


def camel(point):
    """The six-hump camel function. Its least value is published: -1.0316 at (0.0898, -0.7126) and its mirror."""
    x, y = point
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + 4 * (y**2 - 1) * y**2


def camel_gradient(point):
    x, y = point
    return np.array([8 * x - 8.4 * x**3 + 2 * x**5 + y, x - 8 * y + 16 * y**3])


TIMES = np.linspace(0, 3, 40)


def wave(point, amplitude=2.0):
    return point[0] * np.sin(point[1] * TIMES) - amplitude * np.sin(7 * TIMES)


def wave_jacobian(point):
    return np.column_stack([np.sin(point[1] * TIMES), point[0] * TIMES * np.cos(point[1] * TIMES)])


def recorded(problem, seed=1, cap=10_000):
    return record_run(ScipySolver("scipy").open(problem), "a", seed, cap, "evaluations")


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_published_minimum(method):
    result = mulligan.minimize(camel, BOX, target=-1.03, method=method)
    assert isinstance(result, optimize.OptimizeResult) and result.success
    assert result.fun == camel(result.x) == pytest.approx(-1.0316, abs=1e-3)


@pytest.mark.parametrize("settings", [{}, {"method": "lm"}, {"jac": wave_jacobian}, {"jac": "cs"}, {"loss": "huber"}])
def test_least_squares_recovers_a_frequency(settings):
    result = mulligan.least_squares(wave, ([0, 0], [5, 20]), target=1e-8, **settings)
    assert result.success and np.abs(result.x) == pytest.approx([2, 7])
    assert result.jac.shape == (40, 2) and result.cost <= 1e-8


def test_a_sampler_of_starts_and_arguments():
    result = mulligan.least_squares(wave, starts=lambda rng: rng.uniform(0, 10, 2), target=1e-8, args=(3.0,))
    assert np.abs(result.x) == pytest.approx([3, 7])


def test_evaluations_are_counted_and_a_seed_repeats_them():
    calls = []
    results = [mulligan.minimize(lambda x: calls.append(0) or camel(x), BOX, target=-1.03, seed=5) for _ in range(2)]
    assert results[0].nfev == results[1].nfev == len(calls) / 2
    assert "hess_inv" in results[0]


@pytest.mark.parametrize("target", [-2, None])
def test_at_the_deadline_the_best_point_comes_back(target):
    losses = []
    result = mulligan.minimize(
        lambda x: losses.append(camel(x)) or losses[-1], BOX, target=target, deadline=300, polish=False
    )
    assert (result.success, result.nfev, len(losses)) == (target is None, 300, 300)
    assert result.fun == camel(result.x) == pytest.approx(min(losses))


def test_a_deadline_in_seconds_goes_with_a_policy_in_evaluations():
    began = time.perf_counter()
    result = mulligan.minimize(camel, BOX, policy="luby:20", deadline="0.2s", polish=False)
    assert time.perf_counter() - began >= 0.2 and result.fun == camel(result.x)


def test_a_run_that_converges_short_of_the_target_has_failed_where_scipy_alone_ends():
    problem = Minimization(camel, BOX, target=-2, jac=camel_gradient)
    run, alone = recorded(problem), optimize.minimize(camel, problem.start(1), jac=camel_gradient, bounds=BOX)
    assert (run.outcome, run.length) == ("failed", alone.nfev)
    assert run.trace.values_at([run.length], ["loss"]) == alone.fun
    assert recorded(problem, cap=3).outcome == "censored"


@pytest.mark.parametrize("jac", [camel_gradient, None, "3-point"])
def test_the_gradient_is_a_signal_even_from_finite_differences(jac):
    problem = Minimization(camel, BOX, jac=jac)
    trace = recorded(problem).trace
    first = trace.values_at([trace.arrival("gradient")], ["gradient"])
    assert first == pytest.approx(np.linalg.norm(camel_gradient(problem.start(1))), rel=1e-3)


@pytest.mark.parametrize("loss", ["linear", "soft_l1", "huber", "cauchy", "arctan"])
def test_the_loss_and_gradient_of_least_squares_are_scipys(loss):
    settings = {"jac": wave_jacobian, "loss": loss, "f_scale": 0.5, "max_nfev": 1}
    problem = LeastSquares(wave, starts=lambda rng: rng.uniform(1, 5, 2), **settings)
    alone = optimize.least_squares(wave, problem.start(1), **settings)
    signals = recorded(problem).trace.values_at([2], ["loss", "gradient"])[0]
    assert signals == pytest.approx([alone.cost, np.linalg.norm(alone.grad)])


@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "ineq", "fun": lambda point: point[0] - 1},
        optimize.LinearConstraint([[1, 0]], 1, np.inf),
        optimize.NonlinearConstraint(lambda point: point[0], 1, np.inf),
    ],
)
def test_a_low_loss_that_breaks_a_constraint_does_not_count(constraint):
    result = mulligan.minimize(camel, BOX, target=-0.5, constraints=constraint, deadline=600)
    assert not result.success and result.x[0] >= 1 - 1e-6
    assert result.fun == pytest.approx(-0.2155, abs=1e-3)  # the published second minimum


def test_a_run_that_is_stopped_at_its_start_never_calls_scipy(monkeypatch):
    calls, real = [], optimize.minimize
    monkeypatch.setattr(optimize, "minimize", lambda *args, **settings: calls.append(0) or real(*args, **settings))
    search, lengths = ScipySolver("scipy").open(Minimization(camel, BOX)), []
    for run in mulligan.Controller(mulligan.load("luby:1"), 100):
        search.run(run)
        lengths.append(run.effort)
    assert 1 in lengths
    assert len(calls) == len(lengths) - lengths.count(1)


def test_starts_without_a_finite_loss_only_fail():
    starts = iter([0.0, 1.0, 3.5])
    result = mulligan.least_squares(
        lambda x: x - 3 if x[0] > 2.5 else [np.nan], starts=lambda rng: next(starts), target=1e-9, policy="none"
    )
    assert result.success and result.restarts == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"target": 0}, "nowhere to start"),
        ({"bounds": [(0, None)] * 2, "target": 0}, "nowhere to start"),
        ({"bounds": [0.5, 0.5], "target": 0}, "cannot read the bounds"),
        ({"bounds": [(1, 0)] * 2, "target": 0}, "lower bound first"),
        ({"bounds": BOX}, "never end"),
        ({"bounds": BOX, "target": np.nan}, "finite number"),
        ({"x0": [0, 0], "target": 0}, "start of its own"),
        ({"bounds": BOX, "starts": lambda rng: rng.random(3), "target": 0}, "each variable"),
        ({"bounds": BOX, "target": 0, "method": "nonesuch"}, "nonesuch"),
    ],
)
def test_a_mistake_is_named(arguments, cause):
    with pytest.raises(MulliganError, match=cause):
        mulligan.minimize(camel, **arguments)


def test_solve_needs_no_solver_or_policy_for_a_peak_fit():
    fit = PeakFit(1, peaks=3)
    result = mulligan.solve(Minimization(fit.loss_and_gradient, fit.bounds, target=fit.target, jac=True))
    assert (result.status, result.unit) == ("solved", "evaluations")
    assert np.sort(result.solution.x[3:6]) == pytest.approx(fit.truth[3:6], abs=0.01)


def test_the_gradient_of_a_peak_fit_is_that_of_its_loss():
    fit = PeakFit(2)
    point = PeakFit(3).truth
    numeric = optimize.approx_fprime(point, lambda each: fit.loss_and_gradient(each)[0])
    assert fit.loss_and_gradient(point)[1] == pytest.approx(numeric, abs=1e-5)
