"""`list`, `describe` and `init`: what there is to start from."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from explorer.api.arguments import (
    Document,
    Function,
    StudyLike,
    frame_of,
    model_reference,
)
from explorer.api.errors import brief_errors
from explorer.display import plain
from explorer.errors import InputError
from explorer.evaluation.studies import open_model
from explorer.files import write_output
from explorer.study.builtin import builtin_studies, summary
from explorer.text import match_name
from objectives import MODELS


def catalogue_document() -> dict[str, Any]:
    return {
        "models": [{"name": name, "title": model.title} for name, model in MODELS.items()],
        "studies": [{"name": n, "title": summary(path)} for n, path in builtin_studies().items()],
    }


def description(reference: Any) -> dict[str, Any]:
    with open_model(reference)[0] as loaded:
        model = loaded.declaration
    return {
        "name": model.name,
        "title": model.title,
        "source": model.source,
        "inputs": [
            {
                "name": item.name,
                "unit": item.unit,
                "default": item.default,
                "range": item.range_text if loaded.declared else "",
                "choices": item.choices,
                "description": item.description,
            }
            for item in model.inputs
        ],
        "outputs": [
            {"name": item.name, "unit": item.unit, "description": item.description}
            for item in model.outputs
        ],
        "margins": model.margins,
        "assumptions": model.assumptions,
    }


def copy_study(name: str, path: Path | None) -> Path:
    studies = builtin_studies()
    source = studies[match_name(name, studies, "a built-in study", "init")]
    path = path / source.name if path and path.is_dir() else path or Path(source.name)
    if path.exists():
        raise InputError(f"{path} exists already. Name another file: `explorer init {name} FILE`")
    write_output(path, source.read_bytes())
    return path


def catalogue() -> pd.DataFrame:
    """List the built-in models and studies.

    Returns:
        A row for each, with its `kind`, `name` and `title`.

    Example:
        >>> explorer.catalogue()["kind"].unique().tolist()
        ['model', 'study']
    """
    return catalogue_frame(catalogue_document())


@brief_errors
def describe(model: Function | StudyLike) -> pd.DataFrame:
    """List a model's inputs and outputs.

    Args:
        model: A model or a study, in any form that `evaluate` takes.

    Returns:
        A row for each input and each declared output. `attrs` holds the model's source, margins
        and assumptions.

    Example, after that of `explorer.run`:
        >>> explorer.describe(tube)[["role", "name"]]
            role   name
        0  input  outer
        1  input   wall
    """
    return description_frame(plain(description(model_reference(model))))


def catalogue_frame(document: Document) -> pd.DataFrame:
    kinds = {"models": "model", "studies": "study"}
    return pd.DataFrame([{"kind": kinds[key]} | item for key in kinds for item in document[key]])


def description_frame(document: Document) -> pd.DataFrame:
    roles = {"inputs": "input", "outputs": "output"}
    return frame_of([{"role": roles[k]} | item for k in roles for item in document[k]], document)
