"""Shell scripts that stand in for solvers, and the real ones where they are installed."""

import os
import shutil
import textwrap
from pathlib import Path

import numpy as np
import pytest

from explorer.models.base import ModelOptions
from explorer.models.loading import load_model

PROGRAM = "solver.program.toml"
PRINTS_F = r"outputs.f = { pattern = '^f = (\S+)$' }"
STUDY = f"""
model = "{PROGRAM}"
variables.x = {{ min = 0, max = 1 }}
objectives.f = "min"
"""


def write_solver(script, keys=PRINTS_F, study=STUDY):
    """A program that runs `script` with x as $1, and study.toml around it."""
    Path("solve.sh").write_text("#!/bin/sh\n" + textwrap.dedent(script), encoding="utf-8")
    head = 'commands = [["./solve.sh", "{{x}}"]]\nfiles = ["solve.sh"]\n'
    Path(PROGRAM).write_text(head + textwrap.dedent(keys), encoding="utf-8")
    Path("study.toml").write_text(textwrap.dedent(study), encoding="utf-8")
    return "study.toml"


def one_call(options=None, **design):
    """The outputs of one design, or the reason for its failure."""
    with load_model(PROGRAM, options or ModelOptions()) as model:
        outcome = model.evaluate({k: np.array([v]) for k, v in (design or {"x": 0.5}).items()})
    if outcome.failures:
        return outcome.failures[0].text
    return {name: column[0] for name, column in outcome.outputs.items()}


def require(program, package):
    if not shutil.which(program):
        give_up = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
        give_up(f"{program} is not installed. On Debian: apt-get install {package}")
