"""`store-v1-given-up.db` is what the release 7133e14 wrote for `three_ways`, with 9 runs and a cap of 70."""

import hashlib
import re
import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest

import mulligan
from mulligan.runs.records import InstanceFile, Run
from mulligan.runs.store import Store
from mulligan.runs.store_rows import run_to_row

OUTCOMES = (["solved", "failed"] * 3 + ["censored"] * 3) * 2
SETUP = {"unit": "steps", "solver": {"name": "mine"}, "independent": True}


def three_ways(instance, run):
    for step in range(1, 10 * run.seed + 1):
        if run.report(step, loss=1 / step):
            return
    if run.seed % 2:
        run.finish()


three_ways.__module__ = "tests.runs.test_store_versions"


@pytest.fixture
def old(tmp_path):
    return shutil.copy(Path(__file__).parent.parent / "fixtures" / "store-v1-given-up.db", tmp_path / "old.db")


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def outcomes(path):
    return [run.outcome for run in mulligan.read_runs(path).runs]


def test_reading_version_1_leaves_the_file_alone(old):
    before = old.read_bytes()
    old.chmod(0o444)
    assert outcomes(old) == OUTCOMES
    assert [run.outcome for run in mulligan.read_runs(old, traces=False).runs] == OUTCOMES
    assert old.read_bytes() == before


def test_collecting_migrates_version_1(old):
    before = mulligan.read_runs(old).runs
    counts = mulligan.collect(["a", "b"], three_ways, out=old, runs=9, cap=70)
    assert (counts["new"], counts["failed"], counts["censored"]) == (0, 6, 6)
    assert sql(old, "PRAGMA user_version") == [(2,)]
    assert mulligan.read_runs(old).runs == before
    assert mulligan.collect(["a", "b"], three_ways, out=old, runs=9, cap=100)["new"] == 6
    assert outcomes(old) == (["solved", "failed"] * 4 + ["solved"]) * 2


def test_a_refused_collection_does_not_migrate(old):
    before = old.read_bytes()
    with pytest.raises(mulligan.MulliganError, match="separate stores"):
        mulligan.collect(["a"], lambda instance, run: 1, out=old)
    assert old.read_bytes() == before


def test_merging_from_and_into_version_1(old, tmp_path):
    before = old.read_bytes()
    assert mulligan.merge([old], tmp_path / "new.db") == {"runs": 18, "censored": 6, "failed": 6, "instances": 2}
    assert outcomes(tmp_path / "new.db") == OUTCOMES
    assert old.read_bytes() == before
    mulligan.collect(["c"], three_ways, out=tmp_path / "new.db", runs=2)
    mulligan.merge([old, tmp_path / "new.db"], old)
    assert outcomes(old) == [*OUTCOMES, "solved", "failed"]


def test_migration_does_not_hide_damage(old):
    sql(old, "UPDATE runs SET length = 21 WHERE seed = 2")
    mulligan.collect(["a", "b"], three_ways, out=old, runs=9, cap=70)
    with pytest.raises(mulligan.MulliganError, match="checksum"):
        mulligan.read_runs(old)


@pytest.mark.parametrize(
    ("first", "second", "kept"),
    [
        ((5, "censored"), (9, "censored"), 1),
        ((9, "censored"), (5, "censored"), 0),
        ((9, "censored"), (5, "failed"), 1),
        ((9, "censored"), (5, "solved"), 1),
        ((5, "failed"), (9, "censored"), 0),
        ((5, "failed"), (9, "solved"), 0),
        ((5, "solved"), (9, "failed"), 0),
    ],
)
def test_only_a_censored_run_is_replaced(tmp_path, first, second, kept):
    runs = [Run("a", 1, length, outcome == "solved", outcome=outcome) for length, outcome in (first, second)]
    with Store(tmp_path / "runs.db", SETUP) as store:
        store.add(map(run_to_row, runs))
        assert list(store.runs()) == [runs[kept]]


NEWER_SQL = re.compile(
    r"ON CONFLICT|RETURNING|\bWITH\b|\bOVER\b|FILTER|WITHOUT ROWID|STRICT|(RENAME|DROP) COLUMN|sqlite_schema|\bIIF\b"
    r"|\b(TRUE|FALSE)\b|NULLS (FIRST|LAST)|CREATE INDEX .* WHERE|\) (IN|=) \(",
    re.IGNORECASE,
)


def test_no_statement_needs_a_recent_sqlite(old, tmp_path, monkeypatch):
    statements, connect = [], sqlite3.connect

    def traced(*arguments, **keywords):
        connection = connect(*arguments, **keywords)
        connection.set_trace_callback(statements.append)
        return connection

    monkeypatch.setattr(sqlite3, "connect", traced)
    mulligan.merge([old], tmp_path / "new.db")
    mulligan.collect(["a"], three_ways, out=old, runs=10)
    assert any("REPLACE INTO runs" in each for each in statements)
    assert [each for each in statements if NEWER_SQL.search(re.sub("'[^']*'", "", each))] == []


def test_an_object_that_is_known_only_by_name_is_not_pooled_in_silence(tmp_path):
    unreadable = {"a": threading.Lock()}
    for name in ("one.db", "two.db"):
        mulligan.collect(unreadable, three_ways, out=tmp_path / name, runs=2)
    with pytest.warns(mulligan.MulliganWarning, match="only by name"):
        assert mulligan.collect(unreadable, three_ways, out=tmp_path / "one.db", runs=3)["new"] == 1
    with pytest.warns(mulligan.MulliganWarning, match="only by name"):
        mulligan.merge([tmp_path / "one.db"], tmp_path / "two.db")


def test_known_content_is_kept_apart_from_a_namesake_of_unknown_content(tmp_path):
    with Store(tmp_path / "runs.db", SETUP) as store:
        store.register([("0", InstanceFile("", hashlib.sha256(b"0").hexdigest()))])
        store.add([run_to_row(Run("0", 1, 5, True))])
        with pytest.warns(mulligan.MulliganWarning, match="new names"):
            assert store.register([("0", InstanceFile("", "abcdef123456"))]) == ["0@abcdef12"]
        assert store.register([("0", InstanceFile("", "abcdef123456"))]) == ["0@abcdef12"]
