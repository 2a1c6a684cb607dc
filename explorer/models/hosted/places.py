"""Which files are the user's own, what a model's process calls them, and reading them for it."""

from __future__ import annotations

import errno
import os
import posixpath
import sys
import sysconfig
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType

from explorer.models.hosted.messages import LISTING, Source, name_of, read_entry

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()
_OUR_PACKAGES = tuple(Path(__file__).resolve().parents[3] / p for p in ("explorer", "objectives"))

_read: Callable[[Path, str], bytes | None] = read_entry


@cache
def is_library(folder: Path) -> bool:
    """Whether what lies here was installed rather than written by the user."""
    if {"site-packages", "dist-packages"} & set(folder.parts):
        return True
    return any(folder.is_relative_to(root) for root in (_STANDARD_LIBRARY, *_OUR_PACKAGES))


class Places:
    """The model's folder and the working folder, on the machine where the model runs."""

    def __init__(self, source: Source, scratch: Path | None) -> None:
        self.start = Path.cwd()
        # A worker may lack the user's folder, or run a system on which it is not even a path.
        folder = Path(source.folder)
        self.folder = folder if folder.is_absolute() and folder.is_dir() else self.start
        self.temporary = {scratch} if scratch else set()  # private to one call or one process
        self._start_name = source.working_folder

    def name(self, path: Path, *, typed_relative: bool = False) -> str:
        from_start = path.is_relative_to(self.start) and not path.is_relative_to(self.folder)
        if from_start or (typed_relative and Path.cwd() == self.start):
            return posixpath.normpath(posixpath.join(self._start_name, name_of(path, self.start)))
        return name_of(path, self.folder)

    def is_temporary(self, path: Path) -> bool:
        return not self.temporary.isdisjoint((path, *path.parents))

    def is_near(self, path: Path) -> bool:
        """Whether it lies in the project, and not among the hidden files that tools keep."""
        roots = [root for root in (self.folder, self.start) if root.parent != root]
        below = [path.relative_to(root).parts for root in roots if path.is_relative_to(root)]
        return any(not any(part.startswith(".") for part in parts) for parts in below)


def full_path(path: str | bytes | os.PathLike[str]) -> Path:
    """Without ".." and without asking the disk, unlike `Path.absolute` and `Path.resolve`."""
    return Path(os.path.abspath(os.fsdecode(path)))  # noqa: PTH100


def is_own_module(module: object) -> bool:
    """Whether the user wrote it: the script, the notebook, or a file outside the libraries."""
    if not issubclass(type(module), ModuleType):
        return False
    details = object.__getattribute__(module, "__dict__")  # a lazy module must not wake up
    if details.get("__name__") == "__main__":
        return True
    file = details.get("__file__")
    return isinstance(file, str) and file.endswith(".py") and not _is_installed(file)


def is_own(definition: object) -> bool:
    """Whether the user wrote this function or class."""
    module = sys.modules.get(getattr(definition, "__module__", ""))
    return module is None or is_own_module(module)


@cache
def _is_installed(file: str) -> bool:
    return is_library(Path(file).resolve().parent)


def read_through(reader: Callable[[Path, str], bytes | None]) -> None:
    """In a Python model's process, files that are read on its behalf count as its own: they get
    a checksum, stay as they were first read, and travel to a cluster."""
    global _read
    _read = reader


def read_file(path: Path) -> bytes:
    content = _read(full_path(path), "")
    if content is None:
        path.open("rb").close()  # for the system's own reason
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    return content


def list_files(folder: Path) -> list[Path]:
    """Every file below a folder. There are none below anything else."""
    names = os.fsdecode(_read(full_path(folder), LISTING) or b"")
    return [folder / name for name in names.splitlines()]
