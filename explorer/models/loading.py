"""Opening the model that a study, a run or a command names, whatever its kind."""

import os
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path, PureWindowsPath
from typing import Any

from explorer.errors import InputError
from explorer.files import fingerprint
from explorer.models.base import LoadedModel, ModelOptions
from explorer.models.builtin import BuiltInModel, is_published
from explorer.models.callables import open_callable, reopen_callable
from explorer.models.checksum import outdated_checksums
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
    return next((kind for kind, ends in ENDINGS_BY_KIND.items() if typed.endswith(ends)), None)


def load_model(reference: Any, options: ModelOptions | None = None) -> LoadedModel:
    """A built-in model by name, the user's own by its file, or a callable. The caller closes it."""
    options = options or ModelOptions()
    if isinstance(reference, str | os.PathLike):
        reference = os.fspath(reference)
        if name := find_name(reference, MODELS):
            return BuiltInModel(name)
        if kind := kind_of_file(reference):
            return import_module(f"explorer.models.{kind}").open_model(reference, options)
        return open_function(reference, options)
    if is_published(reference):
        return BuiltInModel(reference.name)
    if hasattr(type(reference), "as_model"):  # a Program
        return reference.as_model(options)
    if callable(reference) or isinstance(reference, Model):
        return open_callable(reference, options)
    raise InputError(
        f"{options.where}: this {type(reference).__name__} is no model. "
        "Give a function, a built-in model's name or a model's file."
    )


def reload_model(study: Study, run_folder: Path, given: Any = None) -> LoadedModel:
    """The model that made a run, provided that it is as it was. `given` is the user's `model=`.

    Where checksums are outdated, the caller must compare the results.
    """
    record, derived = study.model, study.derived
    if not record.abilities.evaluates:
        raise InputError(NO_MODEL)
    inputs = [name for name in study.input_names if derived.bare(name) == name]
    measures = [*map(derived.bare, study.measured_outputs), *derived.results]
    options = ModelOptions(
        vectorized=record.vectorized,
        timeout_s=study.timeout_s,
        fresh_folder=study.fresh_folder,
        cells=record.cells,
        inputs=tuple(k for k in (*inputs, *derived.given.values()) if k not in derived.withheld),
        texts=tuple(map(derived.bare, study.text_outputs)),
        measures=tuple(dict.fromkeys(measures)),
    )
    model = _find(record, run_folder, options) if given is None else load_model(given, options)
    outdated = outdated_checksums(model.record, record)
    if not is_same_name(model.record, record):
        fault = f"that was the {record.kind} {record.reference}"
    elif changed := [name for name in model.changed_files(record) if name not in outdated]:
        fault = f"{', '.join(changed)} has changed since"
    else:
        return model
    model.close()
    raise another_model(fault)


def another_model(fault: str) -> InputError:
    return InputError(
        f"This is not the model that made the run: {fault}. "
        "Use the model as it was then, or run the study again."
    )


def is_same_name(now: ModelRecord, then: ModelRecord) -> bool:
    """A file is known by its checksum, wherever it lies. But one file can hold several models."""
    name_now, name_then = (record.reference.rpartition(":")[2].strip() for record in (now, then))
    return now.kind == then.kind and (name_now == name_then or not now.abilities.named)


def _find(record: ModelRecord, run_folder: Path, options: ModelOptions) -> LoadedModel:
    match record.kind:
        case "formulas":
            return FormulasAlone()
        case "built-in":
            return load_model(record.reference)
        case "callable":
            return reopen_callable(record, options)
        case "function":
            typed, _, attribute = record.reference.rpartition(":")
            file = locate(record, typed, run_folder, may_be_absent)
            return load_model(f"{file}:{attribute}", options)
    return load_model(locate(record, record.reference, run_folder), options)


def locate(
    record: ModelRecord,
    typed: str,
    run_folder: Path,
    may_be_absent: Callable[[str], bool] = lambda name: False,
) -> Path:
    """The model's file, in the nearest place where all of its files have the run's checksums.

    `typed` is the file as the study spells it.
    """

    def is_intact(folder: Path, name: str) -> bool:
        if (content := read_disk(folder / name)) is None:
            return may_be_absent(name)
        return fingerprint(content) == record.fingerprints[name]

    changed: list[Path] = []
    places = dict.fromkeys(_places(record.path, typed, run_folder.resolve()))
    for path in filter(os.path.isfile, places):
        different = [path.parent / k for k in record.fingerprints if not is_intact(path.parent, k)]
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
