"""OR-Tools' constraint solver, on a model of your own: 30 queens."""

from ortools.constraint_solver import pywrapcp

import mulligan
from mulligan.solvers import ConstraintModel

solver = pywrapcp.Solver("queens")
queens = [solver.IntVar(0, 29) for _ in range(30)]
for slope in (-1, 0, 1):
    solver.Add(solver.AllDifferent([queen + slope * row for row, queen in enumerate(queens)]))

result = mulligan.solve(ConstraintModel(solver, queens), "luby:50", solver="pywrapcp")
print(f"{result.status} after {result.effort} branches: {result.solution}")
