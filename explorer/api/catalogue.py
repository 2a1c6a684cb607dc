"""`list`, `describe` and `init`: what there is to start from."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.analysis.descriptions import BuiltIns, Description
from explorer.api.arguments import Function, StudyLike, model_reference
from explorer.api.errors import brief_errors
from explorer.errors import InputError
from explorer.evaluation.studies import open_model
from explorer.files import name_of, write_output
from explorer.models.loading import kind_of_file, load_model
from explorer.study.builtin import builtin_studies, files_of, summary
from explorer.text import find_name, match_name
from objectives import MODELS


def built_ins() -> BuiltIns:
    return BuiltIns(
        {name: model.title for name, model in MODELS.items()},
        {name: summary(path) for name, path in builtin_studies().items()},
    )


def description(reference: Any) -> Description:
    with open_model(reference)[0] as loaded:
        return Description(loaded.declaration, loaded.declared)


def copy_study(name: str, path: Path | None) -> Path:
    """Write a built-in study with its files, or else a first study of the model `name`."""
    studies = builtin_studies()
    typed, colon, function = name.rpartition(":") if ".py:" in name else (name, "", "")
    file = Path(typed)
    if find_name(name, studies) or not (kind_of_file(name) or file.suffix == ".py"):
        source = studies[match_name(name, studies, "a built-in study", "init")]
        path = _new_file(path, source.name, name)
        _copy_beside(path, files_of(source.stem))
        write_output(path, source.read_bytes())
        return path
    path = _new_file(path, file.name.partition(".")[0] + ".toml", name)
    reference = name_of(file, path.parent) + colon + function
    with load_model(name) as model:
        write_output(path, model.starter_study(reference).encode())
    return path


def _new_file(path: Path | None, usual_name: str, name: str) -> Path:
    path = path / usual_name if path and path.is_dir() else path or Path(usual_name)
    if path.exists():
        raise InputError(f"{path} exists already. Name another file: `explorer init {name} FILE`")
    return path


def _copy_beside(study: Path, files: Sequence[Path]) -> None:
    """All of them or none, and never over a file that the user has changed."""
    contents = {study.parent / file.name: file.read_bytes() for file in files}
    for path, content in contents.items():
        if path == study or (path.exists() and path.read_bytes() != content):
            raise InputError(
                f"The study needs its own {path.name}, and would replace {path}. "
                "Rename that file, or write the study into another folder."
            )
    for path, content in contents.items():
        write_output(path, content)


def catalogue() -> pd.DataFrame:
    """List the built-in models and studies.

    Returns:
        A row for each, with its `kind`, `name` and `title`.

    Example:
        >>> explorer.catalogue()["kind"].unique().tolist()
        ['model', 'study']
    """
    return built_ins().to_frame()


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
    return description(model_reference(model)).to_frame()
