"""Formulas that LibreOffice 7 lacks or reads otherwise than Excel. Expected values are by hand."""

import math

import pytest
from openpyxl.worksheet.table import Table

from tests.models.workbook.books import define, edit, make_book, open_book, results, write_book

SIZES = {"D1": 10, "D2": 30, "D3": 20, "E1": 1, "E2": 3, "E3": 2, "F1": "a", "F2": "c", "F3": "b"}
NA = "its output 'y' is #N/A, first seen in Sheet!B2"
OUT_OF_ORDER = (
    "its output 'y' needs Sheet!B2, which looks for the nearest key among keys that are out of "
    "order. Sort them, or ask for an exact match"
)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("=_xlfn.XLOOKUP(x,D1:D9,E1:E9)", {20: 2, 25: NA, 0: NA}),
        ("=_xlfn.XLOOKUP(x,D1:D9,E1:E9,-1)", {30: 3, 25: -1}),
        ("=_xlfn.XLOOKUP(x,D1:D9,E1:E9,,-1)", {25: 2, 30: 3, 99: 3, 5: NA}),
        ('=_xlfn.XLOOKUP(x,D:D,F:F,"none",1)', {25: "c", 11: "b", -1: "a", 31: "none"}),
        ("=SUM(_xlfn.XLOOKUP(x,D1:D3,D1:E3,,1))", {15: 22, 30: 33}),
        ("=SUM(_xlfn.XLOOKUP(x,D1:D3,D1:E3))", {20: 22, 30: 33}),
        ("=_xlfn.XLOOKUP(TRUE,D1:D3>x,E1:E3,0,0,-1)", {5: 2, 25: 3, 30: 0}),
        ('=_xlfn.XLOOKUP("B*",F1:F3,E1:E3,0,2)*x', {2: 4}),
        ("=_xlfn.XMATCH(x,D1:D9)", {20: 3, 21: NA}),
        ("=_xlfn.XMATCH(x,D1:D9,-1)", {21: 3, 1: NA}),
        ("=SUM(_xlfn._xlws.FILTER(E1:E3,D1:D3>x,0))", {5: 6, 15: 5, 30: 0}),
        ("=INDEX(_xlfn._xlws.SORT(D1:D3),x)", {1: 10, 2: 20, 3: 30}),
        ("=SUM(_xlfn.UNIQUE(D1:D3*(D1:D3>x)))", {5: 60, 25: 30}),
        ("{=SUM(_xlfn.SEQUENCE(x)^2)}", {1: 1, 3: 14}),
        ("=_xlfn.LET(_xlpm.a,x+1,_xlpm.b,D1:D3,_xlpm.a*SUM(_xlpm.b)+ROWS(_xlpm.b))", {2: 183}),
        ("=_xlfn.SINGLE(D1:D3)*x", {2: 60}),
        ("=ATAN2(-1,-x)", {0: math.pi}),
        ('=x&(x>1)&" "&x*1E20&" "&x/3E12', {2: "2TRUE 2E+20 6.66666666666667E-13"}),
        ('=CONVERT(x,"lbf","N")', {2: 2 * 4.4482216152605}),
        ('=CONVERT(x,"psi","kPa")', {1: 6.894757293168}),
        ('=CONVERT(x,"HP","kW")', {10: 7.456998715823}),
        ('=CONVERT(x,"N","kg")', {1: NA}),
        ("=IFERROR(MATCH(x,{10,30,20}),0)", {15: 1, 35: 3, 5: 0, 25: OUT_OF_ORDER}),
        ("=LET(a,1/x,b,D1:D3*x,c,ABS(b-50),IF(x=0,7,a+SUM(c)))", {0: 7, 2: 50.5}),
        ("=LET(a,x+1,b,INDEX(D1:D3,a),c,MATCH(b,D1:D3,0),OFFSET(D1,c-1,1)+ROUND(a/3,1))", {1: 3.7}),
        ("=" + "+".join(["x"] * 4000), {2: 8000}),
        ("=" + "IF(x>1," * 60 + "x" + ",0)" * 60, {2: 2}),
        ("=SUM(G1,x)+COUNT(G1:G2)", {2: 2}),
        ("=G1", {2: 0}),
        ('=MATCH(CHOOSE(x,"brass","tin"),{"metal","alu","brass","steel","tin"})', {1: 3, 2: 5}),
        ("=SUMPRODUCT(LARGE(D1:D3,{1,2}))*x", {2: 100}),
        ("=TREND(D1:D2,,x)", {3: 50}),
        ('=SUMXMY2(D1:D2*x,IF({1;0},E1:E2,""))', {2: 19**2}),  # the pair with text is left out
        ('=COUNTIF(D:D,"")+SUMPRODUCT(--(D:D<x))', {15: 2 * (2**20 - 3) + 1}),
        ("{=MATCH(1,(D:D>x)*(E:E<3),0)}", {5: 1, 15: 3, 25: NA}),
        ('=COUNTIF(F1:F3,REPT("*a",30)&"b")+IFERROR(SEARCH("a*a*a*a*a*b",REPT("a",x)),7)', {99: 7}),
        ("=DAY(x)&MONTH(x)&DATE(1900,3,1)", {60: "29261", 61: "1361"}),  # Excel's 29 February 1900
        ('=IFERROR(MATCH(IF(x,"a",15),D1:D2),0)', {0: 1, 1: 0}),
        ("=INDEX(_xlfn._xlws.SORT(D1:D3,,-1),x)+SUM(_xlfn.SEQUENCE(2,,5))", {1: 41, 3: 21}),
    ],
)
def test_a_formula_at_several_inputs(tmp_path, formula, expected):
    with open_book(write_book(tmp_path / "a.xlsx", {"x": 1, "y": formula}, SIZES)) as model:
        assert results(model, x=list(expected))["y"] == pytest.approx(list(expected.values()))


