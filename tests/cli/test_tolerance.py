import math
import shlex
import shutil
import subprocess
import sys
import textwrap

import pytest
from scipy.stats import norm

import explorer
from explorer.errors import InputError
from tests.manual import follow

STUDY = """
    fixed = { load = 2, offset = 0.0, coated = false }
    [formulas]
    mass_kg = "3 * x_mm + offset"
    reserve = "x_mm - load + offset"
    label = "if(coated or side == 'left', teeth, 0)"
    [variables]
    x_mm = { min = 2, max = 2.2, step = 0.01 }
    side = { values = ["left", "right"] }
    teeth = { min = 1, max = 2, step = 1 }
    [objectives]
    mass_kg = "min"
    [constraints]
    reserve = { min = 0 }
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    home = tmp_path_factory.mktemp("linear")
    (home / "study.toml").write_text(STUDY)
    return explorer.run(home / "study.toml", out=home / "run")


@pytest.fixture
def tolerance(cli, run):
    def at(x_mm, *options):
        design_id = run.evaluations.query(f"x_mm == {x_mm}")["design_id"].iloc[0]
        return cli("tolerance", run.path, "--design", design_id, *options)

    return at


def test_uniform_yield_spread_and_costs_of_a_linear_model(tolerance):
    found = tolerance(2.05, "--vary", "x_mm=0.1", "--vary", "LOAD=2,5%", "--json").json()
    # The reserve is 0.05 + U(±0.1) - U(±0.05): a corner of 0.1² / 2 in 0.2 × 0.1 is lost.
    low, high = found["yield_interval"]
    assert low < 0.75 < high
    assert high - low == pytest.approx(2 * 1.96 * math.sqrt(0.75 * 0.25 / 10_000), rel=0.05)
    assert found["reasons"][0]["reason"] == "reserve is below 0"
    assert found["reasons"][0]["share"] == pytest.approx(1 - found["yield"])
    mass = found["objectives"]["mass_kg"]
    assert mass["std"] == pytest.approx(0.3 / math.sqrt(3), rel=0.02)
    assert [mass["min"], mass["nominal"], mass["max"]] == pytest.approx(
        [5.85, 6.15, 6.45], abs=1e-3
    )
    x, load = found["tolerances"]["x_mm"], found["tolerances"]["load"]
    assert (x["yield_if_exact"], load["plus_minus"]) == (1, 0.05)
    assert (x["variance_share"], load["variance_share"]) == ({"mass_kg": 1}, {"mass_kg": 0})
    assert x["limit_share"] == pytest.approx(0.8, abs=0.01)
    assert found["costs_most"] == {"yield": "x_mm", "spread": {"mass_kg": "x_mm"}}


def test_a_normal_tolerance_is_three_sigma(tolerance):
    found = tolerance(2.1, "--vary", "x_mm=0.3", "--distribution", "Normal", "--json").json()
    assert found["yield"] == pytest.approx(norm.cdf(1), abs=0.011)
    assert found["objectives"]["mass_kg"]["std"] == pytest.approx(0.3, rel=0.02)


@pytest.mark.parametrize(("x_mm", "expected"), [(2.0, 0.5), (2.2, 1)])
def test_the_costliest_is_named_where_yields_cannot_tell(tolerance, x_mm, expected):
    found = tolerance(x_mm, "--vary", "x_mm=0.02", "--vary", "load=0.06", "--json").json()
    assert found["yield"] == pytest.approx(expected, abs=0.015)
    assert found["tightest_limit"] == "reserve >= 0"
    assert found["costs_most"] == {"yield": "load", "spread": {"mass_kg": "x_mm"}}


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("+0.021", 0, 0.021),
        ("+0.021/-0", 0, 0.021),
        ("0 / \N{MINUS SIGN}0,02", -0.02, 0),
        ("-1%", -0.02, 0),
        ("+0.1/+0.05", 0.05, 0.1),
        ("-0.01 +0.03", -0.01, 0.03),
    ],
)
def test_one_sided_tolerances_and_the_spread_of_a_limited_output(tolerance, text, low, high):
    found = tolerance(2.0, "--vary", f"x_mm={text}", "--json").json()
    reserve = found["limited"]["reserve"]
    assert [reserve["min"], reserve["max"]] == pytest.approx([low, high], abs=1e-4)
    assert found["yield"] == pytest.approx(min(high / (high - low), 1), abs=0.015)
    assert tolerance(2.0, "--vary", found["vary"][0], "--json").json() == found


@pytest.mark.parametrize(("width", "expected"), [({}, 0.5), ({"within": 0.05}, 0.25)])
def test_an_equality_counts_only_with_a_width_of_its_own(folder, caplog, width, expected):
    study = {
        "variables": {"x": {"min": 1, "max": 3, "step": 0.5}},
        "formulas": {"rate": "x", "turns": "floor(x)"},
        "objectives": {"x": "min"},
        "constraints": {"rate": {"equals": 2} | width, "turns": {"equals": 2}},
    }
    spread = explorer.tolerance(explorer.run(study), {"x": 0.1}).set_index("objective")
    assert spread["yield"]["x"] == pytest.approx(expected, abs=0.015)
    assert spread["std"]["rate"] == pytest.approx(0.1 / math.sqrt(3), rel=0.02)
    assert ("how far rate may be" in caplog.text) == (not width)


def test_cases_and_options_scatter_with_the_design(folder):
    study = {
        "variables": {
            "area": {"min": 8, "max": 12, "step": 0.5},
            "rib": {"values": [False, True]},
            "rib_area": {"min": 2, "max": 3, "step": 0.5, "when": "rib"},
        },
        "cases": {"light": {"load": 50}, "heavy": {"load": 100}},
        "formulas": {"stress": "load / (area + if(rib, rib_area, 0))", "cost": "area + 5 * rib"},
        "objectives": {"cost": "min"},
        "constraints": {"stress": {"max": 10}},
    }
    run = explorer.run(study)
    spread = explorer.tolerance(run, {"heavy.load": "+10/-30"}).set_index("objective")
    assert spread.loc["stress", ["max", "yield"]].tolist() == pytest.approx([11, 0.75], abs=0.015)
    assert explorer.recommend(run, vary={"heavy.load": "+9", "rib_area": 0.1})["area"][0] == 11
    with pytest.raises(InputError, match="has no rib_area"):
        explorer.tolerance(run, {"rib_area": 0.1})


def test_a_changed_design_is_sampled_around_its_new_values(tolerance):
    found = tolerance(2.0, "--set", "load=1.95", "--vary", "x_mm=0.1", "--json").json()
    assert found["yield"] == pytest.approx(0.75, abs=0.015)


SLIDER_CRANK = """
[inputs]
crank_mm = 20
rod_mm = 50
[points]
O = { fixed = [0, 0] }
H = { fixed = [1, 0] }
A = { crank = "O", length = "crank_mm" }
S = { slider = "A", length = "rod_mm", line = ["O", "H"], side = "ahead" }
[outputs]
stroke_mm = "span(x(S))"
"""


def test_a_mechanism_is_sampled_straight_from_its_file(cli, folder):
    (folder / "press.mechanism.toml").write_text(SLIDER_CRANK)
    options = ("tolerance", "press.mechanism.toml", "--vary", "crank_mm=+2", "--samples", 1000)
    found = cli(*options, "--set", "rod_mm=21.5", "--json").json()
    stroke = found["limited"]["stroke_mm"]
    # A crank that is longer than its rod locks.
    assert found["yield"] == pytest.approx(0.75, abs=0.04)
    assert [stroke["nominal"], stroke["min"], stroke["max"]] == pytest.approx(
        [40, 40, 43], abs=0.03
    )
    assert found["tolerance_note"] is None
    cli(*options, "--round").refuses("--set")


@pytest.mark.slow
def test_the_manual(cli):
    _, plain, sturdy = follow("docs/tolerances.md", cli)
    yields = [float(text.partition("Yield: ")[2].split()[0]) for text in (plain, sturdy)]
    assert yields[0] < 99 < yields[1]


def test_spellings_and_seeds(cli, run):
    def sampled(text, *options):
        return cli(
            "tolerance", run.path, "--vary", text, "--samples", 200, "--json", *options
        ).json()

    first = sampled("x_mm=0.1")
    assert first["design"]["x_mm"] == 2
    for text in ("X_MM=±0,1", "x_mm=+-0.1", "x_mm= +/- 5 %"):
        assert sampled(text, "--jobs", 1)["objectives"] == first["objectives"]
    assert sampled("x_mm=0.1", "--seed", 2)["objectives"] != first["objectives"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("tolerance", "at least one"),
        ("tolerance --vary side=1", "a choice"),
        ("tolerance --vary coated=1", "a choice"),
        ("tolerance --vary teeth=1", "whole number"),
        ("tolerance --vary x_mm=0", "above 0"),
        ("tolerance --vary x_mm=+0.1/+0.1", "above 0"),
        ("tolerance --vary x_mm=0.1/0.05", "with their signs"),
        ("tolerance --vary x_mm=+2%/-0.1", "both ends"),
        ("tolerance --vary x_mm=±-0.1", "both ways"),
        ("tolerance --vary x_mm=±0.1/0.05", "with their signs"),
        ("tolerance --vary x_mm=+1/-1/+2", "both ends"),
        ("tolerance --vary x_mm=nan", "finite"),
        ("tolerance --vary offset=2%", "percentage of 0"),
        ("tolerance --vary x_nm=1", "Did you mean 'x_mm'"),
        ("tolerance --vary x_mm=1 --vary X_mm=2", "twice"),
        ("tolerance --vary x_mm=1 --distribution flat", "uniform"),
        ("tolerance --vary x_mm=1 --samples 0", "--samples"),
        ("recommend --min-yield 0.9", "Add --vary"),
        ("recommend --vary offset=2%", "percentage of 0"),
        ("recommend --vary x_mm=1 --min-yield 99", "99%"),
        ("recommend --vary x_mm=1 --min-yield 100%", "cannot prove"),
        ("recommend --vary x_mm=1 --samples 100", "at least 368"),
    ],
)
def test_refusals(cli, run, arguments, words):
    command, *options = arguments.split()
    cli(command, run.path, *options).refuses(words)


def test_recommend_steps_back_and_agrees_with_tolerance(cli, run):
    # The yield is 0.5 + (x - 2) / 0.2, so 2.08 has 90 % and 2.07 only 85 %.
    options = ("recommend", run.path, "--vary", "x_mm=0.1", "--min-yield", "87%")
    found = cli(*options, "--json").json()
    [design] = found["designs"]
    assert design["x_mm"] == 2.08
    assert design["yield"] == pytest.approx(0.9, abs=0.01)
    assert found["reasons"][0]["trade_offs"][0]["given_up"] == pytest.approx(0.24)
    [command] = [line for line in cli(*options).out.splitlines() if "explorer tolerance" in line]
    again = cli(*shlex.split(command)[1:], "--json").json()
    assert (again["yield"], again["yield_interval"]) == (found["yield"], found["yield_interval"])


def test_recommend_in_python(run):
    assert explorer.recommend(run, vary={"x_mm": 0.1})["x_mm"].tolist() == [2.1]
    strict = explorer.recommend(run, vary={"load": "5%"}, min_yield=0.9999, where="side==right")
    assert strict[["x_mm", "side", "yield"]].to_numpy().tolist() == [[2.1, "right", 1]]
    assert strict["yield_low"][0] >= 0.9999
    with pytest.raises(InputError, match="Add `vary`"):
        explorer.recommend(run, min_yield=0.9)


def test_no_survivor(cli, run, folder):
    result = cli("recommend", run.path, "--vary", "x_mm=0.4")  # at best 75 %
    result.refuses("best yield seen is 7", "Tighten", status=3)
    shutil.copy(run.path / "pareto.parquet", folder)
    alone = cli("recommend", "pareto.parquet", "--vary", "x_mm=0.1")
    alone.refuses("Only the front is here", status=3)


def test_samples_outside_the_physical_range_are_lost(cli, builtin_run):
    path = builtin_run("knife-drive").path
    options = ("tolerance", path, "--vary", "efficiency=0.1")  # 0.95, and at most 1
    found = cli(*options, "--json").json()
    assert found["out_of_range_samples"] == pytest.approx(2500, abs=130)
    assert found["yield"] == 1 - found["out_of_range_samples"] / 10_000
    assert found["evaluations"] == 10_001 - found["out_of_range_samples"]
    assert "not evaluated" in " ".join(cli(*options).out.split())
    hopeless = cli("tolerance", path, "--vary", "efficiency=1e9", "--samples", 10)
    assert "No sample can be built" in hopeless.out


def test_cam_geneva_says_that_the_cam_is_made_anew(cli, builtin_run):
    run = builtin_run("cam-geneva")
    for command in ("tolerance", "recommend"):
        options = (command, run.path, "--vary", "k_v=0.001", "--samples", 500)
        text = cli(*options).out
        assert "not the error of a cam" in " ".join(text.split())
        assert all(len(line) <= 80 for line in text.splitlines() if str(run.path) not in line)
        assert "synthesized anew" in cli(*options, "--json").json()["tolerance_note"]
    cli("tolerance", run.path, "--vary", "slots=1").refuses("whole number")


def test_plain_recommend_loads_nothing_heavy(run):
    script = textwrap.dedent("""
        import sys, explorer
        from explorer.cli.main import execute

        explorer.recommend(sys.argv[1]), explorer.compare(sys.argv[1])
        assert "pydantic" not in sys.modules  # Typer may load it to parse a command line
        assert execute(["recommend", sys.argv[1]]) == execute(["compare", sys.argv[1]]) == 0
        heavy = {"scipy", "explorer.search", "explorer.study.schema", "explorer.models"}
        heavy |= {"optuna", "joblib"}
        assert not heavy & set(sys.modules)
    """)
    done = subprocess.run([sys.executable, "-c", script, run.path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
