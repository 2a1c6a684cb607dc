import math
import tomllib
import zipfile

import pytest
from openpyxl.worksheet.datavalidation import DataValidation

import explorer
from tests.models.workbook.books import (
    define,
    edit,
    make_book,
    open_book,
    results,
    store,
    write_book,
)

COLEBROOK = "=1/(-2*LOG(1E-4/3.7+2.51/(re*SQRT(f+1E-12))))^2"
LINK = """<externalLink xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">
<externalBook><sheetNames><sheetName val="Old"/><sheetName val="Steel grades"/></sheetNames>
<sheetDataSet><sheetData sheetId="0"/><sheetData sheetId="1">
<row r="1"><cell r="A1" t="str"><v>C45</v></cell><cell r="B1"><v>430</v></cell></row>
<row r="2"><cell r="A2" t="str"><v>S235</v></cell><cell r="B2"><v>235</v></cell></row>
</sheetData></sheetDataSet></externalBook></externalLink>"""


def iterated(path, named, cells=None):
    book = make_book(named, cells)
    book.calculation.iterate = True
    book.save(path)
    return path


def with_drop_down(path, saved, entries, **rule):
    book = make_book({"x": saved, "other": "a", "y": '=x&""'}, {"D1": "M8", "D2": "M10"})
    book.active.add_data_validation(DataValidation("list", entries, sqref="A1:B1", **rule))
    book.save(path)
    return path


def test_a_circle_is_iterated_where_the_file_says_so(tmp_path, caplog):
    path = store(iterated(tmp_path / "a.xlsx", {"re": 1e5, "f": COLEBROOK}), B2=0.01852)
    with open_book(path) as model:
        saved, other, again = results(model, re=[1e5, 4e3, 1e5])["f"]
    assert saved == again == pytest.approx(0.018514, abs=1e-6)
    assert other**-0.5 == pytest.approx(-2 * math.log10(1e-4 / 3.7 + 2.51 / 4e3 / other**0.5))
    assert not caplog.messages


