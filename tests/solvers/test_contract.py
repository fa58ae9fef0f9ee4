"""What every solver in the registry must do, checked against the real thing."""

import gc
import os
import pickle
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import mulligan
from mulligan.solvers.registry import SOLVERS, make_solver
from mulligan.support.workers import pickled
from tests.helpers import plain_run
from tests.solvers.cases import ENTRIES, EXEMPT, make_instances
from tests.solvers.own_models import NO_MODEL_TO_KEEP, OWN_MODELS

LIBRARIES = [name for name, home in SOLVERS.items() if home.startswith("libraries.")]
ATTACHED = [name for name, home in SOLVERS.items() if not home.startswith("builtin.") and name not in EXEMPT]
pytestmark = pytest.mark.timeout(300)


def test_every_solver_has_an_entry():
    assert set(SOLVERS) == {*ENTRIES, *EXEMPT}
    assert set(LIBRARIES) == {*OWN_MODELS, *NO_MODEL_TO_KEEP}


@pytest.fixture(scope="module")
def all_instances(tmp_path_factory):
    return make_instances(tmp_path_factory.mktemp("contract"))


def each(names):
    """The built-in solvers must be compiled, and the programs started many times."""
    marks = {name: [] if name in LIBRARIES else [pytest.mark.slow] for name in names}
    return pytest.mark.parametrize("name", [pytest.param(name, marks=marks[name]) for name in names])


every_solver = each([name for name in SOLVERS if name not in EXEMPT])


@pytest.fixture
def solver(name):
    return make_solver(name, options=ENTRIES[name].options)


@pytest.fixture
def instances(name, all_instances):
    return all_instances[ENTRIES[name].kind]


def patient_policy(solver):
    return "geometric:5s,4" if solver.unit == "seconds" else "geometric:200,2"


@contextmanager
def ctrl_c_soon():
    """From another process, since a solver may keep the GIL."""
    with pytest.raises(KeyboardInterrupt), subprocess.Popen(["sh", "-c", f"sleep 0.15; kill -INT {os.getpid()}"]):
        yield


@pytest.mark.slow
@each([name for name in SOLVERS if name not in (*EXEMPT, "cvc5")])  # it ignores its seeds on plain logic
def test_the_seed_changes_the_search_and_the_same_seed_repeats_it(solver, instances):
    def outcome(seed):
        answer = search.run(run := plain_run(seed, 30 if solver.unit == "seconds" else 20_000))
        if solver.unit != "seconds":
            return run.effort
        return tuple(line for line in answer.output.splitlines() if not line.startswith(b"%"))

    with solver.open(instances.solvable) as search:
        outcomes = [outcome(1)]
        assert any(outcome(seed) != outcomes[0] for seed in range(2, 9))
        assert outcome(1) == outcomes[0]


@pytest.mark.slow
@every_solver
def test_a_stop_is_obeyed_charged_and_never_an_answer(name, solver, instances):
    cutoff = 0.2 if solver.unit == "seconds" else 30
    overshoot = 1000 if SOLVERS[name].startswith("programs.") else 2  # a program prints its count now and then
    with solver.open(instances.endless) as search:
        for seed, sample_points in ((1, ()), (2, (cutoff / 2,))):  # the second run must get as much as the first
            run = plain_run(seed, cutoff, sample_points=sample_points)
            assert search.run(run) is None
            assert run.stopped and run.outcome == "censored"
            assert cutoff <= run.effort < overshoot * cutoff
        assert search.best_so_far().status == "unknown"


@every_solver
def test_answers_are_right_and_can_come_back_from_another_job(solver, instances):
    solver = pickle.loads(pickled(solver, "the solver"))
    result = mulligan.solve(instances.solvable, patient_policy(solver), solver=solver, deadline=1e7)
    result = pickle.loads(pickled(result, "the result"))
    assert result.status in ("sat", "solved")
    assert instances.is_right(result)


@every_solver
def test_what_has_no_solution_is_never_solved(solver, instances):
    if solver.complete and instances.impossible:
        assert mulligan.solve(instances.impossible, patient_policy(solver), solver=solver).status == "unsat"
    else:
        hopeless = instances.impossible or instances.endless
        assert mulligan.solve(hopeless, "fixed:50", solver=solver, deadline=200).status in ("unknown", "unsat")


