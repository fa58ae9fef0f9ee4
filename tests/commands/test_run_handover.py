"""What `run` hands over is whole and safe."""

import errno
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

import mulligan
from mulligan.commands.run import run
from tests.commands.test_run import SCORE, SEEDS, scratch, shell  # noqa: F401 (scratch is a fixture)
from tests.helpers import MULLIGAN, wait_until


def repeated(result):
    """Its output. The folder that the line makes is removed."""
    line = f'{result.repeat}; [ -z "$run_dir" ] || rm -r "$run_dir"'
    return subprocess.run(line, shell=True, capture_output=True, check=True).stdout


@pytest.mark.filterwarnings("ignore:each run's")
@pytest.mark.parametrize("keep", [None, "out", ".", "my out;touch X", "-o", "it's $(touch X)"])
def test_repeating_a_run_touches_nothing_of_the_users(keep):
    Path(keep or ".").mkdir(exist_ok=True)
    (mine := Path(keep or ".", "mine")).write_text("stays")
    result = run(["sh", "-c", "rm -f {dir}/mine; ls {dir}; echo {seed} | tee {dir}/r.txt"], keep=keep)
    Path(keep or ".", "r.txt").unlink(missing_ok=True)
    assert repeated(result) == result.output
    assert mine.exists() and not Path("X").exists()
    assert keep is None or Path(keep, "r.txt").read_bytes() == result.output


def test_single_files_are_repeated_in_place():
    assert run(["touch", "{dir}/{seed}.txt"], keep="out").repeat == f"touch out/{SEEDS[0]}.txt"


def test_any_bytes_are_repeated():
    result = run(["printf", "%s|", "{seed}", os.fsdecode(b"caf\xe9 '\x1b"), "", "two\nlines\n", "{{dir}}"])
    assert repeated(result) == result.output == b"%d|caf\xe9 '\x1b||two\nlines\n|{dir}|" % SEEDS[0]
    assert result.repeat.isascii()


def test_a_line_that_lacks_its_input_says_so():
    command = [*MULLIGAN, "run", "--stdin", "-", "--", *shell("cat")]
    assert b"same standard input" in subprocess.run(command, input=b"hi", capture_output=True).stderr


def test_the_name_of_the_temporary_folder_does_not_become_code(monkeypatch, tmp_path):
    (odd := tmp_path / "a;touch X;b").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(odd))
    with pytest.warns(mulligan.MulliganWarning, match="misread"):
        run(["sh", "-c", "echo {seed} > {dir}/r"], keep="out")
    assert Path("out/r").exists() and not Path("X").exists()


def test_nor_does_that_of_an_instance():
    Path("$(touch X).txt").write_text("question")
    assert mulligan.solve("$(touch X).txt", command="sh -c 'cat {instance}; : {seed}'").answer.output == b"question"
    assert not Path("X").exists()


def test_links_survive_delivery(tmp_path):
    (tmp_path / "data").write_text("outer")
    script = "cd $2; mkdir sub; echo inner > a; ln -s $2/a sub/b; ln -s $2/sub c; ln -s ../../data d; chmod 555 sub"
    run(shell(script, "{seed}", "{dir}"), keep="x/y/z")
    assert [Path("x/y/z", name).read_text() for name in ("sub/b", "c/b", "d")] == ["inner\n", "inner\n", "outer"]


@pytest.mark.parametrize("detach", ["", "setsid"])
def test_a_writer_that_outlives_the_program_may_finish(detach):
    run(shell(f"{detach} sh -c 'sleep 0.2; echo whole > $0/log' $2 &", "{seed}", "{dir}"), keep="out")
    assert Path("out/log").read_text() == "whole\n"


def test_a_writer_that_never_ends_is_named(monkeypatch):
    monkeypatch.setattr("mulligan.solvers.programs.watching._LEFTOVER_SECONDS", 0.05)
    with pytest.warns(mulligan.MulliganWarning, match="may be unfinished"):
        run(shell("sleep 60 > $2/log &", "{seed}", "{dir}"), keep="out")


def test_the_child_of_a_script_may_save_its_work_at_the_target():
    child = "trap 'sleep 0.1; echo saved > $0/file; exit' TERM; echo score 7; while :; do sleep 0.01; done"
    command = shell('sh -c "$3" $2; true', "{seed}", "{dir}", child)
    run(command, "none", signal=SCORE, target="score>5", keep="out")
    assert Path("out/file").read_text() == "saved\n"


