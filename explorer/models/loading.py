"""Opening the model that a study, a run or a command names, whatever its kind."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from explorer.errors import InputError
from explorer.models.base import (
    LoadedModel,
    ModelOptions,
    fingerprint,
)
from explorer.models.builtin import BuiltInModel
from explorer.models.function import open_function
from explorer.models.measured import NO_MODEL
from explorer.study.definition import Study
from explorer.text import find_name
from objectives import MODELS


def load_model(reference: Any, options: ModelOptions | None = None) -> LoadedModel:
    """A built-in model by name, or the user's own by its file. The caller closes it."""
    if name := find_name(reference, MODELS):
        return BuiltInModel(name)
    return open_function(reference, options or ModelOptions())


def reload_model(study: Study, run_folder: Path) -> LoadedModel:
    """The model that made a run, provided that its files are as they were."""
    record = study.model
    if record.built_in:
        return load_model(record.reference)
    if record.measured:
        raise InputError(NO_MODEL)
    typed, _, attribute = record.reference.rpartition(":")
    # A run that was moved to another machine finds its model from the current folder.
    stored = run_folder / record.path
    path = next((p for p in (stored, Path(typed)) if p.is_file()), stored)
    for name, checksum in record.fingerprints.items():
        file = path.parent / name
        if not file.is_file() or fingerprint(file.read_bytes()) != checksum:
            raise InputError(
                f"The model file {file} is missing or has changed since this run. "
                "Put the old one back, or run the study again."
            )
    options = ModelOptions(
        vectorized=record.vectorized,
        timeout_s=study.timeout_s,
        fresh_folder=study.fresh_folder,
        cells=record.cells,
        inputs=tuple(study.input_names),
        measures=tuple(study.required_outputs),
    )
    return load_model(f"{path}:{attribute}", options)
