"""In a real Jupyter kernel, which all these tests share."""

import math
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import nbformat
import pytest
from jupyter_client.manager import start_new_kernel

import explorer

ROOT = Path(__file__).parents[2]
PATIENCE_S = 300


class Notebook:
    def __init__(self, manager, client, folder):
        self.manager, self.client, self.folder = manager, client, folder

    def cell(self, code, interrupt_on=None):
        """The cell's outputs as a browser would be left with them."""
        outputs = {}

        def receive(message):
            nonlocal interrupt_on
            kind, content = message["msg_type"], message["content"]
            if kind in ("status", "execute_input"):
                return
            place = content.get("transient", {}).get("display_id", len(outputs))
            outputs[place] = content.get("data") or {kind: content}
            if interrupt_on and re.search(interrupt_on, str(outputs[place])):
                interrupt_on = None
                self.manager.interrupt_kernel()

        self.client.execute_interactive(
            textwrap.dedent(code), output_hook=receive, timeout=PATIENCE_S, stop_on_error=False
        )
        return list(outputs.values())

    def printed(self, code):
        return "".join(output["stream"]["text"] for output in self.cell(code) if "stream" in output)

    def value(self, expression):
        [output] = self.cell(expression)
        return float(output["text/plain"])


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    with pytest.MonkeyPatch.context() as patch:
        for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):
            patch.setenv(name, str(folder / ".jupyter"))
        manager, client = start_new_kernel(startup_timeout=PATIENCE_S, cwd=str(folder))
    yield Notebook(manager, client, folder)
    client.stop_channels()
    manager.shutdown_kernel(now=True)


@pytest.mark.slow
def test_the_example_goes_from_a_function_to_a_round_design(notebook):
    stored = nbformat.read(ROOT / "examples/notebook/shaft.ipynb", as_version=4)
    nbformat.validate(stored)
    cells = [cell for cell in stored.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    shown = [notebook.cell(cell.source) for cell in cells]
    assert [o for outputs in shown for o in outputs if "error" in o or "stream" in o] == []
    bar, summary = shown[1]
    assert '<progress value="1000" max="1000"' in bar["text/html"]
    assert re.search("1,000 evaluations.*recommended.*baseline", summary["text/html"], re.DOTALL)
    assert "application/vnd.plotly.v1+json" in shown[2][-1]
    outer, wall, mass = (
        notebook.value(f"float(design['{name}'].iloc[0])")
        for name in ("outer_mm", "wall_mm", "mass_kg")
    )
    assert (outer % 1, wall % 0.5) == (0, 0)
    assert mass == pytest.approx(7.85e-6 * 800 * math.pi * wall * (outer - wall))
    assert wall * (outer - wall) < 10 * 35
    assert outer**4 - (outer - 2 * wall) ** 4 > 45**4 - 25**4
    assert (notebook.folder / "shaft.html").exists()


def test_an_interrupted_kernel_says_how_to_go_on_and_that_works(notebook):
    notebook.cell("""
        import os, time, explorer
        def slow(x):
            time.sleep(0 if os.path.exists("hurry") else 0.2)
            return dict(cost=x, error=1 / x)
        study = dict(
            model=slow, variables=dict(x=dict(min=1, max=2)),
            objectives=dict(cost="min", error="min"), search=dict(budget=400, engines=["sobol"]),
        )""")
    _, stop = notebook.cell("explorer.run(study, jobs=2)", interrupt_on=r"[1-9]\d* of 400")
    assert stop["error"]["ename"] == "KeyboardInterrupt"
    assert "verbs" not in "".join(stop["error"]["traceback"])
    stopped = explorer.load(notebook.folder / "results/slow")
    kept = stopped.evaluations["x"]
    assert stopped.partial
    assert 0 < len(kept) < 400
    (notebook.folder / "hurry").touch()
    *_, summary = notebook.cell(stop["error"]["evalue"].splitlines()[-1])
    assert "400 evaluations" in summary["text/html"]
    finished = explorer.load(stopped.folder)
    assert not finished.partial
    assert kept.isin(finished.evaluations["x"]).all()


@pytest.mark.slow
def test_the_readmes_example_works_pasted_into_a_notebook_and_the_interpreter(notebook, folder):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = re.search(r"^```python\n(.*?)^```", readme, re.MULTILINE | re.DOTALL)[1]
    assert "def beam" in example
    assert len(example.splitlines()) < 10
    in_cell = notebook.printed(example)
    pasted = subprocess.run([sys.executable, "-i"], input=example, capture_output=True, text=True)
    assert "Error" not in pasted.stderr
    for printed in (in_cell, pasted.stdout):
        shown = {k: float(v) for k, v in re.findall(r"^(\w+) +([\d.]+)$", printed, re.MULTILINE)}
        assert shown["area"] == pytest.approx(shown["width"] * shown["height"])


def test_warnings_are_seen(notebook):
    printed = notebook.printed(
        "import explorer; explorer.run('disc-knife', budget=50, resume=True)"
    )
    assert printed == "There is no run to resume, so a new one starts.\n"
