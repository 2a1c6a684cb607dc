"""A bar in tension, for which every answer has a closed form: stress = load / (width × height)."""

import _thread
import shutil
import textwrap
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.analysis import sweep as sweeps
from explorer.evaluation.evaluator import FrameEvaluator
from tests.manual import ROOT, follow

BAR = """
    [variables]
    width_mm = { min = 5, max = 45 }
    height_mm = { min = 4, max = 20, step = 2 }
    steel = { values = ["mild", "hard"] }
    [fixed]
    load_n = 30000
    [formulas]
    mass_kg = "0.008 * width_mm * height_mm"
    stress_mpa = "load_n / (width_mm * height_mm)"
    use = "stress_mpa / if(steel == 'hard', 300, 130)"
    [rules]
    fits = "width_mm * height_mm <= 333"
    [objectives]
    mass_kg = "min"
    [constraints]
    use = { max = 1 }
    [baseline]
    width_mm = 20
    height_mm = 10
    steel = "hard"
    [search]
    budget = 100
    engines = ["sobol", "slsqp"]
"""


@pytest.fixture
def bar(folder):
    Path("bar.toml").write_text(textwrap.dedent(BAR))
    return "bar.toml"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    home = tmp_path_factory.mktemp("bar")
    (home / "bar.toml").write_text(textwrap.dedent(BAR))
    return explorer.run(home / "bar.toml", out=home / "run", jobs=1)


def test_safe_ranges_end_at_a_limit_a_rule_or_the_range(cli, bar):
    found = cli("sweep", bar, "--set", "load_n=31000", "--json").json()
    low, high = found["safe"]["width_mm"]
    assert 0 <= low - 31000 / 3000 <= 0.04
    assert 0 <= 33.3 - high <= 0.04
    assert found["safe"]["height_mm"] == [6, 16]
    assert found["safe_ends"]["width_mm"][0] == "use is above 1"
    assert found["safe_choices"] == {"steel": ["hard"]}
    light = cli("sweep", bar, "--set", "load_n=1", "--set", "width_mm=6", "--json").json()
    assert light["safe"]["height_mm"] == [4, 20]
    broken = cli("sweep", bar, "--set", "steel=MILD", "--json").json()
    assert broken["safe"] == {"width_mm": None, "height_mm": None}


def banded(log=False):
    """Feasible for 0.0123 <= x, except in a band that is three thousandths of the range wide."""
    return {
        "variables": {"x": {"min": 0.001, "max": 1, "log": log}},
        "formulas": {"room": "min(x - 0.0123, abs(x - 0.7171) - 0.0015)"},
        "objectives": {"x": "min"},
        "constraints": {"room": {"min": 0}},
        "baseline": {"x": 0.3},
    }


@pytest.mark.parametrize("log", [False, True])
def test_a_safe_range_stops_at_a_narrow_gap(log):
    low, high = explorer.sweep(banded(log)).attrs["safe"]["x"]
    assert 0 <= low - 0.0123 <= 0.001
    assert 0 <= 0.7156 - high <= 0.001


def test_a_slow_model_gets_few_calls_and_says_what_that_risks(folder, monkeypatch):
    monkeypatch.setattr(sweeps, "QUICK_PASS_S", 0)
    study = banded() | {"model": lambda x: {"room": min(x - 0.0123, 0.9 - x)}, "formulas": {}}
    found = explorer.sweep(study, jobs=1).attrs
    assert found["safe"]["x"] == pytest.approx([0.0123, 0.9], abs=0.001)
    assert (found["thorough"], found["evaluations"] <= 37) == (False, True)


def test_a_curve_over_a_fixed_input_and_past_the_range(cli, run):
    cli("sweep", run.path, "--design", 0, "--over", "LOAD_N=20000:80000:4", "--out", "a.csv")
    table = pd.read_csv("a.csv")
    assert table["stress_mpa"].tolist() == [100, 200, 300, 400]
    assert table["feasible"].tolist() == [True, True, True, False]
    assert table["reason"][3] == "use is above 1"
    narrow = explorer.sweep(run, {"width_mm": (1, 3, 3)}, design=0, settings={"load_n": 100})
    assert narrow["stress_mpa"].tolist() == pytest.approx([10, 5, 10 / 3])
    assert narrow["feasible"].all()


def test_a_column_that_is_printed_anyway_may_be_asked_for(cli, bar):
    shown = ("--show", "load_n", "--show", "feasible", "--show", "stress_mpa")
    said = cli("sweep", bar, "--over", "load_n=20000:80000:2", *shown).out
    rows = [line.split() for line in said.splitlines()]
    assert ["load_n", "feasible", "stress_mpa"] in rows
    assert ["80000", "false", "400"] in rows


