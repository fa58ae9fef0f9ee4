import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mulligan
from mulligan.commands.collect import record_run
from mulligan.problems.formula import Formula
from mulligan.problems.instances import read_instance
from mulligan.problems.quasigroups import quasigroup_with_holes
from mulligan.problems.squares import ExactCover, pls_text
from mulligan.solvers import Machine, Step, Transition, path_nogoods
from mulligan.solvers.builtin.machines import PUBLISHED
from mulligan.solvers.registry import make_solver
from tests.helpers import all_solutions, is_completion, is_satisfiable, plain_run, random_formula, satisfies

COMPLETE = [
    ("dpll", {}, "none"),
    ("dpll", {"path_recording": True}, "fixed:2"),
    ("dpll", {"path_recording": True, "effort": "backtracks", "probes": 1}, "fixed:2"),
    ("cdcl", {}, "none"),
    ("cdcl", {"keep_clauses": True}, "luby:2"),
    ("cdcl", {"keep_clauses": True}, "glue:2,1"),
    ("cdcl", {"path_recording": True}, "fixed:2"),
    ("cdcl", {"path_recording": True, "keep_clauses": True}, "fixed:2"),
]
small_formulas = st.lists(st.lists(st.integers(-6, 6).filter(bool), max_size=5), max_size=30)


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "options", "policy"), COMPLETE)
def test_complete_solvers_agree_with_minisat(solver, options, policy):
    answers = set()
    for seed in range(40):
        formula = random_formula(seed, 45, *((4.6,) if seed % 2 else (5.5, (2, 3, 3, 4, 4, 6))))
        result = mulligan.solve(formula, policy, solver=solver, options=options, seed=seed, deadline=1e6)
        assert result.status == ("sat" if is_satisfiable(formula) else "unsat")
        assert result.status == "unsat" or satisfies(result.solution, formula)
        answers.add(result.status)
    assert answers == {"sat", "unsat"}


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "options", "policy"), COMPLETE)
@given(clauses=small_formulas)
def test_answers_equal_brute_force(solver, options, policy, clauses):
    result = mulligan.solve(Formula.from_clauses(6, clauses), policy, solver=solver, options=options, deadline=1e4)
    assert set(result.solution) in all_solutions(6, clauses) if all_solutions(6, clauses) else result.status == "unsat"


@pytest.mark.parametrize("solver", ["dpll", "cdcl", "walksat"])
def test_the_empty_formula(solver):
    assert mulligan.solve(Formula.from_clauses(0, []), solver=solver, deadline=9).status == "sat"


def test_cdcl_survives_clause_deletion_and_growth():
    for seed in range(3):
        formula = random_formula(seed, 190, 4.4)
        result = mulligan.solve(formula, "luby:50", solver="cdcl", options={"keep_clauses": True})
        assert (result.status == "sat") == is_satisfiable(formula)
    assert result.effort > 3000


def spoiled_square(seed):
    """One hole gets a random symbol, and propagation alone often cannot tell whether that was right."""
    random = np.random.default_rng(seed)
    cover = ExactCover(quasigroup_with_holes(random, order=20, holes=155, balanced=True))
    return cover.filled_with([random.integers(len(cover.candidates))])


@pytest.mark.slow
def test_csp_agrees_with_minisat(tmp_path):
    searched = set()
    for seed in range(150):
        square = spoiled_square(seed)
        (tmp_path / "s.pls").write_text(pls_text(square))
        result, formula = mulligan.solve(tmp_path / "s.pls", "none"), ExactCover(square).formula()
        assert (result.status == "sat") == (not formula.has_empty_clause() and is_satisfiable(formula))
        assert result.status == "unsat" or is_completion(result.solution, square)
        searched |= {result.status} if result.effort else set()
    assert searched == {"sat", "unsat"}


@pytest.mark.parametrize("solver", ["csp", "dpll", "cdcl", "novelty+", "gwsat"])
def test_pausing_and_earlier_runs_do_not_change_a_run(squares, solver):
    search, run = make_solver(solver).open(squares[1]), plain_run(7, 5000)
    recorded = [record_run(search, "a", seed, 5000, "nodes") for seed in (7, 8, 7)]
    search.run(run)
    assert recorded[0] == recorded[2] != recorded[1]
    assert (run.effort, run.solved) == (recorded[0].length, recorded[0].solved)


