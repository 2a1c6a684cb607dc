import json
import math
from pathlib import Path

import pytest

import explorer
from explorer.study.builtin import builtin_studies

XY = """
variables.x = { min = 0, max = 10 }
variables.y = { min = 0, max = 10 }
objectives.f = "min"
"""
LOCKING = """
[inputs]
rod_mm = 28
[points]
O = { fixed = [0, 0] }
Q = { fixed = [40, 0] }
A = { crank = "O", length = 30 }
B = { pin = ["A", "Q"], lengths = ["rod_mm", 22], side = "left" }
[outputs]
swing_deg = "span(angle(Q, B))"
"""


@pytest.mark.parametrize("study", builtin_studies())
def test_every_built_in_study_passes(study, cli):
    document = cli("check", study, "--json").json()
    assert (document["problems"], document["warnings"]) == ([], [])
    assert all(variable["moves"] for variable in document["variables"])
    assert not Path("results").exists()


def test_what_it_prints(own_study, cli):
    study = own_study("def evaluate(x, y, k=1): return {'f': k * x, 'c_mm': 7}", XY)
    result = cli("check", study, "--set", "k=2", "--jobs", 8, "--budget", 400)
    assert result.status == 0
    words = " ".join(result.out.split())
    assert "k 2 f 10 c_mm 7 mm It is feasible." in words
    assert "Variables that move nothing: y. Outputs that never move: c_mm." in words
    assert "for 400 designs on 8 jobs" in words
    assert "run study.toml --budget 400 --jobs 8 --set k=2" in words
    assert "moved with y" in result.err


def test_a_broken_function_shows_its_traceback_and_json_says_so_too(own_study, cli):
    result = cli("check", own_study("def evaluate(x, y): 1 / 0", XY), "--json")
    assert result.status == 1
    assert 'model.py", line 1' in result.err
    assert '"ok": false' in result.out


def test_a_model_that_a_run_would_refuse(own_study, cli):
    study = own_study("def evaluate(x, y): return {'f': x + y.sum()}", XY + "vectorized = true")
    cli("check", study).refuses("'f' depends on the other designs in its batch", status=1)


def test_a_start_that_a_run_would_refuse(cli):
    assert cli("init", "disc-knife").status == 0
    study = Path("disc-knife.toml")
    text = study.read_text(encoding="utf-8").partition("[search]")[0]
    study.write_text(text + '[search]\nstart = "absent.csv"\n', encoding="utf-8")
    cli("check", study).refuses("absent.csv")


def test_a_study_without_a_model(cli):
    Path("study.toml").write_text(XY)
    cli("check", "study.toml").refuses("has no model")


def test_each_formula_is_shown_with_its_value(own_study, cli):
    formulas = 'formulas = { half_mm = "x / 2", cost = "3 * f + y" }'
    study = own_study("def evaluate(half_mm, y): return {'f': half_mm + y}", XY + formulas)
    words = " ".join(cli("check", study).out.split())
    assert "half_mm 2.5 mm = x / 2" in words
    assert "cost 27.5 = 3 * f + y" in words


def test_a_mechanism_that_locks_is_shown_with_the_joint_and_the_angle(cli):
    Path("bar.mechanism.toml").write_text(LOCKING)
    Path("bar.toml").write_text(
        'model = "bar.mechanism.toml"\n'
        "variables.rod_mm = { min = 27.99, max = 28.01 }\n"
        'objectives.swing_deg = "max"\n'
    )
    result = cli("check", "bar.toml", "--json")
    document = json.loads(result.out)
    assert (result.status, document["picture"]) == (1, "bar.check.html")
    assert "<svg" in Path("bar.check.html").read_text(encoding="utf-8")
    # Crank and frame of 30 and 40 mm: at a right angle the pin is 28 + 22 mm from the pivot.
    assert any("joint B" in remark and "90.0" in remark for remark in document["remarks"])


def test_a_mechanism_is_checked_before_it_has_a_study(cli):
    Path("bar.mechanism.toml").write_text(LOCKING.replace(", 22]", ", 40]"))
    result = cli("check", "bar.mechanism.toml", "--set", "rod_mm=45")
    assert result.status == 0
    assert "init bar.mechanism.toml" in result.out
    assert "open bar.mechanism.check.html" in result.out
    assert Path("bar.mechanism.check.html").exists()
    # By the law of cosines, with crank and rod in line: 45 - 30 and 45 + 30 mm from the axis.
    swing_deg = 2 * math.degrees(math.asin(75 / 80) - math.asin(15 / 80))
    outputs = explorer.check("bar.mechanism.toml", settings={"rod_mm": 45}).attrs["outputs"]
    assert outputs["swing_deg"] == pytest.approx(swing_deg, abs=0.02)
    locked = cli("check", "bar.mechanism.toml")
    locked.refuses("locks", status=1)
    assert "joint B" in locked.out
