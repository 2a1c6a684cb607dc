"""`--round` and `--step`, checked by calling the model's formulas directly."""

import itertools
import json
from decimal import Decimal
from pathlib import Path

import ezdxf
import numpy as np
import pandas as pd
import pytest

import explorer

CAN = """
    from math import pi

    def evaluate(r, h):
        with open("calls.txt", "a") as calls:
            calls.write(".")
        return {"area": 2 * pi * r * (r + h), "volume": pi * r * r * h}
"""
CAN_STUDY = """
    [variables]
    r = { min = 1, max = 20 }
    h = { min = 1, max = 40 }
    [objectives]
    area = "min"
    [constraints]
    volume = { %s }
    [search]
    budget = 250
    engines = ["slsqp"]
"""


def digits(value):
    return len(Decimal(repr(float(value))).normalize().as_tuple().digits) if value else 0


def calls_made():
    return len(Path("calls.txt").read_text())


@pytest.mark.parametrize("study", ["disc-knife", "toroidal-head", "cam-geneva", "ratchet-impact"])
def test_three_digits_are_enough_for_the_built_in_studies(builtin_run, study):
    run = builtin_run(study)
    names = run.study.variable_names
    origin, rounded = explorer.recommend(run), explorer.recommend(run, round=True)
    assert max(map(digits, rounded[names].iloc[0])) <= 3
    assert rounded["design_id"].isna().all()
    assert rounded["rounded_from"][0] == origin["design_id"][0]
    again = explorer.evaluate(
        str(Path(__file__).parents[2] / f"studies/{study}.toml"), rounded[names]
    )
    assert again["feasible"][0]
    for aim in run.study.objectives:
        assert rounded[aim.name][0] == pytest.approx(again[aim.name][0], rel=1e-12)
        loss = aim.sign * (again[aim.name][0] - origin[aim.name][0])
        assert loss <= 0.01 * np.ptp(run.pareto[aim.name])


def test_a_model_with_a_small_budget_gets_few_calls_and_they_are_counted(cli, own_study):
    study = own_study(CAN, CAN_STUDY % "min = 1000")
    [run] = cli("run", study, "--jobs", 1, "--json").json()["runs"]
    assert run["rounded"]["rounded_from"] == run["recommended"]["design_id"]
    before = calls_made()
    assert cli("recommend", "study").status == 0
    assert calls_made() == before

    found = cli("recommend", "study", "--round", "--jobs", 1, "--json").json()
    assert calls_made() - before == found["rounding"]["calls"] <= 25
    r, h = (found["designs"][0][name] for name in "rh")
    assert max(digits(r), digits(h)) == 2  # by hand, no pair of one digit is within 1 %
    assert np.pi * r * r * h >= 1000
    assert 2 * np.pi * r * (r + h) <= 1.01 * run["recommended"]["area"]

    steps = ("--step", "r=0.5", "--step", "h=2.5")
    found = cli("recommend", "study", *steps, "--jobs", 1, "--json").json()
    grid = itertools.product(np.arange(1, 20, 0.5), np.arange(2.5, 40, 2.5))
    least = min(2 * np.pi * r * (r + h) for r, h in grid if np.pi * r * r * h >= 1000)
    assert found["designs"][0]["area"] == pytest.approx(least)
    assert f"{100 * (least / run['recommended']['area'] - 1):.3g} % in area" in found["warnings"][0]

    for step, words in (("r=50", "no multiple"), ("r=0", "above 0"), ("rr=1", "not a variable")):
        cli("recommend", "study", "--step", step).refuses(words)


def test_an_equality_is_met_or_said_to_be_out_of_reach(cli, folder):
    formulas = 'formulas = { area = "2 * pi * r * (r + h)", volume = "pi * r * r * h" }'
    Path("study.toml").write_text(formulas + CAN_STUDY % "equals = 1000")
    explorer.run("study.toml", jobs=1)
    [design] = cli("recommend", "study", "--round", "--json").json()["designs"]
    assert np.pi * design["r"] ** 2 * design["h"] == pytest.approx(1000, abs=0.01)
    assert min(digits(design["r"]), digits(design["h"])) <= 4
    cli("recommend", "study", "--step", "r=1", "--step", "h=1").refuses("no round design", status=3)


def formulas_study(start, **keys):
    """A run whose best design is `start`, with no search to wait for."""
    study = keys | {"search": {"engines": ["sobol"], "budget": 12}}
    return explorer.run(study, start=pd.DataFrame([start]), jobs=1)


