"""What the contract suite needs to know of each solver in the registry. A new solver gets a line in ENTRIES."""

import itertools
import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

import mulligan
from mulligan.problems.dimacs import dimacs_text
from mulligan.problems.instances import read_instance
from mulligan.problems.peaks import PeakFit
from mulligan.solvers import Minimization
from mulligan.solvers.builtin.machines import PUBLISHED
from tests.helpers import is_completion, is_satisfiable, random_formula, satisfies


@dataclass(frozen=True)
class Entry:
    kind: str  # a key of `make_instances`
    options: dict = field(default_factory=dict)  # those that make its effort a count, if it has one
    signal: str | None = None  # one that it reports while it runs
    timed: dict | None = None  # options that make its effort time, if it has both


COUNTED, TIMED = {"effort": "conflicts"}, {"effort": "seconds"}
ENTRIES = {
    "csp": Entry("square"),
    "dpll": Entry("cnf"),
    "cdcl": Entry("cnf"),
    "min-conflicts": Entry("small square"),
    **dict.fromkeys(PUBLISHED, Entry("small cnf")),
    "pywrapcp": Entry("square", signal="near_miss", timed=TIMED),
    "pysat": Entry("cnf", signal="level"),
    "cpsat": Entry("cnf", timed=TIMED),
    "scip": Entry("mip", signal="depth", timed=TIMED),
    "highs": Entry("mip", signal="gap", timed=TIMED),
    "scipy": Entry("function", signal="loss", timed=TIMED),
    "cadical": Entry("cnf", COUNTED, "glue", timed={}),
    "minisat": Entry("cnf", COUNTED, "progress"),
    "cryptominisat": Entry("cnf", COUNTED, "variables"),
    "picosat": Entry("cnf", COUNTED, "level"),
    "minizinc": Entry("minizinc"),
    "z3": Entry("smt"),
    "cvc5": Entry("smt"),
}
EXEMPT = {"nextpnr": "it needs a synthesized netlist and decides nothing; tests/solvers/programs holds it to the rest"}


class Instances(NamedTuple):
    solvable: Any  # after some search
    impossible: Any
    endless: Any
    is_right: Any  # tells of a result on the first, without the solver's help


WEIGHTS = np.random.default_rng(1).integers(0, 100, (2, 13))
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


def _has_least_slack(result):
    choices = (np.arange(2 ** WEIGHTS.shape[1])[:, None] >> np.arange(WEIGHTS.shape[1])) & 1
    slack = WEIGHTS.sum(axis=1) // 2 - choices @ WEIGHTS.T
    return abs(result.answer.details["objective"] - slack[(slack >= 0).all(axis=1)].sum(axis=1).min()) < 1e-5


def _places_queens(result):
    queens = next(json.loads(line) for line in result.answer.output.splitlines() if line.startswith(b"["))
    return all(len({column + slope * row for row, column in enumerate(queens)}) == 18 for slope in (-1, 0, 1))


def _smt(formula):
    names = [f"x{number}" for number in range(1, formula.variables + 1)]
    clauses = [" ".join(f"x{each}" if each > 0 else f"(not x{-each})" for each in own) for own in formula.clauses()]
    lines = [*(f"(declare-const {name} Bool)" for name in names), *(f"(assert (or {each}))" for each in clauses)]
    return "\n".join(["(set-option :produce-models true)", *lines, "(check-sat)", f"(get-value ({' '.join(names)}))"])


def _smt_assignment(result):
    words = result.answer.output.decode().replace("(", " ").replace(")", " ").split()
    signs = {"true": 1, "false": -1}
    return [signs[value] * int(name[1:]) for name, value in itertools.pairwise(words) if value in signs]


def make_instances(folder):
    def written(suffix, *texts):
        paths = [folder / f"{len(list(folder.iterdir()))}-{number}.{suffix}" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return paths

    def formulas(variables):
        good = next(each for seed in range(50) if is_satisfiable(each := random_formula(seed, variables, 4.3)))
        return good, random_formula(0, 60, 6), random_formula(0, 500, 4.6)

    def cnf(variables):
        own = formulas(variables)
        return Instances(*written("cnf", *map(dimacs_text, own)), lambda result: satisfies(result.solution, own[0]))

    def squares(order, holes):
        some, hard = (
            mulligan.generate("qwh", out=folder / f"{order}-{size[0]}", order=size[0], holes=size[1], balanced=True)[0]
            for size in ((order, holes), (45, 680))
        )
        (none,) = written("pls", "order 2\n0 -1\n-1 1\n")
        return Instances(some, none, hard, lambda result: is_completion(result.solution, read_instance(some)))

    fit, logic = PeakFit(1, peaks=3), formulas(60)
    hard_split = market_split(np.random.default_rng(0).integers(0, 100, (6, 50)))
    return {
        "cnf": cnf(130),
        "small cnf": cnf(30),
        "square": squares(18, 150),
        "small square": squares(8, 30),
        "mip": Instances(
            *written("lp", market_split(WEIGHTS), market_split(np.array([[2, 4, 8, 16]]), False), hard_split),
            _has_least_slack,
        ),
        "minizinc": Instances(*written("mzn", *map(QUEENS.format, (18, 3, 400))), _places_queens),
        "smt": Instances(
            *written("smt2", _smt(logic[0]), "(declare-const x Int)(assert (> x x))(check-sat)", _smt(logic[2])),
            lambda result: satisfies(_smt_assignment(result), logic[0]),
        ),
        "function": Instances(
            Minimization(fit.loss_and_gradient, fit.bounds, target=fit.target, jac=True),
            None,
            Minimization(_rosenbrock, [(-2, 2)] * 400, target=-1),
            lambda result: fit.loss_and_gradient(result.solution.x)[0] <= fit.target,
        ),
    }


def _rosenbrock(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))
