import random
import zipfile

import pytest

from explorer.errors import InputError
from tests.models.workbook.books import (
    SHAFT,
    define,
    edit,
    make_book,
    open_book,
    results,
    store,
    write_book,
)

OBSTACLES = {
    "=Stress(x)": "STRESS, which is a macro's function",
    "=IFERROR(_xll.Steam(x),0)": "STEAM, which is a macro's function",
    "=IF(x>9,Stress(x),1)": "STRESS",
    "=[1]Loads!A1": "another file",
    "='C:\\a\\[loads.xlsx]Sheet'!A1": "another file",
    "=[1]!load": "another file",
    "=[1]!Stress(x)": "another file",
    "=D1+1": r"circle \(Sheet!D1 -> Sheet!D1\)",
    "=SUM(D:D)": "circle",
    "=RAND()": "random number",
    "=TODAY()": "clock",
    "=misspelt*2": "'misspelt', which is not defined",
    "=SUM(Sheet:Other!A1)": "over the sheets",
    "=Gone!A1": "sheet 'Gone'",
    "=SUM(E1:E3 E2:F2)": "intersection",
    '=TEXT(x,"dd.mm.")': "TEXT with a format",
    "=IFERROR(VLOOKUP(x,E1:F3,2),0)": "keys that are out of order",
    "=SUMPRODUCT(SUBTOTAL(9,OFFSET(E1,{0;1},0)))": "an array of ranges",
    "=IFERROR(SQRT(x,2),0)": "too few arguments, or too many",
    '=IFERROR(CONVERT(x,"ly","m"),0)': "the unit 'ly'",
    '=IFERROR("1,5"*x,0)': "differs by country",
    "=IFERROR(SUM(SEQUENCE(9999,9999)),0)": "an array of over",
    "=SUM(x,": "cannot be read",
}


@pytest.mark.parametrize(("formula", "cause"), OBSTACLES.items())
def test_an_obstacle_is_refused_only_if_an_output_that_matters_needs_it(
    tmp_path, caplog, formula, cause
):
    named = {"x": 1, "good": "=2*x", "bad": "=D1+x"}
    path = write_book(tmp_path / "a.xlsx", named, {"D1": formula, "E1": 2, "E2": 1})
    for measures in ((), ("good", "bad")):
        with pytest.raises(InputError, match=f"a.xlsx: bad needs Sheet!D1, which .*{cause}"):
            open_book(path, measures=measures)
    with open_book(path, measures=("good",)) as model:
        assert results(model, x=[4]) == {"good": [8]}
    assert "go without bad, since Sheet!D1" in caplog.text


def test_a_circle_is_spelt_out(tmp_path):
    path = write_book(tmp_path / "a.xlsx", {"x": 1, "y": "=D1"}, {"D1": "=x+D2", "D2": "=y/2"})
    with pytest.raises(InputError, match=r"\(Sheet!B2 -> Sheet!D1 -> Sheet!D2 -> Sheet!B2\)"):
        open_book(path)


@pytest.mark.parametrize("stored", [4.00001, 0, "4", "#N/A"])
def test_a_difference_is_refused_in_the_first_cell_that_has_one(tmp_path, stored):
    path = write_book(tmp_path / "a.xlsx", {"x": 2, "y": "=MIN(D1,3)"}, {"D1": "=2*x"})
    with pytest.raises(InputError, match=f"Sheet!D1, which is stored as '?{stored}.* here as 4"):
        open_book(store(path, D1=stored, B2=3))


def test_a_small_stale_value_is_not_taken_for_noise(tmp_path):
    path = write_book(tmp_path / "a.xlsx", {"d": 0.002, "y": "=d^4"})
    edit(store(path, B2=1.7e-11), "<calcPr ", '<calcPr calcMode="manual" ', "xl/workbook.xml")
    with pytest.raises(InputError, match="calculate manually"):
        open_book(path)


def test_noise_and_the_kind_of_an_error_are_no_difference(tmp_path, caplog):
    named = {"x": 1e4, "rest": "=(x/3*3-x)*2", "root": "=SQRT(-x)", "y": "=x/3"}
    open_book(
        store(write_book(tmp_path / "a.xlsx", named), B2=3e-12, B3="#VALUE!", B4=3333.33333333333)
    )
    assert not caplog.messages


@pytest.mark.parametrize("stored", [{}, {"B2": 0}], ids=["none", "placeholders"])
def test_a_file_without_stored_values_is_used_with_a_warning(tmp_path, caplog, stored):
    with open_book(
        store(write_book(tmp_path / "a.xlsx", {"x": 2, "y": "=x+1"}), **stored)
    ) as model:
        assert results(model, x=[4]) == {"y": [5]}
    assert "no stored values" in caplog.text


