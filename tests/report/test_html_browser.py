"""The page as a reader uses it."""

import json
import random
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

import explorer
from explorer.cli.main import execute
from explorer.display import exact
from explorer.study.constraints import Constraint
from explorer.study.definition import ModelRecord, Variable
from objectives.model import Caution
from tests.report import browser as chromium
from tests.report.browser import (
    axis_pixel,
    brush,
    command,
    give_up,
    point_at,
    selected_id,
    table_rows,
    text,
    trace,
    wait_for_mark,
    watched_page,
)
from tests.report.written_runs import data_of, write_bowl, write_run

browser, report = chromium.browser, chromium.report

# Designs 0 to 4 are the front, and design 2 its knee; 5 is dominated; 6 and 7 are infeasible.
BEAMS = {
    "depth_mm": [0.1, 0.30000000000000004, 0.5, 0.7, 1.0, 0.2, 0.05, 0.9],
    "mass_kg": [1, 2, 3, 6, 11, 7, 4, np.nan],
    "load_n": [0, 50, 80, 90, 100, 40, 20, np.nan],
    "feasible": [*[True] * 6, False, False],
    "reason": [*[""] * 6, "too thin", "the model failed"],
    "engine": ["sobol", "de", "de", "de", "sobol", "sobol", "sobol", "de"],
}
AIMS = {"mass_kg": "min", "load_n": "max"}


def write_beams(folder, **changes):
    model = ModelRecord(
        "m.py:f", kind="function", path="m.py", cautions=(Caution("mass_kg", 2.5, "It is heavy."),)
    )
    return write_run(folder, BEAMS | changes, AIMS, ["depth_mm"], model=model)


def assert_selected(page, design):
    assert selected_id(page) == design
    assert text(page, "#selected h3").endswith(f"Design {design}")
    assert [row["Design"] for row in table_rows(page, "tr.selected")] == [str(design)]
    wait_for_mark(page, "selected", BEAMS["mass_kg"][design])


def line_is_dark(page, left, right):
    """Whether the selected design's line passes midway between two pixels."""
    return page.locator("#parallel canvas").evaluate(
        """(canvas, [x, y]) => {
            const box = canvas.getBoundingClientRect();
            const { data } = canvas.getContext("2d").getImageData(x - box.x, y - box.y, 1, 1);
            return data[3] > 200 && data[2] < 100;
        }""",
        np.mean([left, right], axis=0).tolist(),
    )


@pytest.fixture(scope="module")
def beams_page(browser, tmp_path_factory):
    """Loading Plotly takes most of a test's time, so tests that can share this page do."""
    engines = [*BEAMS["engine"][:6], "baseline", "de"]
    run = write_beams(tmp_path_factory.mktemp("beams") / "Ann's run", engine=engines)
    with watched_page(browser, explorer.write_report(run.path).as_uri(), offline=True) as page:
        yield page


@pytest.fixture
def page(beams_page):
    """With the recommended design selected, and no range or pin."""
    beams_page.set_viewport_size({"width": 1280, "height": 900})
    beams_page.evaluate(
        """() => document.querySelectorAll(
            "#brushes-clear, #with-others:checked, .recommendation h2 button"
        ).forEach(control => control.click())"""
    )
    return beams_page


def test_selecting_anywhere_selects_everywhere(page, cli):
    assert text(page, "main > section:first-child h2") == "Recommended: design 2"
    assert "min mass_kg 3 1" in text(page, ".objectives")
    assert "Caution: It is heavy." in text(page, ".recommendation")
    assert text(page, "#pairs .xtitle, #pairs .ytitle") == "mass_kg (kg) load_n (N)"
    assert [trace(page, name)["x"] for name in ("front", "dominated", "infeasible")] == [
        [1, 2, 3, 6, 11],
        [7],
        [4],
    ]
    assert "sobol 3 3 2 de 4 3 3 baseline 1 0 0" in text(page, ".engines")
    strips = 0.1 * 0.1 + 0.1 * 0.6 + 0.3 * 0.9 + 0.5 * 1.0 + 0.1 * 1.1
    assert trace(page, "run 1", "#convergence")["y"][-1] == pytest.approx(strips)
    assert text(page, "#convergence .xtick").split()[-1] == "8"
    assert_selected(page, 2)

    page.mouse.click(*point_at(page, 4, 20))
    assert_selected(page, 6)
    assert "Not feasible: too thin" in text(page, "#selected")

    page.locator("#table tbody tr").nth(1).click()
    assert_selected(page, 1)
    assert "depth_mm 0.30000000000000004 mm" in text(page, "#selected")
    assert "heavy" not in text(page, "#selected")

    ends = axis_pixel(page, "mass_kg", 0.5), axis_pixel(page, "load_n", 0.9)
    assert not line_is_dark(page, *ends)
    page.mouse.click(*np.mean(ends, axis=0))
    assert_selected(page, 3)
    assert line_is_dark(page, *ends)
    assert "Caution: It is heavy." in text(page, "#selected")

    page.select_option("#export-format", "json")
    assert cli(*command(page, "#export-command")).status == 0
    [exported] = json.loads(Path("design-3.json").read_text())["designs"]
    assert (exported["design_id"], exported["depth_mm"]) == (3, 0.7)

    page.click(".recommendation h2 button")
    assert_selected(page, 2)


