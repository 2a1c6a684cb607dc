import contextlib
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import explorer
from explorer.api.run import run_studies
from explorer.study.overrides import Overrides
from tests.search.problems import assert_same_tables
from tests.search.processes import calls

MODEL = """
import os, time

def evaluate(x, y, grade="soft", load=1.0):
    print(x, y, grade, file=open("calls.txt", "a"))
    if os.path.exists("slow") and x > 0.5:
        time.sleep(600)
    if y > 0.9:
        raise ValueError("no mesh")
    return {"f": load * x, "g": 1 - x + y + (grade == "soft"), "h": x * y}
"""
STUDY = """
variables.x = { min = 0, max = 1 }
variables.y = { min = 0, max = 1 }
variables.grade = { values = ["soft", "hard"] }
objectives = { f = "min", g = "min" }
constraints.f = { min = 0.2 }
search.budget = 24
search.verify = false
search.engines = ["sobol", "evolve"]
"""
BASELINE = 'baseline = { x = 0.5, y = 0.25, grade = "soft" }\n'


@pytest.fixture
def run(cli, own_study):
    def call(*options, study=STUDY, model=MODEL, out="new"):
        Path("calls.txt").unlink(missing_ok=True)
        result = cli("run", own_study(model, study), "--jobs", 1, "--out", out, *options)
        assert result.status == 0, result.err
        return explorer.load(out), result.err

    return call


@pytest.fixture(scope="module")
def first_project(tmp_path_factory):
    project = tmp_path_factory.mktemp("project")
    (project / "model.py").write_text(MODEL)
    (project / "study.toml").write_text('model = "model.py:evaluate"' + STUDY)
    with contextlib.chdir(project):
        explorer.run("study.toml", out="first", jobs=1)
    return project


@pytest.fixture
def first(folder, first_project):
    """A run of STUDY in the folder `first`, with its model and its calls."""
    shutil.copytree(first_project, folder, dirs_exist_ok=True)
    return explorer.load("first")


def test_a_changed_study_pays_for_no_design_twice(run, first):
    paid = set(calls())
    changed = STUDY.replace("min = 0.2", "min = 0.4").replace('g = "min"', 'h = "max"')
    changed = changed.replace("y = { min = 0,", "y = { min = 0.3,").replace('"soft", ', '"new", ')
    second, _ = run("--start", "first", study=changed)
    assert len(calls()) == 24
    assert not paid & set(calls())
    old, new = first.evaluations, second.evaluations
    assert new["engine"].tolist().count("start") == 24 == len(new) - 24
    same = ["x", "y", "grade", "f", "g", "h"]
    pd.testing.assert_frame_equal(new.head(24)[same], old[same])
    assert old["f"].isna().any()
    today = (old["f"] >= 0.4) & (old["y"] >= 0.3) & (old["grade"] == "hard")
    assert new["feasible"].head(24).equals(today)
    assert new["reason"].str.contains("outside the study's range").any()
    [source] = second.metadata["start"]["sources"]
    assert source["run_id"] == first.metadata["run_id"]


@pytest.mark.parametrize(
    ("options", "model", "words"),
    [
        (["--set", "load=2"], MODEL, "load is 1.0 there"),
        ([], MODEL.replace("load * x", "2 * x"), "model.py"),
    ],
)
def test_outputs_of_another_model_or_fixed_value_are_not_taken(run, first, options, model, words):
    second, warnings = run("--start", "first", "--budget", 30, *options, model=model)
    assert words in warnings
    table = second.evaluations
    assert len(table) == len(calls()) == 30
    assert set(table["x"].head(24)) == set(first.evaluations["x"])
    assert (table["f"] == 2 * table["x"]).equals(table["y"] <= 0.9)