@pytest.mark.parametrize("band", [{"equals": 1000, "within": 5}, {"min": 995, "max": 1005}])
def test_a_design_is_rounded_onto_a_narrow_target(folder, band):
    run = formulas_study(
        {"r_ohm": 1583.642, "c_f": 1e-7},
        variables={
            "r_ohm": {"min": 10.0, "max": 1e7, "log": True},
            "c_f": {"min": 1e-12, "max": 1e-7, "log": True},
        },
        formulas={"fc": "1 / (2 * pi * r_ohm * c_f)", "noise": "sqrt(r_ohm)"},
        objectives={"noise": "min"},
        constraints={"fc": band},
    )
    # 1580 gives 1007.3 Hz and 1600 gives 994.7 Hz.
    assert explorer.recommend(run, round=True)[["r_ohm", "c_f"]].values.tolist() == [[1590, 1e-7]]


@pytest.mark.parametrize("comparison", ["<=", "=="])
def test_a_round_design_keeps_a_rule_that_is_not_linear(folder, comparison):
    run = formulas_study(
        {"b": 777 / 62.95, "h": 62.95, "pin": 3.14159},
        variables={k: {"min": 3.1, "max": 63.0} for k in ("b", "h", "pin")},
        formulas={"sag": "1e6 / (b * h^3) + 1e-4 * pin"},
        objectives={"sag": "min"},
        rules={"area": f"b * h {comparison} 777"},
    )
    design = explorer.recommend(run, round=True)
    b, h, pin = design[["b", "h", "pin"]].iloc[0]
    assert digits(h) <= 3
    assert digits(pin) <= 2
    if comparison == "==":
        assert b * h == pytest.approx(777, rel=1e-9)
    else:
        assert (digits(b), b * h <= 777) == (3, True)
    assert "area" in [limit["name"] for limit in design.attrs["sits_on"]]


def test_an_optimum_that_no_limit_holds_is_rounded_and_a_coarse_step_is_warned_of(folder, caplog):
    run = formulas_study(
        {"beam": 14.14214},
        variables={"beam": {"min": 5.0, "max": 80.0}},
        formulas={"wetted": "beam + 200 / beam"},
        objectives={"wetted": "min"},
    )
    assert explorer.recommend(run, round=True)["beam"][0] == 14  # 10 and 20 cost 6 %
    coarse = explorer.recommend(run, steps={"beam": 6})
    assert coarse["beam"].tolist() == [12]
    assert coarse.attrs["losses"]["wetted"] == pytest.approx((12 + 200 / 12) / 800**0.5 - 1)
    assert "1.35 % in wetted" in caplog.text


def test_a_design_on_a_kink_is_rounded_though_its_slopes_mislead(folder):
    # A small step up in either variable raises `spread`, so the slopes promise that down lowers it.
    study = {
        "variables": {name: {"min": 10.0, "max": 90.0} for name in "abc"},
        "formulas": {"spread": "max(a, b - 7.7123, c - 21.3456) - min(a, b - 7.7123, c - 21.3456)"},
        "objectives": {"a": "min"},
        "constraints": {"spread": {"max": 0.02}, "c": {"min": 55.55}},
        "search": {"engines": ["sobol"], "budget": 1500},
    }
    run = explorer.run(
        study, start=pd.DataFrame([{"a": 34.21, "b": 41.9223, "c": 55.5556}]), jobs=1
    )
    a, b, c = explorer.recommend(run, round=True)[["a", "b", "c"]].iloc[0]
    assert max(map(digits, (a, b, c))) <= 4
    assert np.ptp([a, b - 7.7123, c - 21.3456]) <= 0.02


def blend(a, b, c, layers):
    if not (np.all(abs(a + b + c - 1) < 1e-9) and np.all(a + 0.1 <= b + 1e-9)):
        Path("broken-rule").touch()
    return {"cost": 3 * a + 1.3 * b + 0.2 * c + layers / 999, "sag": 1 / (0.1 + 9 * a + b)}


BLEND = {
    "model": blend,
    "vectorized": True,
    "variables": {name: {"min": 0.013, "max": 0.9} for name in "abc"}
    | {"layers": {"min": 7, "max": 1207, "step": 3}},
    "objectives": {"cost": "min", "sag": "min"},
    "rules": {"whole": "a + b + c == 1", "order": "a + 0.1 <= b"},
    "search": {"budget": 1000, "engines": ["sobol"]},
}


