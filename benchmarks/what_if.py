"""What-if in the served page: from a change of an input to the redrawn screen, in Chromium."""

from __future__ import annotations

import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

import explorer
from benchmarks.measuring import print_table
from explorer.study.builtin import builtin_studies

CHANGES, WARM_UP = 20, 3
# Moves the first slider through the stops around its own, and waits each time for the paint.
DRAG = """async (changes) => {
    const slider = document.querySelector("#knobs [type=range]");
    const [start, times] = [Number(slider.value), []];
    for (let count = 0; count < changes; count++) {
        const shown = new Promise((done) => new MutationObserver(done)
            .observe(document.getElementById("what-if-command"), { childList: true }));
        const began = performance.now();
        performance.clearResourceTimings();
        slider.value = start + (start > slider.max / 2 ? -1 : 1) * (1 + (count % 4));
        slider.dispatchEvent(new Event("input"));
        await shown;
        await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
        const [request] = performance.getEntriesByType("resource");
        times.push([performance.now() - began, request.duration]);
    }
    return times;
}"""


def _rows(page: Page, address: str, folder: Path, seed: int) -> Iterator[list[str]]:
    for name in builtin_studies():
        if explorer.run(name, out=folder / name, seed=seed, budget=1500).pareto.empty:
            continue
        page.goto(f'{address}#what-if?{{"wanted":{{"run":"{name}"}}}}')
        page.wait_for_selector(f"#about:text('of {name}')")
        whole, server = zip(*page.evaluate(DRAG, WARM_UP + CHANGES)[WARM_UP:], strict=True)
        figures = statistics.median(server), statistics.median(whole), max(whole)
        yield [name, *(f"{milliseconds:.0f}" for milliseconds in figures)]


def measure(seeds: Sequence[int]) -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        command = [sys.executable, "-m", "explorer", "serve", folder, "--no-browser"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(viewport={"width": 1280, "height": 900})
                address = server.stdout.readline().strip()
                headings = ["study", "server (ms)", "to the screen (ms)", "slowest (ms)"]
                print_table(headings, _rows(page, address, Path(folder), seeds[0]))
            finally:
                server.terminate()