def test_a_table_s_results_are_taken_and_its_gaps_evaluated_first(run):
    Path("mine.csv").write_text(
        "Bench, May\nX;Y;Grade;F;g;note\n0,3;0,1;Hard;0,25;0,5;old\n0,4;0,2;soft;0,4;;\n"
        "1,5;0;hard;0,21;-9;too long\n0,6;0,6;hard;failed;;\n"
    )
    found, _ = run(study=STUDY + 'search.start = "mine.csv"')
    table = found.evaluations
    assert (len(table), len(calls()), calls()[0]) == (27, 24, "0.4 0.2 soft")
    assert table["x"].head(4).tolist() == [0.3, 1.5, 0.6, 0.4]
    assert table["feasible"].head(4).tolist() == [True, False, False, True]
    assert table["g"][[0, 3]].tolist() == pytest.approx([0.5, 1.8])
    assert 1.5 not in found.pareto["x"].tolist()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y\n0,0", "no values for 'grade'"),
        ("x,y,grade,f,g\n0,0,soft,1,lots", "row 2, column 'g'"),
        (None, "no table or run"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(cli, own_study, text, words):
    if text:
        Path("mine.csv").write_text(text)
    cli("run", own_study(MODEL, STUDY), "--start", "mine.csv").refuses(words)
    assert not Path("results").exists()


def test_a_run_stopped_in_its_opening_resumes_without_its_source(run, monkeypatch):
    Path("mine.csv").write_text(
        "x,y,grade,f,g\n0.1,0,odd,,\n0.3,0,hard,0.3,0.7\n0.9,0,soft,,\n0.2,0,hard,,"
    )
    whole, _ = run("--start", "mine.csv", study=STUDY + BASELINE, out="whole")
    Path("slow").touch()
    with monkeypatch.context() as patch:
        blocked = property(lambda _: "0.9 0.0 soft" in calls())
        patch.setattr("explorer.api.recorder.ProgressMeter.out_of_time", blocked)
        cut, warnings = run("--start", "mine.csv", "--time-limit", "1h", study=STUDY + BASELINE)
    assert cut.partial
    assert "--resume" in warnings
    done = len(cut.evaluations) - 1
    assert done <= 2
    Path("slow").unlink()
    Path("mine.csv").unlink()
    assert_same_tables(run("--resume", study=STUDY + BASELINE)[0], whole)
    assert len(calls()) == 24 - done
    longer, _ = run("--resume", "--budget", 30, study=STUDY + BASELINE)
    assert longer.evaluations.head(25).equals(whole.evaluations)
    assert len(calls()) == 6


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("", "", ""),
        ("0.5", "0.1", "f is below 0.2"),
        ("0.25", "-5", "y is outside"),
        ("soft", "cast", "grade is outside"),
    ],
)
def test_the_baseline_comes_first_and_is_recommended_only_if_it_may_be(run, old, new, reason):
    found, _ = run(study=STUDY + BASELINE.replace(old, new))
    table = found.evaluations
    assert len(table) == len(calls()) == 24
    assert (table["engine"] == "baseline").tolist() == [True] + [False] * 23
    assert found.baseline == table.head(1).to_dict("records")[0]
    assert found.baseline["feasible"] == (not reason)
    assert reason in found.baseline["reason"]
    assert found.pareto["feasible"].all()


def test_a_baseline_that_an_earlier_run_has_is_not_paid_for_again(run):
    run(study=STUDY + BASELINE, out="first")
    table = run("--start", "first/evaluations.parquet", study=STUDY + BASELINE)[0].evaluations
    assert table["engine"].head(24).tolist() == ["baseline"] + ["start"] * 23
    assert "0.5 0.25 soft" not in calls()


def test_a_baseline_may_lie_between_whole_steps(run):
    study = STUDY.replace("y = { min = 0, max = 1 }", "y = { min = -3, max = 0, step = 1 }")
    found, _ = run(study=study + BASELINE)
    assert (found.baseline["y"], found.baseline["g"]) == (0.25, 1.75)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("baseline = { x = 0.5, y = 0.5 }", "no value for 'grade'"),
        (BASELINE.replace("}", ", load = 2 }"), "'load' is not a variable"),
        (BASELINE.replace("0.5", '"half"'), "x must be a number"),
        (BASELINE + 'rules.r = "x <= y"', "breaks the rule r"),
    ],
)
def test_a_baseline_that_does_not_fit_is_refused(cli, own_study, more, words):
    cli("run", own_study(MODEL, STUDY + more)).refuses("baseline", words)


