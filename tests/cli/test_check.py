from pathlib import Path

import pytest

from explorer.search.trial import bench
from explorer.study.builtin import builtin_studies

XY = """
variables.x = { min = 0, max = 10 }
variables.y = { min = 0, max = 10 }
objectives.f = "min"
"""


@pytest.fixture
def check(own_study, cli):
    """Check a function of x and y with this body. It notes each call in calls.txt."""

    def attempt(body, study=XY, *options):
        noting = "print(x, y, file=open('calls.txt', 'a'), flush=True)"
        model = f"import random\ndef evaluate(x, y, k=1.0):\n    {noting}\n    {body}"
        return cli("check", own_study(model, study), *options)

    return attempt


def calls():
    return [tuple(map(float, line.split())) for line in Path("calls.txt").read_text().splitlines()]


@pytest.mark.parametrize("study", builtin_studies())
def test_every_built_in_study_passes(study, cli):
    document = cli("check", study, "--json").json()
    assert (document["problems"], document["warnings"]) == ([], [])
    assert all(variable["moves"] for variable in document["variables"])
    assert not Path("results").exists()


def test_it_shows_what_moves_what_and_forecasts_the_budget(check):
    options = ("--json", "--set", "k=2", "--jobs", 8, "--budget", 400)
    document = check("return {'f': k * x + y, 'g': y, 'c': 7}", XY, *options).json()
    assert document["design"] == {"x": 5, "y": 5, "k": 2}
    assert document["outputs"] == {"f": 15, "g": 5, "c": 7}
    assert {v["name"]: v["moves"] for v in document["variables"]} == {"x": ["f"], "y": ["f", "g"]}
    assert document["constant_outputs"] == ["c"]
    assert calls()[:4] == [(5, 5), (5, 5), (5.5, 5), (5, 5.5)]
    assert document["forecast_s"] == pytest.approx(document["design_s"] * 400 / 8)
    assert 0 < document["design_s"] <= document["call_s"]


def test_an_idle_variable_and_noise_are_warnings(check):
    idle = check("return {'f': x}")
    assert idle.status == 0
    assert "Variables that move nothing: y." in idle.out
    assert "moved with y" in idle.err
    [warning] = check("return {'f': x + y + random.random()}", XY, "--json").json()["warnings"]
    assert "one design gave f = " in warning


def test_a_variable_that_matters_only_elsewhere_is_not_called_idle(check):
    document = check("return {'f': x + y * (x > 7)}", XY, "--json").json()
    assert (document["idle_variables"], document["warnings"]) == ([], [])


@pytest.mark.parametrize(
    ("body", "limit", "words"),
    [
        ("return {'f': 0.0, 'g': x}", "", "objective f was 0 in all"),
        ("return {'f': x + y, 'g': 0.0}", "g.max = 1", "would stop nothing"),
        ("return {'f': x + y, 'g': 2.0}", "g.max = 1", "breaks its limit"),
        ("return {'f_mm': x + y}", "", "Did you mean 'f_mm'?"),
        ("return {'f': 1 / (x == y == 5)}", "", "Only one of the designs"),
    ],
)
def test_a_run_that_would_make_no_sense(check, body, limit, words):
    check(body, XY + (limit and f"constraints.{limit}")).refuses(words, status=1)


def test_a_broken_function_shows_its_traceback(check):
    result = check("return {'f': x / (y - y)}")
    assert result.status == 1
    assert 'model.py", line 4' in result.err


def test_json_is_printed_for_a_failed_check_too(check):
    result = check("return {'f': 0.0}", XY, "--json")
    assert result.status == 1
    assert '"ok": false' in result.out


def test_it_starts_from_the_baseline_even_outside_the_ranges(check):
    study = XY + "baseline = { x = 12, y = 1 }"
    document = check("return {'f': x + y}", study, "--json").json()
    assert document["baseline"]
    assert calls()[:4] == [(12, 1), (12, 1), (9.5, 1), (12, 1.5)]


def test_it_tries_other_designs_where_the_first_fail(check):
    study = XY + "baseline = { x = 9, y = 1 }"
    document = check("assert x < 2; return {'f': x + y}", study, "--json").json()
    assert document["design"]["x"] < 2
    assert "The baseline does not work" in document["warnings"][0]


def test_it_says_when_nothing_can_be_built(cli):
    Path("tube.py").write_text("""
from objectives import Input, Margin, Model, Output
TUBE = Model(
    name="tube", compute=lambda bore: {"wall": 10 - bore}, inputs=(Input("bore"),),
    outputs=(Output("wall"),), margins=(Margin("wall", "the bore leaves no wall"),),
)""")
    study = 'model = "tube.py:TUBE"\nobjectives.wall = "max"\nvariables.bore = {{min={}, max=30}}'
    Path("study.toml").write_text(study.format(9))
    assert cli("check", "study.toml", "--json").json()["design"]["bore"] <= 10
    Path("study.toml").write_text(study.format(11))
    cli("check", "study.toml").refuses("can be built", "leaves no wall", status=1)


@pytest.mark.parametrize("sense", ["<=", "=="])
def test_no_call_breaks_a_rule(check, sense):
    study = XY + f'rules.sum = "x + y {sense} 3"'
    document = check("return {'f': x + 2 * y}", study, "--json").json()
    assert [variable["moves"] for variable in document["variables"]] == [["f"], ["f"]]
    for x, y in calls():
        assert x + y <= 3 + 1e-9 if sense == "<=" else x + y == pytest.approx(3)


@pytest.mark.parametrize(("body", "most"), [("return {'f': 0.0}", 8), ("raise ValueError", 5)])
def test_a_slow_model_is_called_only_a_few_times(check, monkeypatch, body, most):
    monkeypatch.setattr(bench, "SPARE_S", 0.0)
    assert check(body).status == 1
    assert len(calls()) <= most


def test_a_study_without_a_model(cli):
    Path("study.toml").write_text(XY)
    cli("check", "study.toml").refuses("has no model")
