import threading

import pytest

import mulligan
from mulligan.problems.dimacs import dimacs_text
from tests.helpers import random_formula, satisfies


def endless(instance, run):
    while not run.report(run.effort + 1):
        pass


@pytest.mark.slow
def test_a_portfolio_is_won_by_whichever_solver_can_answer(cli, tmp_path):
    (tmp_path / "no.cnf").write_text(dimacs_text(random_formula(0, 60, 6)))
    outcome = cli("solve", tmp_path / "no.cnf", "--portfolio", "1 x walksat, 1 x picosat", "--json")
    assert (outcome.status, outcome.json["solver"], outcome.err) == (20, "picosat", "")


@pytest.mark.slow
def test_a_portfolio_takes_what_analyze_recommends_and_options_by_solver(tmp_path):
    formula = random_formula(0, 60, 3)
    (tmp_path / "f.cnf").write_text(dimacs_text(formula))
    result = mulligan.solve(
        tmp_path / "f.cnf", portfolio={"picosat": 2, "minisat": 0}, options={"picosat.effort": "conflicts"}
    )
    assert (result.unit, satisfies(result.solution, formula)) == ("conflicts", True)


@pytest.mark.slow
def test_a_portfolios_deadline_is_by_the_clock():
    result = mulligan.solve("instance", portfolio={endless: 1}, deadline="0.2s")
    assert (result.status, result.seconds) == ("unknown", 0.2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"portfolio": "dpll,"}, "cannot read the portfolio"),
        ({"portfolio": "0 x dpll"}, "at least one"),
        ({"portfolio": "dpll, oracle"}, "unknown solver"),
        ({"portfolio": "dpll", "jobs": 2}, "leave out"),
        ({"portfolio": "dpll", "options": {"noise": 0}}, "dpll.noise"),
        ({"portfolio": "dpll, picosat", "policy": "luby:100"}, "seconds"),
    ],
)
def test_a_wrong_portfolio_is_refused(arguments, message):
    with pytest.raises(mulligan.MulliganError, match=message):
        mulligan.solve("f.cnf", **arguments)


@pytest.mark.slow
def test_jobs_take_a_users_own_policy_and_function():
    class Seven(mulligan.Policy, mulligan.Episode):
        def start(self):
            return self

        def start_run(self, spent):
            return mulligan.NEVER, 7

    assert mulligan.solve(0, Seven(), solver=lambda instance, run: run.cutoff, jobs=2).solution == 7


@pytest.mark.slow
def test_a_jobs_trouble_is_named():
    class Broken(mulligan.Policy, mulligan.Episode):
        def start(self):
            return self

        def start_run(self, spent):
            return 1 / 0

    with pytest.raises(ZeroDivisionError):
        mulligan.solve(0, Broken(), solver=lambda instance, run: True, jobs=2)
    with pytest.raises(mulligan.MulliganError, match="the solution cannot be pickled"):
        mulligan.solve(0, solver=lambda instance, run: threading.Lock(), jobs=2)
