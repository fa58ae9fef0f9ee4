import contextlib
import gzip
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mulligan
from mulligan.problems.dimacs import parse_dimacs
from mulligan.problems.squares import parse_pls
from mulligan.runs import Run

EXPECTED = [("é", 1.5, True), ("é", 1200.25, True), ("b", 3000, False)]
CLEAN = "instance,seed,length,solved\né,1,1.5,true\né,2,1200.25,true\nb,1,3000,false\n"


@pytest.fixture
def read(tmp_path):
    def reader(content, name="runs.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return [(run.instance, run.length, run.solved) for run in mulligan.read_runs(tmp_path / name, **options).runs]

    return reader


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").upper().replace("É", "é").replace("B", "b"),
        CLEAN.replace(",", " "),
        "Results, run time of 2026\n\n" + CLEAN + ",,,\n",
        "sep=;\nProblem;Runtime;Status\né;1,5;SAT\né;1.200,25;UNSAT\nb;3000;TIMEOUT\n",
        'file,time,timeout\né,1.5,no\né,"1,200.25",no\nb,3000,yes\n',
        "file,time,timeout\né,1.5,3000\né,1200.25,3000\nb,3000.2,3000\n",
        "instance,time (ms)\né,1500\né,1200250\nb,>3000000\n",
        "% ASlib\n@RELATION runs\n@ATTRIBUTE instance_id STRING\n@ATTRIBUTE repetition NUMERIC\n"
        "@ATTRIBUTE algorithm STRING\n@ATTRIBUTE runtime NUMERIC\n@ATTRIBUTE runstatus {ok, timeout, memout}\n"
        "@DATA\n'é',1,x,1.5,ok\n% note\né,2,x,1200.25,ok\nb,1,x,3000,memout\n",
        '{"instance": "é", "length": 1.5, "solved": true}\n\n{"instance": "é", "length": 1200.25, "solved": true}\n'
        '{"instance": "b", "length": 3000, "solved": false}',
    ],
)
def test_files_as_people_save_them(read, content):
    assert read(content) == EXPECTED


@pytest.mark.parametrize("content", ["3\n4.5\n", "My runs\nlength\n3\n4,5\n", "3, 4.5", "# ms\n3\n\n4.5", "[3, 4.5]"])
def test_bare_lists(read, content):
    assert [length for _, length, _ in read(content)] == [3, 4.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1.*empty"),
        ("instance,length\n", "line 1.*no runs"),
        ("length,solved\n5,true\nfive,true\n", "line 3.*'five'"),
        ("length,solved\n-5,true\n", "line 2.*'-5'"),
        ("length,solved\n5,maybe\n", "line 2.*'maybe'"),
        ("length,solved\n5,\n", "line 2"),
        ("length,solved\n5,true,7\n", "line 2.*3 values"),
        ("length\n1,234\n987\n", "line 2.*--decimal"),
        ("instance;length\na;1.234\na;987\n", "line 2.*--decimal"),
        ("time,nodes\n1,2\n", "--column length="),
        ("time,status\n1,0\n", "line 2.*--column solved="),
        ("time,status\n,timeout\n", "line 2.*--cap"),
        ("a,1,812,true\nb,1,5,true\n", "line 1.*header"),
        ("solver,time\nx,1\ny,2\n", "--select"),
        ("1\n2\nnan\n", "line 3"),
        ('{"length": 1, "solved": true}\n{"length": 1', "line 2.*JSON"),
        ('{"length": NaN, "solved": true}', "line 1.*finite"),
        ('{"length": 1, "solved": "no"}', "line 1.*true or false"),
        ('{"length": 9, "solved": true, "trace": {"at": [3, 2], "a": [1, 1]}}', "line 1.*backwards"),
        ('{"length": 9, "solved": true, "trace": {"at": [1, 2], "a": [1]}}', "line 1.*'a'"),
        ('{"a": ' + "[" * 100_000, "line 1.*nested"),
        (b"\x89PNG\r\n\x00\x00\x00", "binary"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
    ],
    ids=lambda each: str(each)[:30],
)
def test_what_is_broken_or_ambiguous_is_named(read, content, message):
    with pytest.raises(mulligan.MulliganError, match=f"(?s)(runs.csv|solvers).*{message}"):
        read(content)