@pytest.mark.slow
@each(ATTACHED)
@pytest.mark.filterwarnings("ignore::mulligan.MulliganWarning")
def test_runs_are_recorded_whatever_the_file_is_called(solver, instances, tmp_path):
    instance = instances.solvable
    if isinstance(instance, Path):
        instance = shutil.copy(instance, tmp_path / os.fsdecode(b"-caf\xe9 {seed} '%s" + instance.suffix.encode()))
    cap = 30 if solver.unit == "seconds" else 5000
    assert mulligan.collect(instance, solver, out=tmp_path / "runs.db", runs=2, cap=cap)["new"] == 2
    assert mulligan.collect(instance, solver, out=tmp_path / "runs.db", runs=2, cap=cap)["new"] == 0


@pytest.mark.slow
@each(ATTACHED)
def test_ctrl_c_is_heard_and_the_search_can_go_on(solver, instances):
    with solver.open(instances.endless) as search:
        with ctrl_c_soon():
            while True:
                search.run(plain_run(1))
        assert search.run(plain_run(1, 0.05 if solver.unit == "seconds" else 1)) is None


@pytest.mark.slow
@each([name for name, entry in ENTRIES.items() if entry.signal])
def test_live_signals_arrive_without_changing_the_search(name, solver, instances):
    cutoff = 2000 if ENTRIES[name].kind == "cnf" else 64
    watched = plain_run(1, sample_points=range(1, cutoff))
    with solver.open(instances.solvable) as search:
        search.run(watched)
        search.run(alone := plain_run(1))
    assert watched.effort == alone.effort
    if ENTRIES[name].kind == "cnf":  # a program prints its first row late
        with solver.open(instances.endless) as search:
            search.run(watched := plain_run(1, cutoff, sample_points=range(1, cutoff)))
    assert ENTRIES[name].signal in watched.trace().signals


@each([name for name, entry in ENTRIES.items() if entry.timed is not None])
def test_effort_in_seconds(name, instances):
    result = mulligan.solve(instances.endless, "fixed:0.05s", solver=name, options=ENTRIES[name].timed, deadline=0.2)
    assert result.status == "unknown" and "limit" not in result.answer.details
    assert result.effort >= 0.2


@each([name for name in ATTACHED if ENTRIES[name].kind != "function"])
def test_a_missing_file_is_no_success(name, instances, tmp_path):
    with pytest.raises(mulligan.MulliganError, match="does not exist"):
        mulligan.solve(tmp_path / f"absent{instances.solvable.suffix}", solver=name)


@pytest.mark.parametrize(
    ("name", "module", "remedy"),
    [("scip", "pyscipopt", "pip install pyscipopt"), ("cadical", None, "apt-get install cadical")],
)
def test_a_missing_solver_gives_the_install_command(instances, monkeypatch, name, module, remedy):
    monkeypatch.setenv("PATH", "")
    if module:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(mulligan.MulliganError, match=remedy):
        mulligan.solve(instances.solvable, solver=name)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mulligan.MulliganWarning")
@pytest.mark.parametrize("name", ["cpsat", "picosat"])
def test_a_model_finds_its_solver_again(solver, instances, tmp_path):
    mulligan.collect(instances.solvable, solver, out=tmp_path / "runs.db", runs=20, cap=5000)
    model = mulligan.train(tmp_path / "runs.db", policy="static", deadline=5e5)
    scores = mulligan.evaluate(tmp_path / "runs.db", model, deadline=5e5, live=True, episodes=1)
    assert scores["policies"][0]["solved_fraction"] == 1
    assert instances.is_right(mulligan.solve(instances.solvable, model))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["highs"])
def test_jobs_race_on_a_file(name, instances):
    result = mulligan.solve(instances.solvable, solver=name, jobs=2)
    assert instances.is_right(result)
    assert result.solution.col_value == list(result.answer.details["values"].values())


# The promises about a model that the user has built.

every_own_model = pytest.mark.parametrize("name", OWN_MODELS)


@pytest.mark.slow
@every_own_model
def test_the_optimum_is_found_and_outlives_later_solves_and_the_model(name):
    own = OWN_MODELS[name]()
    result = mulligan.solve(own.model, "geometric:50,4", solver=name)
    assert (result.status, result.answer.details["verified"]) == ("solved", True)
    assert result.answer.details["objective"] == pytest.approx(own.objective(own.optimum()))
    mulligan.solve(own.model, "none", solver=name, seed=4, target=own.objective(1))
    del own.model
    gc.collect()
    assert own.worth(result.solution) == own.optimum()


