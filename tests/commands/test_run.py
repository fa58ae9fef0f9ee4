import json
import os
import pty
import shlex
import signal
import subprocess
import sys

import pytest

import mulligan
from mulligan.cli.flags import GOAL, PROGRAM
from mulligan.commands.run import run
from mulligan.engine.controller import run_seed
from mulligan.solvers.programs.results import RunInterrupted
from tests.helpers import MULLIGAN, wait_until

SEEDS = [run_seed(0, number) for number in range(100)]
SCORE = r"score (?P<score>\d+)"
# Its score is the seed's last two digits. It notes the seed only when its files are whole.
SCORER = """score=$(($1 % 100)); [ -z "$(ls -A "$2")" ] || exit 99
mkdir "$2/more"; echo $1 > "$2/seed"; echo $score > "$2/more/score"; echo "score $score"; echo $1 >> "$3" """


def shell(script, *arguments):
    return ["sh", "-c", script, "sh", *map(str, arguments or ["{seed}"])]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Nothing may be left in the folder for temporary files."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.chdir(tmp_path)
    yield
    assert list(folder.iterdir()) == []


@pytest.fixture
def scorer(tmp_path):
    return shell(SCORER, "{seed}", "{dir}", tmp_path / "log")


def logged(tmp_path):
    return [int(each) for each in (tmp_path / "log").read_text().split()] if (tmp_path / "log").exists() else []


def kept(folder):
    return int((folder / "seed").read_text()), int((folder / "more/score").read_text())


def test_it_is_a_seed_loop(cli):
    winner = next(seed for seed in SEEDS if seed % 7 == 1)
    outcome = cli("run", "--failure-codes", 1, "--", *shell("echo tried $1; [ $(($1 % 7)) = 1 ]"))
    assert (outcome.status, outcome.out) == (0, f"tried {winner}\n")
    assert f"seed {winner}" in outcome.err
    assert f"{SEEDS.index(winner)} failed" in outcome.err
    assert "\r" not in outcome.err and "warning" not in outcome.err


@pytest.mark.parametrize("jobs", [1, 3])
def test_the_winners_files_are_delivered_and_its_command_repeats_it(cli, scorer, tmp_path, jobs):
    (out := tmp_path / "my out").mkdir()
    (out / "mine").write_text("stays")
    (out / "seed").write_text("goes")
    flags = ["--signal", SCORE, "--require", "score>=90", "--keep", out, "--jobs", jobs, "--json"]
    outcome = cli("run", *flags, "--", *scorer)
    summary = outcome.json
    assert (outcome.status, summary["status"]) == (0, "solved")
    assert kept(out) == (summary["seed"], summary["signals"]["score"])
    assert summary["signals"]["score"] >= 90
    assert sorted(path.name for path in out.iterdir()) == ["mine", "more", "seed"]
    out.rename(tmp_path / "first")
    out.mkdir()
    assert subprocess.run(summary["repeat"], shell=True, capture_output=True, text=True).stdout == summary["output"]
    assert kept(out) == kept(tmp_path / "first")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "choose"),
    [
        (["--require", "score>100"], max),
        (["--require", "score>100", "--best", "lowest:score"], min),
        (["--best", "highest:score"], max),
    ],
)
def test_the_deadline_delivers_the_best_run(cli, tmp_path, flags, choose):
    # From the sixth on the runs hang, with scores that would win but files that are not whole.
    script = f'[ "$(cat "$3" | wc -l)" = 5 ] && {{ echo score {100 * (choose is max)}; sleep 60; }}; {SCORER}'
    command = shell(script, "{seed}", "{dir}", tmp_path / "log")
    more = ["--signal", SCORE, "--policy", "none", "--keep", "out", "--deadline", "1.5s", "--json"]
    outcome = cli("run", *flags, *more, "--", *command)
    best = choose(logged(tmp_path), key=lambda seed: seed % 100)
    assert (outcome.status, outcome.json["status"], outcome.json["seed"]) == (124, "unknown", best)
    assert kept(tmp_path / "out") == (best, best % 100)
    assert outcome.json["failed"] == (5 if "--require" in flags else 0)


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_delivers_the_best_run(scorer, tmp_path, ending):
    flags = ["--signal", SCORE, "--require", "score>100", "--policy", "none", "--keep", "out", "--jobs", "2"]
    with subprocess.Popen([*MULLIGAN, "run", *flags, "--", *scorer], stderr=subprocess.PIPE, text=True) as process:
        early = wait_until(lambda: logged(tmp_path)[:-10])[0]
        process.send_signal(ending)
        said = process.stderr.read()
    seed, score = kept(tmp_path / "out")
    assert (process.returncode, seed % 100) == (128 + ending, score)
    assert score >= early % 100
    assert f"seed {seed}" in said and "Traceback" not in said


def test_in_python_an_interruption_holds_the_result():
    with pytest.raises(RunInterrupted) as caught:
        run(shell("echo score 5; kill -INT $PPID; sleep 60"), "none", signal=SCORE, target="score>9")
    assert (caught.value.result.seed, caught.value.result.signals) == (SEEDS[0], {"score": 5})


