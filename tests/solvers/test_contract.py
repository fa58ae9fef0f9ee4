"""What every solver must do, checked against the real thing."""

import json
import sys

import numpy as np
import pytest

import mulligan
from mulligan.problems.dimacs import dimacs_text
from mulligan.problems.instances import read_instance
from mulligan.solvers.registry import make_solver
from tests.helpers import is_completion, is_satisfiable, plain_run, random_formula, satisfies

COUNTED = {"effort": "conflicts"}
# name -> (kind of instance, options that make its effort a count)
SOLVERS = {
    "csp": ("square", {}),
    "dpll": ("cnf", {}),
    "cdcl": ("cnf", {}),
    "pywrapcp": ("square", {}),
    "pysat": ("cnf", {}),
    "pysat glucose4": ("cnf", {"backend": "glucose4"}),
    "pysat cadical195": ("cnf", {"backend": "cadical195"}),
    "cpsat": ("cnf", {}),
    "scip": ("mip", {}),
    "highs": ("mip", {}),
    "cadical": ("cnf", COUNTED),
    "minisat": ("cnf", COUNTED),
    "cryptominisat": ("cnf", COUNTED),
    "picosat": ("cnf", COUNTED),
    "minizinc": ("model", {}),
}
WEIGHTS = np.random.default_rng(1).integers(0, 100, (2, 17))
QUEENS = """include "alldifferent.mzn"; int: n = {}; array [1..n] of var 1..n: q;
constraint alldifferent(q) /\\ alldifferent(i in 1..n)(q[i] + i) /\\ alldifferent(i in 1..n)(q[i] - i);
solve :: int_search(q, input_order, indomain_random) satisfy; output [show(q)];"""


def market_split(weights, slack=True):
    """Split each row of weights in half, missing by as little as possible."""
    names, slacks = [f"x{place}" for place in range(weights.shape[1])], [f"s{row}" for row in range(len(weights))]
    rows = [
        " + ".join([*map("{} {}".format, own, names), *[own_slack] * slack]) + f" = {own.sum() // 2}"
        for own, own_slack in zip(weights, slacks, strict=True)
    ]
    goal = " + ".join(slacks) if slack else "x0"
    return "\n".join(["Minimize", goal, "Subject To", *rows, "Binary", *names, "End\n"])


def least_slack(weights):
    choices = (np.arange(2 ** weights.shape[1])[:, None] >> np.arange(weights.shape[1])) & 1
    slack = weights.sum(axis=1) // 2 - choices @ weights.T
    return slack[(slack >= 0).all(axis=1)].sum(axis=1).min()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """By kind: one that takes some search, one that has no solution, and one that takes far too long."""
    folder = tmp_path_factory.mktemp("contract")
    satisfiable = next(each for seed in range(50) if is_satisfiable(each := random_formula(seed, 130, 4.35)))
    texts = {
        "cnf": [dimacs_text(each) for each in (satisfiable, random_formula(0, 60, 6), random_formula(0, 500, 4.6))],
        "mip": [
            market_split(WEIGHTS),
            market_split(np.array([[2, 4, 8, 16]]), False),
            market_split(np.random.default_rng(0).integers(0, 100, (6, 50))),
        ],
        "model": [QUEENS.format(18), QUEENS.format(3), QUEENS.format(400)],
    }
    found = {}
    for kind, suffix in (("cnf", "cnf"), ("mip", "lp"), ("model", "mzn")):
        found[kind] = [folder / f"{number}.{suffix}" for number in range(3)]
        for path, text in zip(found[kind], texts[kind], strict=True):
            path.write_text(text)
    (folder / "no.pls").write_text("order 2\n0 -1\n-1 1\n")
    some, hard = (
        mulligan.generate("qwh", out=folder, order=order, holes=holes, balanced=True)[0]
        for order, holes in ((18, 150), (45, 680))
    )
    return found | {"square": [some, folder / "no.pls", hard]}


@pytest.fixture(params=SOLVERS)
def case(request, files):
    kind, options = SOLVERS[request.param]
    return make_solver(request.param.split()[0], options=options), kind, *files[kind]


def test_the_seed_changes_the_search_and_the_same_seed_repeats_it(case):
    solver, kind, instance, *_ = case

    def outcome(seed):
        answer = search.run(run := plain_run(seed))
        return (
            [line for line in answer.output.splitlines() if line.startswith(b"[")][0] if kind == "model" else run.effort
        )

    with solver.open(instance) as search:
        outcomes = [outcome(seed) for seed in (1, 2, 3, 4, 1)]
    assert outcomes[0] == outcomes[-1]
    assert len(set(outcomes)) > 1


@pytest.mark.parametrize("recording", [False, True])
def test_a_stop_is_obeyed_charged_and_never_an_answer(case, recording):
    solver, kind, *_, endless = case
    cutoff = 0.2 if kind == "model" else 30
    with solver.open(endless) as search:
        for seed in (1, 2):  # the second run must get as much as the first
            run = plain_run(seed, cutoff, sample_points=(cutoff / 2,) if recording else ())
            assert search.run(run) is None
            assert run.stopped and not run.solved
            assert cutoff <= run.effort < 1000 * cutoff
        assert search.best_so_far().status == "unknown"


