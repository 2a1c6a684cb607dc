"""A design typed into a copy of the workbook, and what LibreOffice makes of copies."""

import zipfile

import openpyxl
import pytest
from openpyxl.chart import LineChart, Reference
from openpyxl.styles import Font

from explorer.errors import InputError
from explorer.models.workbook import copies
from explorer.models.workbook.book import Book
from explorer.models.workbook.cells import Cell
from tests.models.workbook.books import (
    SHAFT,
    define,
    edit,
    make_book,
    needs_libreoffice,
    open_book,
    results,
    store,
    write_book,
)

DESIGN = {"x": 5, "grade": "<a & b>", "keyed": False, "d": 0.5, "far": 7, "g": 10, "unknown": 1}
SHAFT_DESIGN = {"outer_mm": 63.7, "bore_mm": 41.3, "key_length_mm": 45, "steel": "42CrMo4"}


@pytest.fixture
def model(tmp_path):
    named = {"x": 1, "grade": "a", "keyed": True, "d": "=5/16", "y": "=x*d*g+far+keyed"}
    book = make_book(named, {"D1": "=grade&x", "D2": "=Macro(x)", "E1:E2": "{=x*{1;2}}"})
    define(book, "far", "Sheet!$H$20")
    define(book, "g", "9.81")
    book.active["B1"].font, book.active["E2"] = Font(bold=True), 2
    chart = LineChart()
    chart.add_data(Reference(book.active, 5, 1, 5, 2))
    book.active.add_chart(chart)
    book.save(path := tmp_path / "a.xlsm")
    store(path, D1="a1", D2=99)
    link = '<Relationship Id="x" Type="r/calcChain" Target="calcChain.xml"/>'
    edit(path, "</Relationships>", rf"{link}\g<0>", "xl/_rels/workbook.xml.rels")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("xl/vbaProject.bin", b"\xd0\xcf macros")
        archive.writestr("xl/calcChain.xml", "<calcChain/>")
    return open_book(path)


def parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_a_copy_has_the_design_fresh_results_and_all_else_as_it_was(model, tmp_path):
    model.write_filled(DESIGN, tmp_path / "copy.xlsm")
    before, after = parts(tmp_path / "a.xlsm"), parts(tmp_path / "copy.xlsm")
    assert {name for name in before if before[name] != after.get(name)} == {
        "xl/worksheets/sheet1.xml",
        "xl/workbook.xml",
        "xl/_rels/workbook.xml.rels",
        "xl/calcChain.xml",
    }
    book = openpyxl.load_workbook(tmp_path / "copy.xlsm", data_only=True)
    expected = {"B1": 5, "B2": "<a & b>", "B3": False, "B4": 0.5, "H20": 7}
    expected |= {"B5": 32, "D1": "<a & b>5", "D2": None, "E2": 10}
    assert {address: book.active[address].value for address in expected} == expected
    assert book.active["B1"].font.bold
    assert book.calculation.fullCalcOnLoad
    assert results(open_book(tmp_path / "copy.xlsm"), x=[6]) == {"y": [37]}


@pytest.mark.parametrize(
    "edits",
    [
        [(r"<(/?)(?=[a-zA-Z])", r"<\1x:"), ('xmlns="', 'xmlns:x="')],
        [(r'(<c|<row) r="\w+"', r"\1")],
        [("><", ">\n  <"), ('"', "'")],
    ],
    ids=["prefixes", "no addresses", "indented"],
)
def test_xml_as_other_programs_write_it(tmp_path, edits):
    path = write_book(tmp_path / "a.xlsx", {"x": 1, "y": "=x+A2"}, {"A1": "x", "A2": 3})
    for pattern, replacement in edits:
        edit(path, pattern, replacement)
    open_book(path).write_filled({"x": 5}, tmp_path / "copy.xlsx")
    with open_book(tmp_path / "copy.xlsx") as model:
        assert (results(model), model.warnings) == ({"y": [8]}, [])


@pytest.mark.parametrize(("name", "cause"), [("a.xlsm", "the model itself"), ("b.xlsx", r"\.xlsm")])
def test_a_copy_is_another_file_of_the_same_kind(model, tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        model.write_filled(DESIGN, tmp_path / name)


@needs_libreoffice
@pytest.mark.slow
def test_libreoffice_reads_a_copy_and_an_old_format_is_read_through_it(tmp_path):
    with open_book(SHAFT) as model:
        expected = results(model, **{name: [value] for name, value in SHAFT_DESIGN.items()})
        model.write_filled(SHAFT_DESIGN, tmp_path / "copy.xlsx")
    old = copies.converted((tmp_path / "copy.xlsx").read_bytes(), "copy.xlsx", ".xls")
    (tmp_path / "old.xls").write_bytes(old)
    with open_book(tmp_path / "old.xls") as model:
        assert results(model) == {name: pytest.approx(value) for name, value in expected.items()}


@needs_libreoffice
def test_libreoffice_confirms_a_design_or_says_where_it_differs(monkeypatch):
    with open_book(SHAFT, cells={"worst": "MAX(bending_mpa,Shaft!B26)"}) as model:
        found = results(model, **{name: [value] for name, value in SHAFT_DESIGN.items()})
        outputs = {name: value for name, [value] in found.items()}
        saved = []

        def converted(content, source):  # LibreOffice starts only once
            assert Book(content, source).value(Cell(0, 31, 2)) is None  # it must calculate this
            saved[:] = saved or [copies.converted(content, source)]
            return saved[0]

        monkeypatch.setattr("explorer.models.workbook.model.converted", converted)
        assert "gets the same results" in model.confirm(SHAFT_DESIGN, outputs)
        doubt = model.confirm(SHAFT_DESIGN, outputs | {"safety": outputs["safety"] * 1.001})
    assert doubt.startswith("Warning: LibreOffice gets other results for this design: safety is")


def test_without_libreoffice(model, tmp_path, monkeypatch):
    monkeypatch.setattr(copies.shutil, "which", lambda *_, **__: None)
    assert model.confirm(DESIGN, {"y": 32}) == ""
    (tmp_path / "a.ods").write_bytes(b"")
    with pytest.raises(InputError, match=r"needs LibreOffice.*save it as \.xlsx"):
        open_book(tmp_path / "a.ods")