@every_own_model
def test_the_best_incumbent_survives_the_deadline_and_a_target_ends_the_search(name):
    own = OWN_MODELS[name](40)
    cutoff = 60 if name == "pywrapcp" else 3
    result = mulligan.solve(own.model, f"fixed:{cutoff}", solver=name, deadline=2 * cutoff)
    objective = result.answer.details["objective"]
    assert result.status == "unknown"
    assert own.objective(own.worth(result.solution)) == pytest.approx(objective)
    reached = mulligan.solve(own.model, f"fixed:{cutoff}", solver=name, target=objective, deadline=2 * cutoff)
    assert reached.status == "solved"
    assert own.worth(reached.solution) >= own.worth(result.solution)


class _BrokenPolicy(mulligan.Policy):
    def start(self):
        return _BrokenEpisode()


class _BrokenEpisode(mulligan.Episode):
    def start_run(self, spent):
        return 1, 3

    def review(self, check, observer):
        raise ZeroDivisionError


@every_own_model
def test_the_model_is_left_as_it_was_after_any_exit(name):
    own = OWN_MODELS[name](150)
    before = own.state()
    options = next(iter(own.own_limits.values()), {})
    assert mulligan.solve(own.model, "none", solver=name, options=options, target=own.objective(0)).status == "solved"
    assert own.state() == before
    with ctrl_c_soon():
        mulligan.solve(own.model, "none", solver=name)
    assert own.state() == before
    with pytest.raises(mulligan.MulliganError, match="param|take"):
        mulligan.solve(own.model, "none", solver=name, options={**options, "param.no_such_thing": 1})
    assert own.state() == before


@every_own_model
def test_an_error_inside_a_callback_keeps_its_type(name):
    own = OWN_MODELS[name](25)
    before = own.state()
    with pytest.raises(ZeroDivisionError):
        mulligan.solve(own.model, _BrokenPolicy(), solver=name)
    assert own.state() == before


@pytest.mark.parametrize(
    ("name", "limit"), [(name, each) for name in OWN_MODELS for each in OWN_MODELS[name].own_limits]
)
def test_a_limit_of_the_users_own_ends_the_episode_with_the_incumbent(name, limit):
    own = OWN_MODELS[name](40)
    with pytest.warns(mulligan.MulliganWarning, match="your own limit"):
        result = mulligan.solve(own.model, solver=name, options=own.own_limits[limit])
    assert (result.status, result.restarts) == ("unknown", 0) and result.answer.details["limit"]
    assert own.objective(own.worth(result.solution)) == pytest.approx(result.answer.details["objective"])


@pytest.mark.parametrize("name", [name for name, own in OWN_MODELS.items() if own.time_limit])
@pytest.mark.filterwarnings("ignore:.*your own limit")
def test_a_time_limit_of_the_users_own_spans_the_restarts(name):
    own = OWN_MODELS[name](150)
    options = {"effort": "seconds", own.time_limit: 0.15}
    assert "time" in mulligan.solve(own.model, "fixed:0.03s", solver=name, options=options).answer.details["limit"]
    with make_solver(name, options=options | {own.time_limit: 0.01}).open(own.model) as search:
        search.run(run := plain_run(1))
    assert run.outcome == "failed"


@every_own_model
@pytest.mark.filterwarnings("ignore:all seeds")
def test_a_store_tells_models_apart(name, tmp_path):
    def collect(own):
        return mulligan.collect([own.model], name, out=tmp_path / "runs.db", runs=1, cap=2)["new"]

    first, other = OWN_MODELS[name](), OWN_MODELS[name]()
    other.values[0] += 1
    other.build()
    assert [collect(first), collect(first), collect(OWN_MODELS[name]())] == [1, 0, 0]
    with pytest.raises(mulligan.MulliganError, match="has changed"):
        collect(other)


@every_own_model
def test_a_model_that_cannot_reach_other_jobs_is_refused_in_one_line(name, tmp_path):
    own = OWN_MODELS[name]()
    with pytest.raises(mulligan.MulliganError, match=r"\A[^\n]*job[^\n]*\Z"):
        mulligan.solve(own.model, solver=name, jobs=2)
    with pytest.raises(mulligan.MulliganError, match=r"\A[^\n]*job[^\n]*\Z"):
        mulligan.collect([own.model], name, out=tmp_path / "runs.db", jobs=2)
