import textwrap
from pathlib import Path

import numpy as np
import pytest

import explorer
from explorer.models.loading import load_model
from tests.search.problems import MODEL, STUDY, VECTORIZED, assert_same_tables

SOBOL = STUDY + '[search]\nengines = ["sobol"]\n'  # 16 of its designs hold two with y > 0.85
SCALAR = """
import os, signal, sys, time

def evaluate(x, y):
    result = {"f": x, "g": 1 - x**0.5 + (y - 0.3) ** 2}
    if y > 0.85:
        FAULT
    return result
"""
FAULTS = {
    "raise RuntimeError('the mesh [bold]folded')": "RuntimeError: the mesh [bold]folded",
    "result['g'] = float('nan')": "'g' is NaN",
    "result['g'] = -float('inf')": "'g' is infinite",
    "result['g'] = 1j": "not a real number",
    "result['g'] = 'n/a'": "'g' is text",
    "del result['g']": "'g' is missing",
    "return None": "returned NoneType",
    "sys.exit(0)": "SystemExit",
    "os._exit(7)": "died (exit status 7)",
    "os.kill(os.getpid(), signal.SIGKILL)": "died (signal 9)",
}


def assert_only_these_fail(run, bad, words):
    table = run.evaluations
    assert bad.any()
    assert not table.loc[bad, "feasible"].any()
    assert table.loc[bad, "reason"].str.contains(words, regex=False).all()
    assert table.loc[~bad, "feasible"].equals(table.loc[~bad, "x"] >= 0.2)


def test_a_fault_costs_one_design_alike_with_one_job_and_many(own_study):
    # Each fault has a band of x, and the start has a design in each band.
    bands = [f"if min(int(10 * x), 9) == {n}: {fault}" for n, fault in enumerate(FAULTS)]
    study = own_study(SCALAR.replace("FAULT", "\n        ".join(bands)), SOBOL)
    Path("each.csv").write_text("x,y\n" + "".join(f"0.{n}5,0.9\n" for n in range(10)))
    one, two = (explorer.run(study, budget=18, jobs=jobs, start="each.csv") for jobs in (1, 2))
    table = one.evaluations
    bad, band = table["y"] > 0.85, (10 * table["x"]).astype(int).clip(upper=9)
    assert len(table) == 18
    assert_only_these_fail(one, bad, "the model failed")
    for n, words in enumerate(FAULTS.values()):
        reasons = table.loc[bad & (band == n), "reason"]
        assert len(reasons)
        assert reasons.str.contains(words, regex=False).all()
    assert_same_tables(one, two)


def test_a_call_that_hangs_costs_one_design_alike_with_one_job_and_many(own_study):
    grid = STUDY.replace("y = { min = 0, max = 1 }", "y = { values = [0.3, 0.9] }")
    grid = grid.replace("x = { min = 0, max = 1 }", "x = { values = [0.1, 0.5] }")
    model = SCALAR.replace("y > 0.85", "(x, y) == (0.1, 0.9)").replace("FAULT", "time.sleep(600)")
    study = own_study(model, grid + "[search]\ntimeout_s = 1")
    one, two = (explorer.run(study, jobs=jobs) for jobs in (1, 2))
    table = one.evaluations
    assert_only_these_fail(one, (table["x"] == 0.1) & (table["y"] == 0.9), "timeout_s = 1")
    assert_same_tables(one, two)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("raise ValueError('singular')", "ValueError: singular"),
        ("os._exit(1)", "died"),
        ("result['g'][y > 0.85] = float('nan')", "'g' is NaN"),
        ("del result['g']", "'g' is missing"),
    ],
)
def test_one_bad_design_does_not_cost_its_batch(own_study, fault, words):
    model = SCALAR.replace("if y > 0.85", "if (y > 0.85).any()").replace("FAULT", fault)
    run = explorer.run(own_study(model, VECTORIZED + SOBOL), budget=16)
    assert_only_these_fail(run, run.evaluations["y"] > 0.85, words)


@pytest.mark.parametrize("kind", ["", VECTORIZED])
def test_a_model_that_always_fails_stops_early_with_its_traceback(cli, own_study, kind):
    study = own_study("def evaluate(x, y):\n    return {'f': x, 'g': why}", kind + STUDY)
    result = cli("run", study, "--out", "run", "--jobs", 1)
    assert result.status == 1
    assert 'model.py", line 2, in evaluate' in result.err
    assert "NameError" in result.err
    assert len(explorer.load("run").evaluations) <= 64


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (MODEL.replace('"g"', '"g_"'), ["needs 'g'", "missing from its outputs"]),
        ("def evaluate(x, y:\n", ["SyntaxError", "model.py"]),
        ("import no_such_module", ["no_such_module", "line 1"]),
        (MODEL.replace("evaluate", "evalute"), ["Did you mean 'evalute'"]),
        (MODEL.replace("x, y", "x, y, z"), ["needs 'z'", "[fixed]"]),
        (MODEL.replace("x, y", "x"), ["'y' is not an input"]),
    ],
)
def test_a_model_that_does_not_fit_its_study_is_bad_input(cli, own_study, model, words):
    cli("run", own_study(model, STUDY), "--jobs", 1).refuses(*words)


def test_what_a_model_prints_stays_out_of_json(cli, own_study):
    noise = "print('from Python'); os.write(1, b'from C'); os.system('echo from a solver')\n"
    model = "import os\n" + noise + MODEL.replace("    return", f"    {noise}    return")
    result = cli("run", own_study(model, SOBOL), "--budget", 10, "--jobs", 1, "--json")
    assert result.json()["runs"][0]["evaluations"] == 10
    assert result.err.count("from a solver") >= 11
    design = cli("evaluate", "model.py:evaluate", "--set", "x=1", "--set", "y=0,3", "--json").json()
    assert design == {"x": 1, "y": 0.3, "f": 1, "g": 0, "feasible": True, "reason": ""}


def test_a_declared_model_brings_its_ranges_units_and_margins(cli, own_study):
    model = """
        from objectives import Input, Margin, Model, Output

        evaluate = Model(
            name="wedge",
            compute=lambda x, y: {"f": x, "g": 1 - x, "room": 0.5 - y},
            inputs=(Input("x", at_least=0), Input("y", default=0.1)),
            outputs=(Output("f", unit="furlong"), Output("g"), Output("room")),
            margins=(Margin("room", "the wedge jams"),),
        )
    """
    run = explorer.run(own_study(textwrap.dedent(model), SOBOL), budget=16)
    table = run.evaluations
    assert (table["reason"] == "the wedge jams").equals(table["y"] > 0.5)
    assert "furlong" in cli("recommend", run.path).out
    cli("evaluate", "model.py:evaluate", "--set", "x=-1").refuses("x must be at least 0")


@pytest.mark.parametrize("leaves_the_group", ["", "os.setsid()"])
def test_a_crash_is_seen_although_a_forked_helper_lives_on(folder, leaves_the_group):
    Path("model.py").write_text(f"""import os, time
def f(x):
    if os.fork() == 0:
        {leaves_the_group}
        while not os.path.exists("done"):
            time.sleep(0.05)
    os._exit(5)
""")
    try:
        with load_model("model.py:f") as model:
            assert "exit status 5" in model.evaluate({"x": np.ones(1)}).failures[0].text
    finally:
        Path("done").touch()
