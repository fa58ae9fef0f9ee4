"""HiGHS, on a model of your own: a cheap diet in whole portions."""

from highspy import Highs

import mulligan

model = Highs()
model.silent()
beans, rice = model.addIntegral(obj=3), model.addIntegral(obj=2)
model.addConstrs(7 * beans + 2 * rice >= 40, 2 * beans + 9 * rice >= 50)

result = mulligan.solve(model, "luby:100", solver="highs")
print(result.status, "with portions", result.solution.col_value)
