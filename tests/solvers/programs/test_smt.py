"""Z3 and cvc5, live: which verdicts are believed, and what is handed over."""

import os
import random
import shutil
import subprocess

import pytest

from mulligan.commands.run import run
from mulligan.solvers.goal import Goal
from mulligan.solvers.programs.presets import PRESETS
from mulligan.solvers.programs.smtlib.responses import paired
from mulligan.solvers.programs.smtlib.script import Script
from mulligan.solvers.programs.transcripts import Transcript
from mulligan.solvers.protocol import SolverCrash

pytestmark = pytest.mark.filterwarnings("ignore::mulligan.MulliganWarning")

X = "(declare-const x Int)(assert (> x 0))"
CONTRADICTION = "(assert (< x 0))"
UNDECIDED = "(declare-const y Int)(assert (and (> x y) (< (+ x y) 10) (> y 1)))(check-sat-using simplify)"
ORDERED = "".join(f"(declare-const x{n} Int)(assert (> x{n} {n}))\n" for n in range(8)) + "(check-sat)\n"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(text, name="q.smt2"):
    with open(name, "w", newline="", encoding="utf-8") as stream:
        stream.write(text)
    return name


def judged(program, text, *flags):
    arguments = [program, *flags, write(text)]
    done = subprocess.run(arguments, capture_output=True)
    try:
        answer = PRESETS[program].judge(Transcript(arguments, done.returncode, done.stdout, done.stderr), Goal.read({}))
    except SolverCrash:
        return "crash"
    return "failed" if answer is None else answer.status


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"{X}{UNDECIDED}(check-sat)", "sat"),
        (f"{X}(check-sat){UNDECIDED}", "failed"),
        (f"{X}(check-sat)(get-unsat-core){CONTRADICTION}(check-sat)", "unsat"),
        (f"{X}(get-model)(get-value (y))(eval z)(get-proof)(get-frob)(check-sat)", "sat"),
        (f"(set-option :model_compress false)(set-logic FROB)(set-info :a b){X}{CONTRADICTION}(check-sat)", "unsat"),
        (f"(set-option :print-success true){X}(check-sat)(get-model)(get-info :all-statistics)", "sat"),
        (f"{X}(check-sat)(assert y)", "sat"),
        (f"{X}(check-sat)(exit){CONTRADICTION}(check-sat)", "sat"),
        (f"(set-info :status unsat){X}(check-sat)", "sat"),
        ("\ufeff(assert false)(check-sat)", "unsat"),
        ("\ufeff(assert y)(check-sat)", "crash"),
        # What a script prints is not a response.
        (f'{X}(check-sat)(echo "unsat")', "sat"),
        (f'{X}(echo "unknown")(echo "timeout")(check-sat)(echo "a\nunsat")(echo "timeout")', "sat"),
        (f'{X}(echo "(error ""no"")")(check-sat)', "sat"),
        (f'(set-option :smtlib2_compliant true){X}(echo "sat"){CONTRADICTION}(echo "unsat")(check-sat)', "unsat"),
        (f'{X}(echo "sat")', "crash"),
        (f"{X}(declare-const unsat Int)(check-sat)(simplify unsat)", "crash"),
        # A command that was skipped leaves another formula, whatever words its error has.
        ("(declare-const cancelled Bool)(assert cancelled)(assert (not canceled))(check-sat)", "crash"),
        (f"{X}(assert |model is not available|)(check-sat)", "crash"),
        (f"{X}(asert (< x 0))(check-sat)", "crash"),
        (f"{X}(declare-const x Int)(check-sat)", "crash"),
        (f"{X}(pop 1)(check-sat)", "crash"),
        (f"{X}(get-model)(assert y)(get-model)(check-sat)", "crash"),
        (f"{X}(check-sat){CONTRADICTION}(check-sat-assuming (q))", "crash"),
        (f"{X}(assert (< x 0)(check-sat)", "crash"),
    ],
)
@pytest.mark.parametrize("between", ["", " ; a comment\r\n"])
def test_z3_is_believed_if_it_has_read_the_whole_formula(text, expected, between):
    assert judged("z3", text.replace(")(", f"){between}(")) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"{X}(check-sat)", "sat"),
        (f'{X}{CONTRADICTION}(check-sat)(get-model)(echo "sat")', "unsat"),
        (f"{X}(check-sat)(assert y)(check-sat)", "crash"),
        (f"{X}(assert y)(check-sat)", "crash"),
        ("(declare-fun f (Int) Int)(assert (forall ((x Int)) (> (f x) (f (+ x 1)))))(check-sat)", "failed"),
    ],
)
def test_cvc5_is_believed_if_it_has_answered_the_last_check(text, expected):
    assert judged("cvc5", f"(set-logic ALL){text}", "--incremental", "--rlimit-per=20000") == expected


