"""Finding the files of a run's model, in a project that may have been moved or copied."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from explorer.errors import InputError
from explorer.models.base import fingerprint
from explorer.models.hosted.ledger import may_be_absent
from explorer.models.hosted.messages import read_entry
from explorer.study.definition import ModelRecord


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


def _changed(record: ModelRecord, folder: Path) -> Iterator[str]:
    for name, then in record.fingerprints.items():
        content = read_entry(folder / name)
        if content is None:
            if not (record.kind == "function" and may_be_absent(name)):
                yield name
        elif fingerprint(content) != then:
            yield name