def test_a_target_ends_the_run_at_its_first_good_value():
    result = run(shell(r"printf 'score 1\nscore 7\nscore 2\n'; sleep 60"), "none", signal=SCORE, target="score>5")
    assert (result.status, result.signals, result.exit_code) == ("solved", {"score": 7}, 0)


def test_a_run_that_reaches_its_target_may_save_its_work(tmp_path):
    script = "trap 'echo saved > \"$2/file\"; exit 1' TERM; echo score 7; while :; do sleep 0.01; done"
    run(shell(script, "{seed}", "{dir}"), "none", signal=SCORE, target="score>5", keep="out")
    assert (tmp_path / "out/file").read_text() == "saved\n"


def test_every_run_reads_stdin_and_has_its_seed_in_the_environment(tmp_path):
    (tmp_path / "in put").write_text("question\n")
    command = ["sh", "-c", f"cat; [ $MULLIGAN_SEED = {SEEDS[2]} ]"]
    result = run(command, stdin="in put", failure_codes=[1])
    assert (result.output, result.restarts) == (b"question\n", 2)
    again = subprocess.run(result.repeat, shell=True, capture_output=True)
    assert (again.returncode, again.stdout) == (0, result.output)


def test_a_pipe_serves_as_stdin():
    flags = ["--stdin", "-", "--failure-codes", "1", "--", *shell(f"cat; [ $1 = {SEEDS[1]} ]")]
    assert subprocess.run([*MULLIGAN, "run", *flags], input=b"asked", capture_output=True).stdout == b"asked"


@pytest.mark.parametrize(("flags", "read", "is_warned"), [([], 0, True), ([], 2, False), (["--stdin", "-"], 0, False)])
def test_a_file_on_standard_input_that_no_run_gets_is_warned_of(tmp_path, flags, read, is_warned):
    (tmp_path / "problem").write_text("a\nb\n")
    with open(tmp_path / "problem", "rb", buffering=0) as problem:
        problem.read(read)
        done = subprocess.run([*MULLIGAN, "run", *flags, "--", "cat"], stdin=problem, capture_output=True, text=True)
    assert ("add --stdin -" in done.stderr) == is_warned


def test_a_terminal_gets_a_status_line():
    terminal, far_end = pty.openpty()
    flags = ["--signal", SCORE, "--require", "score>100", "--policy", "none"]
    with subprocess.Popen(
        [*MULLIGAN, "run", *flags, "--", *shell("echo score $(($1 % 2))")], stderr=far_end
    ) as process:
        os.close(far_end)
        seen = b""
        while b"failed), best score 1" not in seen:
            seen += os.read(terminal, 1000)
        process.terminate()
    os.close(terminal)
    assert seen.startswith(b"\r") and b"\n" not in seen


@pytest.mark.parametrize(
    ("flags", "policy"),
    [
        ([], "turns"),
        (["--require", "score>=1"], "turns:highest:score"),
        (["--target", "score<9"], "turns:lowest:score"),
        (["--best", "lowest:score"], "turns:lowest:score"),
        (["--require", "score==5"], "turns"),
    ],
)
def test_the_default_policy_ranks_on_what_the_user_asks_for(cli, flags, policy):
    assert cli("run", "--signal", SCORE, *flags, "--json", "--", *shell("echo score 5")).json["policy"] == policy


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--", "nextpnr-ice4O", "{seed}"], "did you mean nextpnr-ice40"),
        (["--", "./absent", "{seed}"], "cannot run './absent'"),
        (["--", "echo {seed} | wc"], "sh -c"),
        (["--", "cat", "{instance}"], "no {instance}"),
        (["--best", "score", "--", "true"], "highest:fmax"),
        (["--require", "score=9", "--", "true"], "cannot read --require"),
        (["--require", "a>1", "--target", "a>1", "--", "true"], "one of them"),
        (["--signal", "score", "--", "true"], "no named group"),
        (["--", "minisat"], "would solve an empty problem"),
        (["--", "cryptominisat5", "--verb", "0"], "would solve an empty problem"),
        (["--", "cvc5", "--lang", "smt2"], "would solve an empty problem"),
        (["--stdin", "absent", "--", "cat"], "does not exist"),
        (["--keep", "/dev/null/out", "--", "touch", "{dir}/a"], "cannot make the folder"),
        (["--failure-codes", "one", "--", "true"], "--failure-codes"),
        (["--preset", "vivado", "--", "true"], "unknown preset"),
        (["--deadline", "60", "--", "true"], "10s"),
        (["--", *shell("exit 1")], "--failure-codes 1"),
        (["--", *shell("echo 'ERROR: no such pin' >&2; seq 50 >&2; echo '1 error' >&2; exit 255")], "no such pin"),
        ([], "no command"),
    ],
)
def test_a_mistake_is_named_in_one_line(cli, arguments, message):
    assert message in cli("run", *arguments).error


