import json

import pytest

import mulligan
from mulligan.runs import Run

Error = mulligan.MulliganError


def statuses(*words, header="status"):
    return f"time,{header}\n" + "".join(f"{2**row},{word}\n" for row, word in enumerate(words))


@pytest.mark.parametrize(
    ("outcome", "words"),
    [
        ("solved", "ok|SAT|s UNSATISFIABLE|OPTIMUM FOUND|false(unreach-call)|TrialState.COMPLETE|Theorem|PASS"),
        ("failed", "failed|unknown|gave up|GaveUp|FAIL|starexec-unknown|not converged|failed (timing)"),
        ("censored", "timeout (wallclock)|OUT OF MEMORY|PRUNED|TIME_LIMIT|max_iter|unknown (timeout)|TIMEOUT (true)"),
    ],
)
def test_status_words(read, outcome, words):
    for word in words.split("|"):
        assert read(statuses(word, "ok")).outcomes == f"{outcome} solved", word


@pytest.mark.parametrize("word", ["crash", "ERROR (1)", "SEGMENTATION FAULT", "RUNNING"])
def test_what_is_no_outcome_is_left_out_aloud(read, word):
    result = read(statuses("ok", word))
    assert result.outcomes == "solved"
    assert "line 3: 1" in result.warning


def test_a_flag_maps_any_word(read, cli, tmp_path):
    table = statuses("ok", "Bailed out", "x=1", "", "crash", "7")
    with pytest.raises(Error, match="line 3.*'Bailed out', 'x=1', '7'.*--status"):
        read(table)
    flags = ["bailed_out=failed", "x=1=censored", "blank=solved", "crash=failed", "7=solved"]
    done = cli("export", tmp_path / "runs", "--out", tmp_path / "a.jsonl", *(f"--status={each}" for each in flags))
    assert done.status == 0
    assert read(tmp_path / "a.jsonl").outcomes == "solved failed censored solved failed solved"
    with pytest.raises(Error, match="must be solved, failed"):
        read(table, statuses={"7": "good"})


def test_false_is_an_answer_beside_timeout_and_not_alone(read):
    verdicts = read(statuses("true", "false", "TIMEOUT"))
    assert verdicts.outcomes == "solved solved censored"
    assert "--status false=failed" in verdicts.only.notes[1]
    alone = read(statuses("true", "false"))
    assert (alone.outcomes, "--status false=solved" in alone.only.notes[1]) == ("solved censored", True)
    assert read(statuses("true", "false", "timeout", header="solved")).outcomes == "solved censored censored"
    assert read("solver,time,status\na,1,false\nb,9,timeout\n", select="a").outcomes == "solved"


def test_exit_codes(read):
    plain = read(statuses(0, 1, 124, 139, header="exit code"))
    assert plain.outcomes == "solved failed censored"
    assert "--status 1=" in plain.warnings[0]
    assert read(statuses(0, 10, 20, 124)).outcomes == "failed solved solved censored"


def test_unknown_at_the_limit_is_a_timeout(read):
    table = "time,result\n1,sat\n5,unknown\n60,unknown\n60.1,unknown\n"
    assert read(table).outcomes == "solved failed censored censored"
    assert read(table, unsolved="failed").outcomes == "solved failed failed failed"
    assert read(table, unsolved="censored").outcomes == "solved censored censored censored"
    assert read("time,result,timelimit\n5,unknown,60\n61,unknown,60\n").ends == [(5, "failed"), (60, "censored")]


def test_every_column_of_outcomes_is_heard(read):
    assert read("time,status,result\n1,ok,sat\n2,ok,unknown\n9,timeout,-\n").outcomes == "solved failed censored"
    assert read("time,status,result\n1,ok,42.5\n9,timeout,\n").outcomes == "solved censored"
    assert read("time,timeout,timed_out\n1,60,no\n9,60,yes\n").outcomes == "solved censored"
    assert "'exit_code' is '139'" in read("time,status,exit_code\n1,ok,0\n2,ok,139\n").warning
    assert "'remark' is 'timeout'" in read("time,status,remark\n1,ok,\n2,ok,timeout\n").warning


def test_columns_that_disagree_are_asked_about(read):
    table = "time,solved,status\n1,true,ok\n9,true,timeout\n"
    with pytest.raises(Error, match="line 3.*--column solved=solved or --column status=status"):
        read(table)
    assert read(table, columns={"solved": "solved"}).outcomes == "solved solved"
    assert read(table, columns={"status": "status"}).outcomes == "solved censored"
    ended = read("time,solved,status\n1,false,ok\n9,true,ok\n")
    assert (ended.outcomes, "another column" in ended.warning) == ("failed solved", True)