@pytest.mark.parametrize("trouble", ["a folder in the way", "no room"])
def test_a_failed_delivery_loses_nothing(cli, monkeypatch, tmp_path, trouble):
    def copy_a_part(source, draft):
        Path(draft).write_text("par")
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("out/result").mkdir(parents=True)
    if trouble == "no room":
        monkeypatch.setattr("shutil.copy2", copy_a_part)
    outcome = cli("run", "--keep", "out", "--", "sh", "-c", "echo the answer; echo {seed} > {dir}/result; > {dir}/z")
    assert (outcome.status, outcome.out) == (1, "the answer\n")
    assert f"seed {SEEDS[0]}" in outcome.err and "cannot fill" in outcome.err
    assert sorted(os.listdir("out")) == ["result", "z"]
    (left,) = tmp_path.glob("scratch/*/result")
    assert left.read_text() == f"{SEEDS[0]}\n" and str(left.parent) in outcome.err
    left.unlink()
    left.parent.rmdir()


@pytest.mark.parametrize("rule", [{"target": "score>1"}, {"require": "score>1"}, {"require": "score>9"}])
def test_output_that_is_cut_is_named(monkeypatch, rule):
    monkeypatch.setattr("mulligan.solvers.programs.processes.MAX_OUTPUT", 2**10)
    script = f"[ $1 = {SEEDS[0]} ] || sleep 60; head -c 300000 /dev/zero; echo; echo score 5"
    with pytest.warns(mulligan.MulliganWarning, match="only the end"):
        run(shell(script), "none", signal=SCORE, deadline="1s", **rule)


def test_a_line_that_a_stop_breaks_off_is_not_read():
    result = run(
        shell(r"printf 'score 30\nscore 2'; sleep 60"), "none", signal=SCORE, target="score<9", deadline="0.5s"
    )
    assert (result.status, result.signals) == ("unknown", {"score": 30})


def test_a_full_disk_costs_only_the_recording():
    run(shell("true"), history="runs.db")
    command = ["sh", "-c", 'ulimit -f 1; exec "$@"', "sh", *MULLIGAN, "run", "--history", "runs.db", *shell("echo ran")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "ran\n") and "unrecorded" in done.stderr


def test_the_terminal_has_a_size():
    result = run([sys.executable, "-S", "-c", "import os; print(min(os.get_terminal_size())) # {seed}"])
    assert int(result.output) >= 24


def test_the_deadline_holds_while_a_pipe_is_read():
    os.mkfifo("pipe")
    with pytest.warns(mulligan.MulliganWarning, match="before the end of the standard input"):
        result = run(shell("touch ran"), stdin="pipe", deadline="0.2s")
    assert (result.status, result.seed, Path("ran").exists()) == ("unknown", None, False)
    assert result.seconds >= 0.2


def test_an_endless_pipe_is_refused(cli, monkeypatch):
    monkeypatch.setattr("mulligan.solvers.programs.standard_input.MAX_COPY", 2**20)
    assert "longer than 1 MiB" in cli("run", "--stdin", "/dev/zero", "--", *shell("true")).error


@pytest.mark.slow
@pytest.mark.parametrize("job", ["run", "solve"])
def test_ctrl_z_stops_the_program_and_its_clock(job):
    Path("instance").touch()
    Path("prog").write_text("echo $$ > pid; until [ -e go ]; do sleep 0.01; done; echo $1")
    rest = ["sh", "prog", "{seed}"] if job == "run" else ["instance", "--command", "sh prog {seed}"]
    command = [*MULLIGAN, job, "--policy", "fixed:2s", *rest]
    with subprocess.Popen(command, process_group=0, stdout=subprocess.PIPE) as process, ExitStack() as stack:
        stack.callback(process.kill)
        program = psutil.Process(int(wait_until(lambda: Path("pid").exists() and Path("pid").read_text())))
        os.killpg(process.pid, signal.SIGTSTP)
        wait_until(lambda: program.status() == psutil.Process(process.pid).status() == psutil.STATUS_STOPPED)
        time.sleep(2)
        os.killpg(process.pid, signal.SIGCONT)
        time.sleep(0.2)
        Path("go").touch()
        assert int(process.stdout.read()) == SEEDS[0]
