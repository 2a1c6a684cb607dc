"""Noticing, inside a host, which files the model uses. It is an audit hook."""

import contextlib
import importlib.util
import os
import posixpath
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from explorer.files import fingerprint, name_of
from explorer.models.hosted.messages import How, ModelSource, Use
from explorer.models.hosted.own_files import full_path, is_library, read_disk

MOST_DATA_FILES, LARGEST_DATA_BYTES = 200, 100_000_000
CLOCK_TICK_S = 0.02  # a file's time can lag behind the clock by this
_STARTS_PROCESS = {"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork"}
_MAKES_TEMPORARY = {"tempfile.mkstemp", "tempfile.mkdtemp"}
_NOT_ON_DISK = (("dev",), ("proc",), ("sys",))
_LOADS_CODE = {"ctypes.dlopen": 0, "import": 1}  # with the place of the file among the arguments
_EVENTS = {"open", "os.rename", "socket.connect", *_LOADS_CODE, *_STARTS_PROCESS, *_MAKES_TEMPORARY}

SNAPSHOT_FILES, HEAD_BYTES = 32, 256
Snapshot = dict[Path, tuple[int, int, bytes]]  # each file's time, size and first bytes


class _CallFiles:
    def __init__(self) -> None:
        self.began = time.time()
        self.read: dict[Path, str] = {}  # with their names
        self.written: dict[Path, str] = {}
        self.appended: set[Path] = set()
        self.in_project: set[Path] = set()  # of those read
        self.before_solver: Snapshot | None = None
        self.ran_solver = self.showed_its_files = False