def test_a_study_without_a_baseline_is_held_at_its_middle():
    study = banded() | {"baseline": None}
    study["variables"] |= {"y": {"min": 2, "max": 4}}
    study["objectives"] |= {"y": "min"}
    assert set(explorer.sweep(study, "x")["y"]) == {3}


def test_values_outside_the_model_s_range_reach_no_model():
    table = explorer.sweep("knife-drive", {"efficiency": (0.5, 1.5, 3)})
    assert table["feasible"].tolist() == [True, True, False]
    assert table["power_w"][0] == pytest.approx(2 * table["power_w"][1])
    assert "outside the model's range" in table["reason"][2]


def test_a_map_shows_its_limits(cli, bar):
    over = ("--over", "width_mm=5:45:9", "--over", "height_mm")
    table = pd.DataFrame(cli("sweep", bar, *over, "--json", "--out", "map.svg").json()["designs"])
    area = table["width_mm"] * table["height_mm"]
    assert len(table) == 81
    assert table["feasible"].equals(area.between(100, 333))
    words = set(ElementTree.parse("map.svg").getroot().itertext())
    assert words >= {"use <= 1", "width_mm * height_mm <= 333", "not feasible", "mass_kg (kg)"}
    assert "150" in cli("sweep", bar, "--over", "steel", "--show", "stress_mpa").out
    assert "10 .#####...\n" in cli("sweep", bar, *over).out


@pytest.mark.parametrize(
    ("over", "name", "start"),
    [((), "a.html", b"<!doctype"), (("steel", "width_mm"), "a.png", b"\x89PNG")],
)
def test_pictures_of_curves(bar, over, name, start):
    explorer.sweep(bar, over, out=name)
    assert Path(name).read_bytes().startswith(start)


def test_optimize_gives_the_best_design_at_each_value(run):
    options = {"optimize": True, "budget": 60, "jobs": 1}
    table = explorer.sweep(run, over={"load_n": (30_000, 120_000, 3)}, **options)
    assert table["load_n"].tolist() == [30_000, 75_000, 120_000]
    assert table["mass_kg"][:2].tolist() == pytest.approx([0.8, 2], rel=0.005)
    assert table["feasible"].tolist() == [True, True, False]  # 400 mm² would break the rule
    by_steel = explorer.sweep(run, "steel", **options).set_index("steel")["mass_kg"]
    assert by_steel.to_dict() == pytest.approx({"mild": 240 / 130, "hard": 0.8}, rel=0.005)


def test_ctrl_c_keeps_the_finished_designs(cli, bar, monkeypatch):
    whole = FrameEvaluator.__call__

    def stopped(self, designs, on_parcel):
        results = whole(self, designs.head(5), on_parcel)
        if len(designs) > 5:
            _thread.interrupt_main()
        return results

    monkeypatch.setattr(FrameEvaluator, "__call__", stopped)
    result = cli("sweep", bar, "--over", "load_n=1000:9000:9")
    [kept] = Path("results/bar").glob("sweep-*/sweep.csv")
    assert (result.status, str(kept.parent) in result.err) == (130, True)
    assert pd.read_csv(kept)["stress_mpa"].tolist() == [150, 5, 10, 15, 20, 25]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--over load_n", "needs a range"),
        ("--over lod_n=1:2:3", "Did you mean 'load_n'"),
        ("--over mass_kg=1:2:3", "a formula"),
        ("--over load_n=1:2:0.1", "not a step"),
        ("--over load_n=2:1:3", "lowest value first"),
        ("--over load_n=5", "not a range"),
        ("--over steel=1:2:2", "a choice"),
        ("--over steel --over STEEL", "twice"),
        ("--over steel --over width_mm --over height_mm", "two for a map"),
        ("--over width_mm=1:2:2000 --over load_n=1:2:2000", "4,000,000"),
        ("--over steel --set steel=hard", "Keep one"),
        ("--set steel=herd", "Did you mean 'hard'"),
        ("--over steel --show stres_mpa", "Did you mean 'stress_mpa'"),
        ("--optimize", "Add --over"),
        ("--budget 5", "Add --optimize"),
        ("--out a.pdf", ".svg"),
        ("--round", "no run"),
    ],
)
def test_refusals(cli, bar, arguments, words):
    cli("sweep", bar, *arguments.split()).refuses(words)


def test_a_range_with_no_whole_number_is_refused_for_a_count(cli):
    cli("sweep", "cam-geneva", "--over", "slots=4.2:4.8:3").refuses("none lies from 4.2 to 4.8")


