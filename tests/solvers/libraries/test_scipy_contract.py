"""Whatever scipy takes, `minimize` and `least_squares` take, and their results keep scipy's promises."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize, sparse

import mulligan
from mulligan.solvers import Minimization

pytestmark = pytest.mark.filterwarnings("ignore:delta_grad", "ignore::RuntimeWarning")

CENTRE = np.array([1.0, 2.0])
BUFFER = np.zeros(2)


def bowl(x, height=0.0):
    x -= CENTRE  # in place, which scipy allows
    return float(x @ x + 0.1 * np.sum(x**4) + height)


def slope(x, height=0.0):
    x -= CENTRE
    BUFFER[:] = 2 * x + 0.4 * x**3  # the same array each time
    return BUFFER


def curvature(x, height=0.0):
    return np.diag(2 + 1.2 * (x - CENTRE) ** 2)


def bowl_and_slope(x):
    return bowl(x.copy()), slope(x)


def at_least_3(x):
    return x[0] - 3


BOUNDS = {
    "pairs": lambda: [(0, 5), (0, 5)],
    "zip": lambda: zip([0, 0], [5, 5], strict=True),
    "array": lambda: np.array([[0, 5], [0, 5]]),
    "open": lambda: [(1.5, None), (None, 5)],
    "one for all": lambda: optimize.Bounds(1.5, np.inf),
    "one pair for all": lambda: [(1.5, 5)],
    "kept": lambda: optimize.Bounds([1.5, 0], [5, 5], keep_feasible=True),
    "fixed": lambda: [(4, 4), (0, 5)],
}
CONSTRAINTS = {
    "dict": lambda: {"type": "ineq", "fun": at_least_3},
    "generator": lambda: ({"type": "ineq", "fun": lambda x, low: x[0] - low, "args": (low,)} for low in (2, 3)),
    "linear": lambda: optimize.LinearConstraint([[1, 0]], 3, np.inf),
    "equality": lambda: [optimize.NonlinearConstraint(lambda x: x[0] * x[1], 8, 8)],
}
CONSTRAINED = ("SLSQP", "COBYLA", "COBYQA", "trust-constr")
SLOW = ("COBYLA", "COBYQA", "trust-constr")


def cases():
    for method in (None, "Nelder-Mead", "Powell", "TNC", *CONSTRAINED):
        for name, bounds in BOUNDS.items():
            if (name, method) not in (("fixed", "trust-constr"), ("fixed", "COBYLA")):
                yield f"{method}, {name}", lambda method=method, bounds=bounds: {"method": method, "bounds": bounds()}
    for method in (None, *CONSTRAINED):
        for name, made in CONSTRAINTS.items():
            yield f"{method}, {name}", lambda method=method, made=made: {"method": method, "constraints": made()}
    others = [
        *({"method": each, "jac": slope} for each in ("BFGS", "CG", "L-BFGS-B", "Newton-CG", "SLSQP")),
        *({"method": each, "jac": slope, "hess": curvature} for each in ("dogleg", "trust-exact", "trust-krylov")),
        {"method": "trust-ncg", "jac": slope, "hessp": lambda x, along: curvature(x) @ along},
        {"method": "trust-constr", "jac": slope, "hess": optimize.SR1()},
        {"fun": bowl_and_slope, "jac": True},
        {"fun": lambda x: np.array([bowl(x)])},
        {"jac": "3-point", "args": 7.0},
        {"jac": slope, "args": (-7.0,), "tol": 1e-12},
        {"options": {"workers": map}},
        {"options": {"workers": 2}, "args": (1.0,)},
        {"method": "Nelder-Mead", "options": {"adaptive": True, "return_all": True}},
        {"callback": lambda intermediate_result: None},
    ]
    for number, settings in enumerate(others):
        yield f"{number}: {', '.join(settings)}", lambda settings=settings: dict(settings)


CASES = dict(cases())


def starts(rng):
    return rng.uniform(3, 5, 2)


def violation(settings, x):
    """By scipy's own `residual`, where it has one."""
    shortfalls, bounds = [0.0], settings.get("bounds")
    if bounds is not None:
        if not isinstance(bounds, optimize.Bounds):
            low, high = np.array(list(bounds), dtype=float).T
            bounds = optimize.Bounds(np.nan_to_num(low, nan=-np.inf), np.nan_to_num(high, nan=np.inf))
        shortfalls.append(-np.min(bounds.residual(x)))
    if "constraints" in settings:
        shortfalls.append(abs(x[0] * x[1] - 8) if isinstance(settings["constraints"], list) else -at_least_3(x))
    return max(shortfalls)


