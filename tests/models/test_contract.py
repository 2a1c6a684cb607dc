"""What every kind of model must do. A new kind adds one function to OWN.

Each gives the radius of a Geneva cross, a cos(π / slots), as the built-in cam-Geneva does. The
user's own kinds also fail where the centre distance a is 13.
"""

import logging
import math
import pickle
import shutil
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import explorer
from explorer.evaluation.studies import load_study
from explorer.study.judge import Judge
from tests.models.workbook.books import write_book

DISTANCE, RADIUS = "centre_distance_mm", "cross_radius_mm"
STUDY = {
    "variables": {DISTANCE: {"min": 150, "max": 250}, "slots": {"values": [4, 5]}},
    "objectives": {RADIUS: "max", DISTANCE: "min"},
    "search": {"budget": 8, "engines": ["sobol"]},
}
DESIGNS = {DISTANCE: np.array([200.0, 151.2345, 250.0, 200.0]), "slots": np.array([4, 5, 4, 5])}
FORMULA = "a * np.cos(np.pi / slots) * (a - 13) / (a - 13)"


def write(name, text):
    Path("model", name).write_text(textwrap.dedent(text), encoding="utf-8")


def built_in():
    return {"model": "cam-geneva", "fixed": {"k_a": 0.4, "k_v": 0.9}}


def function():
    write(
        "cross.py",
        f"""
        import numpy as np
        np.seterr(all="raise")

        def evaluate({DISTANCE}, slots):
            a = {DISTANCE}
            return {{"{RADIUS}": {FORMULA}}}
        """,
    )
    return {"model": "model/cross.py:evaluate"}


def vectorized_function():
    return function() | {"vectorized": True}


def closure():
    unlucky = 13

    def evaluate(centre_distance_mm, slots):
        one = (centre_distance_mm - unlucky) / (centre_distance_mm - unlucky)
        return {"cross_radius_mm": centre_distance_mm * math.cos(math.pi / slots) * one}

    return {"model": evaluate}


def program():
    write(
        "cross.awk",
        """
        BEGIN {
            if ({{centre_distance_mm}} == 13) exit 1
            printf "r = %.17g\\n", {{centre_distance_mm}} * cos(atan2(0, -1) / {{slots}})
        }
        """,
    )
    write(
        "cross.program.toml",
        f"""
        commands = [["awk", "-f", "cross.awk"]]
        templates = ["cross.awk"]
        outputs.{RADIUS} = {{ pattern = 'r = (.+)' }}
        """,
    )
    return {"model": "model/cross.program.toml"}


def program_in_a_function():
    program()
    write(
        "around.py",
        f"""
        import explorer
        solver = explorer.Program("cross.program.toml")

        def evaluate({DISTANCE}, slots):
            return solver({DISTANCE}={DISTANCE}, slots=slots)
        """,
    )
    return {"model": "model/around.py:evaluate"}


def workbook():
    formula = f"={DISTANCE}*COS(PI()/slots)*({DISTANCE}-13)/({DISTANCE}-13)"
    write_book(Path("model/cross.xlsx"), {DISTANCE: 200, "slots": 4, RADIUS: formula})
    return {"model": "model/cross.xlsx"}


def mechanism():
    write(
        "cross.mechanism.toml",
        f"""
        inputs = {{ {DISTANCE} = 200, slots = 4 }}
        formulas.one = "({DISTANCE} - 13) / ({DISTANCE} - 13)"
        points.O = {{ fixed = [0, 0] }}
        points.A = {{ crank = "O", length = "{DISTANCE}" }}
        targets.origin = [[0, 0]]
        outputs.{RADIUS} = "miss(A, origin) * at(cos(radians(drive_deg)), 180 / slots) * one"
        """,
    )
    return {"model": "model/cross.mechanism.toml"}


OWN = (function, vectorized_function, closure, program, workbook, mechanism)
KINDS = (built_in, *OWN)