def test_a_guessed_code_page_is_named(read):
    with pytest.warns(mulligan.MulliganWarning, match="cp1252"):
        assert read(CLEAN.encode("cp1252")) == EXPECTED


def test_flags_settle_it(read):
    assert read("length\n1,234\n987\n", decimal=".")[0][1] == 1234
    assert read("length\n1,234\n987\n", decimal=",")[0][1] == 1.234
    assert read("time,nodes\n1,2\n", columns={"length": "Nodes"})[0][1] == 2
    assert read("solver,time\nx,1\ny,2\n", select="y")[0][1] == 2
    assert read("1\n60\ntimeout\n", cap=60) == [("instance", 1, True), *[("instance", 60, False)] * 2]


def test_crashes_are_left_out_with_a_warning(read):
    with pytest.warns(mulligan.MulliganWarning, match="line 3: 1 crashed"):
        assert len(read("time,status\n5,ok\n0.1,crash\n")) == 1


def test_ties_at_the_maximum_earn_a_warning(read):
    with pytest.warns(mulligan.MulliganWarning, match="--cap 300"):
        read("1\n2\n7\n300\n300\n300\n")


def test_frames_and_arrays():
    frame = pd.DataFrame({"Instance": ["é", "é", "b"], "runtime": [1.5, 1200.25, 3000], "solved": [True, True, False]})
    assert [(run.instance, run.length, run.solved) for run in mulligan.read_runs(frame).runs] == EXPECTED
    assert [run.length for run in mulligan.read_runs(np.array([3, 4.5])).runs] == [3, 4.5]


def test_null_keeps_a_value_and_nan_is_missing(tmp_path):
    line = '{"length": 9, "solved": true, "trace": {"at": [1, 2, 3, 4], "a": [null, 5, null, NaN]}}'
    (tmp_path / "a.jsonl").write_text(line)
    with pytest.warns(mulligan.MulliganWarning, match="line 1.*NaN"):
        (run,) = mulligan.read_runs(tmp_path / "a.jsonl").runs
    np.testing.assert_array_equal(run.trace.values[:, 0], [np.nan, 5, 5, np.nan])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out.jsonl", "out.jsonl.xz", "out.jsonl.bz2"])
def test_export_keeps_everything(square_store, tmp_path, name):
    mulligan.export(square_store, tmp_path / name)
    again, stored = mulligan.read_runs(tmp_path / name), mulligan.read_runs(square_store)
    assert again.runs == stored.runs
    assert again.unit == "nodes"


def test_exported_text_stays_text(tmp_path):
    runs = [Run(name, 1, 5.0 + len(name), True) for name in ("=1+1", "'=x", '@a,"b', "-2")]
    mulligan.export(runs, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[1].startswith("'=1+1,")
    assert mulligan.read_runs(tmp_path / "out.csv").runs == runs


@pytest.mark.slow
def test_a_file_that_expands_without_end_is_refused(tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"1\n" * 2**22) * 400)
    with pytest.raises(mulligan.MulliganError, match="expands"):
        mulligan.read_runs(tmp_path / "bomb.gz")


PIECES = [
    "length",
    "solved",
    "status",
    "1",
    "0",
    "-2",
    "1,5",
    "e9",
    ".",
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\r",
    '"',
    "{",
    "}",
    ":",
    "[",
    "ok",
    "c",
    "%",
    "true",
    "@data",
]


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.sampled_from(["", "length,solved\n", "p cnf 2 1\n", "order 2\n", '{"length": 1, "solved": ', "@relation\n"]),
    st.lists(st.sampled_from(PIECES), min_size=1, max_size=14),
)
def test_readers_accept_or_refuse_but_never_crash(tmp_path_factory, start, pieces):
    text, path = start + "".join(pieces) + "1", tmp_path_factory.getbasetemp() / "noise.txt"
    path.write_text(text)
    with warnings.catch_warnings(), contextlib.suppress(mulligan.MulliganError):
        warnings.simplefilter("ignore", mulligan.MulliganWarning)
        assert all(0 <= run.length < np.inf for run in mulligan.read_runs(path).runs)
    with contextlib.suppress(mulligan.MulliganError):
        assert np.abs(parse_dimacs(text, "x").literals).max(initial=0) <= 2
    with contextlib.suppress(mulligan.MulliganError):
        assert parse_pls(text, "x").shape == (2, 2)
