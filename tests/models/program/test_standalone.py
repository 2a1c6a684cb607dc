import pickle
from pathlib import Path

import numpy as np
import pytest

import explorer
from tests.models.program.solvers import PRINTS_F, PROGRAM, write_solver

pytestmark = pytest.mark.usefixtures("folder")
SCRIPT = 'case $1 in -*) echo "Error: negative"; exit 1;; esac; echo f = $1'
AROUND = f"""
import explorer

solver = explorer.Program("{PROGRAM}")

def evaluate(y):
    return {{"g": 10 * solver(x=y - 1)["f"]}}
"""
STUDY = """
model = "around.py:evaluate"
variables.y = { values = [0.5, 1.5, 2.0] }
objectives.g = "min"
"""


def test_a_program_is_a_function_that_needs_its_files_no_more():
    write_solver(SCRIPT)
    solver = pickle.loads(pickle.dumps(explorer.Program(Path(PROGRAM))))
    Path("solve.sh").unlink()
    assert solver(x=np.float64(2.5)) == {"f": 2.5}
    with pytest.raises(explorer.ModelError, match="Error: negative"):
        solver(x=-1)
    with pytest.raises(explorer.InputError, match="has no value"):
        solver()
    with pytest.raises(explorer.InputError, match="names 'z'"):
        solver(x=1, z=2)


def test_an_unreadable_output_raises_only_when_it_is_used():
    write_solver(SCRIPT, PRINTS_F + "\noutputs.g = { pattern = 'g = (.+)' }")
    outputs = explorer.Program(PROGRAM)(x=1)
    assert outputs == {"f": 1}
    with pytest.raises(explorer.ModelError, match="'g' is missing"):
        outputs["g"]
    write_solver("echo nothing")
    with pytest.raises(explorer.ModelError, match="'f' is missing"):
        explorer.Program(PROGRAM)(x=1)


def test_inside_a_function_it_is_found_beside_the_file_and_fingerprinted(folder, cli, monkeypatch):
    write_solver(SCRIPT, study=STUDY)
    Path("around.py").write_text(AROUND)
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    table = explorer.run("../study.toml", jobs=1).evaluations.set_index("y")
    assert table["g"].dropna().to_dict() == {1.5: 5, 2: 10}
    assert table["reason"][0.5].endswith("Error: negative")
    (folder / "solve.sh").write_text("#!/bin/sh\necho f = 0")
    cli("run", "../study.toml", "--resume").refuses("solve.sh")


def test_as_the_model_of_a_dict_it_is_a_program_like_any_other():
    write_solver(SCRIPT)
    variables = {"x": {"values": [1.0, 2.0]}}
    study = {"model": explorer.Program(PROGRAM), "variables": variables, "objectives": {"f": "max"}}
    run = explorer.run(study)
    assert run.pareto["f"].tolist() == [2]
    assert set(run.study.model.fingerprints) == {PROGRAM, "solve.sh"}
