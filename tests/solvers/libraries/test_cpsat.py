import pytest
from ortools.sat.python import cp_model

import mulligan
from tests.solvers.own_models import CpSatKnapsack

pytestmark = pytest.mark.filterwarnings("ignore:.*your own limit")


def solve(model, policy=None, deadline=None, effort="conflicts", **parameters):
    options = {"effort": effort} | {f"param.{name}": value for name, value in parameters.items()}
    return mulligan.solve(model, policy, solver="cpsat", deadline=deadline, options=options)


@pytest.mark.parametrize(
    "parameters", [{"num_workers": 2}, {"num_workers": 0}, {"num_search_workers": 2}, {"interleave_search": True}]
)
def test_several_workers_run_with_a_warning_under_a_limit_on_conflicts(parameters):
    own = CpSatKnapsack()
    with pytest.warns(mulligan.MulliganWarning, match="effort=seconds"):
        assert own.worth(solve(own.model, **parameters).solution) == own.optimum()


def test_a_seed_among_the_parameters_shifts_that_of_every_run():
    seeds = [solve(CpSatKnapsack().model, "none", random_seed=each).solution.parameters.random_seed for each in (0, 5)]
    assert seeds[1] == seeds[0] + 5


def test_several_workers_keep_to_a_deadline_in_seconds():
    assert solve(CpSatKnapsack(150).model, "none", 0.05, "seconds", num_workers=2).status == "unknown"


def test_any_solution_of_a_model_without_an_objective_is_an_answer():
    own = CpSatKnapsack(40)
    own.model.clear_objective()
    result = solve(own.model, enumerate_all_solutions=True, stop_after_first_solution=True)
    assert result.status == "sat" and own.worth(result.solution) >= 0


@pytest.mark.parametrize(("name", "value"), [("stop_after_presolve", True), ("max_deterministic_time", 0.001)])
def test_the_limit_that_struck_is_named(name, value):
    assert solve(CpSatKnapsack(150).model, "luby:100000", **{name: value}).answer.details["limit"] == name


def test_a_hint_serves_every_run_and_stays():
    own = CpSatKnapsack()
    for item in own.items:
        own.model.add_hint(item, item.index == 3)
    before = own.state()
    assert own.worth(solve(own.model, fix_variables_to_their_hinted_value=True).solution) == own.values[3]
    assert own.state() == before


def test_an_invalid_model_is_refused():
    model = cp_model.CpModel()
    model.new_int_var(3, 1, "upside down")
    with pytest.raises(mulligan.MulliganError, match="refuses the model"):
        solve(model)


def test_a_policy_that_waits_for_signals_is_told_that_none_come():
    with pytest.warns(mulligan.MulliganWarning, match="shows no signals"):
        assert solve(CpSatKnapsack().model, "lowest:gap").status == "solved"