def listed(page):
    return [int(row["Design"]) for row in table_rows(page)]


def test_brushing_and_sorting(page):
    assert listed(page) == [0, 1, 2, 3, 4]
    page.click("#table th:has-text('mass_kg') button")
    assert listed(page) == [4, 3, 2, 1, 0]
    brush(page, "load_n", 0.6, 1)
    assert listed(page) == [4, 3, 2]
    brush(page, "mass_kg", 0.7, 0.15)
    assert listed(page) == [3, 2]
    assert text(page, "#table-count") == "Rows 1–2 of 2 within the ranges"
    wait_for_mark(page, "outside the ranges", 11)
    assert trace(page, "front")["x"] == [3, 6]
    page.mouse.click(*axis_pixel(page, "load_n", 0.3))
    assert page.locator(".brush:visible").count() == 1
    page.click("#brushes-clear")
    page.check("#with-others")
    page.click("#table th:has-text('load_n') button")
    assert listed(page) == [0, 6, 5, 1, 2, 3, 4]
    page.click("#table th:has-text('mass_kg') button")


def test_a_range_is_typed_shown_and_resized(page):
    low, high = (page.get_by_label(f"mass_kg {end}") for end in ("from", "to"))
    for field, value in ((low, "2"), (high, "6")):
        field.fill(value)
        field.press("Enter")
    assert sorted(listed(page)) == [1, 2, 3]
    brush(page, "mass_kg", 0.5, 0.3)  # from its upper end, on an axis from 1 to 11
    assert (low.input_value(), float(high.input_value())) == ("2", pytest.approx(4, abs=0.05))
    assert sorted(listed(page)) == [1, 2]


def test_the_baseline_and_the_alternatives_are_marked_and_set_side_by_side(page):
    assert trace(page, "baseline") == {"x": [4], "y": [20], "z": []}
    assert "load_n 80 20 +60 (+300 %) better" in text(page, ".baseline")
    assert "The baseline is not feasible: too thin" in text(page, ".recommendation")
    offered = [int(word) for word in text(page, ".alternatives button").split()[1::2]]
    assert sorted(trace(page, "alternative")["x"]) == sorted(BEAMS["mass_kg"][n] for n in offered)
    page.click(".alternatives button:text-is('design 1')")
    assert_selected(page, 1)
    expect(page.locator("#pinned table")).to_be_in_viewport()
    page.click("#pinned button:text('Pin')")
    page.locator("#table tbody tr").nth(3).press("Enter")
    assert_selected(page, 3)
    assert page.evaluate("document.activeElement.cells[0].textContent") == "3"
    assert "mass_kg 3 2 -33 % 6 +100 % kg" in text(page, "#pinned")
    page.click("#pinned button:text('Unpin')")
    assert "mass_kg 3 6 +100 % kg" in text(page, "#pinned")


@pytest.mark.slow
def test_after_back_the_tick_boxes_agree_with_the_table(report, folder):
    page = report(write_beams(folder / "run").path)
    page.check("#with-others")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_selector("body[data-ready]")
    assert len(listed(page)) == (8 if page.is_checked("#with-others") else 5)


# All in one call, so that the plots are drawn once and not for each slider.
SLIDE = """(sliders, stops) => sliders.forEach((slider, place) => {
    slider.value = stops[place];
    slider.dispatchEvent(new Event("input", { bubbles: true }));
})"""


