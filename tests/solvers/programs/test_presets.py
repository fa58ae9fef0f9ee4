import itertools
import json
import re
import subprocess

import pytest

import mulligan
from mulligan.commands.run import run
from mulligan.problems.dimacs import dimacs_text
from mulligan.solvers.programs.presets import PRESETS
from mulligan.solvers.programs.presets.minizinc import STATUS_LINES
from mulligan.solvers.registry import make_solver
from tests.helpers import plain_run, random_formula

# It finds rulers at once, and cannot prove in any test's time that the shortest is 106.
RULER = """int: m = 13; array[1..m] of var 0..m * m: a; include "alldifferent.mzn";
constraint a[1] = 0 /\\ forall(i in 1..m - 1)(a[i] < a[i + 1]);
constraint alldifferent([a[j] - a[i] | i, j in 1..m where i < j]);
solve :: int_search(a, input_order, indomain_min) minimize a[m]; output ["ruler \\"\\(a)\\"\\n"];"""
LARGEST = "var 1..5: x; % satisfy\nsolve :: int_search([x], input_order, indomain_min) maximize x;"
COUNTER = "module top(input clk, output led); reg [15:0] n; always @(posedge clk) n <= n * 3 + 1; assign led = n[15];"


def written(folder, name, text):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize(
    ("made", "options"),
    [
        ({"solver": "cadical"}, {"effort": "wall", "arguments": "", "shuffle": True}),
        ({"solver": "minizinc"}, {"effort": "wall", "arguments": ""}),
        (
            {"command": "z3 {seed}"},
            {"effort": "wall", "signal": [], "success_codes": [0, 10, 20], "success_pattern": ""},
        ),
    ],
)
def test_settings_are_those_that_the_first_release_stored(made, options):
    assert make_solver(**made).settings()["options"] == options
    assert make_solver(**made, options={"require": " a >= 1.0"}).settings()["options"] == options | {"require": "a>=1"}


@pytest.mark.filterwarnings("ignore:a run that says")
def test_a_sat_solver_at_its_own_limit_has_failed(tmp_path):
    path = written(tmp_path, "f.cnf", dimacs_text(random_formula(0, 300, 4.6)))
    for made in (
        {"command": "cadical -q -c 50 --seed={seed} {instance}"},
        {"command": "env cadical -q -c 50 --seed={seed} {instance}"},
        {"solver": "picosat", "options": {"arguments": "-l 1"}},
        {"solver": "cryptominisat", "options": {"arguments": "--maxconfl 1"}},
        {"solver": "z3", "options": {"arguments": "sat.max_conflicts=1"}},
    ):
        with make_solver(**made).open(path) as search:
            assert (search.run(handle := plain_run()), handle.outcome) == (None, "failed"), made


def test_an_assignment_that_is_not_printed_is_not_verified(cli, tmp_path):
    path = written(tmp_path, "f.cnf", "p cnf 2 2\n1 0\n2 0\n")
    outcome = cli("solve", path, "--solver", "cadical", "--option", "arguments=-n", "--json")
    assert (outcome.status, outcome.json["status"], outcome.json["verified"]) == (10, "sat", False)
    assert "s SATISFIABLE" in cli("solve", path, "--solver", "cadical", "--option", "arguments=-n").out


