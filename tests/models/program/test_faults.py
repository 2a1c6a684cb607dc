"""Troubles that must not end as a wrong number, or as a run that hangs."""

import errno
import os
import shutil
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

import explorer
from explorer.errors import InputError
from explorer.models.program import scanning
from tests.models.program.solvers import PRINTS_F, PROGRAM, STUDY, one_call, write_solver

# Past 0.5 the disk is full, and the solver does not notice that its result is cut short.
FILLS_THE_DISK = """
if [ -e {room} ] || [ $(echo $1 | cut -c3) -lt 5 ]; then echo "f = 267"
else touch {full}; echo "f = 26"; fi
"""
AROUND = f"""
import explorer
solver = explorer.Program("{PROGRAM}")
def evaluate(x):
    return solver(x=x)
"""


def no_space(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_a_call_on_a_full_disk_is_not_stored_and_the_run_resumes(cli, folder, monkeypatch):
    room, full, temporary_file = folder / "room", folder / "full", tempfile.TemporaryFile
    monkeypatch.setattr(
        tempfile, "TemporaryFile", lambda **k: (no_space if full.exists() else temporary_file)(**k)
    )
    study = write_solver(FILLS_THE_DISK.format(room=room, full=full))
    command = ("run", study, "--budget", 8, "--jobs", 1, "--out", "run")
    cli(*command).refuses("No space left", "TMPDIR", "--resume", status=1)
    assert set(explorer.load("run").evaluations["f"]) <= {267}
    full.unlink()
    room.touch()
    assert cli(*command, "--resume").status == 0
    assert explorer.load("run").evaluations["f"].tolist() == [267] * 8


def test_a_disk_that_is_full_only_while_the_solver_works_is_seen(folder, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    write_solver("sleep 600")
    with pytest.raises(explorer.ExplorerError, match="No space left"):
        one_call()


@pytest.mark.parametrize(
    "model", [AROUND, "def evaluate(x):\n    raise OSError(28, 'No space left on device')"]
)
def test_a_python_model_s_want_of_room_is_not_its_design_s_fault(cli, model):
    study = write_solver("kill -XFSZ $$", study=STUDY.replace(PROGRAM, "model.py:evaluate"))
    Path("model.py").write_text(model)
    cli("run", study, "--budget", 4, "--jobs", 1, "--out", "run").refuses("--resume", status=1)
    assert explorer.load("run").evaluations.empty


@pytest.mark.parametrize(
    "keys", ["outputs.f = { pattern = '((?:a|aa)+)$' }", "fail_on = '(?:a|aa)+$'\n" + PRINTS_F]
)
def test_a_pattern_that_backtracks_fails_its_design_by_name(folder, monkeypatch, keys):
    monkeypatch.setattr(scanning, "SEARCH_S", 0.05)
    write_solver(f"echo {'a' * 90}b", keys)
    assert "(?:a|aa)+" in one_call()


def test_every_one_of_many_matches_is_read_once(folder):
    write_solver("seq 10000", r"outputs.f = { pattern = '^(\d+)$' }")
    assert "matches 10000 times" in one_call()


def test_a_harmless_exit_status_can_be_allowed(folder):
    script = "echo 'f = 0.5'; echo 'ERROR: no display' >&2; exit 1"
    write_solver(script)
    assert f"add allowed_status = [1] to {PROGRAM}" in one_call()
    write_solver(script, "allowed_status = [1]\n" + PRINTS_F)
    assert one_call() == {"f": 0.5}


def test_a_formula_joins_the_groups_of_each_match_and_the_inputs(folder):
    keys = r"""outputs.f = {{ pattern = '(?P<a>\d+) (?P<b>\d+)', take = "max", formula = "{}" }}"""
    write_solver("echo 9 1; echo 6 8", keys.format("x * hypot(a, b)"))
    assert one_call() == {"f": 5.0}
    write_solver("echo 9 0; echo 6 8", keys.format("a / b"))
    assert "no finite number for: 9 0" in one_call()
    for formula, words in (("a + c", "'c' in its formula"), ("x", "no group"), ("a +", "formula")):
        write_solver("", keys.format(formula))
        with pytest.raises(InputError, match=words):
            one_call()


def test_a_limit_holds_for_each_number_of_a_list_in_the_results(folder):
    script = """echo "{\\"f\\": 1, \\"stress\\": [2, $1, 3]}" > out.json"""
    study = write_solver(script, 'results = "out.json"', STUDY + "constraints.stress.max = 5")
    table = explorer.evaluate(study, {"x": [4.0, 6.0]}, jobs=1)
    assert table[["stress", "feasible"]].to_numpy().tolist() == [[4, True], [6, False]]
    assert explorer.Program(PROGRAM)(x=7)["stress"] == [2, 7, 3]


@pytest.mark.parametrize(
    ("script", "keys"),
    [
        ("echo f = 1; echo check: $word", PRINTS_F + "\noutputs.check.pattern = 'check: (.+)'"),
        ("""echo "{\\"f\\": 1, \\"check\\": \\"$word\\"}" > out""", 'results = "out"'),
        ("echo f,check > out; echo 1,$word >> out", 'results = "out"'),
    ],
)
def test_a_limit_on_text_reads_the_program_s_words(folder, script, keys):
    word = "word=OK; [ $1 = 1.0 ] && word=FAIL\n"
    study = write_solver(word + script, keys, STUDY + 'constraints.check.equals = "OK"')
    table = explorer.evaluate(study, {"x": [0.0, 1.0]}, jobs=1)
    assert table[["check", "feasible"]].to_numpy().tolist() == [["OK", True], ["FAIL", False]]
