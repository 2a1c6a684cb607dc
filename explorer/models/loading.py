"""Opening the model that a study, a run or a command names, whatever its kind."""

from __future__ import annotations

import os
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path, PureWindowsPath
from typing import Any

from explorer.errors import InputError
from explorer.files import fingerprint
from explorer.models.base import LoadedModel, ModelOptions
from explorer.models.builtin import BuiltInModel
from explorer.models.callables import open_callable, reopen_callable
from explorer.models.function import open_function
from explorer.models.hosted.ledger import may_be_absent
from explorer.models.hosted.own_files import read_disk
from explorer.models.measured import NO_MODEL, FormulasAlone
from explorer.study.builtin import builtin_folder
from explorer.study.definition import ModelRecord, Study
from explorer.text import find_name
from objectives import MODELS, Model

# Each kind of file has a module of its name, with `open_model(reference, options)`.
ENDINGS_BY_KIND = {
    "mechanism": (".mechanism.toml",),
    "program": (".program.toml",),
    "workbook": (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods"),
}


def kind_of_file(name: str) -> str | None:
    typed = name.strip().lower()
    return next(
        (kind for kind, endings in ENDINGS_BY_KIND.items() if typed.endswith(endings)), None
    )


def load_model(reference: Any, options: ModelOptions | None = None) -> LoadedModel:
    """A built-in model by name, the user's own by its file, or a callable. The caller closes it."""
    options = options or ModelOptions()
    if not isinstance(reference, str | os.PathLike):
        return _open_object(reference, options)
    reference = os.fspath(reference)
    if name := find_name(reference, MODELS):
        return BuiltInModel(name)
    if kind := kind_of_file(reference):
        return import_module(f"explorer.models.{kind}").open_model(reference, options)
    return open_function(reference, options)


def _open_object(model: Any, options: ModelOptions) -> LoadedModel:
    if isinstance(model, Model) and MODELS.get(model.name) is model:
        return BuiltInModel(model.name)
    if hasattr(type(model), "as_model"):  # a Program
        return model.as_model(options)
    if not (callable(model) or isinstance(model, Model)):
        raise InputError(
            f"{options.where}: this {type(model).__name__} is no model. "
            "Give a function, a built-in model's name or a model's file."
        )
    return open_callable(model, options)


def reload_model(study: Study, run_folder: Path, given: Any = None) -> LoadedModel:
    """The model that made a run, provided that it is as it was. `given` is the user's `model=`."""
    record = study.model
    if not record.abilities.evaluates:
        raise InputError(NO_MODEL)
    derived = study.derived
    inputs = [name for name in study.input_names if derived.bare(name) == name]
    options = ModelOptions(
        vectorized=record.vectorized,
        timeout_s=study.timeout_s,
        fresh_folder=study.fresh_folder,
        cells=record.cells,
        inputs=tuple(k for k in (*inputs, *derived.given.values()) if k not in derived.withheld),
        texts=tuple(map(study.derived.bare, study.text_outputs)),
        measures=tuple(
            dict.fromkeys([*map(derived.bare, study.measured_outputs), *derived.results])
        ),
    )
    model = _find(record, run_folder, options) if given is None else load_model(given, options)
    if fault := _difference(model, record):
        model.close()
        raise InputError(
            f"This is not the model that made the run: {fault}. "
            "Use the model as it was then, or run the study again."
        )
    return model


def _find(record: ModelRecord, run_folder: Path, options: ModelOptions) -> LoadedModel:
    if record.kind == "formulas":
        return FormulasAlone()
    if not record.abilities.has_files:
        return load_model(record.reference)
    if record.kind == "callable":
        return reopen_callable(record, options)
    if record.kind != "function":
        return load_model(locate(record, record.reference, run_folder), options)
    typed, _, attribute = record.reference.rpartition(":")
    return load_model(f"{locate(record, typed, run_folder)}:{attribute}", options)


def _difference(model: LoadedModel, then: ModelRecord) -> str:
    now = model.record
    name_then, name_now = (r.reference.rpartition(":")[2].strip() for r in (then, now))
    if now.kind != then.kind or (then.abilities.named and name_now != name_then):
        return f"that was the {then.kind} {then.reference}"
    changed = model.changed_files(then)
    return f"{', '.join(changed)} has changed since" if changed else ""


def locate(record: ModelRecord, typed: str, run_folder: Path) -> Path:
    """The model's file, in the nearest place where all of its files have the run's checksums.

    `typed` is the file as the study spells it.
    """
    places = list(dict.fromkeys(_places(record.path, typed, run_folder.resolve())))
    changed: list[Path] = []
    for path in filter(os.path.isfile, places):
        different = [path.parent / name for name in _changed(record, path.parent)]
        if not different:
            return path
        changed += different
    file = changed[0] if changed else run_folder / record.path
    raise InputError(
        f"The model file {os.path.normpath(file)} is missing or has changed since this run. "
        "Put the old one back, or run the study again."
    )


def _places(stored: str, typed: str, run_folder: Path) -> Iterator[Path]:
    spelled = PureWindowsPath(stored)  # this reads the paths of either system
    if not spelled.anchor:
        yield run_folder.joinpath(*spelled.parts).resolve()
    # Beside the run before the stored full path, which in a copy leads back to the original.
    names = [part for part in spelled.parts if part not in (spelled.anchor, "..")]
    for folder in (run_folder, *run_folder.parents):
        for start in reversed(range(len(names))):
            yield folder.joinpath(*names[start:])
    yield run_folder / stored
    yield Path(typed.strip().replace("\\", "/")).absolute()
    yield builtin_folder() / spelled.name  # a built-in mechanism, in another installation


def _changed(record: ModelRecord, folder: Path) -> Iterator[str]:
    for name, then in record.fingerprints.items():
        content = read_disk(folder / name)
        if content is None:
            if not (record.kind == "function" and may_be_absent(name)):
                yield name
        elif fingerprint(content) != then:
            yield name
