import pytest

import mulligan
from mulligan.problems.dimacs import dimacs_text
from mulligan.problems.instances import read_instance
from tests.helpers import is_completion, random_formula, satisfies


@pytest.mark.slow
def test_the_main_job(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for part, seed in (("train", 0), ("test", 1)):
        assert (
            cli("generate", "qwh", "--order", 23, "--holes", 228, "--count", 10, "--seed", seed, "--out", part).status
            == 0
        )
        assert (
            cli("collect", part, "--solver", "csp", "--runs", 20, "--cap", 4096, "--out", f"{part}.db", "--json").json[
                "runs"
            ]
            == 200
        )
    assert {"runs": 200, "instances": 10}.items() <= cli("analyze", "train.db", "--json").json.items()
    assert "within instances" in cli("train", "train.db", "--out", "model.json", "--policy", "hybrid").out
    assert "Policy: hybrid" in cli("show", "model.json").out
    compared = cli(
        "evaluate", "test.db", "--policy", "luby:50", "--policy", "model.json", "--deadline", "4096", "--json"
    )
    assert ([row["name"] for row in compared.json["policies"]], compared.err) == (["luby:50", "model.json"], "")
    assert "trained on 10" in cli("evaluate", "train.db", "--policy", "model.json", "--deadline", 4096, "--live").err
    assert cli("solve", next((tmp_path / "test").iterdir()), "--policy", "model.json", "--json").json["status"] == "sat"
    assert cli("export", "test.db", "--out", "test.csv").status == 0
    assert "200 runs on 10 instance(s)" in cli("analyze", "test.csv").out
    assert cli("merge", "train.db", "test.db", "--out", "all.db", "--json").json["runs"] == 400


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ratio", "more", "status", "word"),
    [
        (3, [], 10, "SATISFIABLE"),
        pytest.param(3, ["--jobs", 2], 10, "SATISFIABLE", marks=pytest.mark.slow),
        (6, [], 20, "UNSATISFIABLE"),
        (6, ["--deadline", 2], 0, "UNKNOWN"),
    ],
)
def test_solve_speaks_the_competition_format(cli, tmp_path, ratio, more, status, word):
    formula = random_formula(0, 80, ratio)
    (tmp_path / "f.cnf").write_text(dimacs_text(formula))
    outcome = cli("solve", tmp_path / "f.cnf", "--policy", "luby:10", *more)
    lines = outcome.out.splitlines()
    assert (outcome.status, [line for line in lines if line[0] not in "cv"]) == (status, [f"s {word}"])
    assert cli("solve", tmp_path / "f.cnf", "--policy", "luby:10", "--json", *more).status == status
    if status == 10:
        *assignment, end = [int(each) for line in lines if line[0] == "v" for each in line.split()[1:]]
        assert end == 0
        assert satisfies(assignment, formula)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve absent.cnf", "absent.cnf does not exist"),
        ("solve f.cnf --policy sometimes", "unknown policy"),
        ("solve f.cnf --policy absent.json", "absent.json does not exist"),
        ("solve f.cnf --policy fixed:1s", "seconds"),
        ("solve f.cnf --policy glue:1,1", "glue"),
        ("solve f.cnf --deadline 5m", "seconds"),
        ("solve f.cnf --deadline 0", "positive"),
        ("solve f.cnf --solver oracle", "unknown solver"),
        ("solve f.cnf --solver csp", "Latin squares"),
        ("solve f.cnf --solver absent:function", "cannot load"),
        ("solve f.cnf --option nois=1", "its options are noise"),
        ("solve f.cnf --option noise=2", "from 0 to 1"),
        ("solve f.cnf --option noise", "KEY=VALUE"),
        ("solve f.cnf --command absent-{seed}-{instance}", "cannot run"),
        ("solve f.cnf --frobnicate", "--frobnicate"),
        ("collect f.cnf --out runs.db", "--solver"),
        ("evaluate f.cnf --live --solver dpll --policy none", "give a deadline"),
        ("generate qwh --order 3 --holes 10 --out d", "0 to 9 holes"),
        ("generate qwh --order 3 --out d", "--holes"),
        ("analyze f.cnf", "f.cnf, line"),
        ("analyze .", "is a folder with no curves"),
        ("export f.cnf --out f.cnf", "also the input"),
        ("juggle", "juggle"),
    ],
)
def test_an_error_is_one_line(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "f.cnf").write_text(dimacs_text(random_formula(0, 100, 5)))
    assert message in cli(*arguments.split()).error


def test_every_public_name_exists(cli):
    from mulligan import analysis, features, mdp, predictors, reports, runs, solvers

    for package in (mulligan, analysis, features, mdp, predictors, reports, runs, solvers):
        assert all(getattr(package, name) is not None and name in dir(package) for name in package.__all__)
    assert all(name in cli("--help").out for name in ("demo", "merge", "solve"))


@pytest.mark.filterwarnings("ignore::mulligan.MulliganWarning")
@pytest.mark.parametrize("policy", ["hybrid", "mdp"])
@pytest.mark.slow
def test_trained_models_solve_public_instances(public_data, square_store, tmp_path, policy):
    model = mulligan.train(square_store, policy=policy, predictor="boosted")
    for path in (public_data / "qwh").glob("qwh.order[13][80].*"):
        assert is_completion(mulligan.solve(path, model).solution, read_instance(path))
    files = {name: sorted((public_data / "satlib" / name).iterdir()) for name in ("flat50", "uf50", "uuf50")}
    mulligan.collect([path for own in files.values() for path in own[:8]], "dpll", out=tmp_path / "sat.db", runs=10)
    model = mulligan.train(tmp_path / "sat.db", policy=policy, predictor="boosted")
    for name, own in files.items():
        for path in own[8:20]:
            result = mulligan.solve(path, model)
            assert result.status == "unsat" if name == "uuf50" else satisfies(result.solution, read_instance(path))


@pytest.mark.slow
def test_the_hill_climber_runs_work_as_they_are(cli, public_data, tmp_path):
    runs, model = public_data / "runs/maxsat-hill-climber.jsonl.xz", tmp_path / "model.json"
    assert cli("train", runs, "--out", model, "--policy", "index", "--deadline", "2e7").status == 0
    ours, none = cli(
        "evaluate", runs, "--policy", model, "--policy", "none", "--deadline", "2e7", "--episodes", 5, "--json"
    ).json["policies"]
    assert none["solved_fraction"] == pytest.approx(580 / 2000, abs=0.005)  # instances borrow from each other
    assert ours["mean_effort"] < none["mean_effort"] / 2
