"""Finding the files that a solver has rewritten, which no hook in Python can see."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path

MOST_FILES = 32
HEAD_BYTES = 256

Glance = dict[Path, tuple[int, int, bytes]]  # each file's time, size and first bytes


def glance_at(folder: Path) -> Glance:
    """The files that were changed last, leaving out those of a run."""
    statuses = {}
    for path in folder.iterdir():
        with contextlib.suppress(OSError):
            if path.is_file() and not path.name.startswith(".") and path.suffix != ".parquet":
                statuses[path] = path.stat()
    glance = {}
    for path in sorted(statuses, key=lambda path: -statuses[path].st_mtime)[:MOST_FILES]:
        with contextlib.suppress(OSError), path.open("rb") as file:
            glance[path] = (
                statuses[path].st_mtime_ns,
                statuses[path].st_size,
                file.read(HEAD_BYTES),
            )
    return glance


def rewritten(before: Glance, after: Glance) -> Iterator[Path]:
    """The new and the changed files, but not a log that has only grown."""
    for path, (changed, size, head) in after.items():
        old_changed, old_size, old_head = before.get(path, (0, size, b""))
        if changed != old_changed and not (size > old_size and head.startswith(old_head)):
            yield path
