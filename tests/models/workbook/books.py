"""Workbooks for tests."""

import os
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.formula import ArrayFormula

from explorer.models.base import ModelOptions
from explorer.models.loading import load_model
from explorer.models.workbook.copies import find_libreoffice
from explorer.study.outcome import Unusable

SHAFT = Path(__file__).parents[3] / "examples" / "shaft" / "shaft.xlsx"
needs_libreoffice = pytest.mark.skipif(
    not (find_libreoffice() or os.environ.get("CI")),
    reason="LibreOffice is not installed (Debian: libreoffice-calc-nogui)",
)


def define(scope, name, text):
    """Add a name to a workbook or to one sheet."""
    scope.defined_names[name] = DefinedName(name, attr_text=text)


def put(sheet, address, content):
    """Fill a cell. "{=...}" is an array formula, and its address may be a range."""
    if isinstance(content, str) and content.startswith("{="):
        content = ArrayFormula(address, content[1:-1])
    sheet[address.partition(":")[0]] = content


def make_book(named, cells=None):
    """A workbook with `named` in B1, B2 and so on of 'Sheet', and `cells` at their addresses."""
    book = openpyxl.Workbook()
    for row, (name, content) in enumerate(named.items(), start=1):
        put(book.active, f"B{row}", content)
        define(book, name, f"Sheet!$B${row}")
    for address, content in (cells or {}).items():
        put(book.active, address, content)
    return book


def write_book(path, named, cells=None):
    make_book(named, cells).save(path)
    return path


def edit(path, pattern, replacement, part="xl/worksheets/sheet1.xml"):
    """Change a workbook's XML, for what openpyxl cannot write."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    text, count = re.subn(pattern, replacement, parts[part].decode())
    assert count, pattern
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (parts | {part: text}).items():
            archive.writestr(name, content)


def store(path, **values):
    """Give formulas the values that a spreadsheet would store: `store(path, B2=4)`."""
    for address, value in values.items():
        kind = "e" if str(value).startswith("#") else "str" if isinstance(value, str) else "n"
        cell = rf'<c r="{address}"[^>]*>(<f[^>]*>[^<]*</f>)<v ?/?>(</v>)?'
        edit(path, cell, rf'<c r="{address}" t="{kind}">\1<v>{value}</v>')
    return path


def open_book(path, **options):
    return load_model(str(path), ModelOptions(**options))


def results(model, **inputs):
    """Each output as a list, with the reason in place of a value that is unusable."""
    outcome = model.evaluate({name: np.array(values) for name, values in inputs.items()})
    assert not outcome.failures, outcome.failures
    return {
        name: [cell.text if isinstance(cell, Unusable) else cell for cell in column.tolist()]
        for name, column in outcome.outputs.items()
    }