def test_precision_as_displayed(tmp_path):
    path = write_book(tmp_path / "a.xlsx", {"x": 2, "y": "=x/3"})
    edit(path, "<calcPr ", '<calcPr fullPrecision="0" ', "xl/workbook.xml")
    with pytest.raises(InputError, match="precision as displayed"):
        open_book(path)


def test_a_what_if_table_and_a_subtotal_over_hidden_rows(tmp_path):
    named = {"x": 2, "y": "=E2", "z": "=SUBTOTAL(109,D8:D9)"}
    path = write_book(tmp_path / "a.xlsx", named, {"E1": "=7", "E2": 5, "D8": 1, "D9": 2})
    edit(path, "<f>7</f>", '<f t="dataTable" ref="E1:E2" r1="B1"/>')
    edit(path, '<row r="9"', '<row r="9" hidden="1"')
    for name, cause in (("y", "Sheet!E1, which is part of a what-if"), ("z", "hidden rows")):
        with pytest.raises(InputError, match=cause):
            open_book(path, measures=(name,))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": ("y",)}, "the input y is Sheet!B2, which holds a formula"),
        ({"inputs": ("x", "alias")}, "x and alias are both Sheet!B1"),
        ({"measures": ("width",)}, "width is Sheet!B3, which is empty"),
        ({"inputs": ("column",)}, "column is the range D1:D3"),
        ({"measures": ("deleted",)}, "deleted refers to a cell that was deleted"),
        ({"measures": ("linked",)}, "linked links to another file"),
        ({"measures": ("feasible",)}, "also a column of the results"),
        ({"inputs": ("local",)}, r"local is defined on several sheets.*\[cells\]"),
        ({"cells": {"z": "B2"}}, 'names no sheet. Write it like "Sheet!B2"'),
        ({"cells": {"z": "Shaft!B2"}}, "The sheets are: Sheet, It's 2"),
        ({"cells": {"z": "Sheet!B1:B2"}}, "is the range B1:B2"),
        ({"cells": {"z": "Sheet!7"}}, "is not a cell"),
        ({"cells": {"z": ""}}, "is not a cell"),
    ],
)
def test_names_that_will_not_do(tmp_path, options, message):
    book = make_book({"x": 1, "y": "=x", "width": None, "feasible": "=x>0"})
    names = {"alias": "Sheet!$B$1", "column": "Sheet!$D$1:$D$3", "deleted": "Sheet!#REF!"}
    for name, text in (names | {"linked": "[1]Sheet!$A$1"}).items():
        define(book, name, text)
    define(book.active, "local", "Sheet!$F$1")
    define(book.create_sheet("It's 2"), "local", "'It''s 2'!$F$1")
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=message):
        open_book(tmp_path / "a.xlsx", **options)


def test_an_unknown_input():
    with open_book(SHAFT) as model, pytest.raises(InputError, match=r"'bore_mm'\?.*\[cells\]"):
        model.find_input("boer_mm", "--set")


def test_a_workbook_without_named_results(tmp_path):
    with pytest.raises(InputError, match=r"no named cell with a formula.*\[cells\]"):
        open_book(write_book(tmp_path / "a.xlsx", {}, {"A1": "=1"}))


def test_text_for_a_cell_that_holds_a_number():
    with open_book(SHAFT) as model, pytest.raises(InputError, match=r"Shaft!B5.*not the text '40'"):
        results(model, outer_mm=["40"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not an xlsx workbook"),
        (b"a,b\n1,2\n", "not an xlsx workbook"),
        (SHAFT.read_bytes()[:-300], "cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(500), "password"),
    ],
    ids=["empty", "text", "cut", "encrypted"],
)
def test_what_is_no_workbook(tmp_path, content, message):
    (tmp_path / "a.xlsx").write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_book(tmp_path / "a.xlsx")


def test_damage_to_any_part_is_refused_or_harmless(tmp_path):
    with zipfile.ZipFile(SHAFT) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with open_book(SHAFT) as model:
        expected = results(model, outer_mm=[50])
    rng, refused = random.Random(1), 0
    for damaged in parts:
        for content in (None, parts[damaged][: rng.randrange(len(parts[damaged]))]):
            with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
                for name, whole in (parts | {damaged: content}).items():
                    if whole is not None:
                        archive.writestr(name, whole)
            try:
                with open_book(tmp_path / "a.xlsx") as model:
                    assert results(model, outer_mm=[50]) == expected
            except InputError:
                refused += 1
    assert refused >= 10
