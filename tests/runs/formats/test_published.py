"""Made-up results, in the shapes that other tools write."""

import contextlib
import io
import json
import math
import random
import re
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest

import mulligan

Error = mulligan.MulliganError


def hyperfine(*results):
    listed = [
        {"command": command, "mean": 1, "times": times, "exit_codes": codes, "parameters": parameters}
        for command, times, codes, parameters in results
    ]
    return json.dumps({"results": listed}, indent=2)


def test_hyperfine_commands_are_solvers(read):
    result = read(hyperfine(("a", [1, 2, 9], [0, 0, 124], {}), ("b", [3, 4, 5], [10, 0, None], {})))
    assert result.ends_of("a") == [(1, "solved"), (2, "solved"), (9, "censored")]
    assert result.ends_of("b") == [(3, "solved"), (4, "failed")]
    assert result.by_solver["a"].unit == "seconds"


def test_a_hyperfine_sweep_over_seeds_and_files_is_one_solver(read):
    settings = [{"seed": seed, "file": file} for file in "xy" for seed in "12"]
    results = [(f"{name} -t 1 -s {each['seed']} {each['file']}", [1], [0], each) for each in settings for name in "ab"]
    result = read(hyperfine(*results), select="b")
    assert list(result.by_solver) == ["b -t 1 -s * *"]
    assert [(run.instance, run.seed) for run in result.only.runs] == [("x", 1), ("x", 2), ("y", 1), ("y", 2)]


def test_hyperfines_summaries_are_not_runs(read):
    with pytest.raises(Error, match="--export-json"):
        read("command,mean,stddev,median,user,system,min,max\na,1,1,1,1,1,1,1\n")


FRAME = pd.DataFrame({"instance": ["é", "b"], "time (s)": [1.234, 60], "solved": [True, False]})


def workbook(**sheets):
    buffer = io.BytesIO()
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def saved(frame, kind):
    buffer = io.BytesIO()
    getattr(frame, f"to_{kind}")(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "source",
    [
        *(FRAME.to_json(orient=orient, indent=1) for orient in ("records", "columns", "split", "table", "index")),
        FRAME.to_json(orient="records", lines=True),
        json.dumps(FRAME.to_dict("list")),
        "\n".join(json.dumps(record, indent=1) for record in FRAME.to_dict("records")),
        json.dumps({"tool": "x", "runs": [{"stats": record} for record in FRAME.to_dict("records")]}),
        FRAME.to_dict("records"),
        FRAME.to_records(),
        saved(FRAME, "excel"),
        saved(FRAME.set_index("instance"), "parquet"),
        "| instance | time (s) | solved |\n|---|--:|---|\n| é | 1.234 | yes |\n| b | 60 | no |\n",
    ],
    ids=range(14),
)
def test_one_table_in_many_containers(read, source):
    result = read(source)
    assert (result.ends, result.instances) == ([(1.234, "solved"), (60, "censored")], ["é", "b"])
    assert (result.only.unit, result.warnings) == ("seconds", [])


def test_records_in_our_own_form_keep_their_traces(read):
    record = {"length": 9, "solved": True, "trace": {"at": [1, 8], "depth": [1, 6]}}
    for each in (record, record | {"host": "h"}):
        assert read(json.dumps([each], indent=1)).only.runs[0].trace.values.tolist() == [[1], [6]]


def test_workbooks(read):
    runs = [["My runs"], [], [None, "time", "status"], [None, 1.234, "ok"], [None, 2, "odd"]]
    with pytest.raises(Error, match="sheet 'b', line 5.*'odd'"):
        read(workbook(a=[["notes"]], b=runs))
    assert read(workbook(b=runs[:-1]), decimal=",").ends == [(1.234, "solved")]
    two = workbook(a=[["time"], [1]], b=[["time"], [2]])
    with pytest.raises(Error, match=r"\(a, b\).*--sheet"):
        read(two)
    assert read(two, sheet="B").ends == [(2, "solved")]


@pytest.mark.parametrize(
    ("kind", "module", "extra"), [("excel", "openpyxl", "xlsx"), ("parquet", "pyarrow", "parquet")]
)
def test_a_damaged_file_or_a_missing_extra_is_named(read, monkeypatch, kind, module, extra):
    content = saved(FRAME, kind)
    with pytest.raises(Error, match="workbook|Parquet"):
        read(content[:-30])
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(Error, match=rf"mulligan\[{extra}\]"):
        read(content)


