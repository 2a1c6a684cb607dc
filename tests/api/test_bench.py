"""A measurement is never dropped in silence."""

import statistics
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import explorer

SPEED = "variables.speed_rpm = { min = 200, max = 600, step = 10 }\n"
STUDY = SPEED + 'objectives.roughness = "min"\n'
LINE = {"variables": {"x": {"min": 0, "max": 10}}, "objectives": {"loss": "min"}}


@pytest.fixture
def bench(cli):
    def call(study, table, *more):
        Path("bench.toml").write_text(study)
        Path("t.csv").write_text(table)
        out = f"run{len(list(Path().glob('run*')))}"
        result = cli("run", "bench.toml", "--start", "t.csv", "--out", out, *more)
        assert result.status == 0, result.err
        return explorer.load(out), result

    return call


@pytest.mark.parametrize("speed", [523, 523.4])
@pytest.mark.parametrize("levels", ["min = 200, max = 600, step = 10", "values = [200, 400, 600]"])
def test_a_row_counts_where_it_was_measured(bench, speed, levels):
    study = f'variables.speed_rpm = {{ {levels} }}\nobjectives.roughness = "min"'
    run, result = bench(study, f"speed_rpm,roughness\n200,3.9\n{speed},0.9\n400,1.4")
    assert run.pareto["speed_rpm"].tolist() == [speed]
    assert "Warning" not in result.err
    suggested = explorer.suggest("bench.toml", start="t.csv", count=1)["speed_rpm"]
    assert (suggested.dtype.kind, suggested[0] % 10) == ("i", 0)


def test_rows_between_steps_teach_the_search(folder):
    study = LINE | {"variables": {"x": {"min": 0, "max": 100, "step": 1}}}
    x = np.arange(5.5, 100, 10)
    [best] = explorer.suggest(study, start={"x": x, "loss": (x - 71) ** 2}, count=1)["x"]
    assert abs(best - 71) <= 1


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("5200,steel,0.1", ["speed_rpm is 5200", "200 to 600"]),
        ("300,carbid,0.1", ["'carbid'", "carbide, steel"]),
        ("590,steel,0.1", ["the rule slow is broken"]),
    ],
)
def test_a_row_that_cannot_be_used_is_named(bench, cli, row, words):
    study = STUDY + 'variables.tool.values = ["carbide", "steel"]\n'
    study += 'rules.slow = "speed_rpm != 590"'
    run, result = bench(study, f"speed_rpm,tool,roughness\n250,steel,2\n{row}")
    assert run.pareto["roughness"].tolist() == [2]
    for said in (result.err, cli("suggest", "bench.toml", "--start", "t.csv").err):
        assert all(word in said for word in ["t.csv, row 3", *words])


def test_repeats_are_one_design_and_are_judged_by_their_mean(bench):
    study = SPEED + 'objectives.time_s = "min"\nconstraints.roughness.max = 2'
    rows = "500,30,1.9\n500,30,2.9\n400,42,1.5\n500,30,3.1\n400,42,1.6\n300,70,1.1"
    run, _ = bench(study, "speed_rpm,time_s,roughness\n" + rows)
    table = run.evaluations
    assert run.pareto["speed_rpm"].tolist() == [400]
    assert table["repeats"].tolist() == [3, 2, 1]
    assert table["roughness"].tolist() == pytest.approx([7.9 / 3, 1.55, 1.1])
    assert table["roughness_spread"][0] == pytest.approx(statistics.stdev([1.9, 2.9, 3.1]))
    assert np.isnan(table["roughness_spread"][2])
    later, _ = bench(study, "speed_rpm,time_s,roughness\n500,30,0.1", "--start", run.path)
    pooled = later.evaluations.iloc[0]
    assert (pooled["repeats"], pooled["roughness"]) == (4, pytest.approx(2.0))
    assert pooled["roughness_spread"] == pytest.approx(statistics.stdev([1.9, 2.9, 3.1, 0.1]))


def test_a_failed_repeat_is_named_and_a_formula_takes_the_means(bench):
    study = SPEED + 'formulas.miss = "abs(hardness - 45)"\nobjectives.miss = "min"'
    run, result = bench(study, "speed_rpm,hardness\n300,41\n300,failed\n300,51\n400,48")
    assert run.evaluations["miss"].tolist() == [1, 3]
    assert "t.csv, row 3: this test failed" in result.err


def test_a_partial_row_is_kept_and_may_be_infeasible_already(bench):
    study = STUDY + 'objectives.wear = "min"\nconstraints.roughness.max = 4'
    run, result = bench(study, "speed_rpm,roughness,wear\n250,3.9,0.1\n520,0.9,\n590,4.4,")
    reasons = ["", "wear is not measured yet", "roughness is above 4"]
    assert run.evaluations["reason"].tolist() == reasons
    assert "no results yet" not in result.err


def test_partial_rows_teach_the_search(folder):
    x = np.linspace(0.5, 9.5, 10)
    table = pd.DataFrame({"x": x, "loss": (x - 7) ** 2, "wear": [1.0] + [np.nan] * 9})
    study = LINE | {"constraints": {"wear": {"max": 5}}}
    assert explorer.suggest(study, start=table, count=1)["x"][0] == pytest.approx(7, abs=0.3)


@pytest.mark.parametrize(("then", "now"), [(10, 30), ("dry", "wet")])
def test_rows_at_another_fixed_value_teach_the_search_but_are_not_chosen(folder, caplog, then, now):
    x = np.append(np.linspace(0.5, 9.5, 10), [1, 4])
    air = [then] * 10 + [now] * 2
    table = pd.DataFrame({"x": x, "air": air, "loss": (x - 7) ** 2 + 50 * (np.arange(12) > 9)})
    study = LINE | {"fixed": {"air": now}}
    assert explorer.suggest(study, start=table, count=1)["x"][0] == pytest.approx(7, abs=0.5)
    assert explorer.run(study, start=table).pareto["x"].tolist() == [4]
    assert f"row 0: air is {then} there" in caplog.text


@pytest.mark.parametrize(
    "more",
    [
        {"constraints": {"x": {"max": 4}}},
        {"formulas": {"square": "x^2"}, "constraints": {"square": {"max": 16}}},
        {"rules": {"square": "x^2 <= 16"}},
    ],
)
@pytest.mark.parametrize("rows", [0, 5])
def test_no_suggestion_breaks_a_limit_on_inputs(folder, more, rows):
    x = np.arange(rows) * 0.7
    study = LINE | more | ({} if "rules" in more else {"baseline": {"x": 9}})
    start = {"x": x, "loss": 10 - x} if rows else None
    assert explorer.suggest(study, start=start, count=4)["x"].max() <= 4


def test_a_table_leaves_out_what_a_design_does_not_have(bench, cli):
    study = STUDY + "variables.oil.values = [false, true]\n"
    study += 'variables.flow = { min = 1, max = 5, when = "oil" }'
    run, result = bench(study, "speed_rpm,oil,flow,roughness\n250,false,,2\n250,true,,1")
    assert (len(run.evaluations), "row 3: flow cannot be empty" in result.err) == (1, True)
    assert cli("suggest", "bench.toml", "--count", 6, "--out", "next.csv").status == 0
    table = pd.read_csv("next.csv")
    assert table["flow"].notna().equals(table["oil"])
    assert "Warning" not in cli("suggest", "bench.toml", "--start", "next.csv").err
