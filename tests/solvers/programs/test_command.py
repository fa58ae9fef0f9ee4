import contextlib
import shlex
import signal
import subprocess
import sys
import tracemalloc

import psutil
import pytest

import mulligan
from tests.helpers import MULLIGAN, wait_until

# It ignores SIGTERM, as do a child, a child in its own session, and an orphan.
STUBBORN = """
signal.signal(signal.SIGTERM, signal.SIG_IGN)
for way in ("plain", "session", "orphan"):
    if not os.fork():
        if way != "plain":
            os.setsid()
        if way == "orphan" and os.fork():
            os._exit(0)
        break
with open(sys.argv[2], "a") as log:
    print(os.getpid(), file=log)
time.sleep(60)
"""
COUNTING = """
for step in range(1, 10**6 if seed % 4 else 8):
    print(json.dumps({"steps": step, "depth": step % 5}))
    time.sleep(0.001)
print("answer", seed)
sys.exit(10)
"""


@pytest.fixture
def instance(tmp_path):
    path = tmp_path / 'it\'s a "file" $(touch owned) {seed}.txt'
    path.write_text("")
    return path


@pytest.fixture
def program(tmp_path):
    def write(body):
        (tmp_path / "prog.py").write_text(f"import json, os, signal, sys, time\nseed = int(sys.argv[1])\n{body}")
        return f"{shlex.join([sys.executable, '-S', str(tmp_path / 'prog.py')])} {{seed}} {{instance}}"

    return write