def test_answers_are_right(case):
    solver, kind, instance, impossible, _ = case
    policy = "geometric:1s,4" if kind == "model" else "geometric:20,4"
    assert mulligan.solve(impossible, policy, solver=solver).status == "unsat"
    result = mulligan.solve(instance, policy, solver=solver)
    if kind == "mip":
        assert (result.status, result.answer.details["objective"]) == (
            "solved",
            pytest.approx(least_slack(WEIGHTS), abs=1e-5),
        )
    elif kind == "model":
        queens = next(json.loads(line) for line in result.answer.output.splitlines() if line.startswith(b"["))
        assert all(len({column + slope * row for row, column in enumerate(queens)}) == 18 for slope in (-1, 0, 1))
    else:
        assert (satisfies if kind == "cnf" else is_completion)(result.solution, read_instance(instance))


@pytest.mark.filterwarnings("ignore::mulligan.MulliganWarning")
def test_collect_train_evaluate_and_solve(case, tmp_path):
    solver, kind, instance, *_ = case
    cap = 2 if kind == "model" else 5000
    assert mulligan.collect(instance, solver, out=tmp_path / "runs.db", runs=10, cap=cap)["runs"] == 10
    model = mulligan.train(tmp_path / "runs.db", policy="mdp", observe="nothing", deadline=100 * cap)
    model.baselines = model.baselines[:1]
    assert (
        mulligan.evaluate(tmp_path / "runs.db", model, deadline=100 * cap, live=True, episodes=1)["policies"][0][
            "solved_fraction"
        ]
        == 1
    )
    assert mulligan.solve(instance, model).status in ("sat", "solved")


@pytest.mark.parametrize(
    ("name", "signal"),
    [
        ("pywrapcp", "depth"),
        ("pysat", "level"),
        ("scip", "depth"),
        ("highs", "gap"),
        ("cadical", "glue"),
        ("minisat", "progress"),
        ("cryptominisat", "variables"),
        ("picosat", "level"),
    ],
)
def test_live_signals_arrive_without_changing_the_search(files, name, signal):
    kind, options = SOLVERS[name]
    cutoff = 2000 if kind == "cnf" else 64
    with make_solver(name, options=options).open(files[kind][2]) as search:
        search.run(run := plain_run(1, cutoff, sample_points=range(1, cutoff)))
    assert signal in run.trace().signals
    with make_solver(name, options=options).open(files[kind][0]) as search:
        runs = [plain_run(1), plain_run(1, sample_points=range(1, cutoff))]
        assert all(map(search.run, runs))
    assert runs[0].effort == runs[1].effort


@pytest.mark.parametrize("name", ["pywrapcp", "cpsat", "scip", "highs", "cadical"])
def test_effort_in_seconds(files, name):
    options = {} if name == "cadical" else {"effort": "seconds"}
    result = mulligan.solve(files[SOLVERS[name][0]][2], "fixed:0.1s", solver=name, options=options, deadline="0.4s")
    assert result.status == "unknown"
    assert result.effort >= 0.4


@pytest.mark.parametrize("name", ["scip", "highs"])
def test_the_best_incumbent_survives_and_a_target_ends_the_search(files, name):
    endless = files["mip"][2]
    short, longer = (mulligan.solve(endless, "fixed:20", solver=name, deadline=deadline) for deadline in (20, 100))
    assert longer.status == "unknown"
    assert longer.answer.details["objective"] <= short.answer.details["objective"]
    target = longer.answer.details["objective"]
    reached = mulligan.solve(endless, "fixed:20", solver=name, options={"target": target}, deadline=200)
    assert reached.status == "solved"
    assert reached.answer.details["objective"] <= target + 1e-6


@pytest.mark.parametrize(
    ("name", "module", "remedy"),
    [("scip", "pyscipopt", "pip install pyscipopt"), ("cadical", None, "apt-get install cadical")],
)
def test_a_missing_solver_gives_the_install_command(files, monkeypatch, name, module, remedy):
    monkeypatch.setenv("PATH", "")
    if module:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(mulligan.MulliganError, match=remedy):
        mulligan.solve(files[SOLVERS[name][0]][0], solver=name)


@pytest.mark.parametrize("name", ["picosat", "scip", "highs", "cpsat", "minizinc"])
def test_a_missing_file_is_no_success(tmp_path, name):
    with pytest.raises(mulligan.MulliganError, match="does not exist"):
        mulligan.solve(tmp_path / "absent.lp", solver=name)


def test_a_broken_minizinc_model_is_a_crash(tmp_path):
    (tmp_path / "bad.mzn").write_text("var 1..3 x")
    with pytest.raises(mulligan.MulliganError, match="crashed.*syntax"):
        mulligan.solve(tmp_path / "bad.mzn", solver="minizinc")
