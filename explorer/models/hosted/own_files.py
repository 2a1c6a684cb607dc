"""Which files are the user's own, and reading them so that every host sees the same."""

import errno
import os
import sysconfig
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

from explorer.files import name_of

IS_FOLDER, LISTING = "/", "/**"  # these endings make a name a question about a folder
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()
_OUR_PACKAGES = tuple(Path(__file__).resolve().parents[3] / p for p in ("explorer", "objectives"))


@cache
def is_library(folder: Path) -> bool:
    """Whether what lies here was installed rather than written by the user."""
    if {"site-packages", "dist-packages"} & set(folder.parts):
        return True
    return any(folder.is_relative_to(root) for root in (_STANDARD_LIBRARY, *_OUR_PACKAGES))


def full_path(path: str | bytes | os.PathLike[str]) -> Path:
    """Without ".." and without asking the disk, unlike `Path.absolute` and `Path.resolve`."""
    return Path(os.path.abspath(os.fsdecode(path)))  # noqa: PTH100


def read_disk(path: Path, ending: str = "") -> bytes | None:
    """A file's content, or the answer to the question of this `ending`. None if it is not there."""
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


_read: Callable[[Path, str], bytes | None] = read_disk


def read_through(reader: Callable[[Path, str], bytes | None]) -> None:
    """In a host, files that are read on the model's behalf count as its own: they get a checksum,
    stay as they were first read, and travel to a cluster."""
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
