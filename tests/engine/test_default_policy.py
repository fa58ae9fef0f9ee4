import functools

import pytest

import mulligan
from mulligan.solvers import Answer, Search, Solver, SolverCrash
from mulligan.solvers.episode import run_episode
from mulligan.solvers.registry import make_solver
from tests.helpers import luck_and_length, random_formula


def reporting(instance, run):
    for step in range(1, 50):
        if run.report(step, loss=1 / step):
            return None
    return step


def reporting_from_a_callback(instance, run, steps):
    return any(map(lambda step: run.report(step), range(steps)))  # noqa: C417


def limited(instance, run):
    """It hands its cutoff to a library, as the releases allowed."""
    length = luck_and_length(run.seed)[1]
    if length <= int(run.cutoff):
        run.finish(length)
    else:
        run.report(run.cutoff)


@pytest.mark.parametrize(
    ("solver", "options", "policy"),
    [
        ("csp", {}, "turns:highest:near_miss"),
        *((name, {}, "turns") for name in "dpll cdcl walksat min-conflicts pysat scip highs pywrapcp".split()),
        ("cdcl", {"keep_clauses": True}, None),
        ("dpll", {"path_recording": True}, None),
        ("cpsat", {}, None),
        ("pysat", {"backend": "minisat22"}, None),
        (reporting, {}, "turns"),
        (functools.partial(reporting_from_a_callback, steps=3), {}, "turns"),
        (reporting, {"require": "loss<=0.1"}, "turns:lowest:loss"),
        (reporting, {"target": "score>3"}, "turns:highest:score"),
        (reporting, {"target": "loss==0"}, "turns"),
        (limited, {}, None),
    ],
)
def test_the_default_is_turns_wherever_they_can_work(solver, options, policy):
    assert make_solver(solver, options=options).default_policy == policy


def test_a_function_that_takes_the_cutoff_for_its_limit_keeps_lubys():
    results = [mulligan.solve(None, policy, solver=limited) for policy in (None, "luby:100")]
    assert results[0].status == "solved" and results[0].effort == results[1].effort


def test_turns_give_cutoffs_to_a_solver_that_cannot_report():
    class Silent(Search):
        least_cutoff = 2

        def run(self, run):
            assert 2 <= run.cutoff == run.next_check < mulligan.NEVER
            limited(None, run)
            return Answer("solved") if run.solved else None

    controllers = [mulligan.Controller(mulligan.load("turns"), seed=seed) for seed in range(20)]
    assert all(run_episode(Silent(), each).status == "solved" for each in controllers)
    plain = sum(luck_and_length(next(mulligan.Controller(mulligan.load("none"), seed=n)).seed)[1] for n in range(20))
    assert sum(each.effort for each in controllers) < plain


def test_a_silent_library_restarts_under_turns_and_still_finishes(monkeypatch):
    monkeypatch.setattr("mulligan.solvers.libraries.pysat.SHORTEST_COUNT", 1)
    result = mulligan.solve(random_formula(1, 170, 4.6), "turns", solver="pysat", options={"backend": "minisat22"})
    assert result.status == "unsat" and result.restarts > 0


def test_a_solvers_first_seeds_come_first():
    class Echo(Search):
        def run(self, run):
            run.finish(1)
            return Answer("solved", run.seed)

    class WithFirstSeed(Solver):
        unit, first_seeds = "steps", (0,)

        def open(self, instance):
            return Echo()

    assert mulligan.solve(None, solver=WithFirstSeed("echo")).solution == 0


@pytest.mark.parametrize(("sound_effort", "goes_on"), [(0, True), (1, False)])
def test_a_run_that_gets_past_the_last_crash_shows_that_the_solver_works(sound_effort, goes_on):
    class EveryOther(Search):
        runs = 0

        def run(self, run):
            self.runs += 1
            run.report(1)
            if self.runs % 2:
                crash = SolverCrash("bad start")
                crash.sound_effort = sound_effort
                raise crash

    controller = mulligan.Controller(mulligan.load("fixed:1"), 20)
    with pytest.warns(match="bad start") if goes_on else pytest.raises(SolverCrash, match="3 runs in a row"):
        run_episode(EveryOther(), controller)
