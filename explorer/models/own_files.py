"""Reading files on a model's behalf.

Inside a Python model's process they count as the model's own: they are fingerprinted, stay as
they were first read, and travel to a cluster. Elsewhere these are plain reads.
"""

from __future__ import annotations

import errno
import os
from collections.abc import Callable
from pathlib import Path

from explorer.models.hosted.messages import LISTING, read_entry
from explorer.models.hosted.places import full_path

_read: Callable[[Path, str], bytes | None] = read_entry


def read_through(reader: Callable[[Path, str], bytes | None]) -> None:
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