def test_parts_of_a_table(tmp_path):
    cells = {
        "D1": "d [mm]",
        "E1": "area",
        "D2": 1,
        "D3": "=x",
        "D4": "=SUBTOTAL(109,Bars[d '[mm']])",
    }
    cells |= {"E2": "=Bars[[#This Row],[d '[mm']]]^2", "E3": "=Bars[[#This Row],[d '[mm']]]^2"}
    named = {"x": 1, "area": "=SUM(Bars[Area])", "total": "=SUM(Bars[#Totals])"}
    book = make_book(named | {"rows": "=ROWS(Bars[#All])&ROWS(Bars)"}, cells)
    book.active.add_table(Table(displayName="Bars", ref="D1:E4", totalsRowCount=1))
    book.save(tmp_path / "a.xlsx")
    with open_book(tmp_path / "a.xlsx") as model:
        assert results(model, x=[3]) == {"area": [10], "total": [4], "rows": ["42"]}


def test_a_name_may_be_a_constant_a_formula_or_relative(tmp_path):
    book = make_book({"x": 1, "y": "=above*gravity"})
    define(book, "gravity", "9.81")
    define(book, "above", "Sheet!A1048576")
    define(book, "double", "2*y")
    book.save(tmp_path / "a.xlsx")
    with open_book(tmp_path / "a.xlsx", inputs=("x",), measures=("double",)) as model:
        assert results(model, x=[2], gravity=[10]) == {"y": [20], "double": [40]}


def test_a_shared_formula_shifts_its_relative_references(tmp_path):
    path = write_book(tmp_path / "a.xlsx", {"x": 1, "y": "=C3"}, SIZES | {"C2": "=1", "C3": "=2"})
    edit(path, "<f>1</f>", '<f t="shared" ref="C2:C3" si="0">$B$1*D2+SUM(E$1:E2)</f>')
    edit(path, "<f>2</f>", '<f t="shared" si="0"/>')
    with open_book(path) as model:
        assert results(model, x=[2]) == {"y": [2 * 20 + 6]}


def test_dates_from_1904(tmp_path):
    path = write_book(tmp_path / "a.xlsx", {"x": 1, "y": "=YEAR(x)&DATE(1904,1,3)"})
    edit(path, "<workbookPr ?/>", '<workbookPr date1904="1"/>', "xl/workbook.xml")
    with open_book(path) as model:
        assert results(model, x=[400]) == {"y": ["19052"]}


def test_a_long_chain_of_cells(tmp_path):
    steps = {f"D{row}": f"=D{row + 1}+1" for row in range(1, 1200)} | {"D1200": "=x"}
    with open_book(write_book(tmp_path / "a.xlsx", {"x": 1, "y": "=D1"}, steps)) as model:
        assert results(model, x=[5]) == {"y": [1204]}


@pytest.mark.parametrize("reach", ["OFFSET(D1,x-1,0)", 'INDIRECT("D"&x)'])
def test_a_range_that_moves_may_reach_any_cell(tmp_path, reach):
    named = {"x": 1, "y": f"=IFERROR({reach},-1)"}
    cells = SIZES | {"D6": "=x*7", "D7": "=Macro()", "D8": "=y"}
    with open_book(write_book(tmp_path / "a.xlsx", named, cells)) as model:
        *found, macro, circle, again = results(model, x=[3, 6, 4, 0, 7, 8, 6])["y"]
    assert [*found, again] == [20, 42, 0, -1, 42]
    assert "Sheet!D7, which uses MACRO" in macro
    assert "is in a circle" in circle


def test_a_long_chain_of_ranges_that_move(tmp_path):
    steps = {f"D{row}": f"=OFFSET(D{row},x,0)+1" for row in range(1, 1201)}
    with open_book(write_book(tmp_path / "a.xlsx", {"x": 1, "y": "=D1"}, steps)) as model:
        assert results(model, x=[1, 3]) == {"y": [1200, 400]}


def test_a_spill_that_changes_its_size_fails_the_design(tmp_path):
    named = {"x": 15, "y": "=SUM(_xlfn.ANCHORARRAY(H1))", "z": "=H2"}
    spill = {"H1:H2": "{=_xlfn._xlws.FILTER(D1:D3*x,D1:D3>x)}"}
    path = write_book(tmp_path / "a.xlsx", named, SIZES | spill)
    edit(path, '<c r="H1"', '<c r="H1" cm="1"')
    with open_book(path) as model:
        found = results(model, x=[5, 12])
    assert "Sheet!H1, which spills over other cells" in found["y"][0]
    assert (found["y"][1], found["z"][1]) == (600, 240)


def test_an_input_may_be_a_key_of_a_lookup(tmp_path):
    path = write_book(tmp_path / "a.xlsx", {"low": 1, "high": 5, "y": "=MATCH(4,B1:B2)"})
    with open_book(path) as model:
        assert results(model, high=[5, 3, 4.5]) == {"y": [1, 2, 1]}
