"""Our recalculation beside LibreOffice's, at designs other than the saved one."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.table import Table

from explorer.models.workbook.formulas.functions import SIGNATURES
from tests.models.workbook.books import SHAFT, define, open_book, put, results

LINES = Path(__file__).with_name("formulas.txt").read_text(encoding="utf-8").splitlines()
FORMULAS = [line for line in LINES if line and not line.startswith("#")]
NEWER_THAN_LIBREOFFICE_7 = {"XLOOKUP", "XMATCH", "FILTER", "SORT", "UNIQUE", "SEQUENCE"}
PREFIXED = re.compile(
    r"(?<![.\w])(IFNA|IFS|SWITCH|XOR|A?COT|SEC|CSC|CONCAT|TEXTJOIN|M(IN|AX)IFS|AGGREGATE|DAYS"
    r"|(?!ISO)[A-Z]+(\.[A-Z0-9]+)+)\("
)
# Keys of the tables, values between and beyond them, and decimals that binary cannot hold.
XS = [2, 0, 1, 3, -1, -2.5, 2.5, 0.1, 0.3, 0.7, 1.005, 2.675, 1.15, 8.2, 7, 12.5, 25, 1000, -0.3]
YS = [2, 1, 3, 0.5, -1, 0, 2.5]
TEXTS = ["steel", "Steel", "alu", "сталь", "12", "x", "brass ", "Ti"]
DESIGNS = [(x, YS[i % len(YS)], TEXTS[i % len(TEXTS)]) for i, x in enumerate(XS)]
FIRST_COLUMN = 12  # of the formulas, which stand in row 2 of each design's sheet

# Columns, by their first cell. Each design's sheet has a copy of V.
TABLES = {
    "T": {
        "A1": [0.3, 1, 2, 7, 15, 25],
        "B1": [10, 22, 31, 45, 70, 71],
        "C1": [1, 4, 9, 16, 25, 36],
        "D1": [5, None, 7, None, 1, 2],
        "E1": ["alu", "brass", "Steel", "stone", "Ti", "Сталь"],
        "F1": [1, 2, 3, 4, 5, 6],
        "G1": [25, 15, 7, 2, 1, 0.3],
    },
    "U": {
        "A1": ["d", 0.3, 1, 2, 7, 15, 25],
        "B1": [10, 20, 30, 40, 50, 60, 70],
        "D1": [0, 1, 1, 2, 2, 2, 10],
        "E1": [1, 2, 3, 4, 5, 6, 7],
        "G1": [0, 1, None, 2, None, None, 7, 15],
        "H1": [1, 2, 3, 4, 5, 6, 7, 8, 9],
        "J1": [1e-13, 2e-13, 7e-13, 15e-13, None, 1e-13, 10],
        "K1": [1, 2, 3, 4, None, 2e-13, 11],
        "L6": [7e-13, 12],
        "M1": ["M2", "M2.5", "M10", "12"],
        "N1": [1, 2, 3, 4],
        "P1": ["d", 1, 5, 12],
        "Q1": ["h", 4, 6, 9],
        **{f"{c}12": [key, 3 * key] for c, key in zip("ABCDE", [0.3, 1, 2, 7, 15], strict=True)},
    },
    "V": {
        "A1": ["=x", "=y", "=x*y", 3],
        "B1": ['=IF(x>2,"",x)', "=y", "=t", 1],
        "C1": ["=1/x", "=SQRT(y)", 2, 3],
        "D1": ["=x>1", "=y>1"],
        "F1": ["=y-2", "=y+1", "=y+5", "=y+9"],
        "G1": [1, 2, "=x", 4],
    },
}
SHAFTS = [
    {"outer_mm": 30, "bore_mm": 18, "key_length_mm": 32, "steel": "S235", "speed_rpm": 1450},
    {"outer_mm": 38, "bore_mm": 0, "key_length_mm": 90, "steel": "42CrMo4", "speed_rpm": 480},
    {"outer_mm": 50, "bore_mm": 30, "key_length_mm": 56, "steel": "C45", "speed_rpm": 725.5},
    {"outer_mm": 63.7, "bore_mm": 41.3, "key_length_mm": 45, "steel": "42crmo4", "speed_rpm": 96},
]


def add_sheet(book, title, table):
    sheet = book.create_sheet(title)
    for first, contents in TABLES[table].items():
        for down, content in enumerate(contents):
            sheet[first].offset(row=down).value = content
    return sheet


def book_of_formulas(designs):
    book = openpyxl.Workbook()
    add_sheet(book, "T", "T")
    add_sheet(book, "U", "U").add_table(Table(displayName="Sizes_table", ref="P1:Q4"))
    names = {"sizes": "T!$A$1:$C$6", "σ_доп": "T!$B$2", "直径": "T!$A$4*2", "gravity": "9.81"}
    for name, text in names.items():
        define(book, name, text)
    for number, design in enumerate(designs):
        sheet = add_sheet(book, f"design {number}", "V")
        for row, (name, value) in enumerate(zip("xyt", design, strict=True), start=1):
            sheet[f"K{row}"] = value
            define(sheet, name, f"'{sheet.title}'!$K${row}")
        put(sheet, "H1:I2", "{=T!A1:B2*x}")
        for column, formula in enumerate(FORMULAS, start=FIRST_COLUMN):
            text = PREFIXED.sub(r"_xlfn.\g<0>", formula).replace("V!", "")
            put(sheet, f"{get_column_letter(column)}2", re.sub(r"^\{?", r"\g<0>=", text))
    return book


@pytest.fixture(scope="module")
def recalculated(tmp_path_factory):
    """The folder of workbooks that LibreOffice has calculated and saved. It starts once."""
    program = shutil.which("soffice")
    if program is None:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("LibreOffice is not installed (Debian: libreoffice-calc-nogui)")
    folder = tmp_path_factory.mktemp("libreoffice")
    book_of_formulas(DESIGNS).save(folder / "formulas.xlsx")
    for number, design in enumerate(SHAFTS):
        book = openpyxl.load_workbook(SHAFT)
        for name, value in design.items():
            named_cell(book, name).value = value
        book.save(folder / f"shaft{number}.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    options = ["--headless", "--convert-to", "xlsx", "--outdir", folder / "saved"]
    subprocess.run([program, profile, *options, *folder.glob("*.xlsx")], check=True)
    return folder / "saved"


def named_cell(book, name):
    [(title, address)] = book.defined_names[name].destinations
    return book[title][address]


def agree(ours, theirs):
    if str(theirs).startswith("#"):
        return str(ours).startswith("its output")
    if isinstance(theirs, float | int):
        return ours == pytest.approx(float(theirs), rel=1e-9, abs=1e-12)
    return ours == (theirs or "")


@pytest.mark.slow
def test_what_engineers_write(recalculated):
    path = recalculated / "formulas.xlsx"
    columns = dict(enumerate(FORMULAS, start=FIRST_COLUMN))
    cells = {name: f"'design 0'!{name}" for name in "xyt"}
    cells |= {formula: f"'design 0'!{get_column_letter(c)}2" for c, formula in columns.items()}
    with open_book(path, cells=cells) as model:
        ours = results(model, **dict(zip("xyt", zip(*DESIGNS, strict=True), strict=True)))
    book = openpyxl.load_workbook(path, data_only=True)
    assert [
        (formula, design, ours[formula][number], theirs)
        for column, formula in columns.items()
        for number, design in enumerate(DESIGNS)
        if not agree(
            ours[formula][number], theirs := book[f"design {number}"].cell(2, column).value
        )
    ] == []


def test_every_function_that_is_allowed_is_compared():
    compared = set(re.findall(r"([A-Z][A-Z0-9.]*)\(", " ".join(FORMULAS)))
    assert SIGNATURES.keys() - compared == NEWER_THAN_LIBREOFFICE_7


def test_the_example(recalculated):
    with open_book(SHAFT) as model:
        ours = results(model, **{name: [design[name] for design in SHAFTS] for name in SHAFTS[0]})
    assert {"safety", "deflection_mm", "key", "key_pressure_mpa", "mass_kg", "price"} < ours.keys()
    for number in range(len(SHAFTS)):
        book = openpyxl.load_workbook(recalculated / f"shaft{number}.xlsx", data_only=True)
        assert [n for n in ours if not agree(ours[n][number], named_cell(book, n).value)] == []
