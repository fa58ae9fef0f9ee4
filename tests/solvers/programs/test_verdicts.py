import pytest

from mulligan.solvers.programs.command import CommandSolver
from mulligan.solvers.programs.transcripts import Transcript
from mulligan.solvers.protocol import SolverCrash

pytestmark = pytest.mark.filterwarnings("ignore:a run that says")


def verdict(output="", code=0, errors="", command="prog", **options):
    solver = CommandSolver(command, options)
    try:
        answer = solver.judge(Transcript(solver.arguments, code, output.encode(), errors.encode()))
    except SolverCrash:
        return "crash"
    return "failed" if answer is None else answer.status


GAVE_UP = ["s UNKNOWN", "c UNKNOWN", "UNKNOWN", "unknown", "INDETERMINATE", "s INDETERMINATE", "s UNSUPPORTED"]
GAVE_UP += ["timeout", "TIMEOUT", "=====UNKNOWN=====", "% SZS status GaveUp for p1", "# SZS status ResourceOut"]
GAVE_UP += ["Status: UNKNOWN", "result = unknown", "Time limit reached.", "\x1b[31mUNKNOWN\x1b[0m", "unknown\r"]


@pytest.mark.parametrize("code", [0, 1, 15])
@pytest.mark.parametrize("line", GAVE_UP)
def test_a_program_that_gives_up_has_failed(line, code):
    assert verdict(f"working\n{line}\nc statistics follow\n", code) == "failed"


@pytest.mark.parametrize(
    "output", ["3 unknowns", "unknown variables: 0", "timeout = 60", "unknown\nsat", "timeout\nStatus: optimal", ""]
)
def test_a_mere_mention_is_no_giving_up(output):
    assert verdict(output) == "solved"


@pytest.mark.parametrize(
    ("output", "errors"),
    [
        ("k=3\ninfeasible\nk=4\ncolouring: 0 1 2 3\n", ""),
        ("presolve status: timeout\nanswer 42\n", ""),
        ("revision:\nunknown\nanswer 42\nTime: 3 s\n", ""),
        ("UNSAT\nc = 4\n", ""),
        ("colouring: 0 1 2 3\n", "k=3\ninfeasible\n"),
    ],
)
def test_a_word_in_the_middle_of_a_log_is_not_its_ending(output, errors):
    with pytest.warns(UserWarning, match="went on"):
        assert verdict(output, errors=errors) == "solved"


@pytest.mark.parametrize("after", ["Total time: 3 s", "nodes = 12\n-----", "(:conflicts 3\n :memory 2)", "% bye"])
def test_an_account_of_the_work_may_follow_the_last_word(after):
    assert (verdict(f"infeasible\n{after}\n"), verdict(f"timeout\n{after}\n")) == ("unsat", "failed")


def test_a_word_does_not_excuse_a_later_crash():
    assert verdict("timeout\nretrying\n", 1, "KeyError: 3") == "crash"


@pytest.mark.parametrize(
    ("ending", "options", "expected"),
    [
        ({"output": "unsat"}, {}, "unsat"),
        ({"output": "c UNKNOWN", "code": 10}, {}, "sat"),
        ({"code": 124}, {}, "failed"),
        ({"code": 1}, {}, "crash"),
        ({"output": "UNKNOWN", "code": -11}, {}, "crash"),
        ({"code": 1}, {"failure_codes": "1,2"}, "failed"),
        ({"code": 3}, {"failure_codes": "1,2"}, "crash"),
        ({"code": 10}, {"failure_codes": 10}, "failed"),
        ({"errors": "missed it", "code": 3}, {"failure_pattern": "^missed"}, "failed"),
        ({"output": "missed it"}, {"failure_pattern": "^missed"}, "failed"),
        ({"output": "missed it", "code": -6}, {"failure_pattern": "^missed"}, "crash"),
        ({"output": "found\nmissed"}, {"failure_pattern": "missed", "success_pattern": "found"}, "failed"),
        ({"output": "found\ntimeout", "code": 3}, {"success_pattern": "found"}, "solved"),
        ({"output": "nothing"}, {"success_pattern": "found"}, "failed"),
        ({"output": "nothing", "code": 3}, {"success_pattern": "found"}, "crash"),
        ({"output": "time limit reached"}, {"require": "cost<5"}, "solved"),
    ],
)
def test_codes_and_patterns(ending, options, expected):
    assert verdict(**ending, **options) == expected


