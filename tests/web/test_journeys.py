"""The served page as a designer uses it."""

import tomllib
from pathlib import Path

import ezdxf
import pandas as pd
import pytest
from playwright.sync_api import expect

import explorer
from explorer.display import figure
from explorer.study.definition import ModelRecord
from tests.report import browser as chromium
from tests.report.browser import command, text, trace, watched_page
from tests.report.written_runs import write_run
from tests.web.serving import serving

browser = chromium.browser
pytestmark = pytest.mark.slow
expect.set_options(timeout=120_000)

HOSTILE = "<img src=x onerror='window.ran = 1'>"
# It works through 12 designs, and then waits for the test to open the gate.
GATED = """
    import time
    from pathlib import Path

    here = Path(__file__).parent

    def evaluate(x, finish):
        while len(list(here.glob("call-*"))) >= 12 and not (here / "gate").exists():
            time.sleep(0.05)
        (here / f"call-{x}").touch()
        return {"cost": x, "sag": 1 - x}
"""
STUDY = f"""
    [variables]
    x = {{ min = 0, max = 1 }}
    finish = {{ values = ["{HOSTILE}"] }}
    [objectives]
    cost = "min"
    sag = "min"
    [search]
    budget = 30
    engines = ["sobol"]
    verify = false
"""


def type_in(page, label, value):
    page.get_by_label(label, exact=True).fill(value)
    page.keyboard.press("Tab")


def downloaded(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).press("Enter")
    download.value.save_as(download.value.suggested_filename)
    return download.value.suggested_filename


def test_from_a_built_in_mechanism_to_a_round_design_and_its_dxf(browser, folder, cli):
    with serving(folder) as server, watched_page(browser, server.address) as page:
        expect(page.locator("#welcome")).to_be_visible()
        page.locator("#sources button", has_text="cam-geneva-drive").press("Enter")
        type_in(page, "variables.k_a.max", "0.1")
        expect(page.locator("tr:has([aria-label='variables.k_a.max']) + tr")).to_contain_text(
            "above max"
        )
        type_in(page, "variables.k_a.max", "0.6")
        type_in(page, "search.budget", "1200")
        page.get_by_label("k_b is").select_option("fixed")
        page.press("#run", "Enter")
        expect(page.locator("#actions-name")).to_contain_text("rounded")
        saved = Path("cam-geneva-drive.toml").read_text(encoding="utf-8")
        assert tomllib.loads(saved)["variables"]["k_a"]["max"] == 0.6
        assert "# the linkage, as in the paper" in saved

        page.click("#pin")
        page.get_by_label("Keep only").fill("groove_stress_max_mpa <= 1")
        page.keyboard.press("Tab")
        expect(page.locator("#note h2")).to_have_text("No design passes the filters")
        page.get_by_label("Keep only").fill("")
        page.get_by_label("Weight of pressure_angle_max_deg").press("End")
        expect(page.locator("#choice-command")).to_contain_text("=10 --round")
        [pick] = cli(*command(page, "#choice-command"), "--json").json()["designs"]
        assert (pick["k_b"], pick["k_a"] <= 0.6) == (1, True)
        [row] = pd.read_excel(downloaded(page, "Table")).to_dict("records")
        assert row["pressure_angle_max_deg"] == pytest.approx(pick["pressure_angle_max_deg"])
        assert cli(*command(page, "#export-command")).status == 0
        ours, theirs = (
            [line.get_points() for line in ezdxf.readfile(file).query("LWPOLYLINE")]
            for file in (downloaded(page, "DXF"), "design.dxf")
        )
        assert ours
        assert ours == theirs
        page.click("#pin")

        page.press("#try", "Enter")
        page.click("#more-knobs summary")
        type_in(page, "centre_distance_mm", "100")
        expect(page.locator("#verdict")).to_have_text("Not feasible")
        smaller = cli(*command(page, "#what-if-command"), "--json").json()
        assert smaller["link_cd_mm"] == pytest.approx(pick["link_cd_mm"] / 2)
        assert f"link_cd_mm >= 20 {figure(smaller['link_cd_mm'])} broken" in text(
            page, "#limit-states"
        )
        crank = trace(page, "crank", "#mechanism .plot")
        length_mm = abs(complex(crank["x"][1], crank["y"][1]))
        assert length_mm == pytest.approx(smaller["crank_length_mm"], rel=1e-5)
        page.click("#reset")
        page.get_by_label("Sweep k_a").click()
        expect(page.locator("#swept img")).to_be_visible()
        page.click("#safe")
        expect(page.locator(".ranges")).to_be_visible()
        low, high = cli(*command(page, "#sweep-command"), "--json").json()["safe"]["k_c"]
        assert f" {low:.15g} {high:.15g} " in text(page, ".ranges tr:has-text('k_c')")

        page.click("#pinned-link")
        expect(page.locator("#pin-drawings .plot")).to_have_count(2)
        assert figure(pick["pressure_angle_max_deg"]) in text(page, "#pin-table")


def test_a_run_outlives_the_server_and_is_stopped_and_resumed(browser, folder, own_study):
    own_study(GATED, STUDY)
    try:
        with serving(folder) as server:
            path = server.call("start_run", path="study.toml")["result"]
            server.process.kill()
        with serving(folder) as server, watched_page(browser, server.address) as page:
            page.click("#runs a:has-text('running')")
            expect(page.locator("#live-front .point").nth(5)).to_be_visible()
            page.click("#stop")
            expect(page.locator(".partial")).to_be_visible()
            before = explorer.load(path).evaluations
            (folder / "gate").touch()
            page.click("#resume")
            expect(page.locator("#about")).to_contain_text("30 of 30 evaluations")
            assert set(before["x"]) < set(explorer.load(path).evaluations["x"])

            page.click("text=Search twice as long")
            expect(page.locator("#about")).to_contain_text("60 of 60 evaluations")

            expect(page.locator("#selected-values")).to_contain_text(HOSTILE)
            assert HOSTILE in text(page, "#note")
            page.click("#try")
            expect(page.get_by_label("finish", exact=True)).to_have_value(HOSTILE)
            assert page.locator("img").count() == 0

            page.click(".brand")
            page.click("#studies a")
            page.click("#as-text")
            written = page.input_value("#text")
            page.fill("#text", written + "[constraints]\ncost = { max = -1 }\n")
            page.click("#run")
            expect(page.locator("#note h2")).to_have_text("No design is feasible")
            page.click("#edit-study")
            page.click("#as-text")
            page.fill("#text", written.replace("sag =", "absent ="))
            page.click("#run")
            expect(page.locator("#run-error")).to_contain_text("absent")
            assert page.evaluate("window.ran") is None
    finally:
        (folder / "gate").touch()


def test_the_export_command_names_a_copy_that_can_be_written(browser, folder):
    copies = {"macros.xlsm": "design.xlsm", "binary.xlsb": "design.xlsx"}
    for workbook in copies:
        model = ModelRecord(workbook, kind="workbook", path=workbook)
        write_run(folder / workbook, {"x": [0.5]}, {"x": "min"}, ["x"], model=model)
    with serving(folder) as server, watched_page(browser, server.address) as page:
        for workbook, copy in copies.items():
            page.click(f"#runs a:has-text('{workbook}')")
            expect(page.locator("#actions")).to_be_visible()
            assert command(page, "#export-command")[-2:] == ["--into", copy]
            page.click(".brand")
