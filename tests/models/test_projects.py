"""A user's folder as it really is: helpers, data, scripts, copies."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import explorer
from explorer.errors import ExplorerError, InputError
from explorer.files import fingerprint
from explorer.models.base import ModelOptions
from explorer.models.loading import load_model, locate
from explorer.study.definition import ModelRecord

X = {"x": np.array([1.0])}
STUDY = '[variables]\nx = { min = 0, max = 1 }\n[objectives]\nf = "min"\n[search]\nbudget = 8\n'


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")


def f_of(model):
    outcome = model.evaluate(X)
    assert not outcome.failures
    return outcome.outputs["f"][0]


def test_every_way_of_using_a_file_late_is_recorded(folder):
    helpers = ["a.py", "laws/b.py", "../lib/c.py", "d.py", "../k.txt"]
    write({f"model/{name}": "K = 1" for name in helpers})
    write({"model/unused.py": "", "model/m.py": """
import importlib, pathlib, runpy, sys, warnings
HERE = pathlib.Path(__file__).parent
sys.path.append(str(HERE.parent / "lib"))

def f(x):
    import a, c
    b, d = importlib.import_module("laws." + "b"), runpy.run_path(str(HERE / "d.py"))
    print(x, file=open("log.txt", "a"))
    return {"f": a.K + b.K + c.K + d["K"] + int(open("k.txt").read()[-1])}
"""})  # fmt: skip
    with load_model("model/m.py:f") as model:
        assert f_of(model) == 5
        earlier = model.record
    assert set(earlier.fingerprints) == {"m.py", *helpers}
    write({"lib/c.py": "K = 2", "k.txt": "K = 2"})
    with load_model("model/m.py:f") as model:
        assert sorted(model.changed_files(earlier)) == ["../k.txt", "../lib/c.py"]
        assert "a.py" in model.record.fingerprints


def test_a_resume_refuses_a_helper_that_was_imported_late(cli, own_study):
    write({"helper.py": "K = 1"})
    study = own_study("def evaluate(x):\n import helper\n return {'f': helper.K + x}", STUDY)
    assert cli("run", study, "--jobs", 1).status == 0
    write({"helper.py": "K = 2"})
    cli("run", study, "--resume", "--budget", 16).refuses("helper.py")


def test_an_edit_in_mid_run_mixes_no_models(folder):
    text = "import os\ndef f(x):\n x or os._exit(1)\n import helper\n return {'f': helper.K}"
    write({"m.py": text.replace("K}", "K * int(open('k.txt').read())}"), "helper.py": "K = 1"})
    write({"k.txt": "1"})
    with load_model("m.py:f") as model:
        assert f_of(model) == 1
        write({"helper.py": "K = 2"})
        assert model.evaluate({"x": np.zeros(1)}).failures  # the next call is a new process's
        assert f_of(model) == 1
        write({"k.txt": "3"})
        os.utime("k.txt", (0, 0))
        with pytest.raises(ExplorerError, match=r"k\.txt has changed"):
            model.evaluate(X)


def test_a_module_that_the_model_writes_is_not_one_of_its_files(folder):
    text = (
        "def f(x):\n print('K = 4', file=open('made.py', 'w'))\n import made\n return {'f': made.K}"
    )
    write({"m.py": text})
    with load_model("m.py:f") as model:
        assert f_of(model) == 4
        assert list(model.record.fingerprints) == ["m.py"]


def test_a_subclass_of_model_is_a_model(folder):
    write({"m.py": """
from objectives import Input, Model
class Lever(Model):
    pass