@pytest.mark.slow
def test_every_analysis_keeps_to_rules_ranges_and_steps(folder):
    run = explorer.run(BLEND, jobs=1)
    for steps in ({}, {"a": 0.05, "layers": 5}):
        [design] = explorer.recommend(run, round=True, steps=steps).to_dict("records")
        shares = [Decimal(repr(design[name])) for name in "abc"]
        assert sum(shares) == 1
        assert shares[0] + Decimal("0.1") <= shares[1]
        assert max(map(digits, shares)) <= 2
        assert min(shares) >= 0.013
        assert design["layers"] % 3 == 1
    assert (shares[0] % Decimal("0.05"), design["layers"] % 5) == (0, 0)

    given = pd.DataFrame({"a": [0.1, 0.5, 0.1], "b": [0.3, 0.3, 0.3], "c": [0.5, 0.2, 0.6]})
    results = explorer.evaluate(BLEND, given.assign(layers=7))
    assert ["whole" in results["reason"][0], "order" in results["reason"][1]] == [True, True]
    assert results["cost"][2] == pytest.approx(0.81 + 7 / 999)

    # As c rises, a and b each fall by half as much.
    slopes = explorer.sensitivity(BLEND, samples=16).attrs["outputs"]["cost"]["slope"]
    assert slopes["c"] == pytest.approx(0.2 - (3 + 1.3) / 2)
    with pytest.raises(explorer.InputError, match="would break the rule whole"):
        explorer.recommend(run, vary={"a": 0.01})
    assert not Path("broken-rule").exists()


def test_with_tolerances_the_round_design_reaches_the_yield(cli, builtin_run):
    run = builtin_run("ratchet-impact")
    options = ["--vary", "tooth_size_mm=0.2", "--samples", 1000, "--round", "--json"]
    found = cli("recommend", run.path, *options).json()
    [design] = found["designs"]
    assert found["yield_interval"][0] >= 0.99
    assert max(digits(design[name]) for name in run.study.variable_names) <= 3
    parts = pd.DataFrame({name: [design[name]] * 201 for name in run.study.variable_names})
    parts["tooth_size_mm"] += np.linspace(-0.2, 0.2, 201)
    study = str(Path(__file__).parents[2] / "studies/ratchet-impact.toml")
    assert explorer.evaluate(study, parts)["feasible"].mean() >= 0.99


@pytest.mark.slow
def test_the_report_the_table_and_the_drawing_carry_the_same_round_design(cli, builtin_run):
    path = builtin_run("cam-geneva").path
    options = ["--step", "k_a=0.02", "--where", "k_c>=0.4"]
    found = cli("recommend", path, *options, "--json").json()
    [design], other = found["designs"], found["rounded_alternatives"][0]
    assert other["rounded_from"] == found["alternatives"][0]["design_id"]
    assert round(other["k_a"] / 0.02, 9) % 1 == 0
    cli("export", path, *options, "--design", other["rounded_from"], "--out", "other.json")
    assert json.loads(Path("other.json").read_text())["designs"] == [other]
    assert design["k_c"] >= 0.4
    written = cli("report", path, *options, "--no-sensitivity", "--out", "r.html", "--json").json()
    assert written["runs"][0]["recommended"] == design
    for name in ("round.json", "round.dxf"):
        assert "rounded" in cli("export", path, *options, "--out", name).out
    assert json.loads(Path("round.json").read_text())["designs"] == [design]
    texts = [text.dxf.text for text in ezdxf.readfile("round.dxf").query("TEXT")]
    assert f"k_a = {design['k_a']}" in texts


def test_without_a_model_the_results_are_still_read(cli, folder):
    Path("bench.toml").write_text(
        '[variables]\nfeed = { min = 0, max = 1 }\n[objectives]\nwear = "min"\nrate = "max"\n'
    )
    Path("bench.csv").write_text("feed,wear,rate\n0.1,1,10\n0.4,2,70\n0.9,9,90\n")
    assert "design 1" in cli("run", "bench.toml", "--start", "bench.csv").out
    for command in (["compare"], ["report", "--sensitivity"], ["export", "--out", "front.csv"]):
        assert cli(*command, "bench").status == 0
    cli("recommend", "bench", "--round").refuses("needs a model")


def test_an_alternative_that_rounds_to_the_pick_is_dropped(cli, folder):
    Path("bar.toml").write_text(
        'variables.x = {min = 1, max = 2}\nformulas.sag = "1 / x"\n'
        'objectives = {x = "min", sag = "min"}\nsearch = {engines = ["sobol"], budget = 50}'
    )
    assert cli("run", "bar.toml").status == 0
    found = cli("recommend", "bar", "--step", "x=0.5", "--json").json()
    assert found["designs"][0]["x"] == 1.5
    assert sorted(design["x"] for design in found["rounded_alternatives"]) == [1, 2]
    assert len(found["alternatives"]) == len(found["trades"]) == 2
