"""SCIP, on a model of your own: the most coins' worth under a limit."""

from pyscipopt import Model

import mulligan

model = Model()
model.hideOutput()
counts = {coin: model.addVar(f"coin{coin}", vtype="I") for coin in (1223, 3671, 6113)}
worth = sum(coin * count for coin, count in counts.items())
model.addCons(worth <= 99_999)
model.setObjective(worth, "maximize")

result = mulligan.solve(model, "luby:100", solver="scip")
print(result.status, "with", {coin: round(result.solution[count]) for coin, count in counts.items()})