@pytest.mark.parametrize(
    ("output", "errors", "quoted"),
    [
        ("", "Warning: cannot find pins\nERROR: no top module\n1 warning, 1 error\nbye", "ERROR: no top module"),
        ("error: 0.25\nerror: 0.125\nprog: cannot open x\nbye", "", "prog: cannot open x"),
        ("Error: bad key\nbye", "loading\nloaded", "Error: bad key"),
        ("", "Traceback (most recent call last):\n  File 'a'\n    raise Error\nKeyError: 3\nbye", "KeyError: 3"),
        ("", "fatal error:\n  disk full\nbye", "fatal error: | disk full"),
        ("", "a\nb\nc\nd", "b | c | d"),
    ],
)
def test_a_crash_quotes_the_error_line(output, errors, quoted):
    assert str(Transcript(["prog"], 2, output.encode(), errors.encode()).crash()).partition("saying: ")[2] == quoted


MISSED = "ERROR: Max frequency for clock 'clk': 90.00 MHz (FAIL at 97.00 MHz)\n"
MAXIMIZE = '%%%mzn-stat: method="maximize"\n'


@pytest.mark.parametrize(
    ("command", "ending", "expected"),
    [
        ("z3", {"output": "sat\nunknown\n"}, "failed"),
        ("z3", {"output": "timeout\n"}, "failed"),
        ("z3", {"errors": '(error "out of memory")', "code": 101}, "failed"),
        ("z3", {"output": 'unsat\n(error "line 1: model is not available")\nsat\n', "code": 1}, "sat"),
        ("z3", {"output": '(error "line 1: unknown constant y")\nsat\n', "code": 1}, "crash"),
        ("z3", {"output": "s UNSATISFIABLE\n"}, "unsat"),
        ("z3", {"output": "s UNKNOWN"}, "failed"),
        ("z3", {}, "crash"),
        ("picosat", {"output": "*** picosat: can not read 'f.cnf'"}, "crash"),
        ("/opt/bin/nextpnr-ecp5", {"errors": MISSED, "code": 1}, "failed"),
        ("nextpnr-ice40", {"errors": MISSED, "code": 1, "require": "fmax>=80"}, "solved"),
        ("nextpnr-ice40", {"errors": MISSED, "code": 1, "preset": "none"}, "crash"),
        ("./build.sh", {"errors": MISSED, "code": 1, "preset": "nextpnr"}, "failed"),
        ("nextpnr-ice40", {"errors": "ERROR: Failed to route arc 3", "code": 255, "require": "fmax>=80"}, "failed"),
        ("nextpnr-ice40", {"errors": "ERROR: IO 'clk' is unconstrained in PCF", "code": 255}, "crash"),
        ("minizinc", {"output": "x = 1;\n----------\n"}, "solved"),
        ("minizinc", {"output": f"{MAXIMIZE}x = 1;\n----------\n"}, "failed"),
        ("minizinc", {"output": f"{MAXIMIZE}x = 1;\n----------\n==========\n"}, "solved"),
        ("minizinc", {"output": "=====UNKNOWN=====\n"}, "failed"),
        ("minizinc", {"output": "=====UNSATorUNBOUNDED=====\n"}, "unknown"),
        ("minizinc", {"output": "=====ERROR=====\n"}, "crash"),
        ("minizinc", {"output": '{"type": "status", "status": "UNSATISFIABLE"}'}, "unsat"),
        ("minizinc", {"output": '{"type": "status", "status": "NEW_IN_SOME_RELEASE"}'}, "crash"),
        ("minizinc", {"output": '{"type": "error", "what": "type error", "message": "no"}'}, "crash"),
    ],
)
def test_a_well_known_program_is_understood_by_its_name(command, ending, expected):
    assert verdict(command=command, **ending) == expected
