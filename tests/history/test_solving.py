import pytest

import mulligan
from tests.history.toy import toy_run


def one_run(instance, run):
    toy_run(run)


def test_solve_records_each_object_as_an_instance(tmp_path):
    path = tmp_path / "runs.db"
    results = [mulligan.solve(object(), "none", solver=one_run, seed=seed, history=path) for seed in range(20)]
    runs = mulligan.read_runs(path).runs
    assert len({run.instance for run in runs}) == 20
    assert sum(run.length for run in runs) == sum(result.effort for result in results)


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_built_in_solver_leaves_its_traces(jobs, tmp_path):
    (square,) = mulligan.generate("qwh", out=tmp_path, count=1, order=20, holes=170)
    result = mulligan.solve(square, "highest:near_miss", history=tmp_path / "runs.db", jobs=jobs)
    recorded = mulligan.read_runs(tmp_path / "runs.db")
    assert (result.status, recorded.unit, recorded.solver["name"]) == ("sat", "nodes", "csp")
    assert any(run.solved and "near_miss" in run.trace.signals for run in recorded.runs)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"portfolio": "1 x cdcl, 1 x dpll"}, "one solver"),
        ({"solver": "cdcl", "options": {"keep_clauses": True}}, "start afresh"),
        ({"solver": "cdcl", "deadline": "3s"}, "seconds"),
    ],
)
def test_what_it_could_not_learn_from_is_refused_before_a_file_is_made(settings, cause, tmp_path):
    with pytest.raises(mulligan.MulliganError, match=cause):
        mulligan.solve("a.cnf", history=tmp_path / "runs.db", **settings)
    assert not (tmp_path / "runs.db").exists()
