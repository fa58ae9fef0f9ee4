"""Random jump, randomized backtracking, min-conflicts and the `encoding` option."""

import itertools
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mulligan
from mulligan.commands.collect import record_run
from mulligan.problems.formula import Formula
from mulligan.problems.quasigroups import quasigroup_with_holes
from mulligan.problems.squares import ExactCover, pls_text
from mulligan.solvers.builtin.dpll_clauses import LITERAL
from mulligan.solvers.builtin.random_jump import skip_branches
from mulligan.solvers.builtin.search_tree import DEPTH, IS_SECOND, OTHER_SHARE, PRUNED, new_tree
from mulligan.solvers.registry import make_solver
from tests.helpers import all_solutions, is_completion, is_satisfiable, plain_run, random_formula, satisfies

JUMPY = {"random_jump": True, "jump_every": 2, "jump_budget": 8}
VARIANTS = [
    ("dpll", {**JUMPY, "probes": 1}, "none"),
    ("dpll", {**JUMPY, "probes": 1, "effort": "backtracks"}, "none"),
    ("cdcl", {"random_backtrack": 1}, "none"),
    ("cdcl", {"random_backtrack": 3, "keep_clauses": True}, "fixed:2"),
    ("cdcl", {"random_backtrack": 1, "path_recording": True}, "luby:2"),
]


def square_file(folder, seed, order=20, holes=155, spoiled=False):
    generator = np.random.default_rng(seed)
    square = quasigroup_with_holes(generator, order=order, holes=holes, balanced=True)
    if spoiled:
        cover = ExactCover(square)
        square = cover.filled_with([generator.integers(len(cover.candidates))])
    (folder / "square.pls").write_text(pls_text(square))
    return folder / "square.pls", square


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "options", "policy"), VARIANTS)
def test_variants_agree_with_minisat(solver, options, policy):
    answers = set()
    for seed in range(30):
        formula = random_formula(seed, 50, 4.4)
        result = mulligan.solve(formula, policy, solver=solver, options=options, seed=seed, deadline=1e6)
        assert result.status == ("sat" if is_satisfiable(formula) else "unsat")
        assert result.status == "unsat" or satisfies(result.solution, formula)
        answers.add(result.status)
    assert answers == {"sat", "unsat"}


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "options", "policy"), VARIANTS)
@given(clauses=st.lists(st.lists(st.integers(-6, 6).filter(bool), min_size=2, max_size=4), max_size=40))
def test_variants_equal_brute_force(solver, options, policy, clauses):
    result = mulligan.solve(Formula.from_clauses(6, clauses), policy, solver=solver, options=options, deadline=1e4)
    solutions = all_solutions(6, clauses)
    assert set(result.solution) in solutions if solutions else result.status == "unsat"


@pytest.mark.slow
def test_csp_stays_complete_when_it_jumps(tmp_path):
    differing = set()
    for seed in range(60):
        path, _ = square_file(tmp_path, seed, spoiled=True) if seed % 10 else square_file(tmp_path, seed, holes=175)
        plain, jumping = (mulligan.solve(path, "none", solver="csp", options=each) for each in ({}, JUMPY))
        assert jumping.status == plain.status
        if jumping.effort != plain.effort:
            differing.add(plain.status)
    assert differing == {"sat", "unsat"}


def test_a_jump_keeps_the_pruned_share_within_what_is_due():
    closed = set()
    for seed in range(30):
        path, tally = new_tree(5)
        path[1:6, OTHER_SHARE] = [1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32]
        path[4, IS_SECOND], tally[PRUNED], tally[DEPTH] = 1, 1 / 16, 5
        assert not skip_branches(path, tally, 0.05, random.Random(seed))
        assert skip_branches(path, tally, 0.4, random.Random(seed))
        closed.add((*path[1:6, IS_SECOND], tally[PRUNED]))
    assert closed == {(0, 0, 0, 1, 1, 3 / 32), (0, 0, 1, 1, 1, 7 / 32)}


