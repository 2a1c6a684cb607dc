"""Opening the model that a study, a run or a command names, whatever its kind."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import Any

from explorer.errors import InputError
from explorer.models.base import LoadedModel, ModelOptions
from explorer.models.builtin import BuiltInModel
from explorer.models.function import open_function
from explorer.models.locating import locate
from explorer.models.measured import NO_MODEL
from explorer.study.definition import Study
from explorer.text import find_name
from objectives import MODELS

# The module for each kind of file. It has `open_model(reference, options)`.
KINDS_BY_ENDING = {".program.toml": "program", ".xlsx": "workbook", ".xlsm": "workbook"}


def load_model(reference: Any, options: ModelOptions | None = None) -> LoadedModel:
    """A built-in model by name, or the user's own by its file. The caller closes it."""
    options = options or ModelOptions()
    reference = str(reference)
    if name := find_name(reference, MODELS):
        return BuiltInModel(name)
    for ending, kind in KINDS_BY_ENDING.items():
        if reference.strip().lower().endswith(ending):
            return import_module(f"explorer.models.{kind}").open_model(reference, options)
    return open_function(reference, options)


def reload_model(study: Study, run_folder: Path) -> LoadedModel:
    """The model that made a run, provided that its files are as they were."""
    record = study.model
    if record.built_in:
        return load_model(record.reference)
    if record.measured:
        raise InputError(NO_MODEL)
    options = ModelOptions(
        vectorized=record.vectorized,
        timeout_s=study.timeout_s,
        fresh_folder=study.fresh_folder,
        cells=record.cells,
        inputs=tuple(study.input_names),
        measures=tuple(study.required_outputs),
    )
    if record.kind != "function":
        return load_model(locate(record, record.reference, run_folder), options)
    typed, _, attribute = record.reference.rpartition(":")
    return load_model(f"{locate(record, typed, run_folder)}:{attribute}", options)
