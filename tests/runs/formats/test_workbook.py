"""What a workbook shows but does not store, and small files that stand for huge tables."""

import bz2
import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from mulligan import MulliganError, read_runs


def workbook(rows, change=lambda sheet: None, edits=()):
    book, plain, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(edited, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            part = old.read(name).replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
            for before, after in edits:
                part = part.replace(before, after)
            new.writestr(name, part)
    return edited.getvalue()


def parquet(columns, **options):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file, compression="zstd", **options)
    return file.getvalue()


def test_text_that_parquet_stores_as_bytes_is_text(read):
    runs = read(parquet({"instance": [b"a", b"a"], "time": [3, 9], "status": [b"SAT", b"timeout"]}))
    assert (runs.instances, runs.ends) == (["a"], [(3, "solved"), (9, "censored")])


def test_an_empty_row_of_a_frame_is_skipped_and_the_others_keep_their_numbers(read):
    columns = {"time": [3, None, 9], "status": ["SAT", None, "timeout"]}
    assert read(parquet(columns)).ends == [(3, "solved"), (9, "censored")]
    assert [run.length for run in read_runs(pd.DataFrame(columns)).runs] == [3, 9]
    with pytest.raises(MulliganError, match="row 3"):
        read(parquet({**columns, "status": ["SAT", None, None]}))


FORMULAS = [["time", "timeout"], [3, "=A2>=300"], [4, "=A3>=300"]]
STORED_ZERO, COMPUTED = (b"<v/>", b"<v>0</v>"), (b'fullCalcOnLoad="1"', b"")


@pytest.mark.parametrize("edits", [[], [STORED_ZERO]], ids=["openpyxl", "XlsxWriter"])
def test_a_formula_that_was_never_computed_is_refused(read, edits):
    with pytest.raises(MulliganError, match="line 2: 'timeout' holds a formula with no stored value"):
        read(workbook(FORMULAS, edits=edits))


def test_a_computed_formula_is_its_value(read):
    assert read(workbook(FORMULAS, edits=[STORED_ZERO, COMPUTED])).outcomes == "solved solved"


def test_a_formula_in_an_unused_column_earns_a_warning(read):
    result = read(workbook([["time", "double"], [3, "=2*A2"], [4, "=2*A3"]]))
    assert result.outcomes == "solved solved" and "no stored value" in result.warning


def test_a_text_that_may_have_a_thousands_point_earns_a_warning(read):
    typed = workbook([["nodes"], ["879"], ["1.337"]])
    assert "line 3, read with a decimal point" in read(typed).warning
    told, stored = read(typed, decimal=","), read(workbook([["time"], [879], [1.337]]))
    assert (told.ends[1][0], stored.ends[1][0], told.warnings, stored.warnings) == (1337, 1.337, [], [])


def test_a_merged_cell_holds_for_each_of_its_rows(read):
    frame, file = pd.DataFrame({"instance": list("aaabbb"), "seed": [1, 2, 3] * 2, "time": range(6)}), io.BytesIO()
    frame.set_index(["instance", "seed"]).to_excel(file, engine="openpyxl")
    result = read(file.getvalue())
    assert [run.instance for run in result.only.runs] == list("aaabbb") and not result.warnings


def test_far_cells_and_huge_merges_are_not_padded(read):
    def reach_far(sheet):
        sheet.cell(1_000_000, 1, 7)
        sheet.cell(2, 16384).number_format = "0.00"

    merge = b'</sheetData><mergeCells><mergeCell ref="B1:XFD1048576"/></mergeCells>'
    assert read(workbook([["time"], [1]], reach_far, [(b"</sheetData>", merge)])).ends == [(1, "solved"), (7, "solved")]


def test_a_row_past_the_end_of_a_sheet_is_refused(read):
    far = b'<row r="2000000000"><c r="A2000000000"><v>1</v></c></row></sheetData>'
    with pytest.raises(MulliganError, match="ends at row 1,048,576"):
        read(workbook([["time"], [1]], edits=[(b"</sheetData>", far)]))


def repeated_text(count):
    return pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), ["x" * 30_000])


HUGE = {
    "sparse records": lambda: json.dumps([{"time": 1, f"k{number}": 1} for number in range(4000)]),
    "sparse columns": lambda: json.dumps({f"k{number}": {str(number): 1} for number in range(4000)}),
    "short rows": lambda: "time,seed" + ",x" * 5000 + "\n" + "1,2\n" * 5000,
    "compressed lines": lambda: bz2.compress(b"1\n" * 10**6),
    "equal rows": lambda: parquet({"time": np.ones(10**6)}),
    "repeated text": lambda: parquet({"time": np.ones(5000), "log": repeated_text(5000)}, store_schema=False),
    "categories": lambda: parquet({"time": np.ones(5000), "log": repeated_text(5000)}),
}


@pytest.mark.parametrize("kind", HUGE)
def test_a_small_file_that_stands_for_a_huge_table_is_refused(read, kind):
    with pytest.raises(MulliganError, match="expands"):
        read(HUGE[kind]())


def test_long_lists_are_left_out(read):
    lists = pa.ListArray.from_arrays(np.arange(4, dtype=np.int32) * 10**6, np.zeros(3 * 10**6, np.int8))
    result = read(parquet({"time": [1, 2, 3], "curve": lists}))
    assert len(result.only) == 3 and "'curve' are too long" in result.warning