def test_a_circle_that_does_not_settle_fails_the_design(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("explorer.models.workbook.calculation.MAX_ITERATIONS", 300)
    named = {"x": 0.5, "y": "=IFERROR(D1,0)"}
    path = iterated(tmp_path / "a.xlsx", named, {"D1": "=1+SUM(D2:D3)", "D2": "=x*MAX(D1)"})
    with open_book(store(path, B2=1.9, D1=1.9, D2=0.95)) as model:
        before, swinging, after = results(model, x=[0.75, -1, 0.5])["y"]
    assert [before, after] == pytest.approx([4, 2])
    assert "Sheet!D1, which is in a circle that does not settle" in swinging
    assert "y is stored as 1.9, but recalculates here as 2" in caplog.text


def test_a_formula_of_numbers_alone_may_be_varied(tmp_path):
    path = write_book(tmp_path / "a.xlsx", {"d": "=5/16", "area": "=PI()*d^2/4", "z": "=E5/2"})
    for options in ({}, {"inputs": ("d",), "measures": ("area",)}):
        with open_book(path, **options) as model:
            assert model.declaration.defaults == {"d": 0.3125}
            assert results(model, d=[0.5])["area"] == [pytest.approx(0.19635, abs=1e-6)]


def test_links_give_their_stored_values(tmp_path, caplog):
    cells = {"D1": "=[1]T!A1", "D2": "=[1]!load*E1", "D3": "=[1]T!A1*x", "E1": 1}
    path = write_book(tmp_path / "a.xlsx", {"x": 1, "y": "=x*D1*D2", "z": "=D3"}, cells)
    with open_book(store(path, D1=2, D2=3, D3=2, B2=6, B3=2)) as model:
        found = results(model, x=[1, 5])
    assert (found["y"], found["z"][0]) == ([6, 30], 2)
    assert "Sheet!D3, which links to another file" in found["z"][1]
    assert all(f"Sheet!D{row}" in caplog.text for row in (1, 2, 3))


def test_a_lookup_in_another_file_uses_the_workbooks_copy_of_it(tmp_path, caplog):
    named = {"grade": "C45", "y": "=VLOOKUP(grade,'[1]Steel grades'!A:B,2,0)"}
    path = store(write_book(tmp_path / "a.xlsx", named), B2=430)
    reference = '<externalReferences><externalReference xmlns:r="r" r:id="x"/></externalReferences>'
    edit(path, "</sheets>", rf"\g<0>{reference}", "xl/workbook.xml")
    link = '<Relationship Id="x" Type="r/externalLink" Target="link.xml"/>'
    edit(path, "</Relationships>", rf"{link}\g<0>", "xl/_rels/workbook.xml.rels")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("xl/link.xml", LINK)
    with open_book(path) as model:
        assert results(model, grade=["S235"]) == {"y": [235]}
    assert "links to other files in Sheet!B2" in caplog.text


@pytest.mark.parametrize("entries", ['"M8, M10"', "$D$1:$D$9", "OFFSET($D$1,0,0,COUNTA($D:$D))"])
def test_a_drop_down_list_gives_a_cell_its_choices(cli, folder, entries):
    with_drop_down("a.xlsx", "M8", entries)
    cli("evaluate", "a.xlsx", "--set", "x=M12").refuses("M12", "M10")
    assert cli("evaluate", "a.xlsx", "--set", "x=m10").status == 0


def test_a_list_that_follows_an_input_gives_no_choices(tmp_path):
    with open_book(with_drop_down(tmp_path / "a.xlsx", "M8", "IF($B$2=1,$E$1,$D$1:$D$2)")) as model:
        assert results(model, x=["M20"]) == {"y": ["M20"]}


def test_a_list_of_numbers_holds_where_the_spreadsheet_enforces_it(tmp_path):
    with open_book(with_drop_down(tmp_path / "a.xlsx", 8, '"8,10"')) as model:
        assert results(model, x=[9]) == {"y": ["9"]}
    path = with_drop_down(tmp_path / "a.xlsx", 8, '"8,10"', showErrorMessage=True)
    with open_book(path) as model:
        assert tomllib.loads(model.starter_study("a"))["variables"] == {"x": {"values": [8, 10]}}
        with pytest.raises(AssertionError, match="drop-down list: 8, 10"):
            results(model, x=[9])


def test_cells_may_be_formulas_and_ranges(folder):
    write_book("a.xlsx", {}, {"A1": 2, "B1": "=A1", "B2": "=A1*3", "B3": "=A1*2"})
    study = {
        "model": "a.xlsx",
        "cells": {"r": "Sheet!A1", "peak": "MAX(Sheet!B1:B3)", "stress": "Sheet!B1:B3"},
        "variables": {"r": {"values": [1, 2, 3, 4]}},
        "objectives": {"peak": "max"},
        "constraints": {"stress": {"min": 2, "max": 10}},
    }
    table = explorer.run(study).evaluations.sort_values("r")
    assert table["peak"].tolist() == [3, 6, 9, 12]
    assert table["feasible"].tolist() == [False, True, True, False]


def solved(path, **solver):
    book = make_book({"beam": 10, "wetted": "=beam+2*D1"}, {"D1": 10, "D2": "=beam*D1", "D3": 100})
    book.active["C1"] = "Draft (m)"
    for key, text in {"adj": "Sheet!$D$1", **solver}.items():
        define(book.active, f"solver_{key}", text)
        book.active.defined_names[f"solver_{key}"].hidden = True
    book.save(path)
    return path


@pytest.mark.parametrize(
    "solver",
    [
        {"opt": "Sheet!$D$2", "typ": "3", "val": "100"},
        {"typ": "1", "num": "1", "lhs1": "Sheet!$D$2", "rel1": "2", "rhs1": "Sheet!$D$3"},
    ],
)
def test_the_warning_about_solver_gives_lines_that_work(folder, caplog, solver):
    open_book(solved("a.xlsx", **solver))
    [warning] = [message for message in caplog.messages if "Solver found Sheet!D1" in message]
    study = {"variables": {"beam": {"values": [5, 20]}}, "objectives": {"wetted": "max"}}
    study |= {"model": "a.xlsx"} | tomllib.loads(warning.partition("\n")[2])
    caplog.clear()
    assert sorted(explorer.run(study).evaluations["wetted"]) == pytest.approx([30, 45])
    assert "Solver" not in caplog.text


def test_a_cell_that_solver_optimised_is_offered_as_a_variable(tmp_path, caplog):
    open_book(solved(tmp_path / "a.xlsx", opt="Sheet!$D$2", typ="2"))
    assert "[variables]\n  draft_m = { min = 1, max = 100 }" in caplog.text


def test_a_workbook_without_names_gets_them_from_its_labels(cli, folder):
    book = make_book({})
    for row in [
        ["Wire diameter", "d =", "=3/16*16", "mm"],
        ["Load (N)", None, 200, None, "Not used", 7],
        ["Stress", None, "=8*C2*24/PI()/C1^3*VLOOKUP(C1,A7:B8,2)", "MPa"],
        ["Chance", None, "=RAND()"],
        ["Safety", None, "=900/C3"],
        [],
        [0, 1.2],
        [5, 1.1],
        *([step, f"=A{9 + step}*$C$3"] for step in range(6)),
    ]:
        book.active.append(row)
    book.save("spring.xlsx")
    described = cli("describe", "spring.xlsx", "--json").json()
    assert [(i["name"], i["default"], i["description"]) for i in described["inputs"]] == [
        ("wire_diameter_mm", 3, "Sheet!C1: Wire diameter, d (mm)"),
        ("load_n", 200, "Sheet!C2: Load (N)"),
    ]
    assert [item["name"] for item in described["outputs"]] == ["safety", "stress_mpa"]
    assert cli("init", "spring.xlsx").status == 0
    assert tomllib.loads((folder / "spring.toml").read_text())["cells"]["load_n"] == "Sheet!C2"
    run = explorer.run("spring.toml", budget=10)
    assert run.baseline["stress_mpa"] == pytest.approx(8 * 200 * 24 / math.pi / 27 * 1.2)
