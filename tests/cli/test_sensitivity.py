import pytest

import explorer
from explorer.api.runs import RunModel
from explorer.api.sensitivity import sensitivity_of_run

ISHIGAMI = """
    from numpy import sin

    def evaluate(a, b, c, k=0.1):
        return {"y": sin(a) + 7 * sin(b) ** 2 + k * c**4 * sin(a)}
"""
BOX = "".join(f"{name} = {{ min = -3.14159265, max = 3.14159265 }}\n" for name in "abc")
ISHIGAMI_STUDY = f'[variables]\n{BOX}[objectives]\ny = "min"\n[search]\nbudget = 20\n'

HOLED = """
    def evaluate(a_mm, b_mm, rate=3.0):
        if a_mm > 6:
            raise ValueError("too wide")
        return {"mass_kg": rate * a_mm + 2 * b_mm}
"""
HOLED_STUDY = """
    [variables]
    a_mm = { min = 1, max = 8, step = 1 }
    b_mm = { min = 1, max = 3, step = 1 }
    [objectives]
    mass_kg = "max"
"""


@pytest.mark.parametrize("vectorized", ["false", "true"])
def test_ishigami_by_default(cli, own_study, vectorized):
    result = cli(
        "sensitivity", own_study(ISHIGAMI, f"vectorized = {vectorized}\n{ISHIGAMI_STUDY}"), "--json"
    )
    document = result.json()
    assert (document["method"], document["evaluations"]) == ("sobol", 5 * 16_384)
    assert "81,920" in result.err
    y = document["outputs"]["y"]
    assert y["first"] == pytest.approx({"a": 0.3139, "b": 0.4424, "c": 0}, abs=0.02)
    assert y["total"] == pytest.approx({"a": 0.5576, "b": 0.4424, "c": 0.2437}, abs=0.02)


def test_set_seed_and_jobs(cli, own_study):
    study = own_study(ISHIGAMI, "vectorized = true\n" + ISHIGAMI_STUDY)

    def totals(*options):
        document = cli("sensitivity", study, "--samples", 512, "--json", *options).json()
        return document["outputs"]["y"]["total"]

    assert totals("--jobs", 1) == totals("--jobs", 2) != totals("--seed", 2)
    without_c = {"a": 0.5 / 6.625, "b": 6.125 / 6.625, "c": 0}
    assert totals("--set", "k=0") == pytest.approx(without_c, abs=0.02)
    cli("sensitivity", study, "--samples", 0).refuses("--samples")


def test_holes_give_slopes_at_the_latest_run_only_if_it_is_of_the_same_study(
    cli, own_study, folder
):
    study = own_study(HOLED, HOLED_STUDY)
    document = cli("sensitivity", study, "--json").json()
    mass = document["outputs"]["mass_kg"]
    assert (document["method"], document["holes"]["share"]) == ("local", 0.25)
    assert not {"first", "total"} & mass.keys()
    assert mass["local"] == pytest.approx({"a_mm": 0.21, "b_mm": 0.04})
    assert mass["slope_unit"]["a_mm"] == "kg per mm"
    assert "temporary search" in document["note"]
    assert not (folder / "results").exists()

    run = explorer.run(study, seed=5)
    assert str(run.path) in cli("sensitivity", study, "--json").json()["note"]
    changed = cli("sensitivity", study, "--set", "rate=4", "--json").json()
    assert "temporary search" in changed["note"]
    assert changed["outputs"]["mass_kg"]["slope"]["a_mm"] == 4
    [design] = explorer.recommend(run).to_dict("records")
    with RunModel(run) as model:
        assert sensitivity_of_run(model, design)["outputs"] == document["outputs"]


def test_holes_and_no_feasible_design(cli, own_study):
    study = own_study(HOLED, HOLED_STUDY + "[constraints]\n    mass_kg = { max = 0 }")
    result = cli("sensitivity", study)
    assert result.status == 3
    assert all(words in result.err for words in ("25 %", "too wide", "no feasible design"))


def test_the_tables_fit_the_terminal(cli, own_study):
    bars = cli("sensitivity", "disc-knife", "--samples", 256).out
    slopes = cli("sensitivity", own_study(HOLED, HOLED_STUDY)).out
    assert "No Sobol indices: 25 %" in slopes
    for text in (bars, slopes):
        assert "██" in text
        assert max(map(len, text.splitlines())) <= 80


def test_cam_geneva_has_no_sobol_indices(builtin_run):
    run = builtin_run("cam-geneva")
    with RunModel(run) as model:
        document = sensitivity_of_run(model, explorer.recommend(run).iloc[0])
    assert document["method"] == "local"
    assert document["holes"]["share"] > 0.5
    # The groove roller's place on the link has no bearing on how the link moves.
    local = document["outputs"]["link_acceleration_max"]["local"]
    assert local["k_b"] == local["k_c"] == 0 != local["k_v"]