def test_each_error_of_z3_is_paired_with_its_command():
    good = ["(assert true)", "(push)", '(echo "é\nb")', "(check-sat)", "(set-info :a |b\nc|)"]
    bad = ["(assert wrong{})", "(eval wrong{})", "(assert\n(not wrong{}\n))", "(get-value (wrong{}))", "(pop 9{})"]
    draw = random.Random(0)
    commands = [draw.choice(good + bad).format(100 + number) for number in range(400)]
    text = "".join(each + draw.choice(["", "", " ", "\n", "\r\n", "; é (\n", "\n\n\t"]) for each in commands)
    output = subprocess.run(["z3", write(text)], capture_output=True, text=True).stdout
    blamed = [each.command.text.decode() for each in paired(Script(text.encode()), output) if each.error]
    assert blamed == [each for each in commands if each not in good]


def test_an_ignored_option_and_an_undecided_check_are_told():
    with pytest.warns(UserWarning, match=r"ignored an option.*\(set-option :frob 1\)"):
        judged("z3", f"(set-option :frob 1){X}(check-sat)")
    with pytest.warns(UserWarning, match="before the last was answered unknown"):
        judged("z3", f"{X}{UNDECIDED}(check-sat)")


def test_a_command_lost_to_z3s_own_limit_is_bad_luck():
    arguments = ["z3", write(f"(push){X}(check-sat)")]
    output = b'(error "line 1 column 6: push canceled")\nsat\n'
    assert PRESETS["z3"].judge(Transcript(arguments, 1, output), Goal.read({})) is None


@pytest.mark.parametrize(
    ("line", "setting", "expected"),
    [
        ("z3 q.smt2", "", True),
        ("z3 -st rlimit=1000 -memory:100 q.smt2", "(set-option :timeout  0)", True),
        ("z3 -T:60 q.smt2", "", False),
        ("z3 -t:500 q.smt2", "", False),
        ("z3 timeout=500 q.smt2", "", False),
        ("z3 q.smt2", "(set-option :TIMEOUT\n 10000)", False),
        ("z3 -in", "(set-option :timeout 10000)", False),
        ("z3 -in", "", True),
        ("z3 q.smt2", "(check-sat-using (try-for smt 500))", False),
        ("z3 q.smt2", '(set-option :regular-output-channel "out.txt")', False),
        ("z3 trace=true q.smt2", "", False),
        ("./wrapper q.smt2", "", False),
        ("cvc5 q.smt2", "", True),
        ("cvc5 --tlimit-per 500 q.smt2", "", False),
    ],
)
def test_runs_wait_only_if_no_clock_of_the_solvers_own_goes_on(line, setting, expected):
    preset = PRESETS["cvc5" if line.startswith("cvc5") else "z3"]
    assert preset.can_overlap(line.split(), write(setting + ORDERED)) is expected


@pytest.mark.parametrize("program", ["z3", "cvc5"])
def test_the_first_run_is_the_query_as_given(program):
    result = run([program, write(ORDERED)], seed=5, keep="out")
    assert (result.status, result.seed, result.progress.runs) == ("sat", 0, 1)
    assert result.repeat.endswith(" q.smt2")
    with open("out/q.mulligan.smt2") as delivered:
        assert delivered.read() == ORDERED


@pytest.mark.parametrize(
    ("words", "stdin"),
    [(["q.smt2"], None), (["-file:q.smt2", "-st"], None), (["--", "q.smt2"], None), (["-in"], "q.smt2")],
)
@pytest.mark.parametrize("keep", ["out", ".", None])
def test_a_shuffled_winner_is_delivered_and_can_be_repeated(words, stdin, keep):
    text = f"(set-option :produce-assertions true){ORDERED}(get-assertions)"
    write(text)
    result = run(["z3", *words], stdin=stdin, keep=keep, failure_pattern=r"^\(\(> x[0-6]", deadline="60s")
    assert result.status == "sat"
    assert result.seed != 0
    order = result.output.partition(b"(:")[0]
    assert order.startswith(b"sat\n((> x7 7)")
    assert subprocess.run(result.repeat, shell=True, capture_output=True).stdout.partition(b"(:")[0] == order
    with open("q.smt2") as original:
        assert original.read() == text
    assert [name for name in os.listdir(result.kept) if name.endswith(".mulligan.smt2")]
    if keep is None:
        shutil.rmtree(result.kept)


def test_only_the_first_job_starts_with_the_query_as_given(tmp_path):
    (tmp_path / "z3").write_text('#!/bin/sh\necho "$@" >> calls\nsleep 0.5\necho unsat\n')
    (tmp_path / "z3").chmod(0o755)
    run(["./z3", write(ORDERED)], "none", jobs=3, keep="out")
    queries = sorted(line.split()[-1].rpartition("/")[2] for line in (tmp_path / "calls").read_text().splitlines())
    assert queries == ["q.mulligan.smt2", "q.mulligan.smt2", "q.smt2"]