def test_no_design_that_breaks_a_rule_reaches_the_model_or_the_table(run):
    Path("mine.csv").write_text("x,y,grade\n0.5,0.5,hard\n0.9,0.1,hard")
    study = STUDY.replace("search.engines", "#") + 'rules.gap = "y + 0.5 * load <= x"'
    found, warnings = run("--start", "mine.csv", study=study)
    assert "the rule gap is broken" in warnings
    assert len(found.evaluations) == len(calls()) == 24
    assert all(float(y) + 0.5 <= float(x) for x, y, _ in map(str.split, calls()))


@pytest.mark.parametrize("source", ["first", "first.db"])
def test_known_failures_are_tried_again_only_on_request(run, first, cli, source):
    first = first.evaluations
    failed = first[first["reason"].str.contains("no mesh")]
    broken = {f"{row.x} {row.y} {row.grade}" for row in failed.itertuples()}
    assert broken
    if source == "first.db":
        cli("export", "first", "--out", source)
    run("--start", source)
    assert not {f"{row.x} {row.y} {row.grade}" for row in first.itertuples()} & set(calls())
    run("--start", source, "--retry-failed", out="again")
    assert set(calls()[: len(broken)]) == broken


def test_a_moved_project_holds_no_path_of_its_old_place(run, folder):
    found, _ = run()
    assert str(folder) not in json.dumps(found.metadata)
    for name in ("model.py", "new"):
        Path("moved").mkdir(exist_ok=True)
        shutil.move(name, "moved")
    moved = explorer.load("moved/new")
    assert (moved.folder / moved.study.model.path).samefile("moved/model.py")


def test_a_slow_model_shows_the_time_left_and_the_best_so_far(own_study, monkeypatch):
    monkeypatch.setattr("explorer.api.recorder.SLOW_DESIGN_S", 0)
    seen = []

    class Display:
        def __enter__(self):
            return seen.append

        def __exit__(self, *_):
            pass

    study = own_study(MODEL, STUDY)
    [found] = run_studies([study], Overrides(), jobs=1, display=lambda _: Display())
    assert [status.evaluations for status in seen[:2]] == [1, 2]
    assert seen[1].seconds_left > 0
    assert (seen[-1].seconds_left, seen[-1].total) == (0, 24)
    assert seen[-1].best == found.pareto[["f", "g"]].min().to_dict()
    assert "left; best so far: f 0." in seen[-1].outlook


def test_a_wrong_result_in_a_table_is_found_out_under_a_built_in_model_too(cli):
    explorer.run("ratchet-impact", budget=12, out="first")
    table = pd.read_parquet("first/pareto.parquet")
    table.assign(contact_stress_mpa=table["contact_stress_mpa"] / 10).to_csv("t.csv", index=False)
    result = cli("run", "ratchet-impact", "--start", "t.csv", "--budget", 2, "--out", "second")
    assert "gave another result: contact_stress_mpa" in result.err
    assert "--round" not in result.out
    assert "came from `start`" in cli("recommend", "second", "--json").json()["warnings"][0]


def test_many_failures_that_recur_on_a_retry_do_not_mean_a_broken_model(run):
    half = MODEL.replace("y > 0.9", "y > 0.5")
    study = STUDY.replace('["sobol", "evolve"]', '["sobol"]')
    first, _ = run("--budget", 80, study=study, model=half, out="first")
    failures = first.evaluations["reason"].str.contains("no mesh").sum()
    assert failures > 32
    again, _ = run("--start", "first", "--retry-failed", "--budget", 50, study=study, model=half)
    assert len(again.evaluations) == 80 - failures + 50
