"""A small process that ends our solvers and removes their folders if we are killed outright.

It reads what to look after from a pipe, which the system closes however this process ends.
"""

import contextlib
import functools
import json
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from explorer.platforms import end_tree_of, start_process

FOLDER_VARIABLE = "EXPLORER_DESIGN_FOLDER"  # in the environment of each process that we start

_WATCH = (
    "import sys; sys.path[:] = sys.argv[1:]; from explorer.models.watchdog import watch; watch()"
)
# Started by way of a process that ends at once, it is not ended with our own tree of processes.
_DETACH = "import subprocess, sys; subprocess.Popen(sys.argv[1:], stdin=sys.stdin)"
_lock = threading.Lock()


@contextlib.contextmanager
def guarding(item: int | str) -> Iterator[None]:
    """Look after a process from `start_process`, given by its id, or a temporary folder."""
    _send(item, guarded=True)
    try:
        yield
    finally:
        _send(item, guarded=False)


def _send(item: int | str, *, guarded: bool) -> None:
    with _lock, contextlib.suppress(OSError):  # a call is still worth making without a watchdog
        os.write(_pipe(), json.dumps([item, guarded]).encode() + b"\n")


@functools.cache
def _pipe() -> int:
    theirs, ours = os.pipe()
    paths = [str(Path(entry).absolute()) for entry in sys.path]
    command = [sys.executable, "-I", "-S", "-c", _DETACH, sys.executable, "-B", "-c", _WATCH]
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    try:
        start_process([*command, *paths], stdin=theirs, cwd=Path(__file__).anchor, **silent).wait()
    finally:
        os.close(theirs)
    return ours


def end_strays(folder: str | Path) -> None:
    """End what we started in a folder without knowing its id: a daemon, or one just starting."""
    import psutil

    root = Path(folder).resolve()
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            # The user's own shell may be looking at the folder, but it has not got our mark.
            if Path(process.cwd()).is_relative_to(root):
                mark = process.environ().get(FOLDER_VARIABLE, "")
                if Path(mark).is_relative_to(root):
                    end_tree_of(process.pid)


def watch() -> None:
    items: set[int | str] = set()
    for line in sys.stdin:
        item, guarded = json.loads(line)
        (items.add if guarded else items.discard)(item)
    for pid in (item for item in items if isinstance(item, int)):
        end_tree_of(pid)
    for folder in (item for item in items if isinstance(item, str)):
        end_strays(folder)
        shutil.rmtree(folder, ignore_errors=True)
