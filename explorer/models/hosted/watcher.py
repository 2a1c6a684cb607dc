"""Noticing, inside a model's process, which files the model uses. It is an audit hook."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from explorer.models.base import fingerprint
from explorer.models.hosted.messages import How, Source, Use, read_entry
from explorer.models.hosted.places import Places, full_path, is_library

MOST_DATA_FILES = 200
LARGEST_DATA_BYTES = 100_000_000
CLOCK_TICK_S = 0.02  # a file's time can lag behind the clock by this
_STARTS_PROCESS = {"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork"}
_MAKES_TEMPORARY = {"tempfile.mkstemp", "tempfile.mkdtemp"}
_NOT_ON_DISK = (("dev",), ("proc",), ("sys",))
_LOADS_CODE = {"ctypes.dlopen": 0, "import": 1}  # with the place of the file among the arguments
_EVENTS = {"open", "os.rename", "socket.connect", *_LOADS_CODE, *_STARTS_PROCESS, *_MAKES_TEMPORARY}

SNAPSHOT_FILES = 32
HEAD_BYTES = 256

Snapshot = dict[Path, tuple[int, int, bytes]]  # each file's time, size and first bytes


@dataclass
class _CallFiles:
    began: float = field(default_factory=time.time)
    read: dict[Path, str] = field(default_factory=dict)  # with their names
    written: dict[Path, str] = field(default_factory=dict)
    appended: set[Path] = field(default_factory=set)
    near: set[Path] = field(default_factory=set)  # those read that belong to the project
    before_solver: Snapshot | None = None
    ran_solver: bool = False
    showed_its_files: bool = False


class Watcher:
    """`report` hears of each use. Data files are those from before `since`, a time."""

    def __init__(
        self, places: Places, source: Source, since: float, report: Callable[[Use], None]
    ) -> None:
        self.places = places
        self.takes_snapshots = False  # whether to look for files that a solver rewrites unseen
        self._entries = dict(source.entries)
        self._remote = source.remote
        self._since = since
        self._report = report
        self._call: _CallFiles | None = None
        self._made: set[Path] = set()  # by the model, in any call
        self._data: dict[Path, tuple[float, int] | None] = {}  # time and size when last reported
        self._has_unseen_reader = False  # a solver that stays running, or compiled code
        self._aside = threading.local()

    def entry(self, path: Path, ending: str = "") -> bytes | None:
        """The content of a module or a template, as every process of this model must see it."""
        with self._unwatched():
            if path in self._made or self.places.is_temporary(path):
                return read_entry(path, ending)
            name = self.places.name(path) + ending
            if name not in self._entries:
                content = read_entry(path, ending)
                if content is None:
                    if self._remote:  # the user's machine may have it
                        self._report(Use(How.ENTRY, name))
                    return None
                self._report(Use(How.ENTRY, name, fingerprint(content)))
                self._entries[name] = content
            return self._entries[name]

    @contextlib.contextmanager
    def _unwatched(self) -> Iterator[None]:
        before, self._aside.now = getattr(self._aside, "now", False), True
        try:
            yield
        finally:
            self._aside.now = before

    def begin_call(self) -> None:
        self._call = _CallFiles()

    def end_call(self) -> None:
        call, self._call = self._call, None
        if call is None:
            return
        for path, name in call.written.items() if self._has_unseen_reader else ():
            self._scratch(path, name, call)
        for path, name in call.read.items():
            self._after_reading(path, name, call)
        if call.before_solver is not None and not call.showed_its_files:
            for path in rewritten(call.before_solver, snapshot_of(self.places.start)):
                if path not in self._made:
                    self._report(Use(How.REWRITTEN, self.places.name(path, typed_relative=True)))

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in _EVENTS and (call := self._call) and not getattr(self._aside, "now", False):
            caller = sys._getframe().f_back
            if caller and caller.f_globals.get("__name__") == "tokenize":
                return  # a warning or a traceback is quoting a line of source
            # What the model asked for goes ahead, and fails in its own way if it must.
            with self._unwatched(), contextlib.suppress(OSError, ValueError, TypeError):
                self._note(event, arguments, call)

    def _note(self, event: str, arguments: tuple[Any, ...], call: _CallFiles) -> None:
        if event in _STARTS_PROCESS:
            if self.takes_snapshots and not (
                call.ran_solver or call.showed_its_files or call.written
            ):
                call.before_solver = snapshot_of(self.places.start)
            call.ran_solver = self._has_unseen_reader = True
        elif event == "socket.connect":
            self._has_unseen_reader = True
        elif event in _LOADS_CODE:
            file = arguments[_LOADS_CODE[event]]
            self._has_unseen_reader |= bool(file) and not is_library(full_path(file).parent)
        elif event in _MAKES_TEMPORARY:
            self.places.temporary.add(full_path(arguments[0]))
            call.showed_its_files = True
        elif event == "os.rename":
            self._opened(arguments[1], os.O_WRONLY, call)
        elif not isinstance(arguments[0], int):
            self._opened(arguments[0], arguments[2], call)

    def _opened(self, typed: Any, flags: int, call: _CallFiles) -> None:
        path, writing = full_path(typed), flags & (os.O_WRONLY | os.O_RDWR)
        if typed == os.devnull or is_library(path.parent) or self.places.is_temporary(path):
            return
        if path.parent.name == "__pycache__":
            if writing:
                return
            path = Path(importlib.util.source_from_cache(str(path)))
        if path.parts[1:2] in _NOT_ON_DISK or path.is_dir():
            return
        relative = not Path(os.fsdecode(typed)).is_absolute()
        name = self.places.name(path, typed_relative=relative)
        if writing:
            self._writes(path, name, call, appending=bool(flags & os.O_APPEND))
        elif path in call.written:
            self._scratch(path, name, call)
        elif path not in call.appended:
            call.read[path] = name
            if relative or self.places.is_near(path):
                call.near.add(path)

    def _writes(self, path: Path, name: str, call: _CallFiles, *, appending: bool) -> None:
        if not appending and path not in call.written:
            call.written[path] = name
            self._report(Use(How.WRITTEN, name))
        elif appending:
            call.appended.add(path)
            if path not in self._made:
                self._report(Use(How.APPENDED, name))
        self._made.add(path)
        call.read.pop(path, None)

    def _scratch(self, path: Path, name: str, call: _CallFiles) -> None:
        call.showed_its_files = True
        with contextlib.suppress(OSError):
            self._report(Use(How.SCRATCH, name, disk_folder=path.parent.stat().st_ino))

    def _after_reading(self, path: Path, name: str, call: _CallFiles) -> None:
        try:
            status = path.stat()
            state = (status.st_mtime, status.st_size)
        except OSError:
            state = None
        began = max(call.began - CLOCK_TICK_S * call.ran_solver, self._since)
        if state and state[0] >= began and (call.ran_solver or path not in self._data):
            self._made.add(path)
            self._scratch(path, name, call)
        is_data = path in call.near and path not in self._made and name not in self._entries
        if is_data and self._data.get(path, False) != state:
            self._report_data(path, name, state)

    def _report_data(self, path: Path, name: str, state: tuple[float, int] | None) -> None:
        if path not in self._data and len(self._data) >= MOST_DATA_FILES:
            return
        self._data[path] = state
        if state is None:
            self._report(Use(How.DATA, name))
        elif state[1] <= LARGEST_DATA_BYTES and (content := read_entry(path)) is not None:
            how = How.DATA if state[0] < self._since else How.NEW_DATA
            self._report(Use(how, name, fingerprint(content)))


def snapshot_of(folder: Path) -> Snapshot:
    """The files that were changed last, but not a run's. No hook sees what a solver rewrites."""
    statuses = {}
    for path in folder.iterdir():
        with contextlib.suppress(OSError):
            if path.is_file() and not path.name.startswith(".") and path.suffix != ".parquet":
                statuses[path] = path.stat()
    snapshot = {}
    for path in sorted(statuses, key=lambda path: -statuses[path].st_mtime)[:SNAPSHOT_FILES]:
        with contextlib.suppress(OSError), path.open("rb") as file:
            snapshot[path] = (
                statuses[path].st_mtime_ns,
                statuses[path].st_size,
                file.read(HEAD_BYTES),
            )
    return snapshot


def rewritten(before: Snapshot, after: Snapshot) -> Iterator[Path]:
    """The new and the changed files, but not a log that has only grown."""
    for path, (changed, size, head) in after.items():
        old_changed, old_size, old_head = before.get(path, (0, size, b""))
        if changed != old_changed and not (size > old_size and head.startswith(old_head)):
            yield path