@pytest.fixture
def study(request, folder, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    Path("model").mkdir()
    return STUDY | request.param()


@pytest.fixture(scope="module")
def scheduler():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with LocalCluster(1, 2, processes=False, protocol="tcp", **options) as cluster:
        yield cluster.scheduler_address


def assert_true_radii(radii, designs):
    expected = np.asarray(designs[DISTANCE]) * np.cos(np.pi / np.asarray(designs["slots"]))
    assert len(expected)
    assert list(radii) == pytest.approx(list(expected), rel=1e-12)


@pytest.mark.parametrize("study", [*KINDS, program_in_a_function], indirect=True)
def test_a_model_is_right_in_a_batch_in_threads_and_as_a_copy_without_its_files(study):
    before = set(psutil.Process().children())
    _, model = load_study(study)
    with model:
        inputs = {name: column.copy() for name, column in DESIGNS.items()}
        outcome = model.evaluate(inputs)
        assert (outcome.size, outcome.failures) == (4, {})
        assert_true_radii(outcome.outputs[RADIUS], DESIGNS)
        assert all(np.array_equal(inputs[name], DESIGNS[name]) for name in inputs)

        singles = [{k: column[[row]] for k, column in DESIGNS.items()} for row in range(4)]
        with ThreadPoolExecutor(2) as threads:
            outcomes = list(threads.map(model.evaluate, singles))
        assert_true_radii([each.outputs[RADIUS][0] for each in outcomes], DESIGNS)
        pickled = pickle.dumps(model)
    model.close()  # a second time does no harm

    shutil.rmtree("model")
    with pickle.loads(pickled) as copy:
        assert copy.record == model.record
        assert_true_radii(copy.evaluate(DESIGNS).outputs[RADIUS], DESIGNS)
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize("study", OWN, indirect=True)
def test_a_failure_costs_one_design(study):
    inputs = DESIGNS | {DISTANCE: np.array([200.0, 13.0, 250.0, 150.0])}
    checked, model = load_study(study)
    with model:
        outcome = Judge.of(checked).screen(inputs, model.evaluate(inputs))
    assert list(outcome.failures) == [1]
    others = {name: column[[0, 2, 3]] for name, column in inputs.items()}
    assert_true_radii(outcome.outputs[RADIUS][[0, 2, 3]], others)


@pytest.mark.parametrize("study", KINDS, indirect=True)
def test_the_verbs_that_take_a_study(study):
    assert {DISTANCE, "slots"} <= set(explorer.describe(study)["name"])
    assert_true_radii(explorer.evaluate(study, pd.DataFrame(DESIGNS), jobs=1)[RADIUS], DESIGNS)
    assert explorer.check(study, jobs=1).attrs["ok"]
    shares = explorer.sensitivity(study, samples=16, jobs=1).set_index(["objective", "variable"])
    assert shares["total"][RADIUS, DISTANCE] > shares["total"][RADIUS, "slots"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("study", KINDS, indirect=True)
def test_a_run_begun_on_a_cluster_goes_on_here_and_serves_every_verb(study, scheduler):
    begun = explorer.run(study, dask=scheduler)
    run = explorer.run(study, out=begun.path, budget=12, resume=True, jobs=1)
    assert len(run.evaluations) == 12
    assert_true_radii(run.evaluations[RADIUS], run.evaluations)

    rounded = explorer.recommend(run, steps={DISTANCE: 5}, jobs=1)
    assert rounded[DISTANCE].iloc[0] % 5 == 0
    assert_true_radii(rounded[RADIUS], rounded)
    assert len(explorer.tolerance(run, {DISTANCE: 0.1}, samples=16, jobs=1))
    report = explorer.write_report(run, "report.html", sensitivity=False, jobs=1)
    assert RADIUS in report.read_text(encoding="utf-8")

    for file in Path("model").glob("cross.*"):
        content = file.read_bytes()
        file.write_bytes(content + b"\n")
        with pytest.raises(explorer.InputError, match=file.name):
            explorer.tolerance(run, {DISTANCE: 0.1}, samples=16, jobs=1)
        file.write_bytes(content)
