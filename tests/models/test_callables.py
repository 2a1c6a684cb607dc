import functools
import importlib
import os
import subprocess
import sys
import threading
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.errors import InputError
from explorer.models import callables
from explorer.models.checksum import checksum_of
from explorer.models.loading import load_model, reload_model
from objectives import Input, Model
from tests.search.problems import MODEL, STUDY, assert_same_tables

X = {"x": np.array([1.0, 2.0])}
NOTEBOOK = """
import dataclasses, enum, functools
import numpy as np, pandas as pd
from scipy.interpolate import CubicSpline
from explorer.models.checksum import checksum_of
from explorer.models.loading import load_model

class Steel(enum.Enum):
    MILD = 2.0

@dataclasses.dataclass(frozen=True)
class Result:
    f: float

@functools.cache
def factorial(n):
    return 1 if n < 2 else n * factorial(n - 1)

TABLE = pd.DataFrame({"grade": ["a", "b"], "k": [1.0, 3.0]})
LINE = CubicSpline([0, 1, 2], [0, 1, 2])
GRADES = {"a", "b", "c", "d"}
chance = np.random.default_rng()

def tube(x):
    assert "a" in GRADES and "b" in {"b", "c", "e"} and chance.random() < 1
    return Result(LINE(x) * Steel.MILD.value * factorial(3) * TABLE["k"].sum())

print(checksum_of(tube, "."))
"""


def digest(target):
    return checksum_of(target, Path.cwd())


def scaled(x, k):
    return {"f": k * x}


def closure(k):
    return lambda x: {"f": k * x}


@dataclass
class Lever:
    k: float

    def __call__(self, x):
        return self.force(x)

    def force(self, x):
        return {"f": self.k * x}


KINDS = {
    "closure": closure,
    "partial": lambda k: functools.partial(scaled, k=k),
    "object": Lever,
    "method": lambda k: Lever(k).force,
    "declared": lambda k: Model(name="lever", compute=closure(k), inputs=(Input("x"),)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_any_callable_is_a_model_and_is_known_by_what_it_holds(kind):
    make = KINDS[kind]
    with load_model(make(3.0)) as model:
        assert model.evaluate(X).outputs["f"].tolist() == [3, 6]
        assert model.record.kind == "callable"
    assert digest(make(3.0)) == digest(make(3.0)) != digest(make(4.0))


def test_the_checksum_follows_code_arrays_and_frames():
    def holding(value):
        return digest(lambda x: {"f": value[x]})

    assert digest(lambda x: {"f": x + 1}) != digest(lambda x: {"f": x - 1})
    assert digest(lambda x: {"f": np.sin(x)}) != digest(lambda x: {"f": np.cos(x)})
    for make in (np.array, pd.Series, list, set, lambda values: {"inner": [Lever(values[1])]}):
        assert holding(make([1.0, 2.0])) == holding(make([1.0, 2.0])) != holding(make([1.0, 2.5]))
    assert holding(np.sin) != holding(np.cos)
    assert holding({"k": 1}.get) != holding({"k": 2}.get)
    assert holding(Path("steel/k.csv")) != holding(Path("brass/k.csv"))


def test_a_notebooks_function_travels_and_has_one_checksum_in_every_process(capsys):
    use = "with load_model(tube) as m: print(m.evaluate({'x': np.array([0.5])}).outputs['f'][0])"
    other_hashes = os.environ | {"PYTHONHASHSEED": "1"}
    there = subprocess.check_output([sys.executable, "-c", NOTEBOOK + use], env=other_hashes)
    checksum, f = there.decode().split()
    exec("\n\n" + NOTEBOOK, {"__name__": "__main__"})
    assert capsys.readouterr().out.split() == [checksum]
    assert float(f) == pytest.approx(0.5 * 2 * 6 * 4)


@pytest.fixture
def own_module(folder, monkeypatch):
    def make(text):
        (folder / "gears.py").write_text(text)
        monkeypatch.syspath_prepend(folder)
        return importlib.import_module("gears")

    yield make
    del sys.modules["gears"]


def test_a_module_is_taken_as_it_is_in_memory(own_module, folder):
    gears = own_module("K = 1\ndef ratio(x):\n    return {'f': K * x}")
    before = digest(gears.ratio)
    gears.K = 5
    (folder / "gears.py").unlink()
    with load_model(gears.ratio) as model:
        assert model.evaluate(X).outputs["f"].tolist() == [5, 10]
    assert digest(gears.ratio) != before


def test_a_module_that_holds_a_lock_is_imported_instead(own_module):
    text = "import threading\nL = threading.Lock()\ndef ratio(x):\n    with L: return {'f': x}"
    with load_model(own_module(text).ratio) as model:
        assert model.evaluate(X).outputs["f"].tolist() == [1, 2]
        assert "gears.py" in model.record.fingerprints


def test_what_cannot_travel_is_named():
    rig = Lever({"port": threading.Lock()})

    def measure(x):
        return rig(x)

    with pytest.raises(InputError, match=r"measure .* holds 'rig\.k\.port', which is a lock"):
        load_model(measure)


def test_a_callable_gives_the_tables_of_its_file_and_is_found_again(own_study, monkeypatch):
    text = MODEL.replace("    return", "    if y > 0.85: __import__('os')._exit(3)\n    return")
    keys = STUDY + '[search]\nbudget = 16\nengines = ["sobol"]'
    from_file = explorer.run(own_study(text, keys), jobs=1)
    notebook = {"__name__": "__main__"}
    exec(text, notebook)
    study = tomllib.loads(keys) | {"model": notebook["evaluate"]}
    run = explorer.run(study, jobs=2)
    assert run.evaluations["reason"].str.contains("died").any()
    assert_same_tables(run, from_file)

    reload_model(run.study, run.folder).close()
    monkeypatch.setattr(callables, "_remembered", {})
    with pytest.raises(InputError, match="model="):
        reload_model(run.study, run.folder)
    reload_model(run.study, run.folder, notebook["evaluate"]).close()
    exec(text.replace("0.85", "0.9"), notebook)
    with pytest.raises(InputError, match=r"evaluate\(\) has changed"):
        reload_model(run.study, run.folder, notebook["evaluate"])
