import shutil
import sqlite3
from contextlib import closing

import pytest

import mulligan


@pytest.fixture
def store(square_store, tmp_path):
    return shutil.copy(square_store, tmp_path / "runs.db")


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 3", "version 3.*upgrade"),
        ("UPDATE runs SET length = length + 1 WHERE seed = 3", "checksum"),
        ("UPDATE runs SET failed = 1 WHERE seed = 3", "checksum"),
        ("UPDATE runs SET trace = substr(trace, 1, 50) WHERE seed = 3", "checksum"),
        ("UPDATE setup SET content = replace(content, 'nodes', 'flips')", "edited"),
        ("DROP TABLE runs", "damaged"),
        ("PRAGMA application_id = 1", "not a run store"),
    ],
)
def test_an_edited_store_is_refused(store, statement, message):
    with closing(sqlite3.connect(store)) as connection, connection:
        connection.execute(statement)
    with pytest.raises(mulligan.MulliganError, match=message):
        mulligan.read_runs(store)


@pytest.mark.parametrize("kept", [100, 8192, -1, -4096])
def test_a_truncated_store_is_refused(store, kept):
    store.write_bytes(store.read_bytes()[:kept])
    with pytest.raises(mulligan.MulliganError, match="damaged"):
        mulligan.read_runs(store)


def test_no_output_replaces_a_store(store, toy_model):
    before = store.read_bytes()
    with pytest.raises(mulligan.MulliganError, match="run store"):
        toy_model.save(store)
    assert store.read_bytes() == before


def test_merging_equals_collecting_together(squares, tmp_path):
    mulligan.collect(squares[:2], "csp", out=tmp_path / "a.db", runs=4, cap=50)
    mulligan.collect(squares[:3], "csp", out=tmp_path / "b.db", runs=4, cap=500)
    counts = mulligan.merge([tmp_path / "b.db", tmp_path / "a.db"], tmp_path / "both.db")
    assert counts["runs"] == 12
    assert mulligan.read_runs(tmp_path / "both.db").runs == mulligan.read_runs(tmp_path / "b.db").runs


def test_merging_keeps_namesakes_apart(squares, tmp_path):
    for number in range(2):
        mulligan.collect({"same": squares[number]}, "csp", out=tmp_path / f"{number}.db", runs=3)
    assert mulligan.merge([tmp_path / "0.db", tmp_path / "1.db"], tmp_path / "both.db")["instances"] == 2


@pytest.mark.parametrize(("solver", "options"), [("cdcl", {}), ("dpll", {"noise": 0.1})])
def test_merging_refuses_other_units_and_settings(squares, tmp_path, solver, options):
    mulligan.collect(squares[0], "dpll", out=tmp_path / "a.db", runs=1)
    mulligan.collect(squares[0], solver, options=options, out=tmp_path / "b.db", runs=1)
    with pytest.raises(mulligan.MulliganError, match="separate stores"):
        mulligan.merge([tmp_path / "a.db", tmp_path / "b.db"], tmp_path / "both.db")
    assert not (tmp_path / "both.db").exists()