class Watcher:
    """`report` hears of each use. Data files are those from before `since`, a time."""

    def __init__(
        self, source: ModelSource, since: float, scratch: Path | None, report: Callable[[Use], None]
    ) -> None:
        self._source, self._since, self._report = source, since, report
        self.start = Path.cwd()
        folder = Path(source.folder)
        # A worker may lack the user's folder, or run a system on which it is not even a path.
        self.folder = folder if folder.is_absolute() and folder.is_dir() else self.start
        self.takes_snapshots = False  # whether to look for files that a solver rewrites unseen
        self._temporary = {scratch} if scratch else set()  # private to one call or one process
        self._call: _CallFiles | None = None
        self._made: set[Path] = set()  # by the model, in any call
        self._data: dict[Path, tuple[float, int] | None] = {}  # time and size when last reported
        self._has_unseen_reader = False  # a solver that stays running, or compiled code
        self._aside = threading.local()

    def _name(self, path: Path, *, typed_relative: bool = False) -> str:
        from_start = path.is_relative_to(self.start) and not path.is_relative_to(self.folder)
        if from_start or (typed_relative and Path.cwd() == self.start):
            start = self._source.working_folder
            return posixpath.normpath(posixpath.join(start, name_of(path, self.start)))
        return name_of(path, self.folder)

    def _is_temporary(self, path: Path) -> bool:
        return not self._temporary.isdisjoint((path, *path.parents))

    def _is_in_project(self, path: Path) -> bool:
        """The hidden files that tools keep there are not."""
        roots = [root for root in (self.folder, self.start) if root.parent != root]
        below = [path.relative_to(root).parts for root in roots if path.is_relative_to(root)]
        return any(not any(part.startswith(".") for part in parts) for parts in below)

    def pinned(self, path: Path, ending: str = "") -> bytes | None:
        """The content of a module or a template, as every host of this model must see it."""
        with self._unwatched():
            if path in self._made or self._is_temporary(path):
                return read_disk(path, ending)
            name, pinned = self._name(path) + ending, self._source.pinned
            if name not in pinned:
                if (content := read_disk(path, ending)) is not None:
                    self._report(Use(How.PINNED, name, fingerprint(content)))
                    pinned[name] = content
                elif self._source.remote:  # the user's machine may have it
                    self._report(Use(How.PINNED, name))
            return pinned.get(name)

    @contextlib.contextmanager
    def _unwatched(self) -> Iterator[None]:
        before, self._aside.now = getattr(self._aside, "now", False), True
        try:
            yield
        finally:
            self._aside.now = before

    def __enter__(self) -> None:
        """Watch one call of the model."""
        self._call = _CallFiles()

    def __exit__(self, *_: object) -> None:
        """What a call's files were for is clear only at its end."""
        call, self._call = self._call, None
        assert call is not None
        for path, name in call.written.items() if self._has_unseen_reader else ():
            self._scratch(path, name, call)
        for path, name in call.read.items():
            self._after_reading(path, name, call)
        if call.before_solver is not None and not call.showed_its_files:
            for path in _rewritten(call.before_solver, _snapshot_of(self.start)) - self._made:
                self._report(Use(How.REWRITTEN, self._name(path, typed_relative=True)))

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
            hides_its_files = not (call.showed_its_files or call.written)
            if self.takes_snapshots and hides_its_files and not call.ran_solver:
                call.before_solver = _snapshot_of(self.start)
            call.ran_solver = self._has_unseen_reader = True
        elif event == "socket.connect":
            self._has_unseen_reader = True
        elif event in _LOADS_CODE:
            file = arguments[_LOADS_CODE[event]]
            self._has_unseen_reader |= bool(file) and not is_library(full_path(file).parent)
        elif event in _MAKES_TEMPORARY:
            self._temporary.add(full_path(arguments[0]))
            call.showed_its_files = True
        elif event == "os.rename":
            self._opened(arguments[1], os.O_WRONLY, call)
        elif not isinstance(arguments[0], int):
            self._opened(arguments[0], arguments[2], call)

    def _opened(self, typed: Any, flags: int, call: _CallFiles) -> None:
        path, writing = full_path(typed), flags & (os.O_WRONLY | os.O_RDWR)
        if typed == os.devnull or is_library(path.parent) or self._is_temporary(path):
            return
        if path.parent.name == "__pycache__":
            if writing:
                return
            path = Path(importlib.util.source_from_cache(str(path)))
        if path.parts[1:2] in _NOT_ON_DISK or path.is_dir():
            return
        relative = not Path(os.fsdecode(typed)).is_absolute()
        name = self._name(path, typed_relative=relative)
        if writing:
            self._writes(path, name, call, appending=bool(flags & os.O_APPEND))
        elif path in call.written:
            self._scratch(path, name, call)
        elif path not in call.appended:
            call.read[path] = name
            if relative or self._is_in_project(path):
                call.in_project.add(path)

    def _writes(self, path: Path, name: str, call: _CallFiles, *, appending: bool) -> None:
        if appending:
            call.appended.add(path)
            if path not in self._made:
                self._report(Use(How.APPENDED, name))
        elif path not in call.written:
            call.written[path] = name
            self._report(Use(How.WRITTEN, name))
        self._made.add(path)
        call.read.pop(path, None)

    def _scratch(self, path: Path, name: str, call: _CallFiles) -> None:
        call.showed_its_files = True
        with contextlib.suppress(OSError):
            self._report(Use(How.SCRATCH, name, disk_folder=path.parent.stat().st_ino))

    def _after_reading(self, path: Path, name: str, call: _CallFiles) -> None:
        """A file that changed during the call is a scratch file. Any other may be data."""
        state = None
        with contextlib.suppress(OSError):
            status = path.stat()
            state = (status.st_mtime, status.st_size)
        began = max(call.began - CLOCK_TICK_S * call.ran_solver, self._since)
        if state and state[0] >= began and (call.ran_solver or path not in self._data):
            self._made.add(path)
            self._scratch(path, name, call)
        if path not in call.in_project or path in self._made or name in self._source.pinned:
            return
        has_room = path in self._data or len(self._data) < MOST_DATA_FILES
        if has_room and self._data.get(path, False) != state:
            self._data[path] = state
            if state is None:
                self._report(Use(How.DATA, name))
            elif state[1] <= LARGEST_DATA_BYTES and (content := read_disk(path)) is not None:
                how = How.DATA if state[0] < self._since else How.NEW_DATA
                self._report(Use(how, name, fingerprint(content)))


def _snapshot_of(folder: Path) -> Snapshot:
    """The files that were changed last, but not a run's. No hook sees what a solver rewrites."""
    statuses, snapshot = {}, {}
    for path in folder.iterdir():
        with contextlib.suppress(OSError):
            if path.is_file() and not path.name.startswith(".") and path.suffix != ".parquet":
                statuses[path] = path.stat()
    for path, status in sorted(statuses.items(), key=lambda p: -p[1].st_mtime)[:SNAPSHOT_FILES]:
        with contextlib.suppress(OSError), path.open("rb") as file:
            snapshot[path] = (status.st_mtime_ns, status.st_size, file.read(HEAD_BYTES))
    return snapshot


def _rewritten(before: Snapshot, after: Snapshot) -> set[Path]:
    """The new and the changed files, but not a log that has only grown."""
    found = set()
    for path, (changed, size, head) in after.items():
        old_changed, old_size, old_head = before.get(path, (0, size, b""))
        if changed != old_changed and not (size > old_size and head.startswith(old_head)):
            found.add(path)
    return found
