import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mulligan.analysis.search_space import count_solutions, local_minimum_branching, sdnclu
from mulligan.problems import Formula
from mulligan.problems.squares import pls_text
from tests.helpers import random_formula

small_formulas = st.lists(st.lists(st.integers(-6, 6).filter(bool), max_size=4), max_size=20)


def unsatisfied(variables, clauses):
    """Under every assignment."""
    true = np.array(list(itertools.product((False, True), repeat=variables)))
    broken = [(true[:, np.abs(clause).astype(int) - 1] != (np.array(clause) > 0)).all(axis=1) for clause in clauses]
    return sum(broken, np.zeros(len(true), dtype=int))


@pytest.mark.slow
@given(small_formulas)
def test_the_count_and_the_deviation_equal_brute_force(clauses):
    formula, truth = Formula.from_clauses(6, clauses), unsatisfied(6, clauses)
    assert count_solutions(formula) == (truth == 0).sum()
    assert sdnclu(formula) == pytest.approx(truth.std(), abs=1e-7)
    assert sdnclu(formula, normalized=True) == pytest.approx(truth.std() / max(len(clauses), 1), abs=1e-7)


@pytest.mark.slow
def test_larger_formulas_equal_brute_force():
    for seed, ratio in enumerate((1, 2, 3, 4)):
        formula = random_formula(seed, 13, ratio, (2, 3, 3, 5))
        assert count_solutions(formula) == (unsatisfied(13, formula.clauses()) == 0).sum()
    many = random_formula(0, 8, 300)
    assert sdnclu(many) == pytest.approx(unsatisfied(8, many.clauses()).std())


def test_counts_are_exact_past_64_bits_and_stop_at_the_limit():
    formula = Formula.from_clauses(100, [[1, 2]])
    assert count_solutions(formula) == 3 * 2**98
    assert count_solutions(formula, limit=1000) == 1000


def test_there_are_576_latin_squares_of_order_4(tmp_path):
    (tmp_path / "empty.pls").write_text(pls_text(np.full((4, 4), -1)))
    assert count_solutions(tmp_path / "empty.pls") == 576


def test_branching_where_every_local_minimum_is_known():
    # Variables 1 and 2 break one clause whatever they are. 3 must be true, and 4 is in no clause.
    formula = Formula.from_clauses(4, [[1], [-1], [2], [-2], [3]])
    assert local_minimum_branching(formula, runs=3, flips=50) == 3
    assert local_minimum_branching(formula, runs=3, flips=50, normalized=True) == 3 / 4
    assert math.isnan(local_minimum_branching(Formula.from_clauses(1, [[1]]), runs=3))


@pytest.mark.slow
def test_the_all_interval_series_as_in_hoos_tables(public_data):
    ais6, ais8 = (public_data / "satlib" / "ais" / f"ais{size}.cnf.xz" for size in (6, 8))
    assert (count_solutions(ais6), count_solutions(ais8)) == (24, 40)
    assert sdnclu(ais8) ** 2 == pytest.approx(3711.34, rel=0.02)  # Table 6.6 lists the variance, from a sample
    assert local_minimum_branching(ais6, noise=0.4) == pytest.approx(2.33, rel=0.15)
    assert local_minimum_branching(ais8, noise=0.4) == pytest.approx(2.83, rel=0.15)
