"""`explorer report`, as far as it can be judged without a browser."""

import base64
import html
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from explorer.report.html.data import pack
from tests.manual import follow
from tests.report.written_runs import data_of, write_bowl, write_run

STUDY = """
    [variables]
    x = { min = 0, max = 1 }
    y = { min = 0, max = 1 }
    [objectives]
    cost = "min"
    x = "max"
    [search]
    budget = 30
    engines = ["sobol"]
"""
MODEL = """
    from pathlib import Path
    from objectives.drawing import CannotDraw, Chart, Line

    Path(__file__).with_name("loaded").touch()

    def evaluate(x, y):
        return {"cost": 2 * x + y}
"""
HOOK = """
    def charts(x, y):
        %s

    evaluate.charts = charts
"""
SKETCH = 'return [Chart("Sketch", "t (s)", "u", (Line("ramp", [0, 1], [x, y]),))]'


def words_of(path):
    body = Path(path).read_text(encoding="utf-8").partition("<body>")[2].partition("<script")[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def unpacked(packed):
    return np.frombuffer(base64.b64decode(packed[3:]), "<" + packed[:2])


@pytest.fixture
def own_run(cli, own_study, folder):
    def make(hook=None):
        study = own_study(MODEL + (HOOK % hook if hook else ""), STUDY)
        assert cli("run", study, "--out", "run", "--jobs", 1).status == 0
        (folder / "loaded").unlink()

    return make


@pytest.mark.parametrize(
    "values", [[0, 255], [-1, 2**31 - 1], [2**31 + 1], [0.5, np.nan], [0.1, 1e300, -np.inf], []]
)
def test_packing_loses_nothing(values):
    np.testing.assert_array_equal(unpacked(pack(values)), values)


def test_where_the_page_goes(cli, folder):
    write_bowl(folder / "a", 2, 5)
    write_bowl(folder / "b", 2, 5, seed=1)
    assert "Wrote a/report.html" in cli("report", "a").out
    for arguments, path in (
        (["a", "b"], "report.html"),
        ([shutil.copy("a/pareto.parquet", "lone.parquet")], "report.html"),
        (["a", "--out", "new/Review.HTML"], "new/Review.HTML"),
    ):
        written = cli("report", *arguments, "--json").json()
        assert (written["report"], written["bytes"]) == (path, Path(path).stat().st_size)


def test_bad_input_is_refused_and_nothing_is_written(cli, folder):
    write_bowl(folder / "a", 2, 5)
    write_bowl(folder / "b", 3, 5)
    cli("report", "a", "--out", "a/pareto.parquet").refuses("End the name in .html")
    cli("report", "a", "--out", "a/pareto.parquet/x.html").refuses("Cannot write")
    cli("report", "a", "b").refuses("objectives differ")
    cli("report", "a", "a", "--design", 1).refuses("Give one run")
    cli("report", "a", "--design", 99).refuses("no design 99")
    cli("report", "a", "--weight", "f9_mm=2").refuses("f9_mm", "is not an objective")
    cli("report", "a", "--where", "x0>2").refuses("No design passes", status=3)
    assert not list(folder.rglob("*.html"))


def test_the_opening_follows_a_target(cli, folder):
    columns = {"x": [0.0, 0.5, 1.0], "a_mm": [1.0, 2, 9], "b": [9.0, 2, 1]}
    write_run(folder / "run", columns, {"a_mm": "min", "b": "min"}, ["x"])
    [run] = cli("report", "run", "--target", "a_mm=8", "--json").json()["runs"]
    assert run["recommended"]["design_id"] == 2
    words = words_of("run/report.html")
    assert "Target a_mm = 8: it has 9 mm" in words
    assert "x <= 1" in words


def test_a_filter_may_empty_one_of_several_runs(cli, folder):
    for name, x in (("a", 0.2), ("b", 0.8)):
        write_run(folder / name, {"x": [x], "cost": [x]}, {"cost": "min"}, ["x"])
    written = cli("report", "a", "b", "--where", "x>0.5", "--json").json()
    assert [bool(run["recommended"]) for run in written["runs"]] == [False, True]
    assert "Run 1: a No design passes the filters" in words_of("report.html")


@pytest.mark.slow
def test_many_wide_runs_with_long_reasons_fit_the_limit(cli, folder):
    random = np.random.default_rng(0)
    for name in "abcdef":
        inputs = {f"x{k}": random.random(1500) for k in range(200)}
        reasons = [f"{name}{row}" + "<" * 2000 for row in range(1500)]
        verdicts = {"feasible": np.arange(1500) < 1200, "reason": reasons}
        write_run(
            folder / name,
            inputs | verdicts | {"y": inputs["x0"]},
            {"x0": "min", "y": "max"},
            inputs,
        )
    written = cli("report", *"abcdef", "--json").json()
    assert Path("report.html").stat().st_size < 10_000_000
    assert all(50 < run["front_plotted"] < 1200 for run in written["runs"])


def test_looking_at_a_run_loads_neither_the_search_nor_a_model_without_charts(own_run, folder):
    own_run()
    code = (
        "import sys; from explorer.cli.main import execute; assert execute(['report', 'run']) == 0;"
        "assert not {'optuna', 'explorer.search'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    assert not (folder / "loaded").exists()
    assert "explorer report run --sensitivity" in words_of("run/report.html")


def test_an_own_model_is_drawn_and_measured_on_request(cli, own_run):
    own_run(SKETCH)
    [run] = cli("report", "run", "--sensitivity", "--jobs", 1, "--json").json()["runs"]
    drawings = data_of("run/report.html")["drawings"]
    assert {role for d in drawings for role in d["roles"]} == {
        "Best cost",
        "Best x",
        "Recommended",
        "Alternative",
    }
    [line] = drawings[0]["charts"][0]["lines"]
    assert unpacked(line["y"]) == pytest.approx([run["recommended"][name] for name in "xy"])
    # The cost is 2x + y, so along y it changes by 100 / cost percent for each unit.
    [along_y] = (chart for chart in data_of("run/report.html")["ranges"] if chart["title"] == "y")
    y, change = (unpacked(along_y["lines"][0][axis]) for axis in "xy")
    pick = run["recommended"]
    assert change == pytest.approx(100 * (y - pick["y"]) / pick["cost"], abs=1e-3)
    assert re.search(r"y \S+ 0 1 the study's range ends", words_of("run/report.html"))
    # The variances of 2x and y are as 4 to 1.
    shares = re.search(
        r"cost Variable First-order Total x (\S+) .*? y (\S+)", words_of("run/report.html")
    )
    assert [float(share) for share in shares.groups()] == pytest.approx([0.8, 0.2], abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hook", "words"),
    [
        ('raise CannotDraw("It is too flat.")', "It is too flat."),
        ("return 3", "list of sound Chart objects"),
        (SKETCH.replace("[0, 1]", "[0]"), "not two arrays of one length"),
        (SKETCH.replace("[0, 1], [x, y]", "range(10**6), range(10**6)"), "more points"),
    ],
    ids=["refuses", "no charts", "ragged", "huge"],
)
def test_a_hook_that_fails_costs_only_the_drawings(cli, own_run, hook, words):
    own_run(hook)
    assert cli("report", "run").status == 0
    drawing = data_of("run/report.html")["drawings"][0]
    assert words in drawing["refusal"]
    assert drawing["charts"] == []


def test_a_changed_model_is_not_run(cli, own_run, folder):
    own_run(SKETCH)
    with (folder / "model.py").open("a") as file:
        file.write("# changed\n")
    notes = cli("report", "run", "--sensitivity", "--json").json()["notes"]
    assert ["has changed" in note for note in notes] == [True, True]
    assert words_of("run/report.html").count("has changed since this run") == 2
    assert not (folder / "loaded").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "study", ["disc-knife", "knife-drive", "toroidal-head", "cam-geneva-slots", "ratchet-impact"]
)
def test_every_built_in_study_is_drawn_and_measured(cli, builtin_run, study):
    run = builtin_run(study)
    assert cli("report", run.path, "--out", "page.html", "--json").json()["notes"] == []
    drawings = data_of("page.html")["drawings"]
    assert sum(role != "Alternative" for item in drawings for role in item["roles"]) == (
        1 + len(run.study.objectives) + bool(run.baseline)
    )
    assert all(drawing["charts"] for drawing in drawings)
    assert re.search("Variable (First-order|Change)", words_of("page.html"))


@pytest.mark.slow
def test_the_manual(cli):
    follow("docs/report.md", cli)
    assert "Safe ranges" in words_of("review.html")
    assert data_of("beam.html")["drawings"][0]["charts"][0]["title"] == "Deflection"
