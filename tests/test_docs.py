"""The examples of the README and the manual."""

import re
from pathlib import Path

import ezdxf
import pandas as pd
import pytest

import explorer
from tests.manual import ROOT, follow

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.slow
def test_the_readme(cli):
    follow("README.md", cli)
    assert len(pd.read_csv("front.csv")) == len(explorer.load("disc-knife").pareto)
    assert Path("report.html").exists()
    assert not explorer.load("beam").partial


def test_the_readme_names_targets_that_make_has():
    targets = set(re.findall(r"\bmake (run|test|bench|lint)\b", PAGES[0].read_text("utf-8")))
    assert targets >= {"run", "test"}
    assert targets <= set(re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.MULTILINE))


@pytest.mark.slow
def test_the_tutorial_ends_in_a_cam_and_tells_the_truth_on_the_way(cli):
    *_, knee, weighted, spread, robust, drive, gentle, _, _ = follow("docs/tutorial.md", cli)
    front = explorer.load("cam-geneva").pareto
    assert front["pressure_angle_index_deg"].min() < 18
    assert front["link_acceleration_max"].max() > 4 * front["link_acceleration_max"].min()
    for pick in (knee, weighted):
        assert "constraint pressure_angle_idle_deg <= 60" in pick
    assert "Costs most yield: k_v" in spread
    yields = [float(re.search(r"Yield: ([\d.]+)", text)[1]) for text in (spread, robust)]
    assert yields[0] < 99 < yields[1]
    for text, most_deg, most_mpa in ((drive, 38, 440), (gentle, 26.5, 621)):
        assert float(re.search(r"min pressure_angle_max_deg +([\d.]+)", text)[1]) <= most_deg
        assert float(re.search(r"min groove_stress_max_mpa +([\d.]+)", text)[1]) < most_mpa
    layers = {entity.dxf.layer for entity in ezdxf.readfile("cam.dxf").modelspace()}
    assert layers >= {"PITCH", "INNER", "OUTER"}
    assert pd.read_csv("cam.csv")["crank_angle_deg"].diff().sum() == pytest.approx(360)


@pytest.mark.slow
def test_the_worked_own_models(cli):
    printed = follow("docs/own-models.md", cli)
    # By hand: 79,300 × 3.6⁴ / (8 × 25³ × 5).
    assert re.search(r"rate_n_mm +21\.311 +N/mm", printed[0])
    front = explorer.load("spring").pareto
    assert len(front) > 10
    assert front["rate_n_mm"].between(18, 22).all()
    assert "Not feasible: the bore leaves no wall" in printed[-1]


@pytest.mark.slow
def test_the_worked_deadline_and_resume(cli):
    follow("docs/long-runs.md", cli)
    extended = explorer.load("tooth")
    assert (len(extended.evaluations), extended.partial) == (5000, False)


@pytest.mark.slow
def test_the_worked_starts(cli):
    follow("docs/starting.md", cli)
    assert len(explorer.load("second").evaluations) == 4000 + 20
    bench = explorer.load("bench")
    assert (len(bench.evaluations), bench.pareto["roughness"].tolist()) == (3, [1.6])


@pytest.mark.slow
def test_the_examples_on_results(cli):
    assert follow("docs/results.md", cli)


@pytest.mark.slow
def test_the_examples_on_choosing(cli):
    *_, stepped = follow("docs/recommend.md", cli)
    assert float(re.search(r"^tip_radius_mm +([\d.]+)", stepped, re.MULTILINE)[1]) % 5 == 0


@pytest.mark.slow
def test_the_examples_in_python(cli):
    follow("docs/python.md", cli)
    assert all(Path(name).exists() for name in ("front.html", "tube.db", "optuna.html"))
    assert set(explorer.load("bracket").evaluations["engine"]) == {"start", "TPESampler"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
