"""A column for each solver or seed, and layouts that are not read."""

import pytest

from mulligan import MulliganError

RULED = """Testset: demo
--------+-------+---------+
  Name  | Alpha |    Beta |
--------+-------+---------+
a            35     4762
b       timeout       12
c            54  timeout
--------+-------+---------+
"""
STAREXEC = "benchmark,solver,configuration,status,cpu time,wallclock time,result"


def test_a_column_for_each_solver(read):
    result = read(RULED, cap=7200)
    assert result.ends_of("Alpha") == [(35, "solved"), (7200, "censored"), (54, "solved")]
    assert [run.instance for run in result.by_solver["Beta"].runs] == ["a", "b", "c"]


def test_solvers_columns_under_a_title_and_before_the_instance(read):
    result = read("Results,,\nz3,cvc5,instance\n1,timeout,a\ntimeout,2,b\n", cap=9)
    assert result.ends_of("cvc5") == [(9, "censored"), (2, "solved")]


def test_one_of_the_columns_without_its_limit(read):
    result = read(RULED, columns={"length": "3"})
    assert result.ends == [(4762, "solved"), (12, "solved"), (4762, "censored")] and "--cap" in result.warning


def test_numbers_alone_are_solvers_only_if_the_user_says_so(read):
    text = "name,x,y\na,1,2\nb,3,4\n"
    with pytest.raises(MulliganError, match="one for each solver"):
        read(text)
    assert read(text, columns={"length": "x+y"}).ends_of("y") == [(2, "solved"), (4, "solved")]


def test_a_column_for_each_seed(read):
    runs = read("instance,seed 1,seed 2\na,1,2\nb,3,\n").only.runs
    assert [(run.instance, run.seed, run.length) for run in runs] == [("a", 1, 1), ("b", 1, 3), ("a", 2, 2)]


def test_a_title_above_columns_without_a_header(read):
    assert read("My runs\na 1 5\nb 2 6\n", columns={"length": "3", "instance": "1"}).instances == ["a", "b"]


def test_a_log_that_is_not_read_is_named(read):
    with pytest.raises(MulliganError, match="OMPL's benchmark logs, which are not read"):
        read("OMPL version 1.6.0\nExperiment maze\nstatus ENUM\ntime REAL\n15 runs\n0; 2605; 1; 6; 5.2;\n")


@pytest.mark.parametrize("result", ["--", "starexec-unknown"])
def test_starexecs_incremental_tracks_go_by_the_counts_of_answers(read, result):
    rows = [("complete", 0, 26), ("complete", 1, 26), ("complete", 0, 0), ("timeout (wallclock)", 0, 5)]
    lines = [f"b{n},p,d,{status},{n},{n},{result},{wrong},{right}" for n, (status, wrong, right) in enumerate(rows)]
    text = "\n".join([f"{STAREXEC},wrong-answers,correct-answers", *lines])
    assert read(text).outcomes == "solved failed failed censored"


def test_starexec_without_any_result_goes_by_the_status(read):
    result = read(f"{STAREXEC}\na,p,d,complete,1,1,--\nb,p,d,timeout (cpu),9,9,--\n")
    assert result.outcomes == "solved censored" and "no results" in result.warning
