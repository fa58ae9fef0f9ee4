"""PySAT, on a formula of your own: two colours for 1 to 34, with no four evenly spaced numbers alike."""

from pysat.formula import CNF

import mulligan

formula = CNF()
for step in range(1, 12):
    for start in range(1, 35 - 3 * step):
        formula.extend([[sign * (start + place * step) for place in range(4)] for sign in (1, -1)])

result = mulligan.solve(formula, "luby:50", solver="pysat")
print(f"{result.status} after {result.effort} conflicts: {result.solution}")