def test_a_pass_with_jumps_visits_no_node_twice():
    options = {"random_jump": True, "jump_every": 5, "jump_budget": 300, "probes": 1}
    search = make_solver("dpll", options=options).open(random_formula(1, 200, 5))
    nodes = set()
    for effort in range(1, 150):
        search.run(plain_run(1, effort))
        nodes.add(tuple(search.state.frames[1 : int(search.state.tally[DEPTH]) + 1, LITERAL]))
    assert len(nodes) == 149
    assert search.state.tally[PRUNED] > 0.2  # without jumps it is a few thousandths


@pytest.mark.parametrize(
    ("solver", "options"),
    [("csp", JUMPY), ("dpll", JUMPY), ("cdcl", {"random_backtrack": 2}), ("min-conflicts", {})],
)
def test_pausing_and_earlier_runs_do_not_change_a_run(tmp_path, solver, options):
    search = make_solver(solver, options=options).open(square_file(tmp_path, 1, 24, 230)[0])
    recorded = [record_run(search, "a", seed, 600, "nodes") for seed in (7, 8, 7)]
    assert recorded[0] == recorded[2] != recorded[1]
    generator = search.state.generator.copy()
    search.run(unpaused := plain_run(7, 600))
    assert (unpaused.effort, search.state.generator) == (recorded[0].length, generator)


def test_random_backtracking_begins_at_the_kth_conflict():
    def trail(conflicts, options):
        search = make_solver("cdcl", options=options).open(random_formula(0, 150, 4.5))
        search.run(plain_run(1, conflicts))
        return search.state.value.tolist()

    assert trail(39, {"random_backtrack": 40}) == trail(39, {})
    assert trail(200, {"random_backtrack": 40}) != trail(200, {})


def test_only_variants_that_are_on_enter_a_stores_settings():
    assert make_solver("csp").settings() == {"name": "csp", "options": {}}
    assert make_solver("walksat", options={"encoding": "sparse"}).settings()["options"] == {"noise": 0.5}
    assert make_solver("csp", options={"random_jump": "true"}).settings()["options"] == {"random_jump": True}
    assert make_solver("cdcl", options={"random_backtrack": 5}).independent_runs


@pytest.mark.parametrize(
    ("solver", "options", "cause"),
    [
        ("csp", {"jump_every": 5}, "add random_jump=true"),
        ("csp", {"random_jump": True, "jump_every": 0}, "jump_every must be from 1"),
        ("dpll", {"random_jump": True, "path_recording": True}, "choose one"),
        ("cdcl", {"random_backtrack": -1}, "random_backtrack must be from 0"),
        ("walksat", {"encoding": "dense"}, "sparse or compact"),
        ("cdcl", {"encoding": "compact"}, "for squares"),
        ("min-conflicts", {}, "is a formula"),
    ],
)
def test_options_that_cannot_work_are_refused(solver, options, cause):
    with pytest.raises(mulligan.MulliganError, match=cause):
        mulligan.solve(random_formula(0, 5), solver=solver, options=options, deadline=10)


@pytest.mark.parametrize(
    ("solver", "options"),
    [("min-conflicts", {}), *((name, {"encoding": "compact"}) for name in ("dpll", "cdcl", "walksat"))],
)
@pytest.mark.parametrize(("order", "holes"), [(1, 1), (3, 0), (4, 16), (8, 30)])
def test_squares_are_completed(tmp_path, solver, options, order, holes):
    path, square = square_file(tmp_path, 0, order, holes)
    result = mulligan.solve(path, "luby:5000", solver=solver, options=options, deadline=1e5)
    assert is_completion(result.solution, square)


def test_min_conflicts_counts_what_a_recount_finds(tmp_path):
    path, square = square_file(tmp_path, 0, 25, 250)
    search, cover = make_solver("min-conflicts").open(path), ExactCover(square)
    run = record_run(search, "a", 1, 4096, "steps")
    filled = cover.filled_with(search.state.chosen)
    clashes = sum(a == b for line in (*filled, *filled.T) for a, b in itertools.combinations(line, 2))
    assert run.trace.values_at([4096], ["conflicts"])[0, 0] == clashes > 0


def test_the_random_walk_frees_min_conflicts_from_local_minima(tmp_path):
    path, _ = square_file(tmp_path, 0, 12, 60)

    def solved(noise):
        search = make_solver("min-conflicts", options={"noise": noise}).open(path)
        return sum(search.run(plain_run(seed, 20_000)) is not None for seed in range(30))

    assert solved(0) + 5 < solved(0.1)
