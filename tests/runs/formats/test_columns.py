import json

import numpy as np
import pandas as pd
import pytest

import mulligan

Error = mulligan.MulliganError


def sweep(name=lambda number: f"plan{number}", seeds=True):
    """Six instances that differ widely, each of which hardly varies."""
    rows = [
        {"model": name(each), "seed": seed, "time": 3**each * (1 + seed / 50)} for each in range(6) for seed in range(4)
    ]
    return pd.DataFrame(rows).drop(columns=[] if seeds else ["seed"])


def test_one_line_says_what_was_taken_and_what_was_left(read):
    assert read("file,run,memory,CPU time (s),result\na,1,7,2,sat\n").only.notes == (
        "Columns: length = 'CPU time (s)', instance = 'file', seed = 'run', status = 'result'; not used: 'memory'.",
    )
    assert read("1\n2\n").only.notes == ()


@pytest.mark.parametrize(
    "source",
    [
        sweep().to_csv(),
        sweep(seeds=False).to_csv(index=False),
        sweep(lambda number: 100 + number).to_csv(index=False),
        sweep(lambda number: 100 + number, seeds=False),
        sweep().assign(time=1.0 + np.arange(24) % 4 + np.arange(24) / 99),
        sweep().assign(family=["x"] * 12 + ["y"] * 12, log=[f"run{each}.log" for each in range(24)]),
        sweep().set_index("model"),
        sweep().to_json(orient="records"),
        sweep().rename(columns={"time": "length"}).assign(solved=True).to_json(orient="records", lines=True),
    ],
    ids=range(9),
)
def test_instances_under_an_unknown_header_are_not_pooled(read, source):
    result = read(source)
    assert len(result.instances) == 6
    assert "'model'" in result.warning


def test_pooling_is_the_users_to_choose(read):
    pooled = read(sweep(), columns={"instance": "none"})
    assert (pooled.instances, pooled.warnings) == (["instance"], [])
    assert read(sweep(), columns={"instance": "model"}).warnings == []


def test_two_rival_groupings_are_asked_about(read):
    rows = [
        (size, kind, size * cost + seed)
        for size in (10, 99)
        for kind, cost in (("x", 1), ("y", 9))
        for seed in range(9)
    ]
    frame = pd.DataFrame(rows, columns=["size", "kind", "time"])
    with pytest.raises(Error, match=r"--column instance=size\+kind"):
        read(frame)
    assert read(frame, columns={"instance": "size+kind"}).instances == ["10 x", "10 y", "99 x", "99 y"]


def test_doubts_are_voiced(read):
    assert "'host' may tell instances apart" in read("host,time\na,1\nb,2\na,3\nb,2\n").warning
    assert "values of 'seed' repeat" in read("seed,time\n1,1\n2,2\n1,3\n2,4\n").warning
    assert "and seeds repeat" in read("host,seed,time\na,1,1\nb,1,2\na,1,3\nb,2,2\n").warning
    assert "--column solver=model" in read(sweep().assign(instance="only")).warning


def test_measurements_and_dates_are_not_taken_for_instances(read):
    random = np.random.default_rng(0)
    time = random.lognormal(0, 2, 200)
    frame = pd.DataFrame({"seed": range(200), "time": time, "memory": time * 3, "threads": random.integers(2, 6, 200)})
    result = read(frame.assign(started=pd.date_range("2020", periods=200, freq="h"), version="v2"))
    assert (result.instances, result.warnings) == (["instance"], [])


def test_cpu_time_comes_before_wall_time_aloud_where_it_matters(read):
    assert read("wall time,cpu time\n2.1,2\n").warnings == []
    parallel = read("wall time,cpu time\n2,8\n")
    assert (parallel.ends, "--column length='wall time'" in parallel.warning) == ([(8, "solved")], True)


def test_repeated_headers_are_chosen_by_position(read):
    table = "status,time,status,time\nok,1,timeout,9\n"
    with pytest.raises(Error, match="headers repeat.*--column length=2"):
        read(table, columns={"length": "time"})
    assert read(table, columns={"length": "4", "status": "3"}).ends == [(9, "censored")]
    assert read("a 7 1\nb 9 0\n", columns={"length": "2", "solved": "3"}).ends == [(7, "solved"), (9, "censored")]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("alpha,beta\nx,1\n", {}, "its columns are 'alpha', 'beta'"),
        ("alpha beta\n1 2\n", {"columns": {"length": "gamma"}}, "no column 'gamma'; its columns are 'alpha', 'beta'"),
        ("1\n2\n", {"columns": {"length": "gamma"}}, "no header"),
        ("# my run times\n# from monday, i think\n1 1 310\n2 0 500\n", {}, "line 3.*no header that fits"),
        ("# run: run index\n1 1 0 310\n2 0 1 500\n", {}, "line 2.*no header that fits"),
        (json.dumps({"a": {"b": 1}, "c": 2}, indent=1), {}, "is valid JSON, but no runs"),
        ('[\n{"time": 1},\n{"time": 2,}\n]', {}, "line 3: not valid JSON"),
        ("time\n1:30\n2:00\n", {}, "could be hours and minutes"),
        ("time\n250ms\n3\n", {}, "line 3: '3' has no unit"),
        ('<?xml version="1.0"?><result/>', {}, "is XML"),
    ],
)
def test_messages_are_true(read, text, options, message):
    with pytest.raises(Error, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    "text", ["cost\n7\n", "# cost\n7\n", "cost other\n7 1\n", "# other cost\n1 7\n", "x;cost\n1;7"]
)
def test_a_column_that_the_header_names_is_found(read, text):
    assert read(text, columns={"length": "cost"}).ends == [(7, "solved")]


@pytest.mark.parametrize(
    "cell",
    ["0 days 01:01:14.250000", "1:01:14.25", "61:14.25", "61m14.25s", "P0DT1H1M14.25S", "3674250 ms", '"3674,25 s"'],
)
def test_durations(read, cell):
    result = read(f"run,elapsed\n1,{cell}\n")
    assert (result.ends, result.only.unit) == ([(3674.25, "solved")], "seconds")


def test_units_are_each_columns_own(read):
    assert read("time (ms),timeout (s)\n1500,2\n2100,2\n").ends == [(1.5, "solved"), (2, "censored")]
    assert read("time_us\n1500\n2s\n").ends == [(0.0015, "solved"), (2, "solved")]
    assert read("steps,timeout (s)\n1500,2\n").ends == [(1500, "solved")]
    assert read("time\n1 day, 0:00:01\n2 days, 0:00:00\n").ends == [(86_401, "solved"), (172_800, "solved")]
    assert read(np.array([1500], "timedelta64[ms]")).ends == [(1.5, "solved")]


def test_one_stray_byte_spoils_nothing_else(read):
    result = read("instance,time\nZürich,1\n東京,2\n".encode() + b"caf\xe9,3\n")
    assert result.instances == ["Zürich", "東京", "café"]
    assert "line 4" in result.warning


def test_spellings_that_look_alike_are_alike(read):
    result = read("```csv\ninstance,time\uff08s\uff09\ncaf\u00e9,1\ncafe\u0301,2\n```\n")
    assert (result.instances, result.only.unit) == (["caf\u00e9"], "seconds")