def test_a_workbook_that_expands_without_end_is_refused(read):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(2**26 + 1))
    with pytest.raises(Error, match="expands"):
        read(buffer.getvalue())


def trials():
    start = pd.Series(pd.to_datetime(["2024-05-01 10:00:00"] * 5))
    duration = pd.Series(pd.to_timedelta([10.25, 74.5, 3, 90_000, None], unit="s"))
    return pd.DataFrame(
        {
            "number": range(5),
            "value": [0.5, None, None, 0.1, None],
            "datetime_start": start,
            "datetime_complete": start + duration,
            "duration": duration,
            "params_optimizer": ["adam", "adam", "sgd", "sgd", None],
            "state": ["COMPLETE", "PRUNED", "FAIL", "COMPLETE", "RUNNING"],
        }
    )


@pytest.mark.filterwarnings("ignore:.*epoch")
@pytest.mark.parametrize(
    "write",
    [
        lambda frame: frame,
        lambda frame: frame.to_csv(),
        lambda frame: frame.drop(columns="duration").to_csv(),
        lambda frame: frame.to_json(orient="records", date_format="epoch"),
        lambda frame: frame.to_json(date_format="iso"),
        lambda frame: saved(frame, "excel"),
        lambda frame: saved(frame, "parquet"),
    ],
)
def test_optuna_trials(read, write):
    result = read(write(trials()))
    assert result.ends == [(10.25, "solved"), (74.5, "censored"), (90_000, "solved")]
    assert (result.only.unit, result.instances, len(result.warnings)) == ("seconds", ["instance"], 2)


BENCHEXEC = """\
tool||Elm 1.4|Elm 1.4|Elm 1.4|Elm 1.4|Elm 1.4|Elm 1.4|Oak |Oak |Oak
run set||fast|fast|fast|slow|slow|slow|0|0|0
tasks/||status|cputime (s)|walltime (s)|status|cputime (s)|walltime (s)|status|category|cputime (s)
a.c|reach|true|2|2.1|false|3|3.1|true|wrong|1
a.c|overflow|TIMEOUT|900.5|901|false|4|4.1|false(no-overflow)|correct|2
b.c||unknown|5|5.1|||
""".replace("|", "\t")


def test_benchexec_tools_side_by_side(read):
    result = read(BENCHEXEC)
    assert result.ends_of("Elm 1.4 fast") == [(2, "solved"), (900.5, "censored"), (5, "failed")]
    assert result.ends_of("Elm 1.4 slow") == [(3, "solved"), (4, "solved")]
    assert result.ends_of("Oak") == [(1, "failed"), (2, "solved")]
    wall = read(BENCHEXEC, select="fast", columns={"length": "walltime (s)"})
    assert (wall.instances, wall.only.runs[0].length) == (["a.c reach", "a.c overflow", "b.c"], 2.1)
    assert len(read(BENCHEXEC, select="Elm 1.4", columns={"solver": "tool"}).only) == 5
    with pytest.raises(Error, match="could be the solver"):
        read(BENCHEXEC, select="Elm")


STAREXEC = """\
pair id,benchmark,benchmark id,solver,solver id,configuration,configuration id,status,cpu time,wallclock time,\
memory usage,result,expected
1,QF/a.smt2,1,elm,1,default,1,complete,1.5,1.6,9,sat,sat
2,QF/b.smt2,2,elm,1,default,1,timeout (wallclock),1199,1200,9,starexec-unknown,sat
3,QF/c.smt2,3,elm,1,default,1,complete,11,12,9,starexec-unknown,starexec-unknown
4,QF/a.smt2,1,elm,1,bold,2,complete,0.5,0.6,9,unsat,sat
5,QF/a.smt2,1,oak,2,default,3,memout,70,71,9,--,sat
6,QF/b.smt2,2,oak,2,default,3,run script error,0,0,0,--,sat
"""


def test_starexec(read):
    result = read(STAREXEC)
    assert result.ends_of("elm default") == [(1.5, "solved"), (1199, "censored"), (11, "failed")]
    assert result.ends_of("elm bold") == [(0.5, "failed")]
    assert result.ends_of("oak") == [(70, "censored")]
    assert (result.by_solver["oak"].unit, result.by_solver["elm default"].runs[0].label) == ("seconds", "sat")


