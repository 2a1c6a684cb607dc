"""What agreeing at the saved inputs does not show, and what a large workbook costs."""

import pytest

from explorer.errors import InputError
from explorer.models.workbook import calculation
from explorer.models.workbook.book import Book
from explorer.models.workbook.cells import Cell
from tests.models.workbook.books import (
    define,
    edit,
    make_book,
    open_book,
    results,
    store,
    write_book,
)

CELLS = {
    **{"D1": "=1000/x", "D2": "=2000/x", "D3": "=500/x"},
    **{"E1": 5, "E2": 7, "E3": 9, "E4": 11, "E5": 13, "E6": 15, "E7": 17},
    **{"F1": 1, "F2": "=F1+0.1", "F3": "=F2+0.1", "F4": "=F3+0.1"},
    **{"G1": "=x", "G2": 5, "G3": 10, "G4": 20, "G5": 30},
}


@pytest.mark.parametrize(
    ("formula", "x", "expected"),
    [
        ("=SUMIF(D1:D3,MAX(D1:D3),E1:E3)", 12, 7),
        ("=COUNTIF(D1:D3,MAX(D1:D3))", 12, 1),
        ("=SUMIF(F1:F4,x,E1:E4)", 1.2, 9),
        ('=COUNTIF(F1:F4,"<="&x)', 1.2, 3),
        ("=INDEX(E1:E7,x/0.1)", 0.7, 17),
        ("=CHOOSE(x/0.1,1,2,3,4,5,6,7)", 0.7, 7),
        ("=DEGREES(IMARGUMENT(IMDIV(1,COMPLEX(x,1E6))))", 2e8, -0.28648),
        ("=IFERROR(VLOOKUP(25,G1:G5,1),0)", 6, 20),
        ('=IFERROR(CONVERT(x,"mmHg","Pa"),0)', 6, 799.93),
        ('=IFERROR(CONVERT(x,"gal","l"),0)', 10, 37.854),
        ("=IFERROR(INDEX(E:E,x*30),-1)", 2, 0),
        ("=_xlfn.T.INV(0.95,x)", 2.9, 2.91999),
    ],
)
def test_a_formula_away_from_its_saved_input(tmp_path, formula, x, expected):
    with open_book(write_book(tmp_path / "a.xlsx", {"x": 1, "y": formula}, CELLS)) as model:
        assert results(model, x=[x])["y"] == [pytest.approx(expected, rel=2e-5)]


def test_whole_columns_of_sheets_that_differ_in_length(tmp_path):
    book = make_book({"y": "=SUMPRODUCT(Keys!A:A,Prices!A:A)+SUM(Keys!B:B)"})
    keys, prices = book.create_sheet("Keys"), book.create_sheet("Prices")
    keys["A1"], keys["A2"], prices["A1"], prices["A2"], prices["C9"] = 10, 20, 7, 14, "a note"
    define(book, "extra", "Keys!$B$50")
    book.save(tmp_path / "a.xlsx")
    with open_book(tmp_path / "a.xlsx") as model:
        assert results(model, extra=[5000]) == {"y": [5350]}


def test_a_workbooks_name_does_not_see_those_of_a_sheet_or_a_study(tmp_path):
    book = make_book({"width": 10, "y": "=Old!B2*2"})
    old = book.create_sheet("Old")
    old["B1"], old["B2"] = 10, "=area"
    define(old, "width", "Old!$B$1")
    define(book, "area", "width*width")
    book.save(tmp_path / "a.xlsx")
    with open_book(tmp_path / "a.xlsx") as model:
        assert results(model, width=[20])["y"] == [800]
    path = write_book(tmp_path / "b.xlsx", {"x": 3, "y": "=x*D1"}, {"D1": 2})
    with open_book(path, cells={"x": "D1"}) as model:
        assert results(model, x=[5]) == {"y": [15]}


@pytest.mark.parametrize("formula", ["=x/(210E9*0.01)", "=INDEX(D1:D2,2*x/0.42)", "=D2+x*1E-20"])
def test_a_tiny_stale_value_is_refused(tmp_path, formula):
    path = write_book(tmp_path / "a.xlsx", {"x": 0.42, "y": formula}, {"D1": 1e-9, "D2": 2e-10})
    with pytest.raises(InputError, match="stored as 1e-09, but recalculates here as 2"):
        open_book(store(path, B2=1e-9))


def test_what_is_left_of_terms_that_cancel_is_not_called_stale(tmp_path, caplog):
    named = {"x": 69, "inner": "=x+1E-12", "ring": "=2*PI()*(x^2-inner^2)", "y": "=ABS(ring)"}
    open_book(store(write_book(tmp_path / "a.xlsx", named), B2=69, B3=3e-11, B4=3e-11))
    assert not caplog.messages


def test_running_totals_cost_in_proportion_to_their_rows(tmp_path):
    def size(rows):
        cells = {f"C{row}": f"=x*{row}" for row in range(1, rows + 1)}
        cells |= {f"D{row}": f"=SUM($C$1:C{row})" for row in range(1, rows + 1)}
        with open_book(write_book(tmp_path / "a.xlsx", {"x": 1, "y": "=MAX(D:D)"}, cells)) as model:
            assert results(model, x=[2]) == {"y": [rows * (rows + 1)]}
            return sum(map(len, model._values.reads.values()))

    assert size(400) < 5 * size(100)


def test_rows_that_no_output_needs_are_not_parsed(tmp_path):
    cells = {f"D{row}": f"=x*{row}" for row in range(1, 3001)} | {"E3000": "=D1500"}
    path = write_book(tmp_path / "a.xlsx", {"x": 1, "y": "=E3000"}, cells)
    edit(path, r"<f>x\*700</f>", '<f t="shared" ref="D700:D1500" si="0">x*ROW()</f>')
    edit(path, r"<f>x\*1500</f>", '<f t="shared" si="0"/>')
    with open_book(path) as model:
        assert results(model, x=[2]) == {"y": [3000]}
        assert len(model._book.sheet(0).formulas) < 1200


@pytest.mark.parametrize("limit", ["MAX_FORMULAS", "MAX_SCANNED_CELLS"])
def test_a_workbook_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(calculation, limit, 20)
    cells = {f"D{row}": '=COUNTIF(E$1:E$30,">"&x)' for row in range(1, 31)}
    with pytest.raises(InputError, match=r"more than 20 .*too slow"):
        open_book(write_book(tmp_path / "a.xlsx", {"x": 1, "y": "=SUM(D:D)"}, cells))


def test_a_range_with_too_many_formulas_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(calculation, "MAX_FORMULAS", 500)
    cells = {f"D{row}": "=x" for row in range(1, 3001)}
    path = write_book(tmp_path / "a.xlsx", {"x": 1, "y": "=SUM(D:D)"}, cells)
    book = Book(path.read_bytes(), path.name)
    with pytest.raises(InputError, match="more than 500 formulas"):
        calculation.Calculation(book).precedents([Cell(0, 2, 2)])
    assert Cell(0, 600, 4) not in book.sheet(0).formulas


def test_an_entry_of_cells_overrules_a_range_of_the_same_name(tmp_path):
    book = make_book({"x": 1}, {"D1": "=x", "D2": "=3*x", "D3": "=2*x"})
    define(book, "stress", "Sheet!$D$1:$D$3")
    book.save(tmp_path / "a.xlsx")
    for text, expected in (("Sheet!D3", 4), ("MAX(stress)", 6)):
        with open_book(tmp_path / "a.xlsx", cells={"stress": text}, measures=("stress",)) as model:
            assert results(model, x=[2]) == {"stress": [expected]}