@pytest.mark.parametrize("has_target", [True, False])
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * name.startswith(SLOW)) for name in CASES]
)
def test_minimize_agrees_with_scipy(name, has_target):
    def settings():
        return {"fun": bowl} | CASES[name]()

    alone = optimize.minimize(x0=[4.0, 4.0], **settings())
    goal = {"target": alone.fun + 0.01, "deadline": 2000} if has_target else {"deadline": 40}
    result = mulligan.minimize(starts=starts, **goal, **settings())
    given = settings()
    assert result.success and set(alone) <= set(result)
    assert result.fun == np.ravel(bowl(result.x.copy(), *np.ravel(given.get("args", ()))))[0]
    assert result.fun <= alone.fun + 0.01
    tolerance = {"SLSQP": 1e-6, None: 1e-6, "COBYLA": 1.5e-8}.get(given.get("method"), 1e-8)
    assert violation(given, result.x) <= tolerance


def residuals(x, shift=0.0):
    x -= CENTRE
    return np.array([x[0], x[1], x[0] * x[1] + shift])


def jacobian(x, shift=0.0):
    x -= CENTRE
    return np.array([[1, 0], [0, 1], [x[1], x[0]]])


@pytest.mark.parametrize("has_target", [True, False])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"bounds": (1.5, np.inf)},
        {"bounds": ([1.5, 0], 5), "method": "dogbox"},
        {"bounds": optimize.Bounds([1.5, 0], [5, 5]), "jac": jacobian},
        {"method": "lm", "args": (0.5,)},
        {"method": "lm", "jac": jacobian, "kwargs": {"shift": 0.5}},
        {"jac": "cs", "loss": "cauchy", "f_scale": 0.3, "args": [0.5]},
        {"jac": lambda x: sparse.csr_array(jacobian(x)), "x_scale": "jac"},
        {"jac": lambda x: sparse.linalg.aslinearoperator(jacobian(x))},
        {"jac": "3-point", "jac_sparsity": [[1, 0], [0, 1], [1, 1]]},
        {"workers": 2, "args": (0.5,)},
    ],
    ids=lambda settings: ", ".join(settings),
)
def test_least_squares_agrees_with_scipy(settings, has_target):
    alone = optimize.least_squares(residuals, [4.0, 4.0], **settings)
    goal = {"target": alone.cost + 0.01, "deadline": 2000} if has_target else {"deadline": 20}
    result = mulligan.least_squares(residuals, starts=starts, **goal, **settings)
    assert result.success and set(alone) <= set(result)
    there = optimize.least_squares(residuals, result.x, max_nfev=1, **settings | {"method": "dogbox"})
    assert result.cost == pytest.approx(there.cost, rel=1e-12) and result.cost == pytest.approx(alone.cost, abs=1e-6)
    assert list(result.fun) == list(residuals(result.x.copy(), *settings.get("args", ()), **settings.get("kwargs", {})))


def test_a_polished_winner_is_what_scipy_gives_from_its_start():
    result = mulligan.minimize(optimize.rosen, [(-2, 2)] * 3, target=1e-2)
    start = Minimization(optimize.rosen, [(-2, 2)] * 3).start(result.seed)
    alone = optimize.minimize(optimize.rosen, start, bounds=[(-2, 2)] * 3)
    assert (list(result.x), result.fun, result.nit) == (list(alone.x), alone.fun, alone.nit)


def test_workers_make_the_evaluations_and_each_is_counted():
    calls, batches = [], []
    with ThreadPoolExecutor(2) as pool:
        options = {"workers": lambda function, points: batches.append(0) or pool.map(function, points)}
        result = mulligan.minimize(lambda x: calls.append(0) or bowl(x), [(0, 5)] * 2, deadline=50, options=options)
    assert batches and result.nfev == len(calls)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e6])