@pytest.mark.parametrize("name", [b"caf\xe9.smt2", b"-a=b.smt2", b"it's {dir}.smt2"])
def test_odd_file_names(cli, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    path = written(tmp_path, name.decode(errors="surrogateescape"), "(declare-const x Int)(assert (> x x))(check-sat)")
    assert cli("solve", "--solver", "z3", "--policy", "none", "--", path.name).out == "unsat\n"


def test_z3_is_seeded_and_read(tmp_path):
    names = "".join(f"(declare-const {each} (_ BitVec 18))(assert (bvult {each} (_ bv500 18)))" for each in "ab")
    path = written(tmp_path, "prime.smt2", f"{names}(assert (= (bvmul a b) (_ bv60493 18)))(check-sat)(get-model)")
    results = [run(["z3", "-v:2", "-in"], "none", stdin=path) for _ in range(2)]
    assert {(each.status, each.exit_code) for each in results} == {("unsat", 0)}
    assert results[0].signals == results[1].signals
    mulligan.collect(path, "z3", out=tmp_path / "runs.db", runs=3, cap="60s")
    decisions = {int(each.trace.last("decisions")) for each in mulligan.read_runs(tmp_path / "runs.db").runs}
    assert len(decisions) > 1


def test_we_know_every_status_line_of_minizinc():
    said = subprocess.run(["minizinc", "--help"], capture_output=True, text=True).stdout
    assert set(re.findall(r'"(=====\w*=====)"', said)) == set(STATUS_LINES)


@pytest.mark.slow
@pytest.mark.parametrize("arguments", ["", "-a", "--json-stream", "--output-mode json"])
def test_minizinc_gives_a_proven_optimum(tmp_path, arguments):
    path = written(tmp_path, "m.mzn", LARGEST + 'output ["x is \\(x)"];')
    result = mulligan.solve(path, "none", solver="minizinc", options={"arguments": arguments})
    assert (result.status, result.answer.details["objective"]) == ("solved", 5)
    if arguments in ("", "-a"):
        plain = subprocess.run(["minizinc", *arguments.split(), path], capture_output=True).stdout
        assert [line for line in result.answer.output.splitlines() if line[:1] != b"%"] == plain.splitlines()


@pytest.mark.slow
def test_minizinc_at_its_own_limit_has_failed_but_keeps_its_incumbent(tmp_path):
    solver = make_solver("minizinc", options={"arguments": "--fzn-flags '-node 3000'"})
    with solver.open(written(tmp_path, "m.mzn", RULER)) as search:
        assert (search.run(handle := plain_run()), handle.outcome) == (None, "failed")
        best = search.best_so_far()
    (ruler,) = map(json.loads, re.findall(r'^ruler "(.*)"$', best.output.decode(), re.MULTILINE))
    assert (best.status, best.details["objective"]) == ("unknown", ruler[-1])
    assert len({b - a for a, b in itertools.combinations(ruler, 2)}) == 13 * 12 // 2


@pytest.mark.slow
def test_the_best_incumbent_of_all_runs_survives_the_deadline(cli, tmp_path, monkeypatch):
    """A stand-in for MiniZinc, whose second run is its best."""
    script = f"""#!/bin/sh
echo >> {tmp_path}/runs; x=$((9 - ($(wc -l < {tmp_path}/runs) != 2)))
printf 'x = %s;\\n_objective = %s;\\n----------\\nx = 1' $x $x; sleep 60"""
    written(tmp_path, "minizinc", script).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    path = written(tmp_path, "m.mzn", LARGEST)
    outcome = cli("solve", path, "--solver", "minizinc", "--policy", "fixed:0.7s", "--deadline", "2s")
    assert (outcome.status, outcome.out) == (124, "x = 9;\n----------\n")


@pytest.mark.slow
def test_data_files_go_with_their_folders_model(tmp_path):
    written(tmp_path, "sum.mzn", 'include "lib/parts.mzn"; % include "a.dzn";\nsolve satisfy;')
    written(tmp_path, "lib/parts.mzn", "int: n; var 1..3: x; constraint x = n;")
    data = [written(tmp_path, "a.dzn", "n = 2;"), written(tmp_path, "more/b.dzn", "n = 7;")]
    assert make_solver("minizinc").companions(data[1]) == [tmp_path / "sum.mzn", tmp_path / "lib/parts.mzn"]
    mulligan.collect(tmp_path, "minizinc", out=tmp_path / "runs.db", runs=1, cap="60s")
    runs = mulligan.read_runs(tmp_path / "runs.db").runs
    assert [(each.instance, each.solved, each.label) for each in runs] == [
        ("a.dzn", True, None),
        ("b.dzn", True, "unsat"),
    ]
    written(tmp_path, "other.mzn", "solve satisfy;")
    with pytest.raises(mulligan.MulliganError, match="arguments=MODEL"):
        mulligan.solve(data[0], solver="minizinc")


def test_nextpnr_is_as_fast_as_its_slowest_clock_and_as_good_as_its_tightest():
    report = [
        "Info: Max frequency for clock 'fast': {} MHz (FAIL at 200.00 MHz)",
        "Info: Max frequency for clock  'a:b': 50.00 MHz (PASS at 10.00 MHz)",
        "",
    ]
    log = [*(line.format(190) for line in report), "Info: Routing..", *(line.format(180) for line in report)]
    assert list(filter(None, map(PRESETS["nextpnr"].reader(), log))) == [
        {"fmax": 50, "margin": -5, "placed_margin": -5},
        {"fmax": 50, "margin": -10},
    ]


def test_nextpnr_cannot_be_solved_by_its_estimate():
    with pytest.raises(mulligan.MulliganError, match="use --require"):
        run("nextpnr-ice40 --json top.json", target="fmax>=90")


@pytest.mark.slow
def test_nextpnr_agrees_with_its_own_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written(tmp_path, "top.v", f"{COUNTER} endmodule")
    subprocess.run(["yosys", "-q", "-p", "synth_ice40 -json top.json", "top.v"], check=True)
    command = "nextpnr-ice40 --lp384 --json top.json --freq 900 --asc {dir}/top.asc --report {dir}/report.json"
    result = run(command, "none", require="fmax>=10", keep="out")
    (clock,) = json.loads((tmp_path / "out/report.json").read_text())["fmax"].values()
    assert (result.status, result.signals["fmax"]) == ("solved", pytest.approx(clock["achieved"], abs=0.01))
    delivered = (tmp_path / "out/top.asc").read_bytes()
    subprocess.run(result.repeat, shell=True, capture_output=True)
    assert (tmp_path / "out/top.asc").read_bytes() == delivered
    mulligan.collect(
        "top.json", "nextpnr", out="runs.db", runs=1, cap="60s", options={"arguments": "--lp384 --freq 900"}
    )
    (recorded,) = mulligan.read_runs("runs.db").runs
    assert recorded.outcome == "failed"
    assert recorded.trace.arrival("placed_margin") <= recorded.length