def test_outcomes_under_an_unknown_header(read):
    words = read(statuses("", "timeout", header="why"))
    assert (words.outcomes, "'why'" in words.warning) == ("solved censored", True)
    assert "--column solved=good" in read(statuses("yes", "no", header="good")).warning
    with pytest.raises(Error, match="'a_end' or 'b_end'"):
        read("time,a_end,b_end\n1,ok,timeout\n2,timeout,ok\n")


SCATTERED = [(3, False), (8, True), (20, False), (41, False), (50, True)]


@pytest.mark.parametrize(
    "text",
    [
        "length,solved\n" + "".join(f"{length},{solved}\n" for length, solved in SCATTERED),
        "".join(json.dumps({"length": length, "solved": solved}) + "\n" for length, solved in SCATTERED),
    ],
    ids=["table", "JSON Lines"],
)
def test_scattered_unsolved_runs_are_pointed_out_and_a_flag_settles_them(read, text):
    assert "scattered lengths, 3 to 41" in read(text).warning
    for kind in ("failed", "censored"):
        settled = read(text, unsolved=kind)
        assert (settled.outcomes, settled.warnings) == (f"{kind} solved {kind} {kind} solved", [])
    assert read(text, unsolved="failed", cap=30).outcomes == "failed solved failed censored censored"


def test_one_limit_for_each_instance_is_not_scattered(read):
    rows = "a,1,true\na,10,false\na,10.1,false\nb,50,true\nb,300,false\nb,300,false\nc,30,false\nc,30,false\n"
    assert read("instance,time,solved\n" + rows).warnings == []


@pytest.mark.parametrize("nothing", ["", "NaN", "NA", "-", "-1", "inf"])
def test_the_cap_settles_missing_lengths_of_unsolved_runs(read, nothing):
    table = f"time,solved\n5,true\n{nothing},false\n"
    with pytest.raises(Error, match="line 3.*--cap"):
        read(table)
    assert read(table, cap=60).ends == [(5, "solved"), (60, "censored")]


@pytest.mark.parametrize(
    "source",
    [
        "instance,time\na,5\na,\n",
        'time\n5\n""\n',
        "5\nnan\n",
        "[5, null]",
        [5, float("nan")],
        '{"length": 5, "solved": true}\n{"length": null, "solved": false}',
    ],
)
def test_the_cap_settles_them_in_every_format(read, source):
    assert read(source, cap=60).ends == [(5, "solved"), (60, "censored")]


def test_a_solved_run_needs_its_length(read):
    with pytest.raises(Error, match="line 2: the length is blank"):
        read("time,solved\n,true\n", cap=60)


def test_rows_that_are_not_selected_cannot_stop_the_read(read):
    bad = "b,x,soon,odd\nb,x,1,ok,extra,cells\n,x,1,ok\nb,,-4,\n"
    assert read("solver,instance,time,status\na,x,1,ok\n" + bad, select="a").ends == [(1, "solved")]
    lines = '{"solver": "a", "length": 1, "solved": true}\n{"solver": "b", "length": "soon", "solved": 7}'
    assert read(lines, select="a").ends == [(1, "solved")]
    assert read("solver;time\na;1.200\nb;1,5\n", select="a").ends == [(1200, "solved")]


@pytest.mark.parametrize("name", ["out.jsonl", "out.csv", "out.tsv.gz"])
def test_what_is_written_keeps_the_outcome(read, tmp_path, name):
    outcomes = ["failed", "censored", "censored", "solved", "failed", "failed"]
    runs = [Run("a", seed, min(seed, 5.0), each == "solved", outcome=each) for seed, each in enumerate(outcomes, 1)]
    mulligan.export(runs, tmp_path / name)
    again = read(tmp_path / name)
    assert (again.only.runs, again.warnings) == (runs, [])


def test_an_outcome_must_agree_with_solved(read):
    with pytest.raises(Error, match="line 1.*agree"):
        read('{"length": 1, "solved": true, "outcome": "failed"}')


def test_an_unknown_word_beside_solved_is_pointed_out(read):
    result = read('{"length": 1, "solved": false, "outcome": "faild"}')
    assert (result.outcomes, "'faild'" in result.warning) == ("censored", True)
