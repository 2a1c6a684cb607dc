import pickle
import random
import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.models.workbook.formulas import FUNCTIONS, SPECIAL_FORMS
from tests.manual import follow
from tests.models.workbook.books import SHAFT, define, make_book, open_book, results, write_book

STUDY = """
model = "a.xlsx"
variables.x = { values = [0, 1, 2, 4] }
objectives.y = "min"
"""


def test_named_constants_are_inputs_and_named_formulas_outputs(tmp_path):
    book = make_book({"Ширина_mm": 2, "grade": "a", "keyed": True, "spare": None, "面積": "=B1^2"})
    other = book.create_sheet("Shaft 2")
    other["A1"], other["A2"] = 3, '=IF(keyed,grade&local,"")'
    define(other, "local", "'Shaft 2'!$A$1")
    define(other, "grade_2", "'Shaft 2'!$A$2")
    book.active.print_area = "A1:B2"
    book.save(tmp_path / "a.xlsm")
    with open_book(tmp_path / "a.xlsm") as model:
        assert model.declaration.defaults == {
            "Ширина_mm": 2,
            "grade": "a",
            "keyed": True,
            "local": 3,
        }
        found = results(model, Ширина_mm=[3, 4], keyed=[True, False], grade=["=1", "b"])
    assert found == {"面積": [9, 16], "grade_2": ["=13", ""]}


def test_a_sheets_own_name_hides_the_workbooks_in_its_formulas(tmp_path):
    book = make_book({"x": 1, "y": "=x+Other!x+Other!A2"})
    other = book.create_sheet("Other")
    other["A1"], other["A2"] = 10, "=x*10"
    define(other, "x", "Other!$A$1")
    book.save(tmp_path / "a.xlsx")
    with open_book(tmp_path / "a.xlsx", cells={"own": "other!x"}) as model:
        assert results(model, x=[2], own=[30]) == {"y": [332]}


def test_an_input_that_is_left_out_has_its_saved_value_again(tmp_path):
    named = {"x": 1, "blank": None, "y": "=x+COUNT(blank)*10"}
    with open_book(write_book(tmp_path / "a.xlsx", named)) as model:
        assert results(model, x=[5], blank=[0]) == {"y": [15]}
        assert results(model, x=[5]) == {"y": [5]}
        assert results(model, blank=[3]) == {"y": [11]}


def test_results_depend_on_neither_order_nor_thread_nor_copy():
    rng = random.Random(1)
    designs = [
        {"outer_mm": [rng.choice([5, 30, 45, 60])], "steel": [rng.choice(["C45", "S235", "tin"])]}
        for _ in range(60)
    ]
    with open_book(SHAFT) as model, ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda design: results(model, **design), designs))
        content = pickle.dumps(model)
    for design, found in list(zip(designs, together, strict=True))[::4]:
        with pickle.loads(content) as copy:
            assert results(copy, **design) == found


def test_an_error_value_fails_a_design_only_if_the_study_uses_it(cli, folder):
    write_book("a.xlsx", {"x": 1, "y": "=D1+1", "unused": "=1/(x-2)"}, {"D1": "=4/x"})
    (folder / "study.toml").write_text(STUDY)
    table = explorer.run("study.toml").evaluations.set_index("x").sort_index()
    assert table["feasible"].tolist() == [False, True, True, True]
    assert "'y' is #DIV/0!, first seen in Sheet!D1" in table.loc[0, "reason"]
    np.testing.assert_array_equal(table["y"], [np.nan, 5, 3, 2])
    np.testing.assert_array_equal(table["unused"], [-0.5, -1, np.nan, 0.5])


def test_a_changed_workbook_is_not_mistaken_for_the_runs(cli, folder):
    write_book("a.xlsx", {"x": 1, "y": "=x+1"})
    (folder / "study.toml").write_text(STUDY)
    explorer.run("study.toml", out="first")  # the command would also start LibreOffice
    write_book("a.xlsx", {"x": 1, "y": "=x+2"})
    cli("run", "study.toml", "--out", "first", "--resume").refuses("a.xlsx")
    cli("tolerance", "first", "--vary", "x=0.1").refuses("a.xlsx")


def test_a_table_of_designs_may_hold_text_and_percent(cli, folder):
    write_book("a.xlsx", {"grade": "a", "share": 0.5, "y": '=IF(grade="b",2,1)*share'})
    (folder / "designs.csv").write_text("Grade;Share\nB;25%\na;0,75\n")
    assert cli("evaluate", "a.xlsx", "--designs", "designs.csv", "--out", "out.csv").status == 0
    assert pd.read_csv("out.csv")["y"].tolist() == [0.5, 0.75]


@pytest.mark.slow
def test_the_manuals_page(cli, folder):
    shutil.copytree(SHAFT.parent, folder / "examples" / "shaft")
    follow("docs/workbooks.md", cli)
    run = explorer.load("shaft")
    [pick] = cli("recommend", "shaft", "--better", "--json").json()["designs"]
    assert all(pick[name] <= run.baseline[name] for name in ("mass_kg", "deflection_mm", "price"))
    # By hand: F·l³ / (48·E·I) for the saved shaft.
    assert run.baseline["deflection_mm"] == pytest.approx(
        4673.6 * 400**3 / 48 / 210e3 / 306796, 1e-4
    )
    with open_book(folder / "chosen.xlsx") as chosen:
        assert results(chosen)["mass_kg"] == [pytest.approx(pick["mass_kg"])]
    assert (folder / "examples" / "shaft" / "shaft.xlsx").read_bytes() == SHAFT.read_bytes()


def test_the_manual_lists_the_functions_that_are_allowed():
    page = (SHAFT.parents[2] / "docs" / "workbooks.md").read_text(encoding="utf-8")
    listed = set(" ".join(re.findall(r"^\| [\w ]+ \| `([A-Z0-9. ]+)` \|$", page, re.M)).split())
    known = {name for name in (*FUNCTIONS, *SPECIAL_FORMS) if name[0].isalpha()}
    assert listed <= known
    assert {name for name in known - listed if "." not in name} == {"SINGLE", "ANCHORARRAY"}
