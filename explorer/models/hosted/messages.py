"""What passes between the explorer and a model's process.

A file goes by its *name*: its path from the model's folder, with forward slashes. Names mean the
same on every machine, which paths do not.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from objectives.model import Model

# The files that the processes of one model must see alike, by name. None: there is no such file.
Entries = dict[str, bytes | None]
IS_FOLDER, LISTING = "/", "/**"  # these endings make a name a question about a folder


@dataclass(frozen=True, kw_only=True)
class Source:
    """An own model's code. It travels whole, so workers need no copy of the files."""

    title: str
    folder: str  # as the user's machine spells it
    working_folder: str  # the name of the one in which the user started
    file: str = ""  # with `attribute`; or else `pickled`
    attribute: str = ""
    pickled: bytes = b""
    import_folders: tuple[str, ...] = ()  # names of further folders with the user's own modules
    entries: Entries = field(default_factory=dict)
    own_objectives: bool = False  # a module beside the model is named like our package
    fresh_folder: bool = False
    remote: bool = False  # on a cluster's worker


@dataclass(frozen=True)
class Description:
    """What the host found in the model."""

    model: Model  # without its functions
    declared: bool  # a Model, not a plain function
    any_input: bool  # the function takes **kwargs
    hooks: tuple[str, ...]


class How(Enum):
    ENTRY = auto()  # a module or a template: the kind of file that travels
    DATA = auto()  # read, and older than the run
    NEW_DATA = auto()  # read, and changed since the run began
    WRITTEN = auto()  # from its start
    APPENDED = auto()
    SCRATCH = auto()  # carries something from one part of a call to another
    REWRITTEN = auto()  # rewritten while a solver ran, perhaps by it


class Use(NamedTuple):
    """A host's report that the model used a file."""

    how: How
    name: str
    checksum: str | None = None  # of what was read; None if there was no such file
    disk_folder: int = 0  # of a scratch file; alike for workers that share it, even over a network


def name_of(path: str | Path, folder: str | Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return Path(path).as_posix()


def read_entry(path: Path, ending: str = "") -> bytes | None:
    try:
        if ending == IS_FOLDER:
            return b"" if path.is_dir() else None
        if ending == LISTING:
            names = sorted(name_of(file, path) for file in _files_below(path, ()))
            return os.fsencode("\n".join(names))
        return path.read_bytes()
    except OSError:
        return None


def _files_below(folder: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    """Through links too, but not round in a circle."""
    if folder.is_dir() and (real := folder.resolve()) not in above:
        for path in folder.iterdir():
            yield from [path] if path.is_file() else _files_below(path, (*above, real))