f = Lever(name="m", compute=lambda x, k: {"f": k * x}, inputs=(Input("x"), Input("k", default=3)))
"""})  # fmt: skip
    with load_model("m.py:f") as model:
        assert f_of(model) == 3


DECLARED = """
from objectives import Input, Model
from objectives.drawing import Circle
f = Model(name="m", compute=lambda x: {"f": mass(x)}, inputs=(Input("x"),))
"""
MASS = "def mass(x): return 2 * x\n"


@pytest.mark.parametrize(
    ("file", "files"),
    [
        ("m.py", {"objectives.py": MASS, "m.py": "from objectives import mass" + DECLARED}),
        ("objectives.py", {"objectives.py": MASS + DECLARED}),
        ("m.py", {"objectives.py": "1 / 0", "m.py": "def f(x): return {'f': 2 * x}"}),
        (
            "m.py",
            {
                "objectives/__init__.py": "",
                "objectives/model.py": MASS,
                "m.py": "def f(x):\n from objectives.model import mass\n return {'f': mass(x)}",
            },
        ),
        (
            "m.py",
            {
                "objectives/__init__.py": "",
                "objectives/units.py": MASS,
                "m.py": "from explorer import Program\nfrom objectives.units import mass\n"
                "def f(x): return {'f': mass(x)}",
            },
        ),
    ],
    ids=["helper", "the model's file", "unrelated", "package", "package beside a Program"],
)
def test_the_users_objectives_and_ours_live_side_by_side(folder, file, files):
    write(files)
    with load_model(f"{file}:f") as model:
        assert f_of(model) == 2


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=300)


def test_beside_objectives_py_the_command_works_and_a_script_is_told(folder):
    write({"objectives.py": MASS, "go.py": "import explorer; explorer.run('disc-knife')"})
    assert "objectives.py hides the explorer's own package" in python("go.py").stderr
    assert "disc-knife" in python("-m", "explorer", "list").stdout


def test_a_script_that_is_its_own_model_is_told_of_the_guard(own_study):
    script = """
        import explorer.models.loading, os
        def evaluate(x): return {"f": x}
        os.environ["DEPTH"] = os.environ.get("DEPTH", "") + "+"
        assert len(os.environ["DEPTH"]) < 3
        explorer.models.loading.load_model("model.py:evaluate")
    """
    with pytest.raises(InputError, match='if __name__ == "__main__"'):
        explorer.run(own_study(script, STUDY))


@pytest.mark.parametrize(
    "stored", ["../../../models/m.py", "{old}/models/m.py", r"C:\work\old\models\m.py"]
)
def test_a_copied_or_moved_project_finds_its_own_model(folder, stored):
    write({"old/models/m.py": "K = 1", "old/models/helper.py": "", "old/results/s/1/x": ""})
    checksums = {"m.py": fingerprint(b"K = 1"), "helper.py": fingerprint(b"")}
    record = ModelRecord("m.py:f", kind="function", fingerprints=checksums)
    record = replace(record, path=stored.format(old=folder / "old"))
    shutil.copytree("old", "new")
    run = Path("new/results/s/1")
    assert locate(record, "m.py", run) == folder / "new/models/m.py"
    shutil.rmtree("old")
    assert locate(record, "m.py", run) == folder / "new/models/m.py"
    write({"new/models/helper.py": "edited"})
    with pytest.raises(InputError, match=r"new.models.helper\.py is missing or has changed"):
        locate(record, "m.py", run)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_fresh_folder_is_empty_for_each_call_and_then_gone(folder, vectorized):
    write({"helper.py": "", "m.py": """
import os
def f(x):
    import helper
    found = len(os.listdir())
    open("in.txt", "w").close()
    return {"f": found, "folder": os.getcwd()}
"""})  # fmt: skip
    with load_model("m.py:f", ModelOptions(fresh_folder=True, vectorized=vectorized)) as model:
        first, second = model.evaluate(X).outputs, model.evaluate(X).outputs
        assert first["f"] == second["f"] == 0
        assert not Path(first["folder"][0]).exists()
    assert not Path(first["folder"][0]).parent.exists()
    assert sorted(path.name for path in folder.iterdir()) == ["helper.py", "m.py"]
