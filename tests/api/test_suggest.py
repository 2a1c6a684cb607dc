from pathlib import Path

import pandas as pd
import pytest

import explorer

STUDY = """
variables.x = { min = 0, max = 10 }
variables.y = { min = -1, max = 1 }
objectives.loss = "min"
"""
FEW = """
variables.n = { min = 1, max = 3, step = 1 }
variables.bearing = { values = ["6204", "6305"] }
objectives.wear = "min"
"""


@pytest.fixture
def suggest(cli):
    def call(study, out, *starts, count=4):
        Path("bench.toml").write_text(study)
        options = [word for table in starts for word in ("--start", table)]
        return cli("suggest", "bench.toml", *options, "--count", count, "--out", out)

    return call


def test_six_rounds_of_four_find_a_smooth_optimum(suggest, cli):
    tables = []
    for number in range(6):
        assert suggest(STUDY, f"{number}.csv", *tables).status == 0
        tables.append(f"{number}.csv")
        table = pd.read_csv(tables[-1])
        assert (list(table), table["loss"].count(), len(table)) == (["x", "y", "loss"], 0, 4)
        table["loss"] = (table["x"] / 10 - 0.63) ** 2 + 0.5 * (table["y"] + 0.27) ** 2
        table.to_csv(tables[-1], index=False)
    run = explorer.run("bench.toml", start=tables, out="run")
    assert run.evaluations["engine"].tolist() == ["start"] * 24
    [best] = run.pareto.itertuples()
    assert (best.x, best.y) == (pytest.approx(6.3, abs=0.1), pytest.approx(-0.27, abs=0.02))
    for verb in (["compare"], ["recommend"], ["report"], ["export", "--out", "best.xlsx"]):
        assert cli(*verb, "run").status == 0
    cli("recommend", "run", "--round").refuses("needs a model")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".json", ".parquet"])
def test_no_design_is_suggested_twice_whatever_became_of_it(suggest, suffix):
    Path("done.csv").write_text("n,bearing,wear,failed\n1,6204,0.5,\n2,6204,,yes\n3,6204,,")
    assert suggest(FEW, f"a{suffix}", "done.csv", count=2).status == 0
    result = suggest(FEW, "b.csv", "done.csv", f"a{suffix}")
    assert "Only 1" in result.err
    assert pd.read_csv("b.csv")["bearing"].tolist() == [6305]
    suggest(FEW, "c.csv", "done.csv", f"a{suffix}", "b.csv").refuses("Every design", status=3)


@pytest.mark.parametrize(
    ("text", "starts"),
    [
        ("x,y,loss\n1,0,5", []),
        ("x,y,loss\n1,0,failed", []),
        ("x,y,loss,note\n1,0,,hot", []),
        ("a,b\n1,2", []),
        ("x,y,loss\n1,0,", ["t.csv"]),
    ],
)
def test_a_table_with_work_in_it_is_never_overwritten(suggest, text, starts):
    Path("t.csv").write_text(text)
    suggest(STUDY, "t.csv", *starts).refuses("t.csv", "Name a new file")
    assert Path("t.csv").read_text() == text


def test_suggestions_keep_the_rules_and_begin_with_the_baseline(suggest):
    study = STUDY + 'rules.r = "x + 5 * y <= 1"\nbaseline = { x = 2, y = -0.5 }'
    suggest(study, "a.csv")
    first = Path("a.csv").read_bytes()
    assert suggest(study, "a.csv").status == 0
    assert Path("a.csv").read_bytes() == first
    suggest(study, "b.csv", "a.csv")
    table = pd.concat(map(pd.read_csv, ["a.csv", "b.csv"]))
    assert table.iloc[0, :2].tolist() == [2, -0.5]
    assert not table.duplicated().any()
    assert (table["x"] + 5 * table["y"] <= 1).all()


def test_a_table_without_one_whole_row_is_told_what_it_lacks(cli):
    Path("bench.toml").write_text(STUDY + 'objectives.heat = "min"')
    Path("t.csv").write_text("x,y,loss\n1,0,5")
    cli("run", "bench.toml", "--start", "t.csv").refuses("no row", "loss, heat")