@pytest.mark.parametrize("method", ["SLSQP", "COBYLA"])
def test_no_unit_lets_a_constraint_be_broken(method, unit):
    """At 1e-9 scipy's own tolerance is wider than the box, and the loss is least where the constraint is broken."""
    result = mulligan.minimize(
        lambda x: bowl(x / unit),
        [(0, 5 * unit)] * 2,
        constraints={"type": "ineq", "fun": lambda x: x[0] - 3 * unit},
        method=method,
        options={"rhobeg": unit, "tol": 1e-4 * unit} if method == "COBYLA" else {},
        deadline=100,
    )
    assert result.x[0] / unit >= 2.997


def test_the_users_own_tolerance_is_kept():
    result = mulligan.minimize(
        lambda x: bowl(x / 1e-9),
        [(0, 5e-9)] * 2,
        constraints={"type": "ineq", "fun": lambda x: x[0] - 3e-9},
        method="COBYLA",
        options={"rhobeg": 1e-9, "tol": 1e-13, "catol": 1e-17},
        deadline=100,
    )
    assert result.x[0] >= 3e-9 - 1e-17 and result.x / 1e-9 == pytest.approx([3, 2], abs=1e-2)


def undefined_where(is_undefined):
    def loss(x):
        if is_undefined(x):
            raise np.linalg.LinAlgError("singular matrix")
        return float(np.sum((x - 3) ** 4))

    return loss


@pytest.mark.parametrize(
    "goal", [{"target": 1e-3}, {"deadline": 5}, {"deadline": 3000}, {"deadline": 3000, "policy": "none"}]
)
def test_an_exception_at_the_very_bottom_loses_nothing(goal):
    loss = undefined_where(lambda x: abs(x[0] - 3) < 1e-3)
    with pytest.warns(mulligan.MulliganWarning, match="singular matrix"):
        result = mulligan.minimize(loss, [(0, 5)], tol=1e-30, **goal)
    assert result.fun == loss(result.x) < 1e-3


@pytest.mark.parametrize("edge", [-3, 2])
@pytest.mark.parametrize("seed", range(5))
def test_starts_that_raise_are_only_dropped(edge, seed):
    with pytest.warns(mulligan.MulliganWarning, match="singular matrix"):
        result = mulligan.minimize(undefined_where(lambda x: x[0] < edge), [(-5, 5)] * 2, deadline=1000, seed=seed)
    assert result.x == pytest.approx([3, 3], abs=0.05)


def test_starts_that_are_stopped_at_once_break_a_series_of_crashes():
    with pytest.warns(mulligan.MulliganWarning, match="was restarted"):
        result = mulligan.minimize(
            undefined_where(lambda x: x[0] < 0), [(-5, 5)], deadline=300, policy="fixed:1", polish=False
        )
    assert result.nfev == 300


@pytest.mark.parametrize("policy", [{}, {"policy": "none"}])
@pytest.mark.parametrize("broken", ["fun", "jac"])
def test_a_function_that_always_raises_is_an_error(broken, policy):
    with pytest.raises(mulligan.MulliganError, match="ZeroDivisionError"):
        mulligan.minimize(**{"fun": bowl, broken: lambda x: 1 / 0}, bounds=[(0, 5)] * 2, deadline=1000, **policy)


def test_two_pairs_keep_scipys_meaning_in_least_squares_with_a_warning():
    with pytest.warns(mulligan.MulliganWarning, match="the first variable is from 0 to 1;"):
        result = mulligan.least_squares(lambda x: x - 3, [(0, 5), (1, 20)], runs=2)
    assert result.x == pytest.approx([1, 5])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bounds", [([0, 1], [5, 20]), [(0, 0), (5, 20)], [(0, 4), (4, 20)], [(0, 5)] * 3])
def test_bounds_with_one_plausible_meaning_get_no_warning(bounds):
    assert mulligan.least_squares(lambda x: x - 3, bounds, runs=2).x[0] == pytest.approx(3, abs=1e-3)


def test_unreadable_bounds_are_answered_with_the_form_that_the_function_takes():
    with pytest.raises(mulligan.MulliganError, match="the lows and then the highs"):
        mulligan.least_squares(np.sin, [1, 1, 1], runs=2)
    with pytest.raises(mulligan.MulliganError, match="a pair for each variable"):
        mulligan.minimize(np.sum, [1, 1, 1], runs=2)
