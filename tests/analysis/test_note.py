"""What a recommendation says beside its pick, on runs whose every value is known."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import explorer
from explorer.api.choice import finish
from explorer.report.terminal.advice import print_overview
from explorer.report.terminal.printing import print_table
from explorer.study.constraints import constraints_from
from explorer.study.definition import ModelRecord, Variable
from explorer.study.derived import Derived
from objectives.model import Margin
from tests.models.workbook.books import needs_libreoffice, write_book
from tests.report.written_runs import write_run

AIMS = {"mass_kg": "min", "load_n": "max"}
BARS = {"k": [0.1, 1.0, 0.5], "mass_kg": [1.0, 2, 9], "load_n": [1.0, 8, 9]}
MODEL = ModelRecord("model.py:evaluate", kind="function", path="absent/model.py")


def words(result):
    assert result.status == 0, result.err
    return " ".join(result.out.split())


def test_names_have_their_meaning_and_the_other_results_are_shown(cli, folder):
    model = replace(
        MODEL, descriptions={"k": "Bore over diameter"}, margins=(Margin("wall_margin", "thin"),)
    )
    columns = BARS | {"force_n": [5.0, 70, 6], "wall_margin": 1.0, "pin_mm": 12, "density": 7.8}
    defaults = {"pin_mm": 12, "density": 7.8}
    write_run(folder / "run", columns, AIMS, ["k"], model=model, defaults=defaults)
    said = words(cli("recommend", "run"))
    for part in ("k 1 Bore over diameter", "force_n 70 N", "pin_mm 12 mm", "min mass_kg 2 1 to 9"):
        assert part in said
    assert "ranges chose this design in part: k is at its highest" in said
    assert "wall_margin" not in said
    assert "density" not in said
    assert "ranges chose" not in words(cli("recommend", "run", "--weight", "load_n=0"))


def test_an_older_run_of_a_built_in_model_has_meanings_too(cli, folder):
    columns = {"k_a": BARS["k"], "mass_kg": BARS["mass_kg"], "load_n": BARS["load_n"]}
    write_run(folder / "run", columns, AIMS, ["k_a"], model=ModelRecord("cam-geneva"))
    assert "k_a 1 Link side AC over crank OC" in words(cli("recommend", "run"))


def test_each_choice_has_its_best_design_and_a_thin_search_is_named(cli, folder):
    metals = ["steel"] * 40 + ["brass"] * 20 + ["zinc"] * 2
    mass = np.r_[np.arange(40) + 10.0, 50 - np.arange(20), 5, 6]
    columns = {"metal": metals, "x": np.linspace(0, 1, 62), "mass_kg": mass, "feasible": mass > 9}
    variables = [Variable("metal", values=("zinc", "brass", "steel")), "x"]
    write_run(folder / "run", columns, {"mass_kg": "min"}, variables)
    found = cli("recommend", "run", "--json").json()["choices"]["metal"]
    assert [(c["value"], c["design"] and c["design"]["mass_kg"]) for c in found] == [
        ("steel", 10),
        ("brass", 31),
        ("zinc", None),
    ]
    assert [c["hardly_searched"] for c in found] == [False, False, True]
    said = words(cli("recommend", "run"))
    assert (
        "steel 0 10 brass 59 31 zinc none found Hardly searched: metal = zinc (2 designs)" in said
    )


def test_a_text_limit_that_nothing_meets_is_named(cli, folder):
    columns = BARS | {"check": "FAIL", "feasible": False, "reason": 'check is not "OK"'}
    limits = tuple(constraints_from("check", {"equals": "OK"}))
    run = write_run(folder / "run", columns, AIMS, ["k"], constraints=limits)
    [blocker] = finish(run).to_dict()["misses"]["blockers"]
    assert (blocker["condition"], blocker["nearest_value"]) == ('check == "OK"', "FAIL")


def test_repeated_measurements_show_their_count_and_spread(cli, folder):
    Path("bench.toml").write_text('variables.feed = {min = 0, max = 1}\nobjectives.wear = "min"')
    Path("bench.csv").write_text("feed,wear\n0.4,1\n0.4,2\n0.4,3\n0.9,9\n")
    said = words(cli("run", "bench.toml", "--start", "bench.csv"))
    assert "measured 3 times" in said
    assert "min wear 2 1 " in said  # the standard deviation of 1, 2 and 3


def test_several_searches_end_in_one_table(folder, capsys):
    columns = BARS | {"engine": ["baseline", "sobol", "sobol"]}
    good = write_run(folder / "good", columns, AIMS, ["k"], name="bars", verify=False)
    none = write_run(folder / "none", BARS | {"feasible": False}, AIMS, ["k"], name="rods")
    print_overview([finish(good), finish(none)])
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[3:]]
    assert [rows[0][:4], rows[1]] == [
        ["bars", "mass_kg", "2", "kg"],
        ["load_n", "8", "N"],
    ]
    assert " ".join(rows[2]) == "rods no design is feasible"


def test_a_wide_table_loses_no_digit(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    numbers = [f"{k}.23456789012" for k in range(6)]
    print_table(["name", *"abcdef"], [["length_mm", *numbers]])
    printed = capsys.readouterr().out
    assert [word for word in printed.split() if word in numbers] == numbers
    assert max(map(len, printed.splitlines())) <= 40


BRACKET = """
    [variables]
    rib = { values = [false, true] }
    rib_mm = { min = 1, max = 9, when = "rib" }
    wall_mm = { min = 1, max = 9 }
    [cases]
    hot = { load_n = 100, strength = 30 }
    cold = { load_n = 171, strength = 90 }
    [formulas]
    area = "wall_mm + if(rib, rib_mm, 0)"
    sag_mm = "load_n / area"
    use = "load_n / area / strength"
    cost = "area + if(rib, 20, 0)"
    [objectives]
    cost = "min"
    [constraints]
    use = { max = 1 }
    sag_mm = { min = 1, max = 60 }
    [search]
    budget = 200
    engines = ["sobol"]
