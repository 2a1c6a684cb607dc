from pathlib import Path

import pandas as pd
import pytest

import explorer
from explorer.study.builtin import builtin_studies
from objectives import MODELS


def test_list_and_describe(cli):
    listed = cli("list", "--json").json()
    assert [len(listed["models"]), len(listed["studies"])] == [5, 11]
    for name, model in MODELS.items():
        assert name in cli("list").out
        described = cli("describe", name, "--json").json()
        assert [item["name"] for item in described["inputs"]] == [i.name for i in model.inputs]
        assert described["assumptions"]


def test_init_writes_a_study_that_runs_and_replaces_nothing(cli):
    assert cli("init", "knife-drive", "mine.toml").status == 0
    assert cli("run", "mine.toml", "--json").json()["runs"][0]["evaluations"] == 141
    assert cli("recommend", "mine").status == 0
    cli("init", "cam-geneva", "mine.toml").refuses("exists already")
    assert Path("mine.toml").read_bytes() == builtin_studies()["knife-drive"].read_bytes()


def test_several_studies_are_all_checked_first_and_get_a_folder_each(cli, folder):
    cli("run", "knife-drive", "cam-genva").refuses("Did you mean 'cam-geneva'")
    assert list(folder.iterdir()) == []
    assert cli("run", "knife-drive", "disc-knife", "--budget", 50, "--out", "both").status == 0
    assert sorted(path.name for path in Path("both").iterdir()) == ["disc-knife", "knife-drive"]


@pytest.mark.parametrize(
    ("option", "value"), [("--budget", 0), ("--budget", 10**9), ("--jobs", 0), ("--seed", -1)]
)
def test_options_out_of_range(cli, option, value):
    cli("run", "knife-drive", option, value).refuses(option, "whole number")


def test_a_design_that_cannot_be_built_is_a_result(cli):
    design = cli("evaluate", "cam-geneva", "--set", "K_V=0,99", "--json").json()
    assert (design["k_v"], design["feasible"]) == (0.99, False)
    assert design["pressure_angle_index_deg"] is None
    assert design["reason"] in cli("evaluate", "cam-geneva", "--set", "k_v=0.99").out


def test_an_input_outside_its_range_is_refused_by_name(cli):
    cli("evaluate", "cam-geneva", "--set", "slots=2").refuses("slots must be")
    cli("evaluate", "cam-geneva", "--set", "slot=4").refuses("Did you mean 'slots'")


def test_a_table_of_designs_keeps_its_labels(cli):
    Path("in.csv").write_text("Label;Carrier speed (rpm)\nslow;200,5\n", encoding="utf-16")
    result = cli("evaluate", "disc-knife", "--designs", "in.csv", "--out", "out.parquet")
    assert "not used as inputs: Label" in result.out
    [row] = pd.read_parquet("out.parquet").to_dict("records")
    assert (row["Label"], row["carrier_speed_rpm"]) == ("slow", 200.5)


def test_a_function_with_any_keywords_takes_a_table(cli, own_study):
    model = "def evaluate(**x):\n    return {'total': sum(x.values())}"
    study = own_study(
        model, "variables.a = {min = 0, max = 9}\nfixed.b = 2\nobjectives.total='min'"
    )
    bare = explorer.evaluate("model.py:evaluate", pd.DataFrame({"a": [1], "z": [4]}))
    assert bare["total"].tolist() == [5]
    with_study = explorer.evaluate(study, pd.DataFrame({"A": [1], "note": ["first"]}))
    assert with_study[["note", "total"]].to_numpy().tolist() == [["first", 3]]


def test_markup_in_names_prints_as_text(cli, own_study):
    model = "def evaluate(x, kind):\n    return {'[/bold] f': x, '[red]g': 1 - x}"
    study = """
        variables = { x = { min = 0, max = 1 }, kind = { values = ["[link=a]b"] } }
        objectives = { "[/bold] f" = "min", "[red]g" = "min" }
    """
    for command in (["run", own_study(model, study), "--budget", 9], ["compare", "study"]):
        text = cli(*command).out
        assert all(name in text for name in ("[/bold] f", "[red]g", "[link=a]b"))
    cli("recommend", "study", "--weight", "[/x]=1").refuses("'[/x]'")


def test_looking_at_results_never_loads_the_model(cli, own_study):
    model = "open('loaded', 'w').close()\ndef evaluate(x):\n    return {'f': x}"
    study = own_study(model, "variables.x = {min = 0, max = 1}\nobjectives.f = 'min'")
    explorer.run(study, budget=9)
    Path("loaded").unlink()
    for command in (["compare"], ["recommend"], ["report"], ["export", "--out", "front.csv"]):
        assert cli(*command, "study").status == 0
    assert not Path("loaded").exists()