def test_the_pruned_share_rises_towards_one_in_a_refutation():
    run = record_run(make_solver("dpll").open(random_formula(1, 150, 4.8)), "a", 1, 1e6, "nodes")
    pruned = run.trace.values_at(run.trace.at, ["pruned"])[:, 0]
    assert run.label == "unsat"
    assert (np.diff(pruned) >= 0).all()
    assert 0.5 < pruned[-1] < 1


def test_nogoods_of_fukunagas_example():
    assert path_nogoods([1, -2, 3, -4]) == [[-1, -2], [-1, 2, -3, -4]]


@given(st.lists(st.booleans(), min_size=1, max_size=6), st.booleans())
def test_nogoods_exclude_exactly_what_lies_to_the_left(signs, reduced):
    path = [number if sign else -number for number, sign in enumerate(signs, 1)]
    in_search_order = all_solutions(len(path), [])
    assert (
        all_solutions(len(path), path_nogoods(path, reduced=reduced))
        == in_search_order[in_search_order.index(set(path)) :]
    )


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["dpll", "cdcl"])
def test_recorded_paths_cut_off_no_solution(solver):
    recorded = 0
    for seed in range(150):
        formula = random_formula(seed, 30, 4.4)
        search = make_solver(
            solver, options={"path_recording": True, **({"probes": 1} if solver == "dpll" else {})}
        ).open(formula)
        if not is_satisfiable(formula) or search.run(plain_run(seed, 3)) is not None:
            continue
        nogoods = search._nogoods() if solver == "cdcl" else search._formula.clauses()[len(formula.normalized()) :]
        recorded += len(nogoods)
        assert not any(is_satisfiable(formula.extended([-each] for each in nogood)) for nogood in nogoods)
    assert recorded > 20


def test_a_fixed_cutoff_needs_path_recording():
    assert mulligan.solve(random_formula(1, 60, 5), "fixed:2", solver="dpll", deadline=5000).status == "unknown"
    assert (
        mulligan.solve(random_formula(1, 60, 5), "fixed:2", solver="dpll", options={"path_recording": "true"}).status
        == "unsat"
    )


@pytest.mark.parametrize("solver", PUBLISHED)
def test_local_search_finds_assignments_and_never_refutes(solver):
    easy = random_formula(0, 60, 3.5)
    assert satisfies(mulligan.solve(easy, "luby:200", solver=solver, deadline=1e6).solution, easy)
    for impossible in (random_formula(0, 20, 10), Formula.from_clauses(1, [[1], []])):
        result = mulligan.solve(impossible, "luby:200", solver=solver, deadline=3000)
        assert (result.status, result.effort) == ("unknown", 3000)


@pytest.mark.parametrize("solver", PUBLISHED)
def test_incremental_scores_equal_a_recount(solver):
    formula = random_formula(3, 25, 9, (2, 3, 4)).normalized()
    search = make_solver(solver).open(formula)
    search.run(plain_run(1, 500))
    true = {(code // 2 + 1) * (-1 if code % 2 else 1) for code in search.state.true_literal.tolist()}
    supports = [(clause, [each for each in clause if each in true]) for clause in formula.clauses()]
    for variable in range(1, 26):
        assert search.state.makes[variable - 1] == sum(
            not own and variable in map(abs, clause) for clause, own in supports
        )
        assert search.state.breaks[variable - 1] == sum(list(map(abs, own)) == [variable] for _, own in supports)


def test_a_restart_is_one_more_transition():
    formula, stuck = random_formula(5, 100, 4.0), Machine({"climb": Step("gsat")})
    afresh = Machine(
        {"climb": Step("gsat"), "again": Step("restart")}, [Transition("again", stalled=300), Transition("climb")]
    )
    solved = [
        sum(mulligan.solve(formula, "none", solver=each, deadline=1e5, seed=seed).status == "sat" for seed in range(10))
        for each in (stuck, afresh)
    ]
    assert solved[0] + 3 < solved[1]


@pytest.mark.slow
def test_walksat_takes_as_many_flips_as_hoos_reports(public_data):
    search = make_solver("walksat").open(public_data / "satlib/ais/ais6.cnf.xz")
    assert np.mean([record_run(search, "a", seed, 1e6, "flips").length for seed in range(1000)]) == pytest.approx(
        1243, rel=0.15
    )


@pytest.mark.parametrize("solver", ["dpll", "cdcl"])
def test_public_formulas(public_data, solver):
    for family in ("uf50", "uuf50", "flat50"):
        for path in sorted((public_data / "satlib" / family).iterdir())[:15]:
            result = mulligan.solve(path, solver=solver)
            assert result.status == "unsat" if family == "uuf50" else satisfies(result.solution, read_instance(path))