"""


def test_cases_are_named_and_an_absent_variable_stays_out_of_sight(cli, folder):
    Path("bracket.toml").write_text(BRACKET)
    said = words(cli("run", "bracket.toml", "--jobs", 1))
    assert "rib_mm" not in said
    found = cli("recommend", "bracket", "--round", "--json").json()
    [design] = found["designs"]
    assert (design["rib"], design["rib_mm"]) == (False, None)
    assert 100 / 30 <= design["wall_mm"] == round(design["wall_mm"], 2)
    cases = {"use <= 1": "hot", "sag_mm >= 1": "hot", "sag_mm <= 60": "cold"}
    assert found["reasons"][0]["governing_cases"] == cases
    assert f"sag_mm {171 / design['wall_mm']:.5g} <= 60 cold" in said
    assert cli("compare", "bracket", "--json").json()["governing_cases"] == [cases]
    assert "use <= 1 hot" in words(cli("compare", "bracket"))

    [ribbed] = cli("recommend", "bracket", "--where", "rib==true", "--json").json()["designs"]
    assert found["choices"]["rib"][1]["design"] == ribbed
    [trial] = explorer.to_optuna(explorer.load("bracket")).best_trials
    assert list(trial.params) == ["rib", "wall_mm"]


def test_a_limit_on_the_governing_case_alone_joins_the_row_of_that_case(cli, folder):
    columns = BARS | {"use": 0.9, "hot.use": 0.9, "cold.use": 0.3}
    limits = (*constraints_from("use", {"max": 1}), *constraints_from("hot.use", {"min": 0.5}))
    cases = Derived(cases={"hot": {}, "cold": {}})
    write_run(folder / "run", columns, AIMS, ["k"], constraints=limits, derived=cases)
    assert "use 0.9 <= 1, >= 0.5 hot" in words(cli("recommend", "run"))


@pytest.fixture
def plate(folder):
    write_book("plate.xlsx", {"width": 2, "area": "=width^2", "cost": "=3*width"}, {"D1": "mine"})
    study = {
        "model": "plate.xlsx",
        "variables": {"width": {"values": [1, 2, 3, 4]}},
        "objectives": {"cost": "min"},
        "constraints": {"area": {"min": 7}},
    }
    return explorer.run(study, jobs=1)


def test_export_types_the_design_into_a_copy_and_never_into_the_model(cli, plate, folder):
    original = Path("plate.xlsx").read_bytes()
    sheet = openpyxl.load_workbook(explorer.export(plate, into="copy.xlsx")).active
    assert [sheet[cell].value for cell in ("B1", "B2", "D1")] == [3, "=width^2", "mine"]
    for option in ("--into", "--out"):
        cli("export", "plate", option, "plate.xlsx").refuses("is the model itself")
    assert Path("plate.xlsx").read_bytes() == original
    write_run(folder / "run", BARS, AIMS, ["k"])
    cli("export", "run", "--into", "other.xlsx").refuses("is not one")


@needs_libreoffice
@pytest.mark.slow
def test_libreoffice_confirms_a_workbooks_design(cli, plate):
    said = cli("recommend", "plate", "--json").json()["confirmation"]
    assert "LibreOffice recalculated plate.xlsx" in said


def test_a_disagreement_is_a_warning_and_a_lost_workbook_costs_no_pick(cli, plate, monkeypatch):
    with explorer.api.runs.RunModel(plate) as model:
        monkeypatch.setattr(type(model.loaded), "confirm", lambda *_: "Warning: It gets 8.")
    assert cli("recommend", "plate", "--json").json()["warnings"] == ["It gets 8."]
    assert words(cli("recommend", "plate")).count("It gets 8.") == 1
    shutil.move("plate.xlsx", "gone.xlsx")
    assert "The design was not recalculated" in explorer.recommend(plate).attrs["confirmation"]


def test_a_round_design_that_beats_the_front_is_a_warning(folder):
    study = {
        "variables": {"x": {"min": 0, "max": 9}},
        "formulas": {"loss": "2 - exp(-((x - 3) / 0.02)^2)"},
        "objectives": {"loss": "min"},
        "search": {"engines": ["sobol"], "budget": 3},
    }
    run = explorer.run(study, start=pd.DataFrame({"x": [3.012]}), jobs=1)
    assert explorer.recommend(run).attrs["verdict"]["status"] != "beaten"
    rounded = explorer.recommend(run, round=True, jobs=1)
    assert (rounded["x"][0], rounded.attrs["verdict"]["status"]) == (3, "beaten")