def slide_and_compare(page, cli, moves, methods=("knee", "topsis", "weighted")):
    """Move the sliders at random; `recommend` must agree each time. Returns the picks."""
    chance, picks = random.Random(1), set()
    sliders = page.locator("#sliders input")
    lasts = sliders.evaluate_all("all => all.map(slider => Number(slider.max))")
    for move in range(moves):
        page.select_option("#method", methods[move % len(methods)])
        sliders.evaluate_all(SLIDE, [chance.randint(0, last) for last in lasts])
        if page.locator("#recommend-command").is_visible():
            [design] = cli(*command(page, "#recommend-command"), "--json").json()["designs"]
            assert text(page, "#weights-pick") == f"★ Design {design['design_id']}"
            assert selected_id(page) == design["design_id"]
            picks.add(design["design_id"])
    return picks


CLOSING = "</script><script>window.ran = 1</script><!--"
BOLD, TEMPLATE = "<b>mass</b> &amp; $x$", "%{x} {{ 7*7 }} 'q' <br>"
IMAGE = "<img src=x onerror='window.ran = 1'>"
OPTIONS = ["--method", "topsis", "--weight", f"{TEMPLATE}=2.5", "--where", "x0<=0.4"]


@pytest.fixture(scope="module")
def hostile_run(tmp_path_factory):
    """A front of 300 designs, and design 300 behind it. Every text is a trap for a page."""
    generator = np.random.default_rng(0)
    angles = generator.uniform(0, np.pi / 2, 300)
    columns = {
        CLOSING: [IMAGE] * 301,
        "x0": generator.random(301),
        BOLD: [*(6 - np.cos(angles)), 5.75],
        TEMPLATE: [*(3 + 2 * np.sin(angles)), 3.5],
        "feasible": np.arange(301) < 300,
        "reason": [*[""] * 300, CLOSING + IMAGE],
    }
    model = ModelRecord(
        "m.py:f", kind="function", path="m.py", title=IMAGE, cautions=(Caution(BOLD, 0, IMAGE),)
    )
    variables = [Variable(CLOSING, values=(IMAGE, "plain")), "x0"]
    path = tmp_path_factory.mktemp("hostile") / '<i>$(a) `b` "c"'
    aims = {BOLD: "min", TEMPLATE: "max"}
    return write_run(path, columns, aims, variables, name=CLOSING, model=model)


@pytest.fixture(scope="module")
def hostile_page(browser, hostile_run):
    file = hostile_run.path.with_name("page.html")
    assert execute(["report", str(hostile_run.path), *OPTIONS, "--out", str(file)]) == 0
    with watched_page(browser, file.as_uri(), offline=True) as page:
        yield page


def test_users_text_stays_text(hostile_page, hostile_run):
    page = hostile_page
    assert page.title().startswith(CLOSING)
    assert text(page, "h1") == CLOSING
    assert text(page, "#pairs .xtitle, #pairs .ytitle") == f"{BOLD} {TEMPLATE}"
    pixel = point_at(page, 5.75, 3.5)
    lines = page.locator("#pairs .hovertext .line").all_text_contents()
    assert lines == ["Design 300: infeasible", f"{BOLD}: 5.75", f"{TEMPLATE}: 3.5"]
    page.mouse.click(*pixel)
    assert CLOSING + IMAGE in text(page, "#selected")
    assert table_rows(page)[0][CLOSING] == IMAGE
    assert command(page, "#export-command")[1] == str(hostile_run.path)
    assert page.locator("img, i, b:has-text('mass')").count() == 0
    assert page.evaluate("window.ran") is None


def test_sliders_start_at_the_options_and_agree_with_recommend(hostile_page, hostile_run, cli):
    page, run = hostile_page, hostile_run
    [design] = cli("recommend", run.path, *OPTIONS, "--json").json()["designs"]
    assert command(page, "#recommend-command") == ["recommend", str(run.path), *OPTIONS]
    assert text(page, "#weights-pick") == f"★ Design {design['design_id']}"
    assert f"x0 {design['x0']!r}" in text(page, ".parameters")
    for mark in ("recommended", "alternative"):  # each lies over many small points
        for x, y in zip(*(trace(page, mark)[axis] for axis in "xy"), strict=True):
            across, down = point_at(page, x, y)
            page.mouse.click(across + 3, down + 2)
            assert run.evaluations[BOLD][selected_id(page)] == x
    assert len(slide_and_compare(page, cli, 6)) > 3
    wait_for_mark(page, "recommended", run.evaluations[BOLD][selected_id(page)])
    for slider in page.locator("#sliders input").all():
        slider.press("Home")
    assert "at least one objective" in text(page, "#weights-pick")
    page.click("#weights-reset")
    assert selected_id(page) == design["design_id"]