def warnings_of(cli, *flags, script, runs=10):
    """Of some failed runs and then a success."""
    command = shell(f"[ $MULLIGAN_SEED = {SEEDS[runs]} ] && exit 0; {script}; exit 1")
    outcome = cli("run", "--failure-codes", 1, "--policy", "none", *flags, "--", *command)
    assert outcome.status == 0
    return [line for line in outcome.err.splitlines() if "warning" in line]


def test_a_pattern_that_never_matches_is_named(cli):
    (warning,) = warnings_of(cli, "--signal", SCORE, script="echo Score: $(($1 % 100))")
    assert SCORE in warning


def test_a_requirement_that_no_run_can_meet_ends_the_search(cli):
    outcome = cli("run", "--signal", SCORE, "--require", "socre>1", "--policy", "none", "--", *shell("echo score 5"))
    assert outcome.status == 1
    assert "none can meet socre>1; the signals are score" in outcome.err


@pytest.mark.parametrize(
    ("script", "is_idle"),
    [
        ("echo score 5", True),
        ("echo seed $1 gives 42 in 0.$$ s", True),
        ("echo '{\"loss\": 3, \"seconds\": '$$'}'", True),
        ("echo score $(($1 % 100))", False),
        ("echo no luck with $1", False),
    ],
)
def test_a_seed_that_changes_nothing_is_named(cli, script, is_idle):
    assert ["seed seems to change nothing" in each for each in warnings_of(cli, script=script)] == [True] * is_idle


def test_a_command_without_a_seed_is_named(cli):
    assert "put {seed} in the command" in cli("run", "--failure-codes", 1, "--deadline", "1s", "false").err


def test_crashes_do_not_lose_the_best_run(tmp_path):
    command = shell(f"[ $1 = {SEEDS[0]} ] || kill -SEGV $$; {SCORER}", "{seed}", "{dir}", tmp_path / "log")
    with pytest.raises(mulligan.MulliganError, match="signal 11"), pytest.warns(mulligan.MulliganWarning):
        run(command, "none", signal=SCORE, require="score>100", keep="out")
    assert kept(tmp_path / "out")[0] == SEEDS[0]


def test_json_has_the_keys_of_solve(cli, tmp_path):
    (tmp_path / "instance").touch()
    solved = cli("solve", "instance", "--command", "echo {seed}", "--json").json
    ran = cli("run", "--json", "echo", "{seed}").json
    assert {*solved, "seed", "signals"} <= set(ran)
    assert (ran["output"], ran["exit_code"]) == (solved["output"], solved["exit_code"])
    assert set(json.loads(cli("run", "--json", "--deadline", "10ms", "sleep", "5").out)) == set(ran)


def test_a_command_may_be_one_line():
    assert run(f"{shlex.quote(sys.executable)} -S -c 'print({{seed}})'").output == f"{SEEDS[0]}\n".encode()


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_history_holds_every_run_but_the_crashes(cli, tmp_path, jobs):
    script = f"[ $1 = {SEEDS[1]} ] && exit 3; echo score $(($1 % 100))"
    flags = ["--signal", SCORE, "--require", "score>=90", "--history", "runs.db", "--jobs", jobs, "--json"]
    summaries = [cli("run", *flags, "--policy", "none", "--seed", seed, "--", *shell(script)).json for seed in (0, 1)]
    runs = mulligan.read_runs("runs.db").runs
    assert len(runs) == sum(each["runs"] - each["crashed"] for each in summaries)
    assert sum(each.failed for each in runs) == sum(each["failed"] for each in summaries)
    assert {each["seed"] for each in summaries} <= {each.seed for each in runs if each.solved}
    assert cli("run", *flags, "--", *shell(script)).json["policy"] == "turns:highest:score"
    assert "highest:score" in cli("show", "runs.db").out


def test_it_takes_every_flag_that_solve_has_for_programs(cli):
    flags = [flag.names[0] for flag in (*GOAL, *PROGRAM)]
    assert [flag for flag in flags if flag not in cli("run", "--help").out] == []
    assert "one seed after another" in cli("--help").out


def test_a_value_may_start_with_a_dash_and_the_programs_flags_are_its_own(cli):
    outcome = cli("run", "--signal", r"-(?P<x>\d)", "--json", "echo", "--help", "-7")
    assert (outcome.json["output"], outcome.json["signals"]) == ("--help -7\n", {"x": 7})


def test_it_starts_without_the_heavy_imports():
    script = "import sys; from mulligan.cli.main import run; run(['run', 'true']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split()
    assert {"numpy", "rich", "scipy", "numba", "joblib", "sqlite3"} & set(loaded) == {"numpy"}


@pytest.mark.parametrize(
    "printed", [b'\xef\xbb\xbf{"score": 5}\r\n', b'  {"score": 5}', b"score 1\rscore \x1b[1m5\x1b[0m", b"\xe9 score 5."]
)
def test_signals_are_read_as_programs_really_print_them(tmp_path, printed):
    (tmp_path / "log").write_bytes(printed)
    result = run("cat log", signal=r"score (?P<score>[\d.]+)")
    assert (result.signals, result.output) == ({"score": 5}, printed)
