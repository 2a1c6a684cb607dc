import pytest

import explorer
from explorer.api.runs import RunModel
from explorer.api.sensitivity import sensitivity_at
from tests.manual import follow

BOX = "".join(f"{name} = {{ min = -3.14159265, max = 3.14159265 }}\n" for name in "abc")
ISHIGAMI = f"""
fixed = {{ k = 0.1 }}
formulas = {{ y = "sin(a) + 7 * sin(b)^2 + k * c^4 * sin(a)" }}
objectives = {{ y = "min" }}
[variables]
{BOX}"""

# Past a_mm = 6 the square root has no value.
HOLED = """
fixed = { rate = 3.0 }
formulas = { mass_kg = "rate * a_mm + 2 * b_mm + 0 * sqrt(6 - a_mm)" }
objectives = { mass_kg = "max" }
[variables]
a_mm = { min = 1, max = 8, step = 1 }
b_mm = { min = 1, max = 3, step = 1 }
"""


@pytest.fixture
def study_of(folder):
    def write(text):
        (folder / "study.toml").write_text(text)
        return "study.toml"

    return write


def test_ishigami_by_default(cli, study_of):
    result = cli("sensitivity", study_of(ISHIGAMI), "--json")
    document = result.json()
    assert (document["method"], document["evaluations"]) == ("sobol", 5 * 16_384)
    assert "81,920" in result.err
    y = document["outputs"]["y"]
    assert y["first"] == pytest.approx({"a": 0.3139, "b": 0.4424, "c": 0}, abs=0.02)
    assert y["total"] == pytest.approx({"a": 0.5576, "b": 0.4424, "c": 0.2437}, abs=0.02)


def test_set_seed_and_jobs(cli, study_of):
    study = study_of(ISHIGAMI)

    def totals(*options):
        document = cli("sensitivity", study, "--samples", 512, "--json", *options).json()
        return document["outputs"]["y"]["total"]

    assert totals("--jobs", 1) == totals("--jobs", 2) != totals("--seed", 2)
    without_c = {"a": 0.5 / 6.625, "b": 6.125 / 6.625, "c": 0}
    assert totals("--set", "k=0") == pytest.approx(without_c, abs=0.02)
    cli("sensitivity", study, "--samples", 0).refuses("--samples")


def test_holes_give_slopes_at_the_latest_run_only_if_it_is_of_the_same_study(cli, study_of, folder):
    study = study_of(HOLED)
    document = cli("sensitivity", study, "--json").json()
    mass = document["outputs"]["mass_kg"]
    assert (document["method"], document["holes"]["share"]) == ("local", 0.25)
    assert not {"first", "total"} & mass.keys()
    assert mass["local"] == pytest.approx({"a_mm": 0.21, "b_mm": 0.04})
    assert mass["slope_unit"]["a_mm"] == "kg per mm"
    assert "temporary search" in document["note"]
    assert not (folder / "results").exists()

    run = explorer.run(study, seed=5)
    for reference in (study, run.path):
        again = cli("sensitivity", reference, "--json").json()
        assert (str(run.path) in again["note"], again["outputs"]) == (True, document["outputs"])
    changed = cli("sensitivity", study, "--set", "rate=4", "--json").json()
    assert "temporary search" in changed["note"]
    assert changed["outputs"]["mass_kg"]["slope"]["a_mm"] == 4


def test_holes_and_no_feasible_design(cli, study_of):
    result = cli("sensitivity", study_of(HOLED + "[constraints]\nmass_kg = { max = 0 }"))
    result.refuses("25 %", "mass_kg", "no feasible design", status=3)


def test_an_absent_variable_has_no_slope_and_counts_only_where_it_exists(study_of):
    study = {
        "variables": {
            "rib": {"values": [False, True]},
            "rib_mm": {"min": 0, "max": 1, "when": "rib"},
            "x": {"min": 0, "max": 1},
        },
        "formulas": {"y": "x + if(rib, 2 * rib_mm, 0)"},
        "objectives": {"y": "min"},
        "search": {"budget": 20, "engines": ["grid"]},
    }
    # The variance is 1/12 from x, 1/4 from the rib alone, and 1/6 from its size where it exists.
    shares = explorer.sensitivity(study, samples=2048).set_index("variable")["total"]
    assert shares.to_dict() == pytest.approx({"rib": 2 / 3, "rib_mm": 1 / 3, "x": 1 / 6}, abs=0.02)
    ruled = explorer.sensitivity(study | {"rules": {"square": "x^2 <= 0.5"}}, samples=64).attrs
    assert ruled["differences"] == {"rib": "choices", "rib_mm": "absent", "x": "forward"}
    assert ruled["outputs"]["y"]["slope"] == pytest.approx({"x": 1})


def test_the_manual_and_the_tables_fit_the_terminal(cli, study_of):
    [bars] = follow("docs/sensitivity.md", cli)
    assert "block_speed_m_s       0.609" in bars
    slopes = cli("sensitivity", study_of(HOLED)).out
    assert "No Sobol indices: 25 %" in slopes
    for text in (bars, slopes):
        assert "██" in text
        assert max(map(len, text.splitlines())) <= 80


def test_cam_geneva_has_no_sobol_indices(builtin_run):
    run = builtin_run("cam-geneva")
    with RunModel(run) as model:
        found = sensitivity_at(model, explorer.recommend(run).iloc[0])
    assert found.method == "local"
    assert found.holes.share > 0.5
    # The groove roller's place on the link has no bearing on how the link moves.
    local = found.outputs["link_acceleration_max"].local
    assert local["k_b"] == local["k_c"] == 0 != local["k_v"]
