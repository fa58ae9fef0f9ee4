"""Uses each extra once. `.ci/lowest` runs it in a scratch folder."""

import runpy
from pathlib import Path

import distributed
import openpyxl
import pyarrow
import pyarrow.parquet

import mulligan

PROGRAM = "Maximize\n 3 x + 2 y\nSubject To\n c: 2 x + 3 y <= 11\nGeneral\n x y\nEnd\n"
LENGTHS = [3, 50, 7, 900]


def libraries() -> None:
    for name in ("pywrapcp", "cpsat", "scip", "highs", "pysat"):
        runpy.run_path(str(Path(__file__).parent.parent / "examples" / f"with_{name}.py"), run_name="__main__")
    Path("small.lp").write_text(PROGRAM)
    Path("small.cnf").write_text("p cnf 2 2\n1 2 0\n-1 0\n")
    for name, instance in (("scip", "small.lp"), ("highs", "small.lp"), ("pysat", "small.cnf")):
        assert mulligan.collect(instance, name, out=f"{name}.db", runs=1)["new"] == 1
    assert mulligan.solve("small.lp", solver="highs", jobs=2).answer.details["objective"] == 15


def tables() -> None:
    book = openpyxl.Workbook()
    for cell in ("length", *LENGTHS):
        book.active.append([cell])
    book.save("runs.xlsx")
    pyarrow.parquet.write_table(pyarrow.table({"length": LENGTHS}), "runs.parquet")
    for path in ("runs.xlsx", "runs.parquet"):
        assert [run.length for run in mulligan.read_runs(path).runs] == LENGTHS


def cluster() -> None:
    Path("bad.cnf").write_text("p cnf 1 1\nx 0\n")
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as local:
        settings = {"runs": 1, "scheduler": local.scheduler_address}
        assert mulligan.collect("small.cnf", "pysat", out="cluster.db", **settings)["new"] == 1
        try:
            mulligan.collect("bad.cnf", "pysat", out="bad.db", **settings)
        except mulligan.MulliganError as error:
            assert "bad.cnf" in str(error), error
        else:
            raise AssertionError("a task's error was lost")


if __name__ == "__main__":
    libraries()
    tables()
    cluster()
