"""Reports in real headless Chromium. A console error or a network request fails the test."""

import contextlib
import os
import re
import shlex
import shutil
from pathlib import Path

import pytest

# The omnibox's pop-ups would cost more than the page under test. This list replaces Playwright's
# own, so it also names what would use the network, or hold back a new page.
UNWANTED = (
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,AimEnabled,HttpsUpgrades,LensOverlay,MediaRouter,"
    "NetworkTimeServiceQuerying,OptimizationHints,PaintHolding,PreconnectToSearch"
)
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    f"--disable-features={UNWANTED}",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--enable-unsafe-swiftshader",  # WebGL without a graphics card
]
NO_WEBGL = """
    const getContext = HTMLCanvasElement.prototype.getContext;
    HTMLCanvasElement.prototype.getContext = function (kind, ...more) {
        return kind.includes("webgl") ? null : getContext.call(this, kind, ...more);
    };
"""


def give_up(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="module")
def browser():
    chosen = os.environ.get("EXPLORER_TEST_BROWSER")
    names = [chosen] if chosen else ["chromium", "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        give_up("No browser to test the report in: install chromium, or set EXPLORER_TEST_BROWSER.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=FLAGS)
        yield chromium
        chromium.close()


@contextlib.contextmanager
def watched_page(browser, address, *, webgl=False, **options):
    """A page that may ask only for `address`, or what lies under it, and must log no error."""
    context = browser.new_context(**{"viewport": {"width": 1280, "height": 900}} | options)
    context.set_default_timeout(60_000)
    page, faults, own = context.new_page(), [], (address.partition("?")[0], "blob:")
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda line: is_fault(line) and faults.append(line.text))
    page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
    if not webgl:
        page.add_init_script(NO_WEBGL)
    page.goto(address)
    assert faults == []
    page.wait_for_selector("body[data-ready]")
    yield page
    context.close()
    assert faults == []


def is_fault(line):
    """The served page expects its server to refuse bad input."""
    return line.type == "error" and "status of 422" not in line.text


@pytest.fixture
def report(browser, cli):
    """Carry out `explorer report ARGUMENTS...`, and open the page."""
    with contextlib.ExitStack() as stack:

        def open_report(*arguments, **options):
            written = cli("report", *arguments, "--out", "page.html", "--json").json()
            assert Path("page.html").stat().st_size == written["bytes"] < 10_000_000
            address = Path("page.html").absolute().as_uri()
            return stack.enter_context(watched_page(browser, address, offline=True, **options))

        yield open_report


def text(page, selector):
    texts = page.locator(selector).evaluate_all("all => all.map(e => e.innerText ?? e.textContent)")
    return " ".join(" ".join(texts).split())


def command(page, selector):
    """The arguments of a command that the page shows, as a shell would split them."""
    words = shlex.split(page.locator(selector).text_content())
    return words[words.index("explorer") + 1 :]  # it may follow "python -m"


def selected_id(page):
    return int(re.search(r"esign (\d+)", page.text_content("#selected-name"))[1])


def table_rows(page, selector="tbody tr"):
    """The rows on the table's present page, by heading."""
    return page.locator(f"#table {selector}").evaluate_all(
        """rows => rows.map(row => Object.fromEntries([...row.cells].map((cell, place) =>
            [row.closest("table").rows[0].cells[place].textContent, cell.textContent])))"""
    )


def trace(page, name, plot="#pairs .plot"):
    """The points of a named trace."""
    return page.locator(plot).first.evaluate(
        """(plot, name) => {
            const { x, y, z = [] } = plot.data.find(trace => trace.name === name);
            return { x: [...x], y: [...y], z: [...z] };
        }""",
        name,
    )


def wait_for_mark(page, name, x):
    page.wait_for_function(
        """([name, x]) => document.querySelector("#pairs .plot").data
            .find(trace => trace.name === name).x.includes(x)""",
        arg=[name, float(x)],
    )


def point_at(page, x, y):
    """Move the mouse to these values in the first plot of the front. Returns the pixel."""
    plot = page.locator("#pairs .plot").first
    plot.evaluate("plot => plot.scrollIntoView({ block: 'center' })")
    area = plot.locator(".nsewdrag").bounding_box()
    (left, right), (foot, head) = plot.evaluate("p => [p.layout.xaxis.range, p.layout.yaxis.range]")
    pixel = (
        area["x"] + area["width"] * (x - left) / (right - left),
        area["y"] + area["height"] * (head - y) / (head - foot),
    )
    page.mouse.move(*pixel)
    plot.locator(".hovertext").wait_for()
    return pixel


def axis_pixel(page, title, share):
    """The pixel at a share of the height of an axis of the parallel coordinates."""
    page.locator("#parallel").evaluate("plot => plot.scrollIntoView({ block: 'center' })")
    box = page.locator(".axis", has_text=title).locator(".track").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] * (1 - share)


def brush(page, title, start, end):
    page.mouse.move(*axis_pixel(page, title, start))
    page.mouse.down()
    page.mouse.move(*axis_pixel(page, title, end), steps=2)
    page.mouse.up()
