import ast
import functools
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from objectives import MODELS

ROOT = Path(__file__).parents[1]
# What each layer may import, beside itself and the plain modules at the top of `explorer`.
ALLOWED = {
    "study": set(),
    "tables": set(),
    "models": {"study", "tables"},
    "evaluation": {"study", "tables", "models"},
    "search": {"study", "evaluation"},
    "store": {"study"},
    "analysis": {"study", "tables", "store"},
    "report": {"study", "tables", "evaluation", "store", "analysis"},
    "api": {"study", "tables", "models", "evaluation", "search", "store", "analysis", "report"},
    "cli": {"study", "tables", "store", "analysis", "report", "api", "web"},
    "web": {"api"},
}


@functools.cache
def imports_of(file):
    names = []
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file} has a relative import"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return names


def imports_below(folder):
    files = list((ROOT / folder).rglob("*.py"))
    assert files
    return [(file, name) for file in files for name in imports_of(file)]


def test_the_physics_needs_only_numpy():
    allowed = {"objectives", "numpy", *sys.stdlib_module_names}
    assert [i for i in imports_below("objectives") if i[1].split(".")[0] not in allowed] == []


def test_every_library_that_the_tool_imports_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    known = {re.match(r"\w+", line)[0] for line in project["dependencies"]}
    known |= {"explorer", "objectives", *sys.stdlib_module_names}
    # From the extra `dask`, and with Jinja.
    known |= {"distributed", "markupsafe"}
    assert [i for i in imports_below("explorer") if i[1].split(".")[0] not in known] == []


@pytest.mark.parametrize("layer", ALLOWED)
def test_data_flows_one_way(layer):
    barred = [["explorer", name] for name in set(ALLOWED) - ALLOWED[layer] - {layer}]
    assert [i for i in imports_below(f"explorer/{layer}") if i[1].split(".")[:2] in barred] == []


def test_only_the_evaluation_uses_joblib_and_nothing_uses_the_peer():
    for file, name in imports_below("explorer"):
        assert not name.startswith("pymoo")
        assert not name.startswith("joblib") or file.parent.name == "evaluation", file


def test_the_tool_knows_no_mechanism_by_name():
    names = "|".join(name.replace("-", ".") for name in MODELS)
    for file in (ROOT / "explorer").rglob("*.*"):
        if file.suffix != ".pyc":
            text = file.read_text(encoding="utf-8")
            assert not re.search(f"{names}|geneva|ratchet|toroid", text, re.IGNORECASE), file


def loaded_by(*arguments):
    script = (
        "import sys; from explorer.cli.main import execute;"
        "assert execute(sys.argv[1:]) == 0; print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return set(subprocess.check_output(command, text=True).splitlines()[-1].split())


def test_help_loads_no_numerical_library():
    assert not loaded_by("--help") & {"numpy", "pandas", "scipy", "optuna"}


@pytest.mark.parametrize("verb", ["compare", "recommend"])
def test_looking_at_results_does_not_load_the_search(verb, builtin_run):
    loaded = loaded_by(verb, builtin_run("cam-geneva").path)
    assert not loaded & {"explorer.search", "optuna", "scipy", "joblib"}