@pytest.mark.slow
@pytest.mark.parametrize("size", [300, 120_000], ids=["scored in the page", "looked up"])
def test_sliders_follow_targets(report, folder, cli, size):
    write_bowl(folder / "run", 2, size, others=40)
    options = ["--target", "f1_mm=4.8", "--target", "f0_mm=5.1", "--where", "x1<=0.9"]
    [design] = cli("recommend", "run", *options, "--json").json()["designs"]
    page = report("run", *options)
    assert text(page, "#weights-pick") == f"★ Design {design['design_id']}"
    assert len(slide_and_compare(page, cli, 3, ["target"])) > 1


# By how many pixels each plot is wider or narrower than its box, as the page goes to the printer.
MEASURE_IN_PRINT = """addEventListener("beforeprint", () => {
    window.misfits = [...document.querySelectorAll(".js-plotly-plot")].map((plot) =>
        Math.abs(plot.querySelector("svg").clientWidth - plot.clientWidth));
})"""


@pytest.mark.slow
def test_a_round_design_is_shown_drawn_exported_and_printed(report, builtin_run, cli):
    run = builtin_run("toroidal-head")
    page = report(run.path, "--no-sensitivity", viewport={"width": 800, "height": 900})
    page.select_option("#export-format", "json")
    for link in page.locator(".recommendation button").all()[1::-1]:
        link.click()
        assert text(page, "#export-title").lower() == link.inner_text()
        arguments = command(page, "#export-command")
        assert cli(*arguments).status == 0
        [exported] = json.loads(Path(arguments[-1]).read_text())["designs"]
        for name in run.study.variable_names:
            assert f"{name} {exact(exported[name])} " in text(page, "#selected") + " "
        assert text(page, "#drawing-note") == f"This is {link.inner_text()}."
    assert "rounded" in text(page, "#export-title")
    assert f"tilt_deg {exact(exported['tilt_deg'])} " in text(page, ".parameters")

    page.evaluate(MEASURE_IN_PRINT)
    for paper, width in (("A4", 595), ("Letter", 612)):
        words = printed_words(page, paper)
        assert max(right for _, right in words) < width - 30
        assert "Engine" in dict(words), "the last column of the widest table"
        assert dict(words)["Net"] > width / 2, "the second drawing stands beside the first"
        misfits = page.evaluate("misfits")
        assert len(misfits) > 5
        assert max(misfits) < 2

    page.locator("#sliders input").first.fill("8")
    assert page.locator("#charts figure").count() == 0
    wanted = selected_id(page)
    assert (
        cli(*command(page, "#drawing-note code"), "--no-sensitivity", "--out", "x.html").status == 0
    )
    assert [wanted, False] in [item["key"] for item in data_of("x.html")["drawings"]]


def printed_words(page, paper):
    """Each word on the paper, with its right edge in points."""
    if not shutil.which("pdftotext"):
        give_up("Printing is tested with pdftotext: install poppler-utils.")
    found = subprocess.check_output(["pdftotext", "-bbox", "-", "-"], input=page.pdf(format=paper))
    words = re.findall(r'xMax="([\d.]+)"[^>]*>([^<]*)</word>', found.decode())
    return [(word, float(right)) for right, word in words]


@pytest.mark.slow
def test_on_a_phone_no_plot_holds_the_page(report, folder):
    write_bowl(folder / "run", 3, 150, others=10)
    phone = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}
    page = report("run", webgl=True, **phone)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    session = page.context.new_cdp_session(page)
    for plot in ("#space", "#pairs .plot", ".track"):
        page.locator(plot).first.evaluate("plot => plot.scrollIntoView({ block: 'center' })")
        box, before = page.locator(plot).first.bounding_box(), page.evaluate("scrollY")
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        for kind, points in (("Start", [0]), ("Move", [30]), ("Move", [90]), ("End", [])):
            touches = [{"x": x, "y": y + way} for way in points]
            session.send(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": touches}
            )
        page.wait_for_function("before => scrollY < before - 40", arg=before)


