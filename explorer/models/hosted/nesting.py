"""Stopping a script that is its own model from starting itself without end."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from explorer.errors import InputError
from explorer.models.hosted.messages import Source

# The models that this process and its ancestors are in the middle of loading.
LOADING = "MECHANISM_EXPLORER_LOADING"


@contextlib.contextmanager
def loading(source: Source) -> Iterator[None]:
    before = os.environ.get(LOADING, "")
    os.environ[LOADING] = f"{before}\n{_key(source)}"
    try:
        yield
    finally:
        os.environ[LOADING] = before


def refuse_nesting(source: Source) -> None:
    if _key(source) in os.environ.get(LOADING, "").splitlines():
        raise InputError(
            f"{source.file or f'The module of {source.title}'} starts the explorer whenever it is "
            "imported, and each process of the model imports it. Put the lines that call the "
            'explorer under `if __name__ == "__main__":`.'
        )


def _key(source: Source) -> str:
    return str(Path(source.folder, source.file)) if source.file else source.title