def test_smt_comp_json(read):
    results = [
        {
            "track": "SingleQuery",
            "solver": "elm",
            "file": {"incremental": False, "logic": "QF_BV", "family": family, "name": "a.smt2"},
            "result": result,
            "cpu_time": 2.0,
            "wallclock_time": 2.1,
        }
        for family, result in ((["x", "y"], "unsat"), (["z"], "OutOfMemory"))
    ]
    found = read(json.dumps({"results": results}))
    assert (found.instances, found.outcomes) == (["QF_BV/x/y/a.smt2", "QF_BV/z/a.smt2"], "solved censored")


UBCSAT = """\
# UBCSAT version 1.1.0
# -alg saps
# -runs 3
# -cutoff 5000
#
# Output Columns: |run|found|best|beststep|steps|time|
#
# run: Run Number
# found: Target Solution Quality Found? (1 => yes)
#       F  Best       Step      Total
#   No. D Found       Best      Steps
#
      1 1     0        310        310 0.01
      2 0     1       4100       5000 0.20
      3 1     0       1220       1220 0.05


Variables = 250
Steps_Mean = 2176.67
"""


def test_ubcsat(read):
    result = read(UBCSAT)
    assert result.ends == [(310, "solved"), (5000, "censored"), (1220, "solved")]
    assert (result.only.unit, result.warnings) == ("steps", [])
    assert read(UBCSAT, columns={"length": "time"}).only.unit == "seconds"
    assert read(UBCSAT * 2).instances == ["report 1", "report 2"]
    assert list(read(UBCSAT + UBCSAT.replace("saps", "gsat")).by_solver) == ["saps", "gsat"]
    with pytest.raises(Error, match="line 15: 5 values do not match the 6 columns"):
        read(UBCSAT.replace(" 0.05", ""))


def test_a_ubcsat_distribution_tells_how_many_runs_it_leaves_out(read):
    report = "# Output Columns: |prob|steps|timesteps|\n 0.250000 10 0.1\n 0.500000 30 0.3\n 0.750000 70 0.7\n"
    assert read(report, cap=100).ends == [(10, "solved"), (30, "solved"), (70, "solved"), (100, "censored")]


def test_iohprofiler_rows_are_traces(read):
    log = "evaluations raw_y\n1 8.5\n4 3.25\n19 0.5\nevaluations raw_y\n1 7.75\n12 0.25\n"
    result = read(log, columns={"length": "evaluations"})
    assert (result.ends, "--target" in result.warning) == ([(19, "solved"), (12, "solved")], True)
    assert read(log, target="raw_y<=4").ends == [(4, "solved"), (12, "solved")]
    assert read(log, target="raw_y<=0.3").ends == [(19, "failed"), (12, "solved")]


SAMPLES = [
    BENCHEXEC,
    STAREXEC,
    UBCSAT,
    "# Output Columns: |prob|steps|\n 0.25 10\n 0.5 30\n",
    "evaluations raw_y\n1 8.5\n4 3.25\nevaluations raw_y\n1 7.75\n",
    hyperfine(("a 1", [1, 2], [0, 1], {"seed": "1"}), ("a 2", [3], [0], {"seed": "2"})),
    trials().to_csv(),
    trials().to_json(orient="split", date_format="iso"),
    '{"length": 9, "solved": false, "outcome": "failed", "seed": 1, "trace": {"at": [1], "value": [2]}}\n' * 2,
    "model,seed,time,timeout,exit code,value\na,1,1m2s,60,0,1\na,2,>3s,60,1,2\nb,1,0:01:02,60,0,3\n",
]
DAMAGE = [
    "",
    "0",
    "-1",
    "1e999",
    "nan",
    "null",
    "[]",
    "{}",
    "[[1]]",
    "true",
    '"',
    '"x"',
    ",",
    "\t",
    "\n",
    " ",
    "#",
    "(",
]
FLAGS = [{}, {}, {"cap": 50.0}, {"target": "value<=2"}, {"select": "elm"}, {"columns": {"length": "2"}}]


@pytest.mark.slow
@pytest.mark.parametrize("sample", SAMPLES, ids=range(len(SAMPLES)))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, sample):
    draw = random.Random(0)
    for _ in range(40):
        pieces = re.findall(r'"[^"\n]*"|[\w.]+|\W', sample)
        for _ in range(draw.randint(1, 3)):
            pieces[draw.randrange(len(pieces))] = draw.choice(DAMAGE + pieces[:20])
        with contextlib.suppress(Error):
            for run_set in read("".join(pieces), **draw.choice(FLAGS)).by_solver.values():
                assert all(0 <= run.length < math.inf for run in run_set.runs)