@pytest.mark.slow
def test_sliders_break_ties_as_recommend_does(report, folder, cli):
    grid = np.random.default_rng(0).permutation([(a, b) for a in range(9) for b in range(9 - a)])
    columns = {"a": grid[:, 0] / 10, "b": grid[:, 1] * 3, "c": grid.sum(axis=1), "same": 7.0}
    write_run(folder / "run", columns, {"a": "min", "b": "min", "c": "max", "same": "max"}, ["a"])
    page = report("run")
    assert len(slide_and_compare(page, cli, 9)) > 3
    page.select_option("#axes select >> nth=0", "same")
    assert text(page, "#pairs .plot:first-child .xtitle") == "same"


@pytest.mark.slow
def test_a_million_evaluations_are_thinned_and_the_sliders_stay_exact(report, folder, cli):
    run = write_bowl(folder / "run", 2, 300_000, others=700_000)
    page = report("run")
    assert "1,500 of the front's 300,000 designs, thinned evenly" in text(page, ".sampling")
    plotted = np.sort(trace(page, "front")["x"])
    assert (plotted[0], plotted[-1]) == tuple(run.pareto["f0_mm"].agg(["min", "max"]))
    assert np.diff(plotted).max() < 0.003
    assert "among all 300,000" in text(page, "#weights-note")
    assert len(slide_and_compare(page, cli, 3)) > 1


@pytest.mark.slow
def test_a_wide_table_says_that_its_sliders_see_only_the_page(report, folder, cli):
    write_bowl(folder / "run", 16, 3000, others=200, variables=200)
    page = report("run")
    [design] = cli("recommend", "run", "--json").json()["designs"]
    assert text(page, "#weights-pick") == f"★ Design {design['design_id']}"
    assert "only among the" in text(page, "#weights-note")
    assert page.locator(".axis").count() == 216


@pytest.mark.slow
def test_three_objectives_are_shown_in_space_and_in_pairs(report, folder):
    run = write_bowl(folder / "run", 3, 150, others=10)
    page = report("run", webgl=True)
    assert page.locator("#space canvas").first.is_visible()
    assert trace(page, "front", "#space .plot")["z"] == run.pareto["f2_mm"].tolist()
    assert page.locator("#no-webgl").is_hidden()
    page.locator("#space").scroll_into_view_if_needed()
    box, label = page.locator("#space").bounding_box(), page.locator("#space .hovertext")
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 4
    while not (label.count() and f"Design {selected_id(page)}:" not in label.text_content()):
        y += 6
        assert y < box["y"] + box["height"], "no design is under the mouse"
        page.mouse.move(x, y)
        page.evaluate(
            "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
        )
    first = selected_id(page)
    page.mouse.click(x, y)
    clicked = selected_id(page)
    assert clicked != first
    page.mouse.down()
    page.mouse.move(x + 60, y + 20, steps=3)
    page.mouse.up()
    assert selected_id(page) == clicked, "turning the view must not select"
    page.close()
    page = report("run")
    assert page.locator("#no-webgl").is_visible()
    assert page.locator("#space").is_hidden()
    assert text(page, "#pairs .ytitle") == "f1_mm (mm) f2_mm (mm) f2_mm (mm)"


@pytest.mark.slow
def test_the_cam_is_drawn_and_turns(report, builtin_run):
    run = builtin_run("cam-geneva")
    page = report(run.path)
    assert {"Cam and linkage", "Pressure angle"} <= set(
        page.locator("#charts h3").all_inner_texts()
    )
    assert "No Sobol indices" in text(page, "#sensitivity")
    page.click("#drawing-tabs button:has-text('Best link_acceleration_max')")
    best = run.pareto.loc[run.pareto["link_acceleration_max"].idxmin()]
    assert selected_id(page) == best["design_id"]

    def crank():
        points = trace(page, "crank", "#charts .plot")
        return complex(points["x"][1], points["y"][1])

    start = crank()
    assert abs(start) == pytest.approx(best["crank_length_mm"], rel=1e-6)
    page.click("#charts button:text('Play')")
    page.wait_for_function("() => document.querySelector('#charts input').value > 2")
    page.click("#charts button:text('Pause')")
    page.fill("#charts input", "24")
    assert crank() == pytest.approx(-start, rel=1e-5)


