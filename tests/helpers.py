"""Helpers that many tests share."""

import itertools
import sys
import time

import numpy as np

import mulligan
from mulligan.engine.active_run import ActiveRun
from mulligan.problems.formula import Formula
from mulligan.runs import Run, RunSet, Trace

MULLIGAN = [sys.executable, "-m", "mulligan"]


def plain_run(seed=1, cutoff=np.inf, **more):
    return ActiveRun(seed, (np.inf, cutoff), **more)


def all_solutions(variables, clauses):
    """By brute force."""
    every = itertools.product(*((each, -each) for each in range(1, variables + 1)))
    return [set(each) for each in every if all(set(clause) & set(each) for clause in clauses)]


def random_formula(seed, variables, ratio=4.3, sizes=(3,)):
    random = np.random.default_rng(seed)
    sizes = random.choice(sizes, int(variables * ratio))
    clauses = [(random.integers(1, variables + 1, size) * random.choice([-1, 1], size)).tolist() for size in sizes]
    return Formula.from_clauses(variables, clauses)


def is_satisfiable(formula):
    """By an independent solver."""
    from pysat.solvers import Solver

    with Solver("minisat22", bootstrap_with=formula.clauses()) as solver:
        return solver.solve()


def satisfies(assignment, formula):
    true = set(assignment)
    return not any(-each in true for each in true) and all(true & set(clause) for clause in formula.clauses())


def is_completion(rows, square):
    symbols = list(range(len(square)))
    lines = [*rows, *zip(*rows, strict=True)]
    kept = all(given in (-1, found) for given, found in zip(square.ravel(), np.ravel(rows), strict=True))
    return kept and all(sorted(line) == symbols for line in lines)


def luck_and_length(seed, scale=1.0):
    """A toy solver's run: one in five is lucky, shows it in its signal, and ends a hundred times sooner."""
    random = np.random.default_rng(seed)
    lucky = random.random() < 0.2
    return lucky + random.normal(0, 0.2), int(scale * random.uniform(100, 400) * (1 if lucky else 100))


def telling_runs(instances=20, runs=30, *, name="a", informative=True, cap=20_000, first_sample=1.0):
    listed = []
    for instance, seed in itertools.product(range(instances), range(runs)):
        luck, length = luck_and_length([ord(name), instance, seed], 1 + instance % 3)
        if not informative:
            luck = np.random.default_rng([instance, seed, 7]).normal()
        at = first_sample * 2.0 ** np.arange(15)
        at = at[at <= min(length, cap)]
        trace = Trace(at, ("luck",), np.full((len(at), 1), luck))
        listed.append(Run(f"{name}{instance}", seed, min(length, cap), length <= cap, trace))
    return RunSet(listed)


def control_toy(policy, seed=0, deadline=1e6, signal="luck", sign=1):
    controller = mulligan.Controller(policy, deadline, seed)
    for run in controller:
        (luck, length), effort = luck_and_length(run.seed), 1
        while effort < length and not run.report(effort, **{signal: luck if sign > 0 else 1 - luck}):
            effort = run.next_check
        if not run.stopped:
            run.finish(length)
    return controller


def wait_until(condition, seconds=60):
    limit = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < limit, "the awaited thing never happened"
        time.sleep(0.02)
    return result
