"""The papers' figures, and those of an independent implementation."""

import json
from pathlib import Path

import pytest

from objectives import MODELS
from tests.objectives.designs import evaluate

REFERENCE = json.loads(Path(__file__).with_name("reference_values.json").read_text("utf-8"))


@pytest.mark.parametrize(
    "entry", REFERENCE["published"], ids=lambda entry: f"{entry['model']}-{entry['output']}"
)
def test_published_figure(entry):
    outputs = evaluate(MODELS[entry["model"]], **entry["inputs"])
    assert outputs[entry["output"]] == pytest.approx(entry["value"], abs=entry["tolerance"])


@pytest.mark.parametrize(
    "entry",
    REFERENCE["independent"] + REFERENCE["independent_drive"],
    ids=lambda entry: entry["model"],
)
def test_independent_figures(entry):
    outputs = evaluate(MODELS[entry["model"]], **entry["inputs"])
    for name, value in entry["outputs"].items():
        tolerance = 0.02 if name.endswith("_deg") else 1e-3 * abs(value)
        assert outputs[name] == pytest.approx(value, abs=tolerance), name
