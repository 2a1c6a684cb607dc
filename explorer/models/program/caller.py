"""Calling a program from any number of threads, and keeping the folders of its first failures."""

from __future__ import annotations

import contextlib
import logging
import math
import shutil
import tempfile
import threading
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from explorer.errors import ExplorerError, ModelError
from explorer.models import watchdog
from explorer.models.program.bundle import Bundle
from explorer.models.program.call import Call, CallFailed
from explorer.models.program.outputs import Readings, read_outputs
from explorer.models.program.process import Closed
from explorer.models.program.templates import CannotFill
from explorer.study.definition import Value
from explorer.study.outcome import Failure
from explorer.text import find_name

KEPT_FOLDERS = 3
_CLOSING_S = 30  # how long `close` waits for calls to end their processes and clear up

log = logging.getLogger(__name__)


class Caller:
    """A design fails if a `needed` output cannot be read, or if none at all can.

    With `needed` as None, all that the program file names are needed.
    """

    def __init__(
        self,
        bundle: Bundle,
        needed: Collection[str] | None = None,
        timeout_s: float | None = None,
    ) -> None:
        self.bundle, self._needed, self._timeout_s = bundle, needed, timeout_s
        self._executables = [c.own or c.installed(bundle.folder) for c in bundle.commands]
        self._stop = threading.Event()
        self._changed = threading.Condition()
        self._running = 0
        self._kept_reasons: list[str] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Caller, (self.bundle, self._needed, self._timeout_s)

    def close(self) -> None:
        self._stop.set()
        with self._changed:
            self._changed.wait_for(lambda: not self._running, _CLOSING_S)

    def call(self, design: Mapping[str, Value]) -> Readings | Failure:
        executables = self._require_programs()
        try:
            with self._new_folder() as folder, Call(self.bundle, design, folder) as call:
                try:
                    call.write_files()
                    call.run(executables, self._timeout_s, self._stop)
                    return self._read(call, folder, design)
                except CannotFill as error:
                    return Failure(str(error))
                except CallFailed as error:
                    return self._failure(str(error), call, folder)
        except Closed:
            # A design that we ended ourselves must never be recorded as the model's failure.
            raise ModelError("The model was closed while it was in use.") from None
        except OSError as error:
            raise ExplorerError(
                f"{self.bundle.name} cannot work in {tempfile.gettempdir()}: {error.strerror}. "
                "Make room there, or name another folder in the environment variable TMPDIR."
            ) from error

    def _require_programs(self) -> list[str]:
        for command, executable in zip(self.bundle.commands, self._executables, strict=True):
            if executable is None:
                raise ExplorerError(
                    f"{self.bundle.name}: the program '{command.program}' was not found. Install "
                    "it on every machine that evaluates designs, or name it in files."
                )
        return list(filter(None, self._executables))

    @contextlib.contextmanager
    def _new_folder(self) -> Iterator[Path]:
        with self._changed:
            if self._stop.is_set():
                raise Closed
            self._running += 1
        try:
            # Unlike rmtree, this also removes what a solver has made read-only.
            temporary = tempfile.TemporaryDirectory(prefix="explorer-", ignore_cleanup_errors=True)
            with watchdog.guarding(temporary.name), temporary:
                # One level down, so that even a program that writes to .. is on its own.
                folder = Path(temporary.name, "design").resolve()
                folder.mkdir()
                yield folder
        finally:
            with self._changed:
                self._running -= 1
                self._changed.notify_all()

    def _read(self, call: Call, folder: Path, design: Mapping[str, Value]) -> Readings:
        written = self.bundle.written
        readings = read_outputs(written, folder, call.streams, self._needed or ())
        values = {k: v for k, v in readings.values.items() if not _echoes(v, design.get(k))}
        gaps = {name: gap for name, gap in readings.gaps.items() if name in values}
        if self._needed is None:
            reasons = [*(gaps.get(name) for name in written.outputs), readings.no_results]
        else:
            names = [find_name(word, values) for word in self._needed]
            reasons = [gaps.get(name) if name else readings.no_results for name in names]
        if len(gaps) == len(values) and not self._needed:
            reasons += [*gaps.values(), readings.no_results, f"{written.results} has no numbers"]
        for reason in filter(None, reasons):
            raise CallFailed(call.with_complaint(reason))
        return Readings(values, gaps, readings.no_results)

    def _failure(self, reason: str, call: Call, folder: Path) -> Failure:
        # The reason goes into the tables, which must not depend on the folder's chance name.
        reason = reason.replace(str(folder), ".").replace(folder.parent.name, "explorer")
        details = call.last_lines()
        with self._changed, contextlib.suppress(OSError):
            if len(self._kept_reasons) < KEPT_FOLDERS:
                call.save_printed()
                kept = Path(tempfile.mkdtemp(prefix="explorer-failed-"))
                for entry in folder.iterdir():
                    shutil.move(entry, kept)
                cause = (
                    " alike." if reason in self._kept_reasons[-1:] else f": {reason.rstrip('.')}."
                )
                self._kept_reasons.append(reason)
                log.warning("A design failed%s Its folder is kept: %s", cause, kept)
        return Failure(reason, details)


def _echoes(value: float, given: Value | None) -> bool:
    """A results file often repeats the inputs, and with fewer digits."""
    if given is None or isinstance(given, str):
        return given is not None
    return math.isclose(value, given, rel_tol=0.01)
