import functools
import gc
import json
import os
import re
import signal
import textwrap
from dataclasses import dataclass

import pytest
from filelock import FileLock
from hypothesis import settings

import explorer
from explorer.cli.main import execute

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# A shell ignores Ctrl-C in what it starts in the background, and the tests need it.
signal.signal(signal.SIGINT, signal.default_int_handler)
# At Python's default, an eighth of the tests' time goes on searching the libraries for garbage.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


@dataclass
class Result:
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    def refuses(self, *words, status=2):
        assert self.status == status, self.out + self.err
        assert "Traceback" not in self.err
        assert len(re.findall("^Error:", self.err, re.MULTILINE)) == 1
        for word in words:
            assert word in self.err


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(folder, capfd, monkeypatch):
    """Carry out `explorer ARGUMENTS...` in this process, 80 columns wide."""
    monkeypatch.setenv("COLUMNS", "80")

    def call(*arguments):
        capfd.readouterr()
        status = execute([str(argument) for argument in arguments])
        return Result(status, *capfd.readouterr())

    return call


@pytest.fixture
def own_study(folder):
    """Write model.py and study.toml, whose model is `evaluate`. Returns the study's name."""

    def write(model, study):
        (folder / "model.py").write_text(textwrap.dedent(model), encoding="utf-8")
        text = 'model = "model.py:evaluate"\n' + textwrap.dedent(study)
        (folder / "study.toml").write_text(text, encoding="utf-8")
        return "study.toml"

    return write


@pytest.fixture(scope="session")
def builtin_run(tmp_path_factory):
    """A short run of a built-in study, made once for all workers. Tests must not change it."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared

    @functools.cache
    def get(study, budget=4000, seed=1):
        out = shared / f"{study}-{budget}-{seed}"
        with FileLock(f"{out}.lock"):
            if out.exists():
                return explorer.load(out)
            return explorer.run(study, out=out, budget=budget, seed=seed)

    return get