def test_what_if_starts_from_a_run_s_design(cli, run):
    found = cli("evaluate", run.path, "--design", 0, "--set", "width_mm=8", "--json").json()
    assert (found["height_mm"], found["stress_mpa"], found["feasible"]) == (10, 375, False)
    assert (found["before"]["stress_mpa"], found["change"]["stress_mpa"]) == (150, 225)
    assert [limit["holds"] for limit in found["limits"]] == [False, True]
    text = cli("evaluate", run.path, "--design", 0, "--set", "width_mm=50")
    assert "+30 (+150 %)" in text.out
    assert "outside the study's range" in text.err
    [pick] = explorer.recommend(run, round=True).to_dict("records")
    doubled = explorer.evaluate(run, {"load_n": [60_000, 0]}, round=True)
    assert doubled["stress_mpa"].tolist() == pytest.approx([2 * pick["stress_mpa"], 0])


def test_evaluating_a_study_says_what_it_assumed(cli, bar):
    result = cli("evaluate", bar, "--set", "width_mm=25", "--json")
    assert result.json()["assumed"] == {"height_mm": 10, "steel": "hard"}
    assert "baseline: height_mm=10, steel=hard" in result.err
    assert "model's defaults: k_a=0.5" in cli("evaluate", "cam-geneva-drive").err


def test_every_verb_says_what_a_name_meant(cli):
    cli("init", "disc-knife")
    study = Path("disc-knife.toml")
    assert "Warning" not in cli("sensitivity", "disc-knife", "--samples", 16).err
    study.write_text(study.read_text().replace("max = 600", "max = 300"))
    path = str(explorer.run(study, budget=20, jobs=1).path)
    for verb in ("sensitivity --samples 16", "evaluate", "check"):
        said = cli(*verb.split(), "disc-knife", "--json")
        assert said.json()
        assert "Using the built-in" in said.err
        assert f"{path} differs from the built-in study, in variables.carrier_speed_rpm" in said.err
    assert "Using" not in cli("sensitivity", path, "--samples", 16).err
    assert "Warning" not in cli("recommend", "disc-knife").err
    study.write_text(study.read_text().replace("min = 10", "min = 12"))
    for verb in ("recommend", "compare", "sweep", "tolerance --vary block_speed_m_s=1%"):
        said = cli(*verb.split(), "disc-knife", "--json")
        assert said.json()
        assert f"Using {path}" in said.err
        assert "differs from the study of this run, in constraints.slip_min" in said.err


def test_a_study_with_a_catalogue_an_option_cases_and_an_unknown(cli, folder, monkeypatch):
    monkeypatch.setattr(sweeps, "QUICK_PASS_S", 0)  # the calls would depend on the machine's speed
    shutil.copytree(ROOT / "tests/store/format_3", folder, dirs_exist_ok=True)
    held = ("--set", "beam_m=6", "--set", "plate=thick", "--jobs", 1, "--json")

    def draft_m(cargo_t, keel_t=0):
        return (0.02 * 10 * 108 + cargo_t + keel_t) / (0.8 * 108)

    over = ("--over", "full.cargo_t=40:80:3", "--set", "keel=false")
    rows = pd.DataFrame(cli("sweep", "run", *over, *held).json()["designs"])
    assert rows["draft_m"].tolist() == pytest.approx(draft_m(np.array([40, 60, 80])))
    assert rows["keel_t"].isna().all()
    found = cli("sweep", "run", "--set", "keel=false", *held).json()
    # The plate needs a draft under 10/6 m, and the rule a deck under 150 m².
    assert found["safe"] == {"beam_m": pytest.approx([(300 / 17) ** 0.5, 50**0.5], abs=0.006)}
    keeled = cli("evaluate", "run", "--set", "keel=true", "--set", "keel_t=3", *held).json()
    assert keeled["draft_m"] == pytest.approx(draft_m(60, 3))
    cli("sweep", "run", "--over", "keel_t", "--set", "keel=false").refuses("only when keel")
    cli("sweep", "run", "--over", "cargo_t=1:2:3").refuses("empty.cargo_t")


@pytest.mark.slow
def test_the_manual(cli):
    _, what_if, *_, optimized = follow("docs/exploring.md", cli)
    assert "shear_mpa is above 40" in what_if
    assert "false" not in optimized
    assert Path("map.png").exists()


@pytest.mark.slow
def test_the_papers_questions(cli):
    knife, _, head, slots, _ = follow("docs/papers.md", cli)

    def row(name, text):
        [line] = [line for line in text.splitlines() if line.startswith(name)]
        return [float(word) for word in line.split()[1:-1]]

    assert row("carrier_speed_rpm", knife)[3] == pytest.approx(500, abs=20)
    assert row("cutting_angle_max_deg", knife)[3] == pytest.approx(2.2, abs=0.1)
    assert row("      30", head) == pytest.approx([2.73, 3.13], abs=0.01)
    angles = row("pressure_angle_max_deg", slots)
    assert [*angles[:4], angles[5]] == pytest.approx([42, 25, 27, 29, 39], abs=2)
    assert {path.name for path in Path().glob("*.png")} <= {
        path.name for path in (ROOT / "docs/images").iterdir()
    }
