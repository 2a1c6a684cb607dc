"""Opening the model that a study, a run or a command names."""

from __future__ import annotations

from pathlib import Path

from explorer.errors import InputError
from explorer.models.base import (
    LoadedModel,
    ModelOptions,
    fingerprint,
)
from explorer.models.builtin import BuiltInModel
from explorer.models.function import open_function
from explorer.study.builtin import builtin_studies, find_study
from explorer.study.definition import Study
from explorer.study.parse import Overrides, resolve
from explorer.study.schema import read_study_file
from explorer.text import find_name
from objectives import MODELS


def load_model(reference: str, options: ModelOptions | None = None) -> LoadedModel:
    """A built-in model by name, or the user's own by its file. The caller closes it."""
    if name := find_name(reference, MODELS):
        return BuiltInModel(name)
    return open_function(reference, options or ModelOptions())


def load_study(reference: str, overrides: Overrides | None = None) -> tuple[Study, LoadedModel]:
    """The study at a path or by a built-in name. The caller closes its model."""
    path = find_study(reference)
    written = read_study_file(path, reference)
    options = ModelOptions(
        folder=path.parent,
        vectorized=written.vectorized,
        timeout_s=written.search.timeout_s,
        inputs=(*written.variables, *written.fixed),
        measures=(*written.objectives, *written.constraints),
        where=f"{reference}: model",
    )
    model = load_model(written.model, options)
    try:
        study = resolve(path.stem, written, model, overrides or Overrides(), reference)
    except BaseException:
        model.close()
        raise
    return study, model


def open_model(reference: str, *, vectorized: bool = False) -> tuple[LoadedModel, Study | None]:
    """A model by name or "file.py:function", or else a study's model together with the study."""
    is_study = reference.lower().endswith(".toml") or find_name(reference, builtin_studies())
    if is_study and not find_name(reference, MODELS):
        study, model = load_study(reference)
        return model, study
    return load_model(reference, ModelOptions(vectorized=vectorized)), None


def reload_model(study: Study) -> LoadedModel:
    """The model that made a run, provided that its files are as they were."""
    record = study.model
    if record.built_in:
        return load_model(record.reference)
    typed, _, attribute = record.reference.rpartition(":")
    # A run that was moved to another machine finds its model from the current folder.
    path = next((p for p in (Path(record.path), Path(typed)) if p.is_file()), Path(record.path))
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
        inputs=tuple(study.input_names),
        measures=tuple(study.required_outputs),
    )
    return load_model(f"{path}:{attribute}", options)
