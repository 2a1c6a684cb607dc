"""A model that exists only in memory: a notebook's function, a closure, an object."""

from __future__ import annotations

import functools
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from explorer.errors import InputError, ModelError
from explorer.models.base import ModelOptions, fingerprint
from explorer.models.function import FunctionModel
from explorer.models.hosted.callables import digest, pickles_of
from explorer.models.hosted.messages import Source, name_of
from explorer.models.hosted.places import is_library
from explorer.study.definition import ModelRecord
from objectives.model import Model

MOST_REMEMBERED_BYTES = 500_000_000


@dataclass(frozen=True)
class _Snapshot:
    """A callable as it was when a run began, whatever the notebook has done to it since."""

    name: str
    checksum: str
    pickled: bytes
    folder: Path


_snapshots: dict[str, _Snapshot] = {}  # by checksum, the latest last


def open_callable(target: Any, options: ModelOptions) -> FunctionModel:
    name, home = _name(target), _home(target)
    for pickled in pickles_of(target, name, options.where):
        try:
            checksum = digest(target, home)
        except RecursionError:  # a pickle's checksum serves within this process at least
            checksum = fingerprint(pickled)
        try:
            return _open(_Snapshot(name, checksum, pickled, home), options)
        except ModelError as error:
            fault = str(error).splitlines()[0]
    raise InputError(
        f"{options.where}: in a process of its own, {fault}. "
        'Put it in a file, and name that: "file.py:function".'
    )


def reopen_callable(record: ModelRecord, options: ModelOptions) -> FunctionModel:
    """The callable that made a run, if that was in this process."""
    snapshot = _snapshots.get(record.fingerprints.get(_key(record.reference), ""))
    if snapshot is None:
        raise InputError(
            f"This needs the run's model, and that was the Python callable {record.reference}, "
            "which a run does not store. Do this from Python, and pass the callable as model=."
        )
    return _open(snapshot, options)


def _open(snapshot: _Snapshot, options: ModelOptions) -> FunctionModel:
    on_path = [Path(entry).resolve() for entry in sys.path]
    source = Source(
        title=snapshot.name,
        folder=str(snapshot.folder),
        working_folder=name_of(Path.cwd(), snapshot.folder),
        pickled=snapshot.pickled,
        import_folders=tuple(
            name_of(folder, snapshot.folder)
            for folder in on_path
            if folder.is_dir() and not is_library(folder)
        ),
        fresh_folder=options.fresh_folder,
    )
    model = FunctionModel(snapshot.name, source, {_key(snapshot.name): snapshot.checksum}, options)
    _snapshots.pop(snapshot.checksum, None)
    while sum(len(kept.pickled) for kept in _snapshots.values()) > MOST_REMEMBERED_BYTES:
        del _snapshots[next(iter(_snapshots))]
    _snapshots[snapshot.checksum] = snapshot
    return model


def _key(name: str) -> str:
    """What stands for the callable among the names of the model's files."""
    return f"{name}()"


def _name(target: Any) -> str:
    if isinstance(target, Model):
        return target.name
    if isinstance(target, functools.partial):
        return _name(target.func)
    return str(getattr(target, "__name__", type(target).__name__)).strip("<>")


def _home(target: Any) -> Path:
    """The folder of the file that defines it; in a notebook, the working folder."""
    if isinstance(target, Model | functools.partial):
        return _home(target.compute if isinstance(target, Model) else target.func)
    module = sys.modules.get(getattr(target, "__module__", ""))
    file = getattr(target, "__globals__", vars(module) if module else {}).get("__file__")
    folder = Path(file).resolve().parent if file and Path(file).is_file() else Path.cwd()
    return Path.cwd() if is_library(folder) else folder
