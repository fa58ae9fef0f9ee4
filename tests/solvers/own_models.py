"""One knapsack as a user would build it in each library. A new adapter for an optimizer gets a class in OWN_MODELS."""

import highspy
import numpy as np
import pyscipopt
from ortools.constraint_solver import pywrapcp
from ortools.sat.python import cp_model

from mulligan.solvers import ConstraintModel
from mulligan.solvers.libraries.pywrapcp_root import model_lines


def dot(numbers, chosen):
    return sum(number * each for number, each in zip(numbers, chosen, strict=True))


class Knapsack:
    """With 12 items it is solved at once, and with 150 never. Subclasses build `model` and `items`."""

    own_limits = {}  # by name: options that make the library stop early, after it has found a solution

    def __init__(self, size=12, seed=1):
        random = np.random.default_rng(seed)
        weights = random.integers(200, 999, (4 if size < 20 else 12, size))
        self.weights, self.room = weights.tolist(), (weights.sum(axis=1) // 2).tolist()
        self.values = (weights.mean(axis=0).astype(int) + random.integers(0, 20, size)).tolist()
        self.build()

    def optimum(self):
        choices = (np.arange(2 ** len(self.values))[:, None] >> np.arange(len(self.values))) & 1
        return (choices @ self.values)[(choices @ np.transpose(self.weights) <= self.room).all(axis=1)].max()

    def worth(self, solution):
        chosen = np.round(self.chosen(solution))
        assert (self.weights @ chosen <= self.room).all()
        return self.values @ chosen

    def objective(self, worth):
        return worth

    def constraints(self):
        return [dot(row, self.items) <= room for row, room in zip(self.weights, self.room, strict=True)]


class ScipKnapsack(Knapsack):
    own_limits = {
        "solutions": {"param.limits/solutions": 2},
        "nodes": {"param.limits/totalnodes": 1},
        "objective": {"param.limits/primal": 500},
    }
    time_limit = "param.limits/time"

    def build(self):
        self.model = pyscipopt.Model()
        self.model.hideOutput()
        self.model.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
        self.model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
        self.items = [self.model.addVar(vtype="B") for _ in self.values]
        self.model.addConss(self.constraints())
        self.model.setObjective(dot(self.values, self.items), "maximize")

    def chosen(self, solution):
        return [solution[each] for each in self.items]

    def state(self):
        starts = [self.chosen(each) for each in self.model.getSols()]
        return self.model.getParams(), self.model.getStageName(), self.model.getObjlimit(), starts


class HighsKnapsack(Knapsack):
    own_limits = {"solutions": {"param.mip_max_improving_sols": 1}, "objective": {"param.objective_target": 500}}
    time_limit = "param.time_limit"

    def build(self):
        self.model = highspy.Highs()
        self.model.silent()
        for heuristic in ("rens", "rins", "root_reduced_cost"):  # they are slow, and these tests are many
            self.model.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
        self.items = [self.model.addBinary(obj=value) for value in self.values]
        self.model.addConstrs(self.constraints())
        self.model.setMaximize()

    def chosen(self, solution):
        return solution.col_value

    def state(self):
        options = self.model.getOptions()
        return (
            {name: getattr(options, name) for name in dir(options) if not name.startswith("_")},
            self.model.getModelStatus(),
            self.model.getSolution().col_value,
            self.model.getRunTime(),
            [list(each.callbacks) for each in self.model.callbacks],
        )


class CpSatKnapsack(Knapsack):
    own_limits = {
        "solutions": {"param.stop_after_first_solution": True},
        "conflicts": {"param.max_number_of_conflicts": 20},
    }
    time_limit = "param.max_time_in_seconds"

    def build(self):
        self.model = cp_model.CpModel()
        self.items = [self.model.new_bool_var("") for _ in self.values]
        for constraint in self.constraints():
            self.model.add(constraint)
        self.model.maximize(dot(self.values, self.items))

    def chosen(self, solution):
        return [solution.value(each) for each in self.items]

    def state(self):
        return str(self.model.proto)


class PywrapcpKnapsack(Knapsack):
    time_limit = None

    def build(self):
        self.solver = solver = pywrapcp.Solver("knapsack")
        self.items = [solver.BoolVar() for _ in self.values]
        for row, room in zip(self.weights, self.room, strict=True):
            solver.Add(solver.ScalProd(self.items, row) <= room)
        self.model = ConstraintModel(solver, self.items, minimize=(-solver.ScalProd(self.items, self.values)).Var())

    def chosen(self, solution):
        return solution

    def objective(self, worth):
        return -worth

    def state(self):
        return self.solver.SolveDepth(), model_lines(self.solver)


OWN_MODELS = {"scip": ScipKnapsack, "highs": HighsKnapsack, "cpsat": CpSatKnapsack, "pywrapcp": PywrapcpKnapsack}
NO_MODEL_TO_KEEP = {"pysat": "each run loads the clauses into a new solver", "scipy": "its model is a function"}