def living(log):
    alive = []
    for pid in map(int, log.read_text().split()):
        with contextlib.suppress(psutil.NoSuchProcess):
            alive += [pid] * (psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    return alive


def test_a_file_name_stays_one_argument(cli, program, instance):
    outcome = cli("solve", instance, "--command", program("print(sys.argv[2:])"))
    assert (outcome.status, outcome.out) == (0, f"{[str(instance)]}\n")


def test_only_the_winner_is_shown_and_its_status_passed_on(cli, program, instance):
    arguments = (
        "solve",
        instance,
        "--command",
        program(COUNTING),
        "--effort",
        "steps",
        "--policy",
        "fixed:20",
        "--seed",
        1,
    )
    outcome, summary = cli(*arguments), cli(*arguments, "--json").json
    assert (outcome.status, len(outcome.out.splitlines())) == (10, 8)
    assert summary["effort"] == 20 * summary["restarts"] + 7 > 7


def test_signals_are_read_live_from_a_program_that_does_not_flush(program, instance, tmp_path):
    command = program("print('c level 12 of 28K')\ntime.sleep(60)")
    options = {"signal": r"level (?P<level>\d+) of (?P<total>\w+)"}
    mulligan.collect(instance, command=command, options=options, out=tmp_path / "runs.db", runs=1, cap="1.5s")
    (run,) = mulligan.read_runs(tmp_path / "runs.db").runs
    assert not run.solved
    assert run.trace.values_at([1.5], ["level", "total"]).tolist() == [[12, 28_000]]


def test_cpu_effort_leaves_out_sleep(program, instance):
    result = mulligan.solve(instance, "fixed:0.5s", command=program("time.sleep(0.8)"), options={"effort": "cpu"})
    assert (result.status, result.restarts) == ("solved", 0)
    busy = mulligan.solve(
        instance, "fixed:0.1s", command=program("while True: pass"), options={"effort": "cpu"}, deadline=0.3
    )
    assert busy.status == "unknown"


def test_success_by_pattern_or_by_code(program, instance):
    command = program("print('found' if seed % 2 else 'gave up')")
    assert mulligan.solve(instance, command=command, options={"success_pattern": "^found"}).answer.output == b"found\n"
    assert mulligan.solve(instance, command=program("sys.exit(7)"), options={"success_codes": "7"}).status == "solved"


def test_a_stopped_run_leaves_no_process(program, instance):
    assert mulligan.solve(instance, "fixed:1s", command=program(STUBBORN), deadline=1).status == "unknown"
    assert len(instance.read_text().split()) == 4
    wait_until(lambda: not living(instance), 5)


@pytest.mark.slow
@pytest.mark.parametrize("jobs", ["1", "2"])
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("job", ["solve", "collect", "run"])
def test_ending_mulligan_leaves_no_process(program, instance, tmp_path, job, ending, jobs):
    more = ["--policy", "none"] if job == "solve" else ["--out", tmp_path / "runs.db", "--cap", "50s"]
    arguments = [instance, "--command", program(STUBBORN), *more]
    if job == "run":
        instance = tmp_path / "log"
        instance.touch()
        arguments = ["--policy", "none", "--", *shlex.split(program(STUBBORN))[:-1], instance]
    with subprocess.Popen([*MULLIGAN, job, "--jobs", jobs, *arguments], stderr=subprocess.PIPE) as process:
        wait_until(lambda: len(instance.read_text().split()) >= 4 * int(jobs))
        process.send_signal(ending)
        assert process.wait(20) != 0
        wait_until(lambda: not living(instance), 10)
        assert ending == signal.SIGKILL or b"Traceback" not in process.stderr.read()


def test_being_killed_in_mid_clean_up_leaves_no_process(program, instance):
    arguments = [each.format(seed=0, instance=instance) for each in shlex.split(program(STUBBORN))]
    script = f"""
import os, pathlib, time
from mulligan.solvers.programs import launches, process_trees, processes
running = processes.Program(launches.Launch({arguments}, 0), process_trees.new_mark())
while len(pathlib.Path({str(instance)!r}).read_text().split()) < 4:
    time.sleep(0.01)
time.sleep(0.2)  # for the orphan's parent to leave
process_trees.ProcessTree.send = lambda *arguments: os.kill(os.getpid(), 9)
running.end()
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    wait_until(lambda: not living(instance), 10)


@pytest.mark.slow
def test_endless_output_does_not_fill_memory(program, instance, monkeypatch):
    monkeypatch.setattr("mulligan.solvers.programs.processes.MAX_OUTPUT", 2**18)
    command = program("for _ in range(300): os.write(1, b'x' * 2**16)")
    tracemalloc.start()
    with pytest.warns(mulligan.MulliganWarning, match="only the end"):
        result = mulligan.solve(instance, "none", command=command)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(result.answer.output) < 2**19
    assert peak < 2**23


def test_repeated_crashes_stop_the_job(cli, program, instance, tmp_path):
    command = program("sys.exit('out of cheese')")
    assert "out of cheese" in cli("solve", instance, "--command", command).error
    assert "out of cheese" in cli("collect", instance, "--command", command, "--out", tmp_path / "runs.db").error


def test_a_crash_is_not_stored_and_a_timeout_is(program, instance, tmp_path):
    command = program("[lambda: 0, lambda: os.abort(), lambda: time.sleep(60)][seed % 3]()")
    with pytest.warns(mulligan.MulliganWarning, match="1 run.*crashed"):
        mulligan.collect(instance, command=command, out=tmp_path / "runs.db", runs=3, cap="1s")
    assert [(run.seed, run.solved) for run in mulligan.read_runs(tmp_path / "runs.db").runs] == [(2, False), (3, True)]


def test_a_command_that_is_not_told_the_instance_is_refused_or_warned_of(tmp_path):
    path = tmp_path / "unsatisfiable.cnf"
    path.write_text("p cnf 1 2\n1 0\n-1 0\n")
    with pytest.raises(mulligan.MulliganError, match="would solve an empty problem"):
        mulligan.solve(path, command="minisat -rnd-seed={seed}")
    with pytest.warns(mulligan.MulliganWarning, match="not told which instance"):
        mulligan.solve(path, command="true {seed}")


def test_a_wrong_assignment_is_caught(program, tmp_path):
    (tmp_path / "f.cnf").write_text("p cnf 2 2\n1 0\n2 0\n")
    with pytest.raises(mulligan.MulliganError, match="does not satisfy"):
        mulligan.solve(tmp_path / "f.cnf", command=program("print('s SATISFIABLE\\nv 1 -2 0'); sys.exit(10)"))


def test_an_unknown_answer_is_no_success(program, instance):
    assert mulligan.solve(instance, command=program("print('s UNKNOWN')"), deadline=0.2).status == "unknown"


def test_a_seed_that_does_nothing_is_noticed(program, instance, tmp_path):
    with pytest.warns(mulligan.MulliganWarning, match="all seeds gave the same run"):
        mulligan.collect(
            instance,
            command=program("print('{\"steps\": 5}')"),
            options={"effort": "steps"},
            out=tmp_path / "runs.db",
            runs=3,
        )


def test_equal_times_are_not_called_the_same_run(tmp_path):
    def solver(instance, run):
        run.finish(1 + run.seed / 100)

    with pytest.warns(mulligan.MulliganWarning, match="all seeds took about as long"):
        mulligan.collect({"a": 1}, solver, options={"unit": "seconds"}, out=tmp_path / "runs.db", runs=3, cap=5)


def test_a_store_cannot_make_evaluate_run_a_program(program, instance, tmp_path):
    mulligan.collect(instance, command=program("pass"), out=tmp_path / "runs.db", runs=1)
    with pytest.raises(mulligan.MulliganError, match="name it again"):
        mulligan.evaluate(tmp_path / "runs.db", "none", deadline=1, live=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "solved"),
    [
        (["--failure-codes", "1"], [2, 4]),
        (["--failure-codes", "1", "--require", "fmax>=4"], [4]),
        (["--failure-pattern", "missed", "--target", "fmax>=13"], [3, 4]),
    ],
)
def test_collect_stores_failures_as_failures(cli, program, instance, tmp_path, flags, solved):
    body = "print('fmax', seed + 10)\nprint('fmax', seed)\nsys.exit('missed' if seed % 2 else 0)"
    more = ["--signal", r"fmax (?P<fmax>\d+)", "--runs", 4, "--cap", "60s", "--out", tmp_path / "runs.db"]
    assert cli("collect", instance, "--command", program(body), *flags, *more).status == 0
    runs = mulligan.read_runs(tmp_path / "runs.db").runs
    assert [run.outcome for run in runs] == ["solved" if seed in solved else "failed" for seed in (1, 2, 3, 4)]
    live = ["--live", "--command", program(body), "--signal", more[1], *flags, "--episodes", 2, "--deadline", "60s"]
    compared = cli("evaluate", tmp_path / "runs.db", "--policy", "none", *live, "--json").json
    assert compared["policies"][0]["solved_fraction"] == 1