@pytest.mark.slow
def test_runs_are_laid_over_each_other(report, folder):
    write_beams(folder / "old")
    lighter = BEAMS | {"mass_kg": np.subtract(BEAMS["mass_kg"], 0.5), "width_mm": 0.25}
    write_run(folder / "new", lighter, dict(reversed(AIMS.items())), ["width_mm"])
    page = report("old", "new")
    assert trace(page, "run 1")["x"] == [1, 2, 3, 6, 11]
    assert trace(page, "run 2")["x"] == [0.5, 1.5, 2.5, 5.5, 10.5]
    assert text(page, ".verdict").startswith("Run 2 ")
    marks = page.evaluate(
        "document.querySelector('#pairs .plot').data.map(t => [t.name, t.marker])"
    )
    assert all(dict(marks)["run 2"][k] != dict(marks)["baseline"][k] for k in ("symbol", "color"))
    assert "beaten by a design of run 2" in text(page, "#recommendation-1")
    assert "beaten" not in text(page, "#recommendation-2")
    assert "variables.width_mm not set min 0, max 1" in text(page, "#comparison")
    page.mouse.click(*point_at(page, 5.5, 90))
    assert command(page, "#export-command")[:4] == ["export", "new", "--design", "3"]
    page.select_option("#weights-run", "Run 2")
    page.locator("#sliders label", has_text="load_n").locator("input").press("Home")
    assert text(page, "#weights-pick") == "★ Run 2, design 0"


@pytest.mark.slow
def test_one_objective_over_log_categorical_and_boolean_variables(report, folder):
    variables = [
        Variable("gap_mm", 0.001, 10, log=True),
        Variable("steel", values=("S235", "S355", "C45")),
        Variable("ribbed", values=(False, True)),
    ]
    columns = {
        "gap_mm": [0.001, 0.1, 10],
        "steel": ["C45", "S235", "S355"],
        "ribbed": [True, False, True],
        "cost": [3.0, 1, 2],
    }
    write_run(folder / "run", columns, {"cost": "min"}, variables, complete=False)
    page = report("run")
    assert "partial run (3 of 6 evaluations)" in text(page, ".partial")
    assert "gap_mm 0.1 mm steel S235 ribbed false" in text(page, ".parameters")
    assert page.locator("#weights").is_hidden()
    assert trace(page, "run 1", "#convergence")["y"] == [3, 1, 1]
    page.select_option("#axes select", "steel")
    assert text(page, "#pairs .xtick") == "S235 S355 C45"
    brush(page, "gap_mm", 0.4, 1)
    assert [row["steel"] for row in table_rows(page)] == ["S235", "S355"]
    brush(page, "ribbed", 0, 0.5)
    assert [row["steel"] for row in table_rows(page)] == ["S235"]


@pytest.mark.slow
def test_without_a_front_the_nearest_misses_are_shown(report, folder):
    limit = Constraint("load_n", "min", 150)
    verdicts = {"feasible": False, "reason": limit.reason}
    write_run(folder / "run", BEAMS | verdicts, AIMS, ["depth_mm"], constraints=(limit,))
    page = report("run")
    assert text(page, ".misses th") == "The nearest misses design 4 design 3 design 2 Unit"
    assert "Blocked by load_n >= 150" in text(page, ".recommendation")
    assert_selected(page, 4)


@pytest.mark.slow
def test_a_run_whose_every_output_is_missing(report, folder):
    nothing = {"mass_kg": np.nan, "load_n": np.nan, "feasible": False, "reason": "it failed"}
    write_beams(folder / "run", **nothing)
    page = report("run")
    assert {row["mass_kg (kg)"] for row in table_rows(page)} == {"-"}
    assert "Not feasible: it failed" in text(page, "#selected")


@pytest.mark.slow
@pytest.mark.parametrize("size", [0, 2])
def test_a_front_that_came_alone(report, folder, size):
    write_beams(folder / "run", feasible=np.arange(8) < size)
    page = report(shutil.copy("run/pareto.parquet", "mailed.parquet"))
    assert len(table_rows(page)) == size
    assert page.locator("#front").is_visible() == bool(size)
    assert "There is no curve" in text(page, "#search")
