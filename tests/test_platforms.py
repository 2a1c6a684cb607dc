"""Windows is imitated here. None of this has run on it."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest

from explorer import platforms
from explorer.errors import InputError
from explorer.files import require_writable, write_whole
from explorer.models.base import ModelOptions
from explorer.models.loading import load_model
from tests.search.processes import gone, wait_for

X = {"x": np.ones(1)}


@pytest.fixture
def windows(monkeypatch):
    """No process groups. Returns the creation flags of each process that was started."""
    flags, popen = [], subprocess.Popen

    def start(command, *, creationflags, **options):
        assert "start_new_session" not in options
        flags.append(creationflags)
        return popen(command, **options)

    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(subprocess, "Popen", start)
    monkeypatch.delattr(os, "killpg")
    return flags


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"results\cam\20260101", r"results\cam\20260101"),
        (r"C:\My Runs\a", r'"C:\My Runs\a"'),
        ("My Runs\\", r'"My Runs\\"'),
        ("R&D", '"R&D"'),
        ("mass_kg<=3", '"mass_kg<=3"'),
        ("a=1,5", '"a=1,5"'),
        ("", '""'),
    ],
)
def test_a_printed_command_suits_windows(windows, word, quoted):
    assert platforms.command_line("run", word) == f"mechanism-explorer run {quoted}"


def test_a_printed_command_starts_as_the_user_did(monkeypatch):
    assert platforms.command_line("run", "my study.toml") == "explorer run 'my study.toml'"
    monkeypatch.setattr(sys, "argv", ["/opt/explorer/__main__.py"])
    monkeypatch.setenv("PATH", "")
    assert platforms.command_line("list").endswith(" -m explorer list")


def test_a_timeout_on_windows_ends_the_solver_too(folder, windows, monkeypatch):
    def once_the_solver_runs(timer):
        wait_for(lambda: Path("pid").exists() and Path("pid").read_text())
        timer.function()

    monkeypatch.setattr(threading.Timer, "run", once_the_solver_runs)
    Path("m.py").write_text("""import subprocess
def f(x): subprocess.run("echo $$ > pid; exec sleep 600", shell=True)
""")
    with load_model("m.py:f", ModelOptions(timeout_s=2)) as model:
        assert "timeout" in model.evaluate(X).failures[0].text
    assert windows == [0x200]  # CREATE_NEW_PROCESS_GROUP
    pid = int(Path("pid").read_text())
    wait_for(lambda: not psutil.pid_exists(pid) or gone(psutil.Process(pid)))


def test_neither_ctrl_c_nor_a_greek_letter_fails_a_design(folder, monkeypatch, capfd):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    text = "import os\ndef f(x):\n print('σ'); os.kill(os.getpid(), 2)\n return {'f': x}"
    Path("m.py").write_text(text, encoding="utf-8")
    with load_model("m.py:f") as model:
        assert not model.evaluate(X).failures
    assert r"\u03c3" in capfd.readouterr().err


def test_a_file_that_is_being_read_is_replaced_a_little_later(folder, monkeypatch):
    replace, refusals = Path.replace, [PermissionError(13, "Access is denied")] * 3

    def refusing(*paths):
        if refusals:
            raise refusals.pop()
        return replace(*paths)

    monkeypatch.setattr(Path, "replace", refusing)
    write_whole(folder / "table", b"new")
    assert [path.read_bytes() for path in folder.iterdir()] == [b"new"]


def test_a_denied_folder_is_asked_once(folder, monkeypatch):
    tries = []

    def denied(*arguments):
        tries.append(arguments)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "open", denied)
    with pytest.raises(InputError, match="denied"):
        require_writable(folder / "front.csv")
    assert len(tries) == 1


def test_a_backslash_that_became_a_tab_gets_its_own_hint():
    with pytest.raises(InputError, match=r"backslash.*forward slashes"):
        load_model("models\tube.py:f")
