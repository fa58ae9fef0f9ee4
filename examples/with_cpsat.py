"""CP-SAT, on a model of your own: a shortest ruler whose six marks are all different distances apart."""

from itertools import combinations, pairwise

from ortools.sat.python import cp_model

import mulligan

model = cp_model.CpModel()
marks = [model.new_int_var(0, 40, f"mark{place}") for place in range(6)]
for left, right in pairwise(marks):
    model.add(left < right)
model.add_all_different([right - left for left, right in combinations(marks, 2)])
model.minimize(marks[-1])

result = mulligan.solve(model, "geometric:200,2", solver="cpsat")
print(result.status, "with marks", [result.solution.value(mark) for mark in marks])
