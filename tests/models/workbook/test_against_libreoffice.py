"""Our recalculation beside LibreOffice's, at designs other than the saved one."""

import random
import re
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.table import Table

from explorer.models.workbook.book import Book
from explorer.models.workbook.cells import Cell, Error
from explorer.models.workbook.copies import converted
from tests.models.workbook import random_formulas
from tests.models.workbook.books import define, needs_libreoffice, open_book, put, results

pytestmark = needs_libreoffice

LINES = Path(__file__).with_name("formulas.txt").read_text(encoding="utf-8").splitlines()
FORMULAS = [line for line in LINES if line and not line.startswith("#")]
PREFIXED = re.compile(
    r"(?<![.\w])(IFNA|IFS|SWITCH|XOR|A?COT|SEC|CSC|CONCAT|TEXTJOIN|M(IN|AX)IFS|AGGREGATE|DAYS|GAMMA"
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
            put(sheet, f"{get_column_letter(column)}2", as_filed(formula.replace("V!", "")))
    return book


def book_of_random_formulas(designs, formulas):
    """A sheet for each design, with the formulas in column M."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, design in enumerate(designs):
        sheet = book.create_sheet(f"design {number}")
        columns = {"A": design.values(), **random_formulas.COLUMNS, "M": map(as_filed, formulas)}
        for letter, contents in columns.items():
            for row, content in enumerate(contents, start=1):
                put(sheet, f"{letter}{row}", content)
        for address, content in random_formulas.ARRAY_FORMULAS.items():
            put(sheet, address, content)
    return book


def as_filed(formula):
    return re.sub(r"^\{?", r"\g<0>=", PREFIXED.sub(r"_xlfn.\g<0>", formula))


def recalculated(book, path):
    """Save the workbook as LibreOffice has calculated it, and give its values."""
    book.save(path)
    path.write_bytes(converted(path.read_bytes(), path.name))
    return Book(path.read_bytes(), path.name)


def agree(ours, theirs, formula, noise=0):
    if isinstance(theirs, Error):
        return "first seen in" in str(ours)
    if isinstance(theirs, float | bool):
        # LibreOffice has some of its units to six digits only.
        share = 1e-5 if "CONVERT" in formula else 1e-9
        return ours == pytest.approx(float(theirs), rel=share, abs=noise)
    return ours == (theirs or "")


def random_differences(folder, seed, each=2, count=10):
    rng = random.Random(seed)
    designs = random_formulas.designs(rng, count)
    formulas = dict(random_formulas.formulas(rng, each))
    theirs = recalculated(book_of_random_formulas(designs, formulas.values()), folder / "a.xlsx")
    saved = {"x": 1, "y": 1, "wide": 1, "tenths": 0.1, "spare": None, "word": "x"}
    book_of_random_formulas([saved], formulas).save(folder / "b.xlsx")
    cells = {name: f"A{row}" for row, name in enumerate(saved, start=1)}
    cells |= {formula: f"M{row}" for row, formula in enumerate(formulas, start=1)}
    with open_book(folder / "b.xlsx", cells=cells, measures=tuple(formulas)) as model:
        ours = results(model, **{name: [design[name] for design in designs] for name in saved})
    return [
        (formula, [*design.values()], ours[formula][number], other)
        for row, formula in enumerate(formulas, start=1)
        for number, design in enumerate(designs)
        if not agree(ours[formula][number], other := theirs.value(Cell(number, row, 13)), formula)
    ]


def test_every_function_with_random_arguments(tmp_path):
    assert random_differences(tmp_path, seed=1) == []


@pytest.mark.slow
def test_what_engineers_write(tmp_path):
    theirs = recalculated(book_of_formulas(DESIGNS), tmp_path / "a.xlsx")
    columns = dict(enumerate(FORMULAS, start=FIRST_COLUMN))
    cells = {name: f"'design 0'!{name}" for name in "xyt"}
    cells |= {formula: f"'design 0'!{get_column_letter(c)}2" for c, formula in columns.items()}
    with open_book(tmp_path / "a.xlsx", cells=cells) as model:
        ours = results(model, **dict(zip("xyt", zip(*DESIGNS, strict=True), strict=True)))
    first = theirs.find_sheet("design 0")
    assert [
        (formula, design, ours[formula][number], other)
        for column, formula in columns.items()
        for number, design in enumerate(DESIGNS)
        for other in [theirs.value(Cell(first + number, 2, column))]
        if not agree(ours[formula][number], other, formula, noise=1e-12)
    ] == []
