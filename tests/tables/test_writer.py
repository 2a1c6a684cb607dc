import csv
import json

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest

from explorer.errors import InputError
from explorer.tables.designs import read_designs
from explorer.tables.writer import EXCEL_MAX_ROWS, write_table
from objectives.model import Input, Model

MODEL = Model(name="own", compute=dict, inputs=(Input("x_mm"),))
FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)"]
LABELS = [*FORMULAS, "'=x", '="007"', "-5", "007", "#N/A", "a\x07b", "_x0007_", 'ü;,"\nП']


@pytest.mark.parametrize("suffix", [".csv", ".TSV", ".json", ".xlsx", ".parquet"])
def test_our_reader_gets_the_original_back(tmp_path, suffix):
    rng = np.random.default_rng(1)
    values = rng.normal(size=len(LABELS)) * 10.0 ** rng.integers(-20, 20, len(LABELS))
    frame = pd.DataFrame({"=label": LABELS, "x_mm": values})
    path = tmp_path / "new" / f"out{suffix}"
    write_table(frame, path, units={"x_mm": "mm"}, about={"variables": {"x_mm": {"min": 1}}})
    pd.testing.assert_frame_equal(read_designs(path, MODEL), frame, check_exact=True)


def test_csv_guards_text_but_not_numbers(tmp_path):
    path = tmp_path / "out.csv"
    write_table(pd.DataFrame({"@name": FORMULAS, "x": [-1.5, np.nan, 2, 3]}), path, units={})
    assert list(csv.reader(path.read_text().splitlines())) == [
        ["'@name", "x"],
        ["'=1+1", "-1.5"],
        ["'+A1", ""],
        ["'-2+3", "2.0"],
        ["'@SUM(A1)", "3.0"],
    ]


def test_csv_beyond_ascii_is_marked_for_excel(tmp_path):
    write_table(pd.DataFrame({"name": ["ü"]}), tmp_path / "out.csv", units={})
    assert (tmp_path / "out.csv").read_bytes() == b"\xef\xbb\xbfname\r\n\xc3\xbc\r\n"


def test_xlsx_has_typed_cells_and_a_second_sheet(tmp_path):
    frame = pd.DataFrame({"=name": FORMULAS, "x_mm": -1.5, "feasible": True, "gap": np.nan})
    about = {"model": "=evil()", "seed": 2**60, "variables": {"x_mm": {"values": [-1, 2.5]}}}
    write_table(frame, tmp_path / "out.xlsx", units={"x_mm": "mm", "other": "N"}, about=about)
    table, notes = openpyxl.load_workbook(tmp_path / "out.xlsx").worksheets
    assert list(table.values) == [tuple(frame), *((text, -1.5, True, None) for text in FORMULAS)]
    assert list(notes.values) == [
        ("column", "unit", None),
        ("x_mm", "mm", None),
        (None, None, None),
        ("study", "value", None),
        ("model", "=evil()", None),
        ("seed", str(2**60), None),
        ("variables.x_mm.values", -1, 2.5),
    ]
    assert all(cell.data_type != "f" for sheet in (table, notes) for row in sheet for cell in row)


def test_json_is_strict(tmp_path):
    frame = pd.DataFrame({"x_mm": [0.1 + 0.2, np.nan], "n": [1, 2], "zone": ["=a", None]})
    path = tmp_path / "out.json"
    write_table(frame, path, units={"x_mm": "mm"}, about={"max": np.inf}, rows_key="points")
    assert json.loads(path.read_text(), parse_constant=pytest.fail) == {
        "points": [{"x_mm": 0.1 + 0.2, "n": 1, "zone": "=a"}, {"x_mm": None, "n": 2, "zone": None}],
        "units": {"x_mm": "mm"},
        "study": {"max": None},
    }


def test_parquet_takes_a_mixed_column_and_keeps_the_units(tmp_path):
    frame = pd.DataFrame({"label": ["a", 7, None], "x_mm": 1.0})
    write_table(frame, tmp_path / "out.parquet", units={"x_mm": "mm"})
    table = pq.read_table(tmp_path / "out.parquet")
    assert table["label"].to_pylist() == ["a", "7", None]
    assert json.loads(table.schema.metadata[b"explorer_table"])["units"] == {"x_mm": "mm"}


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("out.xls", [1], r"\.csv, \.tsv"),
        ("out.xlsx", np.zeros(EXCEL_MAX_ROWS), "1,048,575 rows"),
        ("out.xlsx", ["x" * 40_000], "32,767 characters"),
    ],
)
def test_what_cannot_be_written_leaves_no_file(tmp_path, name, cells, message):
    with pytest.raises(InputError, match=message):
        write_table(pd.DataFrame({"x": cells}), tmp_path / name, units={})
    assert not list(tmp_path.iterdir())


def test_a_workbook_with_formulas_is_not_replaced(tmp_path):
    path, frame = tmp_path / "shaft.xlsx", pd.DataFrame({"label": ["=1", "<f>"]})
    path.write_text("not a workbook")
    for _ in range(2):
        write_table(frame, path, units={})
    book = openpyxl.Workbook()
    book.create_sheet()["B2"] = "=1+1"
    book.save(path)
    content = path.read_bytes()
    with pytest.raises(InputError, match="formulas, which would be lost"):
        write_table(frame, path, units={})
    assert path.read_bytes() == content
